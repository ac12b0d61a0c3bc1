"""What a review finds, and how a mistake is graded."""

from dataclasses import dataclass
from typing import Any, NamedTuple

from ..plugin import Record

GLYPHS = ((0.3, "??"), (0.15, "?"), (0.0, "?!"))
"""By the score lost."""


class Look(NamedTuple):
    """A position, as the first player sees it."""

    score: float
    line: tuple[Any, ...] = ()
    forced: int = 0
    """1 or -1 if the first or the second player can force a win."""


@dataclass(frozen=True)
class Suspect:
    record: Record
    turn: int
    line: tuple[Any, ...]
    """What should have been played."""
    before: float
    """The mover's score with that line. This and `after` are estimates."""
    after: float
    allows_win: bool
    misses_win: bool
    verdict: str = "undecided"
    """`win` for a certified mistake, and `lose` for a move that is certified not to be one."""

    @property
    def glyph(self) -> str:
        if self.verdict != "win":
            return ""
        lost = 1.0 if self.allows_win else max(self.before - self.after, 0.0)
        return next(glyph for least, glyph in GLYPHS if lost >= least)


@dataclass
class Review:
    records: list[Record]
    scores: list[float]
    """The first player's, before each move and after the last."""
    suspects: list[Suspect]
    rollouts: int
