"""How a family's rewards are checked, and put into the engine's units."""

import math
from dataclasses import dataclass
from typing import Any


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

    @property
    def wanted(self) -> str:
        low, high = self.accepted
        return f"a {'whole ' * self.whole}number from {low:g} to {high:g}"

    def accepts(self, reward: Any) -> Any:
        """Whether a float, or each float of an array, can be a reward."""
        low, high = self.accepted
        inside = (reward >= low) & (reward <= high)
        return inside & (reward % 1 == 0) if self.whole else inside

    def to_engine(self, value: Any) -> Any:
        return (value - self.origin) / self.unit

    def from_engine(self, value: float) -> float:
        return self.origin + float(value) * self.unit
