"""What is known of the rewards' distribution. Pass one as `family=`; the default is `Bounded()`."""

import math
from dataclasses import dataclass

from .common.errors import InputError
from .common.numbers import finite, positive
from .engine import records
from .engine.scale import LARGEST, Scale

__all__ = ["Bernoulli", "Bounded", "Exponential", "Family", "Gaussian", "Observed", "Poisson"]


class Family:
    """The base of the families. It is not for subclassing."""

    def _scale(self) -> Scale:
        raise NotImplementedError


def scale_of(family: Family) -> Scale:
    return family._scale()


@dataclass(frozen=True)
class Bounded(Family):
    """Rewards with any distribution between `low` and `high`.

    Args:
        low: The least possible reward.
        high: The greatest possible reward.

    Raises:
        InputError: An end is not finite, `low` is not below `high`, or the range is so wide that
            rewards would be rounded together.
    """

    low: float = 0.0
    high: float = 1.0

    def __post_init__(self) -> None:
        for name in ("low", "high"):
            object.__setattr__(self, name, finite(name, getattr(self, name)))
        if self.low >= self.high:
            raise InputError(f"low must be below high, but they are {self.low:g} and {self.high:g}")
        # The engine measures from `low`, so that is what rounds the rewards nearest to 0.
        nearest = min(max(self.low, 0.0), self.high)
        if self.high - self.low == math.inf or math.ulp(self.low) > 1e-3 * max(abs(nearest), 1.0):
            raise InputError(
                f"the range {self.low:g} to {self.high:g} is too wide: rewards near {nearest:g} "
                "would be rounded together; give the range that the rewards really have"
            )

    def _scale(self) -> Scale:
        ends = self.low, self.high
        return Scale(records.BOUNDED, ends, ends, origin=self.low, unit=self.high - self.low)


@dataclass(frozen=True)
class Observed(Family):
    """Scores of any scale, whose range is taken from those that the search sees.

    The promise is then conditional. With probability at least 1 - delta, either the verdict is
    right, or a score is possible outside the ranges in `Result.ranges`. Where moves are compared,
    some of those are ranges of the difference between two moves' scores in one round.
    Those are the ranges seen, widened by a margin, so a rarer and larger outcome is not covered.
    Differences between scores must be 0 or above 1e-100, as their squares are summed.
    A best action and a value need a `tolerance`, as there is no range to take a default from.
    """

    def _scale(self) -> Scale:
        return Scale(records.OBSERVED, (-math.inf, math.inf), (-LARGEST, LARGEST))


@dataclass(frozen=True)
class Bernoulli(Family):
    """Rewards of 0 or 1. The same statistics as `Bounded()`, and any other reward is an error."""

    def _scale(self) -> Scale:
        return Scale(records.BOUNDED, (0.0, 1.0), (0.0, 1.0), whole=True)


@dataclass(frozen=True)
class Gaussian(Family):
    """Rewards that are sub-Gaussian with parameter `sd` at every leaf.

    Normal rewards with that standard deviation, or less, qualify.
    Skewed ones need a parameter above their standard deviation.
    Half the width of their range is always enough.

    Args:
        sd: The sub-Gaussian parameter, in the rewards' units.

    Raises:
        InputError: `sd` is not a finite number above 0.
    """

    sd: float = 1.0

    def __post_init__(self) -> None:
        object.__setattr__(self, "sd", positive("sd", self.sd))

    def _scale(self) -> Scale:
        # Within a million deviations of 0, a sum's rounding stays far below its noise.
        accepted = -1e6 * self.sd, 1e6 * self.sd
        return Scale(records.GAUSSIAN, (-math.inf, math.inf), accepted, unit=self.sd)


@dataclass(frozen=True)
class Poisson(Family):
    """Rewards that are Poisson counts, with an unknown mean at each leaf."""

    def _scale(self) -> Scale:
        return Scale(records.POISSON, accepted=(0.0, 1e12), whole=True)


@dataclass(frozen=True)
class Exponential(Family):
    """Exponentially distributed rewards."""

    def _scale(self) -> Scale:
        return Scale(records.EXPONENTIAL, accepted=(0.0, LARGEST))
