"""Checking a search's settings against its tree, and putting them into the engine's terms."""

import hashlib
import math
import secrets
from collections.abc import Sequence
from typing import Any, NamedTuple, get_args

from ..common.errors import InputError
from ..engine import records
from ..engine.records import Question
from ..engine.scale import Scale
from ..families import scale_of
from ..identity.values import ordinal_of
from ..result.settings import WIDEST_WINDOW, Goal, Method, Settings, evidence_scale
from ..tree.moves import MovesSource
from ..tree.source import MAX_NODES, Source
from .stage import Run, Windows

UNLIMITED = 2**62
_STARTS = {records.BOUNDED: 0.5, records.GAUSSIAN: 0.0, records.OBSERVED: 0.0}
SCOUTS_PART = 0.75
"""A scout's share of the rollouts and of the time. It is a judgement; see `ScoutingBudget`."""


def budget_of(settings: Settings) -> int:
    return UNLIMITED if settings.max_rollouts is None else min(settings.max_rollouts, UNLIMITED)


def quota_for(rollouts: int | None, settings: Settings) -> int:
    """How many rollouts a scout gets at first, if it asks for `rollouts`."""
    if rollouts is None and settings.max_rollouts is None and settings.time_limit is None:
        raise InputError("a scout with rollouts=None needs max_rollouts or time_limit to end it")
    budget = budget_of(settings)
    return min(math.ceil(SCOUTS_PART * budget), budget if rollouts is None else rollouts)


def draw_seed(settings: Settings) -> int:
    return secrets.randbits(32) if settings.seed is None else settings.seed


def stream_key(*names: object) -> int:
    """The root of a stream of seeds, from the search's seed and whatever else sets it apart."""
    text = " ".join(map(str, names))
    return int.from_bytes(hashlib.sha256(text.encode()).digest()[:8], "little")


def question_for(
    settings: Settings, key: int, windows: Windows, scale: Scale | None = None
) -> Question:
    scale = scale or evidence_scale(settings)
    floor, ceiling = (scale.to_engine(end) for end in scale.range)
    if settings.luck_limit and settings.threshold == scale_of(settings.family).range[0]:
        threshold = floor  # every mean meets it, although an adjusted score may not
    elif settings.threshold is not None:
        threshold = scale.to_engine(settings.threshold)
    else:  # where moving thresholds start
        threshold = min(max(_STARTS.get(scale.code, 1.0), floor), ceiling)
    return Question(
        method=get_args(Method).index(settings.method),
        goal=min(get_args(Goal).index(settings.goal), records.BEST_ACTION),
        family=scale.code,
        threshold=threshold,
        tolerance=settings.tolerance / scale.unit,
        floor=floor,
        ceiling=ceiling,
        delta=settings.delta,
        key=key,
        joint=settings.goal in ("best-action", "better-action") and not settings.deterministic,
        merges=settings.method == "proof" and not settings.deterministic,
        deterministic=settings.deterministic,
        reproducible=bool(settings.reproducible),
        least_window=windows.least,
        most_window=windows.most,
        budget=budget_of(settings),
        resolution=(settings.margin or settings.tolerance) / scale.unit,
    )


def windows_for(settings: Settings, least_batch: int) -> Windows:
    """The window at the start, and the widest it grows. `least_batch` is 0 for no batches."""
    if settings.window is not None:
        return Windows(settings.window, settings.window)
    least = min(settings.concurrency * max(least_batch, 1), 16 * WIDEST_WINDOW)
    return Windows(least, max(least, WIDEST_WINDOW if least_batch else 0))


class Limits(NamedTuple):
    """The key of a scouting stage's seeds, and the bounds on its window."""

    key: int
    least_window: int
    most_window: int


def scouting_limits(run: Run) -> Limits:
    settings = run.settings
    least, most = run.windows
    # A scout learns from every result, so only a network's batches are worth a wide start.
    if settings.window is None and not settings.deterministic:
        least = min(settings.concurrency, least)
    key = stream_key(run.seed, "scouting", run.number)
    return Limits(key, least, most)


def than_among(actions: Sequence[Any], settings: Settings) -> int:
    """The ordinal of the move that a better action is sought for. NOBODY in other questions."""
    return records.NOBODY if settings.margin is None else ordinal_of(settings.than, actions)


def check_fit(source: Source, settings: Settings) -> None:
    """Raise InputError if the question cannot be asked of this tree."""
    source.check_family(settings.family)
    source.check_luck(settings.scouted)
    if isinstance(source, MovesSource) and settings.deterministic:
        raise InputError("episodes are sampled, so they cannot be deterministic; leave that out")
    if settings.scouted and source.depth is None and not isinstance(source, MovesSource):
        raise InputError(
            "a scout needs a game to play on past the leaves, and this tree is written out whole; "
            "leave the scout out, or use Tree.from_game or Tree.from_moves"
        )
    height, value = source.root_row
    if settings.goal not in ("decide", "estimate-value"):
        wanted = "a " + settings.goal.replace("-", " ")
        if height < 0:
            raise InputError(f"{wanted} needs a MAX root, and this root is MIN; use decide")
        if height == 0 and math.isnan(value):
            raise InputError(
                f"{wanted} needs a root with moves, and this root is a leaf "
                "(depth 0, a chance node, or no moves); use decide"
            )
    if settings.goal == "better-action":
        if height == 0:
            raise InputError("the game is over, so there is no move to compare")
        ordinal_of(settings.than, source.expand(source.root, height).actions)
    if settings.method == "rd-tracking" and (size := source.estimate_size()) > MAX_NODES:
        raise InputError(
            f"rd-tracking needs the whole tree, here about {size:.0e} nodes or more, and the "
            f"limit is {MAX_NODES:,}; lower the depth or use the proof method"
        )
