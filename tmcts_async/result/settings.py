"""A search's settings, checked once."""

import math
from dataclasses import dataclass, field, replace
from typing import Any, Literal, get_args

from ..common.errors import InputError, brief
from ..common.numbers import finite, positive, whole
from ..engine import records
from ..engine.scale import Scale
from ..families import Bounded, Family, Observed, scale_of

Goal = Literal["decide", "good-action", "best-action", "better-action", "estimate-value"]
WITH_THRESHOLD = ("decide", "good-action")
Method = Literal["proof", "rd-tracking"]
OnFault = Literal["raise", "retry", "worst-case"]

MAX_CONCURRENCY = 100_000
WIDEST_WINDOW = 65_536
"""How far the window of a batched search grows by itself."""
MOST_LUCK = 1e6
"""A luck limit of more ranges than this would round the scores together."""


@dataclass(frozen=True, kw_only=True)
class Settings:
    """A search's question and limits, as `Result.settings` reports them.

    An invalid value or combination raises `InputError`.

    Attributes:
        goal: The question: `decide`, `good-action`, `best-action`, `better-action` or
            `estimate-value`.
        threshold: The value that `decide` or `good-action` asks about.
        delta: The greatest probability of a wrong answer.
        tolerance: The indifference zone. Within this of the threshold, the best move or the margin,
            either answer is right.
        method: "proof" for proof search, or "rd-tracking" for the paper's algorithm.
        family: What is known of the rewards' distribution.
        seed: The seed that every rollout's seed is derived from. None draws one.
        reproducible: Whether the same seed and settings give the same result, whatever the timing.
        concurrency: Calls to the rollout that may be in flight at once.
        window: Rollouts that may be outstanding in a reproducible search. None follows
            `concurrency`.
        max_rollouts: The search stops undecided after this many rollouts, counting those before a
            resume.
        time_limit: The search stops undecided after this many seconds.
        timeout: Seconds after which one rollout counts as a fault.
        on_fault: What an error or a timeout does: `raise`, `retry` or `worst-case`.
        retries: How often one rollout may be rerun, after a dead worker or under `retry`.
        deterministic: Whether the state alone fixes the reward, so that each position is evaluated
            once.
        scouted: Whether a scout was given.
        than: The root action that `better-action` asks about.
        margin: By how much another action must be better than `than`.
        paired: Whether root actions that are leaves are compared on the same seeds (common random
            numbers). None does so for episodes only.
        luck_limit: The tree's limit on the luck that is subtracted from an episode's score.
    """

    goal: Goal = "decide"
    threshold: float | None = None
    delta: float = 0.05
    tolerance: float = 0.0
    method: Method = "proof"
    family: Family = field(default_factory=Bounded)
    seed: int | None = None
    reproducible: bool = False
    concurrency: int = 1
    window: int | None = None
    max_rollouts: int | None = 10_000_000
    time_limit: float | None = None
    timeout: float | None = None
    on_fault: OnFault = "raise"
    retries: int = 3
    deterministic: bool = False
    scouted: bool = False
    than: Any = None
    margin: float | None = None
    paired: bool | None = None
    luck_limit: float | None = None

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
        self._clean("margin", positive, optional=True)
        self._clean("seed", whole, optional=True)
        self._clean("window", whole, 1, 16 * WIDEST_WINDOW, optional=True)
        self._clean("max_rollouts", whole, optional=True)
        self._clean("time_limit", finite, 0.0, optional=True)
        self._clean("timeout", positive, optional=True)
        self._clean("luck_limit", finite, 0.0, optional=True)
        luck_limit_of(self.family, self.luck_limit)
        if not isinstance(self.deterministic, bool):
            raise InputError(
                f"deterministic must be True or False, not {brief(self.deterministic)}"
            )
        if self.paired is not None and not isinstance(self.paired, bool):
            raise InputError(f"paired must be True, False or None, not {brief(self.paired)}")
        if not 0.0 < self.delta < 1.0:
            raise InputError(f"delta must lie strictly between 0 and 1, not {self.delta:g}")
        if self.window is not None and not self.reproducible:
            raise InputError("window applies to a reproducible search only")
        if self.on_fault == "worst-case":
            require_worst_case(self.family)
        self._check_question()

    def _clean(self, name: str, check: Any, *limits: float, optional: bool = False) -> None:
        value = getattr(self, name)
        if value is not None or not optional:
            object.__setattr__(self, name, check(name, value, *limits))

    def _check_margin(self, span: float) -> None:
        if self.than is None or self.margin is None:
            raise InputError("a better action needs than=, the move to beat, and a margin")
        if not self.tolerance < self.margin <= span:
            raise InputError(
                f"margin must be above the tolerance of {self.tolerance:g}, and at most the range "
                f"of the rewards; it is {self.margin:g}"
            )

    def _check_question(self) -> None:
        if isinstance(self.family, Observed) and self.method != "proof":
            raise InputError(
                f"{self.method} needs a family with a known divergence, and Observed() has none; "
                "use the proof method"
            )
        low, high = scale_of(self.family).range
        if self.tolerance >= high - low:
            raise InputError(
                f"tolerance must be below {high - low:g}, the range of the rewards, "
                f"not {self.tolerance:g}"
            )
        if self.goal == "better-action":
            self._check_margin(high - low)
        elif self.than is not None or self.margin is not None:
            raise InputError(f"than and margin are for a better action, not for {self.goal}")
        if self.goal not in WITH_THRESHOLD:
            wanted = (
                "a value" if self.goal == "estimate-value" else f"a {self.goal.replace('-', ' ')}"
            )
            if self.threshold is not None:
                raise InputError(f"{wanted} has no threshold; ask for a good action instead")
            if self.method != "proof":
                raise InputError(f"{self.method} cannot find {wanted}; use the proof method")
        elif self.threshold is None:
            raise InputError("a threshold is needed: the value that the position is to be worth")
        elif not low <= self.threshold <= high:
            span = f"lie between {low:g} and {high:g}" if high < math.inf else "not be negative"
            raise InputError(f"threshold must {span}, like the rewards; it is {self.threshold:g}")
        elif not _representable(self.threshold, scale_of(self.family)):
            raise InputError(
                f"a threshold of {self.threshold:g} is rounded away on the scale of {self.family}; "
                "use a family that fits the rewards more closely"
            )


def luck_limit_of(family: Family, given: float | None) -> float | None:
    """The most that an episode's luck may sum to, or None if none can be subtracted."""
    if isinstance(family, Observed):
        return math.inf if given is None else given
    if given is not None:
        scale = scale_of(family)
        if scale.code != records.BOUNDED:
            raise InputError(
                f"luck_limit widens a bounded range, and {family} has none; "
                "use Bounded(low, high) or Observed()"
            )
        if given > MOST_LUCK * scale.unit:
            raise InputError(
                f"a luck_limit of {given:g} is too large for scores that span {scale.unit:g}; "
                "about that span is enough"
            )
    return given


def evidence_scale(settings: Settings) -> Scale:
    """The family's scale, widened to hold scores less their luck. It still checks raw scores."""
    scale = scale_of(settings.family)
    if not settings.luck_limit or scale.code != records.BOUNDED:
        return scale
    low = scale.range[0] - settings.luck_limit
    high = scale.range[1] + settings.luck_limit
    return replace(scale, range=(low, high), origin=low, unit=high - low)


def _representable(threshold: float, scale: Scale) -> bool:
    scaled = scale.to_engine(threshold)
    low = scale.range[0]
    return math.isfinite(scaled) and (threshold == low or scaled > scale.to_engine(low))


def require_worst_case(family: Family) -> None:
    if scale_of(family).code != records.BOUNDED:
        raise InputError(
            f"{family} rewards have no worst case; that needs a bounded range, so neither "
            "on_fault='worst-case' nor forfeit applies. Rerun a failed rollout instead"
        )
