"""How a family's rewards are checked, and put into the engine's units."""

import math
from dataclasses import dataclass
from typing import Any

LARGEST = 1e100
"""The size of the largest reward in any family. Sums of squares then stay finite."""


@dataclass(frozen=True)
class Scale:
    """A family's valid rewards, and the affine map between them and the engine's units."""

    code: int
    """The family, as `records` numbers them."""
    range: tuple[float, float] = (0.0, math.inf)
    """Where means lie."""
    accepted: tuple[float, float] = (0.0, math.inf)
    """Where rewards must lie."""
    whole: bool = False
    origin: float = 0.0
    """The reward that the engine calls 0."""
    unit: float = 1.0
    """The difference that it calls 1."""
    is_chosen: bool = True
    """Whether another family could accept other rewards. In a game none can."""

    @property
    def wanted(self) -> str:
        low, high = self.accepted
        if low == -high == -LARGEST:
            return f"a finite number, of size at most {high:g}"
        return f"a {'whole ' * self.whole}number from {low:g} to {high:g}"

    def advice(self, refused: float) -> str:
        """What to do about a number that is no reward, as the end of a sentence."""
        if not (self.is_chosen and abs(refused) <= LARGEST):
            return ""
        return "; for another range, pass family=Bounded(low, high), or Observed() if it is unknown"

    def accepts(self, reward: Any) -> Any:
        """Whether a float, or each float of an array, can be a reward."""
        low, high = self.accepted
        inside = (reward >= low) & (reward <= high)
        return inside & (reward % 1 == 0) if self.whole else inside

    def to_engine(self, value: Any) -> Any:
        return (value - self.origin) / self.unit

    def from_engine(self, value: float) -> float:
        return self.origin + float(value) * self.unit
