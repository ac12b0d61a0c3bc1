"""The questions that users ask, and what is done before the first rollout."""

import os
from dataclasses import replace
from typing import Any, Unpack

from ..common.bridge import blocking, entered, in_thread
from ..common.numbers import whole
from ..result.result import Result
from ..result.settings import Goal, Settings
from ..rollout import Rollout, has_batch_form, is_deterministic
from ..search import loading
from ..search.default_tolerance import ToleranceWarning
from ..search.luck import warn_if_luck_hurts
from ..search.options import MARGIN, Options, settings_from
from ..search.setup import start
from ..search.watch import Watch
from ..tree.game import GameSource
from ..tree.source import Source
from ..tree.tree import Tree, source_of
from .deadline import Deadline
from .driver import Scheduler
from .keywords import with_keywords
from .replays import Replayer, check_scout, resume


@with_keywords
async def decide(
    tree: Tree, rollout: Rollout, *, threshold: float, **options: Unpack[Options]
) -> Result:
    """Say whether the root is worth at least a threshold, with an error of at most `delta`.

    Args:
        tree: The position, as a `Tree`.
        rollout: A function of a leaf's state and a seed that gives a reward, plain or async.
            It may also be a pool from `tmcts_async.workers`, or a `BatchRollout`.
        threshold: The value that the root is to be worth.
        **options: The keywords that all questions take.

    Returns:
        A `Result` whose verdict is "win" or "lose", or "undecided" if a budget ended first.

    Example:
        >>> from tmcts_async import Tree, decide_sync
        >>> tree = Tree.from_dict({"max": {"left": 0.3, "right": 0.8}})
        >>> def coin(mean, seed):
        ...     return float(seed % 1000 < 1000 * mean)
        >>> result = decide_sync(tree, coin, threshold=0.5, seed=1)
        >>> print(result.verdict)
        win
    """
    return await answer(tree, rollout, "decide", threshold, options)


@with_keywords
async def find_good_action(
    tree: Tree, rollout: Rollout, *, threshold: float, **options: Unpack[Options]
) -> Result:
    """Name a root action that is worth at least a threshold, or say that none is.

    Args:
        tree: The position, as a `Tree`.
        rollout: A function of a leaf's state and a seed that gives a reward, plain or async.
            It may also be a pool from `tmcts_async.workers`, or a `BatchRollout`.
        threshold: The value that the action is to be worth.
        **options: The keywords that all questions take.

    Returns:
        A `Result` whose verdict is "win", with an `action`, or "lose".
        It is "undecided" if a budget ended first.

    Example:
        >>> from tmcts_async import Tree, find_good_action_sync
        >>> tree = Tree.from_dict({"max": {"left": 0.3, "right": 0.8}})
        >>> def coin(mean, seed):
        ...     return float(seed % 1000 < 1000 * mean)
        >>> result = find_good_action_sync(tree, coin, threshold=0.5, seed=1)
        >>> result.action
        'right'
    """
    return await answer(tree, rollout, "good-action", threshold, options)


@with_keywords
async def find_best_action(tree: Tree, rollout: Rollout, **options: Unpack[Options]) -> Result:
    """Name a root action that is within `tolerance` of the best.

    Args:
        tree: The position, as a `Tree`.
        rollout: A function of a leaf's state and a seed that gives a reward, plain or async.
            It may also be a pool from `tmcts_async.workers`, or a `BatchRollout`.
        **options: The keywords that all questions take.

    Returns:
        A `Result` whose verdict is "best", with an `action`.
        If a budget ended first, `action` is the leading move and `certified` is False.
        `regret` then bounds how far it is behind, and `needed` guesses the cost of going on.

    Example:
        >>> from tmcts_async import Tree, find_best_action_sync
        >>> tree = Tree.from_dict({"max": {"left": 0.3, "right": 0.8}})
        >>> def coin(mean, seed):
        ...     return float(seed % 1000 < 1000 * mean)
        >>> result = find_best_action_sync(tree, coin, tolerance=0.1, seed=1)
        >>> result.action, result.certified
        ('right', True)
    """
    return await answer(tree, rollout, "best-action", None, options)


@with_keywords
async def find_better_action(
    tree: Tree, rollout: Rollout, *, than: Any, margin: float = MARGIN, **options: Unpack[Options]
) -> Result:
    """Name a root action that beats a given one by a margin, or say that none does.

    Args:
        tree: The position, as a `Tree`.
        rollout: A function of a leaf's state and a seed that gives a reward, plain or async.
            It may also be a pool from `tmcts_async.workers`, or a `BatchRollout`.
        than: The root action to beat.
        margin: How much more another action must be worth.
        **options: The keywords that all questions take.

    Returns:
        A `Result` whose verdict is "win", with an `action`, or "lose".
        It is "undecided" if a budget ended first.

    Example:
        >>> from tmcts_async import Tree, find_better_action_sync
        >>> tree = Tree.from_dict({"max": {"left": 0.3, "right": 0.8}})
        >>> def coin(mean, seed):
        ...     return float(seed % 1000 < 1000 * mean)
        >>> result = find_better_action_sync(tree, coin, than="left", margin=0.2, seed=1)
        >>> result.action
        'right'
    """
    return await answer(tree, rollout, "better-action", None, options, than, margin)


@with_keywords
async def estimate_value(tree: Tree, rollout: Rollout, **options: Unpack[Options]) -> Result:
    """Give a confidence interval for the root's value, at most twice `tolerance` wide.

    Args:
        tree: The position, as a `Tree`.
        rollout: A function of a leaf's state and a seed that gives a reward, plain or async.
            It may also be a pool from `tmcts_async.workers`, or a `BatchRollout`.
        **options: The keywords that all questions take.

    Returns:
        A `Result` whose verdict is "estimated", with the interval in `lower` and `upper`.
        If a budget ended first, the interval is wider and the verdict is "undecided".

    Example:
        >>> from tmcts_async import Tree, estimate_value_sync
        >>> tree = Tree.from_dict({"max": {"left": 0.3, "right": 0.8}})
        >>> def coin(mean, seed):
        ...     return float(seed % 1000 < 1000 * mean)
        >>> result = estimate_value_sync(tree, coin, tolerance=0.1, seed=1)
        >>> result.lower < 0.8 < result.upper
        True
    """
    return await answer(tree, rollout, "estimate-value", None, options)


decide_sync = blocking(decide)
find_good_action_sync = blocking(find_good_action)
find_best_action_sync = blocking(find_best_action)
find_better_action_sync = blocking(find_better_action)
estimate_value_sync = blocking(estimate_value)


def settings_for(
    tree: Tree,
    rollout: Any,
    goal: Goal,
    threshold: float | None,
    options: Options,
    than: Any,
    margin: float | None,
) -> Settings:
    """The checked settings, with the defaults that the tree and the rollout supply."""
    given = {"deterministic": is_deterministic(rollout), **options}
    source = source_of(tree)
    return settings_from(
        goal, threshold, given, Options, than, margin, source.family, source.luck_limit
    )


async def answer(
    tree: Tree,
    rollout: Any,
    goal: Goal,
    threshold: float | None,
    options: Options,
    than: Any = None,
    margin: float | None = None,
) -> Result:
    """Check the settings, load the kernels and start the workers, and then run the search."""
    least_batch = 0
    if has_batch_form(rollout):
        least_batch = whole("min_batch_size", getattr(rollout, "min_batch_size", 1), 1)
    settings = settings_for(tree, rollout, goal, threshold, options, than, margin)
    needs = source_of(tree), settings, bool(least_batch)
    if not loading.is_loaded(*needs):
        await in_thread(loading.load, *needs)
    deadline = Deadline(settings.time_limit)
    async with entered(rollout):
        if options.get("concurrency") is None:  # a cluster knows its size only once connected
            settings = replace(settings, concurrency=getattr(rollout, "concurrency", 1))
        try:
            return await _search(source_of(tree), rollout, settings, least_batch, options, deadline)
        except Exception as error:
            failure = error
    raise failure  # out here, where a rollout's own task group cannot wrap or swallow it


async def _search(
    source: Source,
    rollout: Any,
    settings: Settings,
    least_batch: int,
    options: Options,
    deadline: Deadline,
) -> Result:
    """Start the search, or resume it from its checkpoint, and drive it to its end."""
    path = options.get("checkpoint")
    scout = options.get("scout")
    keeps_graph = scout is not None and isinstance(source, GameSource)
    watch = None
    if path is not None or keeps_graph:
        watch = Watch(rollout, source, settings, is_saved=path is not None)
    core = start(source, settings, least_batch, scout, watch)
    memory = core.run.memory if keeps_graph else None
    try:
        if watch is not None and memory is not None:
            await check_scout(memory, watch, Replayer(rollout, settings))
        if watch is not None and path is not None and os.path.lexists(path):
            core = await resume(core, path, watch, Replayer(rollout, settings))
        try:
            result = await Scheduler(core, rollout, watch, options, deadline).run()
        finally:
            if watch is not None and memory is not None:
                watch.hand_over(memory)
        if result.certified:
            ToleranceWarning(options).check(core.stage, result)
        warn_if_luck_hurts(result)
        return result
    finally:
        core.release()
