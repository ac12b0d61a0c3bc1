"""The keywords of the questions, and the settings that they make."""

import os
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any, TypedDict

from ..common.errors import InputError
from ..families import Bounded, Family, Observed
from ..result.result import Result
from ..result.settings import Goal, Method, OnFault, Settings

if TYPE_CHECKING:
    from ..scout.scout import Scout

TOLERANCE = 0.02
"""The default for a best action and for a value."""
MARGIN = 0.1
"""The default for a better action."""


class SearchOptions(TypedDict, total=False):
    """The keywords of `Search`. `Settings` describes each."""

    delta: float
    tolerance: float
    method: Method
    family: Family
    seed: int | None
    reproducible: bool
    concurrency: int | None
    window: int | None
    max_rollouts: int | None
    deterministic: bool
    paired: bool | None
    scout: "Scout | None"


class Options(SearchOptions, total=False):
    """The keywords of `decide`, `find_good_action` and `find_best_action`."""

    time_limit: float | None
    timeout: float | None
    on_fault: OnFault
    retries: int
    on_progress: Callable[[Result], object] | None
    checkpoint: str | os.PathLike[str] | None
    checkpoint_every: float


def settings_from(
    goal: Goal,
    threshold: float | None,
    options: Mapping[str, Any],
    allowed: type,
    than: Any = None,
    margin: float | None = None,
    family: Family | None = None,
    luck_limit: float | None = None,
) -> Settings:
    """Fill in the defaults. If the tree has a `family`, the tolerance scales with its range."""
    if unknown := set(options) - set(allowed.__annotations__):
        raise TypeError(f"unexpected keyword argument {min(unknown)!r}")
    given = {name: value for name, value in options.items() if name in Settings.__annotations__}
    if given.get("concurrency") is None:
        given["concurrency"] = 1
    unit = 1.0
    if family is not None and isinstance(given.setdefault("family", family), Bounded):
        unit = given["family"].high - given["family"].low
    if goal in ("best-action", "estimate-value"):
        if isinstance(given.get("family"), Observed) and "tolerance" not in given:
            raise InputError(
                "Observed() has no range to take a default tolerance from; pass tolerance=, the "
                "largest difference in the scores that does not matter to you"
            )
        given.setdefault("tolerance", float(f"{TOLERANCE * unit:.12g}"))
    if goal == "better-action" and margin is None:
        margin = MARGIN
    given |= {"than": than, "margin": margin, "scouted": options.get("scout") is not None}
    return Settings(goal=goal, threshold=threshold, luck_limit=luck_limit, **given)
