"""Whether a scout's value for the root was still moving towards the threshold."""

from ...result.answer import Verdict
from ...result.result import Result

GROWTH = 1.2
DOUBLINGS = 4.0
"""It was, if so many more doublings of the scouting at the last one's pace would reach it."""


class Trend:
    def __init__(self) -> None:
        self._values: list[tuple[int, float]] = []
        self.due = 16
        """The visits at which the value is next wanted."""

    def note(self, visits: int, value: float) -> None:
        self._values.append((visits, value))
        self.due = int(GROWTH * visits) + 1

    def threatens(self, result: Result, visits: int, value: float) -> bool:
        """Values are from the point of view of the result."""
        threshold = result.settings.threshold
        if threshold is None or not result.certified or result.exact:
            return False
        earlier = [before for count, before in self._values if count <= visits / 2]
        side = 1.0 if result.verdict is Verdict.WIN else -1.0
        fall = side * (earlier[-1] - value) if earlier else 0.0
        return fall > 0.0 and DOUBLINGS * fall >= side * (value - threshold)
