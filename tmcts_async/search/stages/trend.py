"""Whether a scout's value for the root was still moving towards the threshold.

This sets `Result.unsettled`, which is only advice. Its constants are judgements, not fits.
"""

from ...result.answer import Verdict
from ...result.result import Result

GROWTH = 1.2
"""The value is recorded each time the root's visits have grown by this factor."""
DOUBLINGS = 4.0
"""A value is unsettled if it would reach the threshold in this many more doublings of the
scouting, each moving it as far as the last one did."""


class Trend:
    """The history of the root's value during scouting."""

    def __init__(self) -> None:
        self._values: list[tuple[int, float]] = []
        self.due = 16
        """The visits at which the value is next wanted."""

    def note(self, visits: int, value: float) -> None:
        self._values.append((visits, value))
        self.due = int(GROWTH * visits) + 1

    def threatens(self, result: Result, visits: int, value: float) -> bool:
        """Whether more scouting may overturn the verdict. Values are for the result's player."""
        threshold = result.settings.threshold
        if threshold is None or not result.certified or result.exact:
            return False
        earlier = [before for count, before in self._values if count <= visits / 2]
        side = 1.0 if result.verdict is Verdict.WIN else -1.0
        fall = side * (earlier[-1] - value) if earlier else 0.0
        return fall > 0.0 and DOUBLINGS * fall >= side * (value - threshold)
