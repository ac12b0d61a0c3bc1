"""What subtracting luck has done to the scores: their spread before and after, and a warning."""

import math
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from ..episodes.dice import Dice
from ..identity.names import Name
from ..result.answer import Luck
from ..result.result import Result
from ..result.wording import LUCK_HURTS

FEWEST_FOR_WARNING = 30
WORSE_BY = 1.2
"""The variance must grow by this factor, over so many episodes, to be called worse. Judgements."""


@dataclass
class LuckTally:
    """The variance of raw and adjusted scores about the mean of their own first move."""

    means: dict[Name | None, list[float]] = field(default_factory=dict)
    """For each first move: its episodes, their raw mean and their adjusted mean."""
    episodes: int = 0
    """It counts from the first episode that gave values."""
    raw_squares: float = 0.0
    adjusted_squares: float = 0.0
    shrunk: int = 0
    largest: float = 0.0

    def add(self, move: Name | None, raw: float, adjusted: float, dice: Dice | None) -> None:
        """Welford's update."""
        if not (self.episodes or (dice and dice.luck)):
            return
        count, raw_mean, adjusted_mean = self.means.get(move, (0, raw, adjusted))
        part = 1 / (count + 1)
        raw_miss = raw - raw_mean
        miss = adjusted - adjusted_mean
        self.means[move] = [count + 1, raw_mean + part * raw_miss, adjusted_mean + part * miss]
        self.raw_squares += (1 - part) * raw_miss**2
        self.adjusted_squares += (1 - part) * miss**2
        self.episodes += 1
        if dice is not None:
            self.shrunk += dice.was_shrunk
            self.largest = max(self.largest, dice.largest)

    def summary(self) -> Luck | None:
        freedom = self.episodes - len(self.means)
        if freedom < 1:
            return None
        # A right correction for a rare outcome adds variance until that outcome has been met.
        unmet = 3 * self.largest**2
        is_worse = self.adjusted_squares > WORSE_BY * self.raw_squares + unmet
        return Luck(
            raw_spread=math.sqrt(self.raw_squares / freedom),
            adjusted_spread=math.sqrt(self.adjusted_squares / freedom),
            shrunk=self.shrunk / self.episodes,
            largest=self.largest,
            hurts=is_worse and freedom >= FEWEST_FOR_WARNING,
        )

    def save(self) -> dict[str, Any]:
        return vars(self) | {"means": [[move, *sums] for move, sums in self.means.items()]}

    def restore(self, saved: Mapping[str, Any]) -> None:
        self.means = {move: [*map(float, sums)] for move, *sums in saved["means"]}
        for name in "episodes", "shrunk":
            setattr(self, name, int(saved[name]))
        for name in "raw_squares", "adjusted_squares", "largest":
            setattr(self, name, float(saved[name]))


def warn_if_luck_hurts(result: Result) -> bool:
    """Returns whether it warned."""
    if result.luck is None or not result.luck.hurts:
        return False
    warnings.warn(
        f"subtracting luck raised the scores' standard deviation from "
        f"{result.luck.raw_spread:.3g} to {result.luck.adjusted_spread:.3g}. {LUCK_HURTS}",
        RuntimeWarning,
        stacklevel=3,
    )
    return True
