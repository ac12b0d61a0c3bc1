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
from ..search.options import MARGIN, Options, settings_from
from ..search.setup import start
from ..search.watch import Watch
from ..tree.game import GameSource
from ..tree.source import Source
from ..tree.tree import Tree, source_of
from .deadline import Deadline
from .lanes import Scheduler
from .replays import Replayer, check_scout, resume


async def decide(
    tree: Tree, rollout: Rollout, *, threshold: float, **options: Unpack[Options]
) -> Result:
    """Is the root worth at least `threshold`? Wrong with probability at most `delta`.

    The keywords are the fields of `Settings`, and `scout`, `on_progress`, `checkpoint` and
    `checkpoint_every`. A failed rollout raises `RolloutError`, and bad input `InputError`.
    """
    return await answer(tree, rollout, "decide", threshold, options)


async def find_good_action(
    tree: Tree, rollout: Rollout, *, threshold: float, **options: Unpack[Options]
) -> Result:
    """Name a root action worth at least `threshold`, or say that none is. Keywords as `decide`."""
    return await answer(tree, rollout, "good-action", threshold, options)


async def find_best_action(tree: Tree, rollout: Rollout, **options: Unpack[Options]) -> Result:
    """Name a root action within `tolerance` (here 0.02 by default) of the best.

    If a budget ends first, `action` is the leading move and `certified` is False.
    """
    return await answer(tree, rollout, "best-action", None, options)


async def find_better_action(
    tree: Tree, rollout: Rollout, *, than: Any, margin: float = MARGIN, **options: Unpack[Options]
) -> Result:
    """Name a root action worth at least `margin` more than `than`, or say that none is.

    The verdict is `win`, with an `action`, or `lose`.
    """
    return await answer(tree, rollout, "better-action", None, options, than, margin)


async def estimate_value(tree: Tree, rollout: Rollout, **options: Unpack[Options]) -> Result:
    """Bound the root's value: `lower` and `upper` are at most twice `tolerance` (0.02) apart."""
    return await answer(tree, rollout, "estimate-value", None, options)


decide_sync = blocking(decide)
find_good_action_sync = blocking(find_good_action)
find_best_action_sync = blocking(find_best_action)
find_better_action_sync = blocking(find_better_action)
estimate_value_sync = blocking(estimate_value)


async def answer(
    tree: Tree,
    rollout: Any,
    goal: Goal,
    threshold: float | None,
    options: Options,
    than: Any = None,
    margin: float | None = None,
) -> Result:
    least_batch = 0
    if has_batch_form(rollout):
        least_batch = whole("min_batch_size", getattr(rollout, "min_batch_size", 1), 1)
    given = {"deterministic": is_deterministic(rollout), **options}
    settings = settings_from(goal, threshold, given, Options, than, margin, source_of(tree).family)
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
            return await Scheduler(core, rollout, watch, options, deadline).run()
        finally:
            if watch is not None and memory is not None:
                watch.hand_over(memory)
    finally:
        core.release()
