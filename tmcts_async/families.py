"""What is known of the rewards' distribution. Pass one as `family=`; the default is `Bounded()`."""

import math
from dataclasses import dataclass
from typing import Any, ClassVar

from .common.errors import InputError
from .common.numbers import finite, positive
from .engine import layout

__all__ = ["Bernoulli", "Bounded", "Exponential", "Family", "Gaussian", "Poisson"]


class Family:
    """The base of the five families. It is not for subclassing."""

    _code: ClassVar[int]
    _whole: ClassVar[bool] = False

    @property
    def _range(self) -> tuple[float, float]:
        return 0.0, math.inf

    @property
    def _units(self) -> tuple[float, float]:
        """The reward that the engine calls 0, and the difference that it calls 1."""
        return 0.0, 1.0

    @property
    def _accepted(self) -> tuple[float, float]:
        """Within a million deviations of 0, a sum's rounding stays far below its noise."""
        return self._range

    @property
    def _wanted(self) -> str:
        low, high = self._accepted
        return f"a {'whole ' * self._whole}number from {low:g} to {high:g}"

    def _accepts(self, reward: Any) -> Any:
        """Whether a float, or each float of an array, can be a reward."""
        low, high = self._accepted
        inside = (reward >= low) & (reward <= high)
        return inside & (reward % 1 == 0) if self._whole else inside

    def _to_engine(self, value: Any) -> Any:
        origin, unit = self._units
        return (value - origin) / unit

    def _from_engine(self, value: float) -> float:
        origin, unit = self._units
        return origin + float(value) * unit


@dataclass(frozen=True)
class Bounded(Family):
    """Any distribution between `low` and `high`."""

    low: float = 0.0
    high: float = 1.0
    _code = layout.BOUNDED

    def __post_init__(self) -> None:
        for name in ("low", "high"):
            object.__setattr__(self, name, finite(name, getattr(self, name)))
        if self.low >= self.high:
            raise InputError(f"low must be below high, but they are {self.low:g} and {self.high:g}")

    @property
    def _range(self) -> tuple[float, float]:
        return self.low, self.high

    @property
    def _units(self) -> tuple[float, float]:
        return self.low, self.high - self.low


@dataclass(frozen=True)
class Bernoulli(Family):
    """Rewards of 0 or 1. The same statistics as `Bounded()`, and any other reward is an error."""

    _code = layout.BOUNDED
    _whole = True

    @property
    def _range(self) -> tuple[float, float]:
        return 0.0, 1.0


@dataclass(frozen=True)
class Gaussian(Family):
    """Normal rewards whose standard deviation is `sd`, or less, at every leaf."""

    sd: float = 1.0
    _code = layout.GAUSSIAN

    def __post_init__(self) -> None:
        object.__setattr__(self, "sd", positive("sd", self.sd))

    @property
    def _range(self) -> tuple[float, float]:
        return -math.inf, math.inf

    @property
    def _units(self) -> tuple[float, float]:
        return 0.0, self.sd

    @property
    def _accepted(self) -> tuple[float, float]:
        return -1e6 * self.sd, 1e6 * self.sd


@dataclass(frozen=True)
class Poisson(Family):
    """Poisson counts."""

    _code = layout.POISSON
    _whole = True
    _accepted = (0.0, 1e12)


@dataclass(frozen=True)
class Exponential(Family):
    """Exponentially distributed rewards."""

    _code = layout.EXPONENTIAL
    _accepted = (0.0, 1e100)
