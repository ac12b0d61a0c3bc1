"""A search's settings, checked once."""

import hashlib
import math
import os
import secrets
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Literal, TypedDict, get_args

from ..common.errors import InputError, brief
from ..common.numbers import finite, positive, whole
from ..engine import layout
from ..engine.layout import Question
from ..families import Bounded, Family

if TYPE_CHECKING:
    from .result import Result

Goal = Literal["decide", "good-action", "best-action"]
Method = Literal["proof", "rd-tracking"]
OnFault = Literal["raise", "retry", "worst-case"]

MAX_CONCURRENCY = 100_000
WIDEST_WINDOW = 65_536
"""How far the window of a batched search grows by itself."""
UNLIMITED = 2**62
BEST_ACTION_TOLERANCE = 0.02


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


class Options(SearchOptions, total=False):
    """The keywords of `decide`, `find_good_action` and `find_best_action`."""

    time_limit: float | None
    timeout: float | None
    on_fault: OnFault
    retries: int
    on_progress: "Callable[[Result], object] | None"
    checkpoint: str | os.PathLike[str] | None
    checkpoint_every: float


@dataclass(frozen=True, kw_only=True)
class Settings:
    """What a search was asked, and under which limits."""

    goal: Goal = "decide"
    """The question: `decide`, `good-action` or `best-action`."""
    threshold: float | None = None
    """The value asked about. A best action has none."""
    delta: float = 0.05
    """The greatest probability of a wrong answer."""
    tolerance: float = 0.0
    """Within this distance of the threshold, or of the best move, either answer is right."""
    method: Method = "proof"
    """`proof`, or the paper's `rd-tracking`."""
    family: Family = field(default_factory=Bounded)
    """What is known of the rewards' distribution."""
    seed: int | None = None
    """The root of every rollout's seed. None draws one."""
    reproducible: bool = False
    """Give the same result for the same seed and settings, whatever the timing."""
    concurrency: int = 1
    """Calls to the rollout that may be in flight at once."""
    window: int | None = None
    """Rollouts that may be outstanding in a reproducible search. None follows `concurrency`."""
    max_rollouts: int | None = 10_000_000
    """Stop undecided after this many rollouts, counting those before a resume."""
    time_limit: float | None = None
    """Stop undecided after this many seconds."""
    timeout: float | None = None
    """Seconds after which one rollout counts as a fault."""
    on_fault: OnFault = "raise"
    """What an error or a timeout does: `raise`, `retry` or `worst-case`."""
    retries: int = 3
    """How often one rollout may be rerun, after a dead worker or under `retry`."""

    @classmethod
    def _from_keywords(
        cls,
        goal: Goal,
        threshold: float | None,
        options: Mapping[str, Any],
        allowed: type,
    ) -> "Settings":
        if unknown := set(options) - set(allowed.__annotations__):
            raise TypeError(f"unexpected keyword argument {min(unknown)!r}")
        given = {name: value for name, value in options.items() if name in cls.__annotations__}
        if given.get("concurrency") is None:
            given["concurrency"] = 1
        if goal == "best-action":
            given.setdefault("tolerance", BEST_ACTION_TOLERANCE)
        return cls(goal=goal, threshold=threshold, **given)

    def __post_init__(self) -> None:
        for name, choices in (("goal", Goal), ("method", Method), ("on_fault", OnFault)):
            if getattr(self, name) not in get_args(choices):
                allowed = ", ".join(get_args(choices))
                raise InputError(f"{name} must be one of {allowed}, not {getattr(self, name)!r}")
        if not isinstance(self.family, Family) or type(self.family) is Family:
            raise InputError(f"family must be like Gaussian(sd=2), not {brief(self.family)}")
        self._clean("delta", finite)
        self._clean("tolerance", finite, 0.0)
        self._clean("concurrency", whole, 1, MAX_CONCURRENCY)
        self._clean("retries", whole)
        self._clean("threshold", finite, optional=True)
        self._clean("seed", whole, optional=True)
        self._clean("window", whole, 1, 16 * WIDEST_WINDOW, optional=True)
        self._clean("max_rollouts", whole, optional=True)
        self._clean("time_limit", finite, 0.0, optional=True)
        self._clean("timeout", positive, optional=True)
        if not 0.0 < self.delta < 1.0:
            raise InputError(f"delta must lie strictly between 0 and 1, not {self.delta:g}")
        if self.window is not None and not self.reproducible:
            raise InputError("window applies to a reproducible search only")
        if self.on_fault == "worst-case":
            self._require_worst_case()
        self._check_question()

    def _clean(self, name: str, check: Any, *limits: float, optional: bool = False) -> None:
        value = getattr(self, name)
        if value is not None or not optional:
            object.__setattr__(self, name, check(name, value, *limits))

    def _require_worst_case(self) -> None:
        if self.family._code != layout.BOUNDED:
            raise InputError(
                f"{self.family} rewards have no worst case; that needs a bounded range"
            )

    def _check_question(self) -> None:
        low, high = self.family._range
        if self.tolerance >= high - low:
            raise InputError(
                f"tolerance must be below {high - low:g}, the range of the rewards, "
                f"not {self.tolerance:g}"
            )
        if self.goal == "best-action":
            if self.threshold is not None:
                raise InputError("a best action has no threshold; ask for a good action instead")
            if self.method != "proof":
                raise InputError(f"{self.method} cannot find a best action; use the proof method")
        elif self.threshold is None:
            raise InputError("a threshold is needed: the value that the position is to be worth")
        elif not low <= self.threshold <= high:
            span = f"lie between {low:g} and {high:g}" if high < math.inf else "not be negative"
            raise InputError(f"threshold must {span}, like the rewards; it is {self.threshold:g}")

    def _draw_seed(self) -> int:
        return secrets.randbits(32) if self.seed is None else self.seed

    def _question(self, seed: int, windows: tuple[int, int]) -> Question:
        family = self.family
        floor, ceiling = (family._to_engine(end) for end in family._range)
        if self.threshold is not None:
            threshold = family._to_engine(self.threshold)
        else:  # where the search for a best action starts
            threshold = {layout.BOUNDED: 0.5, layout.GAUSSIAN: 0.0}.get(family._code, 1.0)
        return Question(
            method=get_args(Method).index(self.method),
            goal=get_args(Goal).index(self.goal),
            family=family._code,
            threshold=threshold,
            tolerance=self.tolerance / family._units[1],
            floor=floor,
            ceiling=ceiling,
            delta=self.delta,
            key=int.from_bytes(hashlib.sha256(str(seed).encode()).digest()[:8], "little"),
            reproducible=bool(self.reproducible),
            least_window=windows[0],
            most_window=windows[1],
            budget=UNLIMITED if self.max_rollouts is None else min(self.max_rollouts, UNLIMITED),
        )

    def _windows(self, least_batch: int) -> tuple[int, int]:
        """The window at the start, and the widest it grows. `least_batch` is 0 for no batches."""
        if self.window is not None:
            return self.window, self.window
        least = min(self.concurrency * max(least_batch, 1), 16 * WIDEST_WINDOW)
        return least, max(least, WIDEST_WINDOW if least_batch else 0)
