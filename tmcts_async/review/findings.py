"""What a review finds, and how a mistake is graded."""

import math
import statistics
from dataclasses import dataclass
from typing import Any, NamedTuple

from ..plugin import Record

GLYPHS = "?!", "?", "??"
Line = tuple[Any, ...]
HIGHEST_RATED = 0.975447
"""The winning chances at 1,000 centipawns. Lichess's accuracy counts no lead for more."""


class Evaluation(NamedTuple):
    """The evaluation of a position, from the first player's point of view."""

    score: float
    """The first player's expected score."""
    line: Line = ()
    """The principal variation."""
    forced: int = 0
    """1 or -1 if the first or the second player can force a win."""
    proved: bool = False
    """Whether an exact search found that win, for the player to move."""


def grade(lost: float, least: tuple[float, float, float]) -> str:
    """The glyph for a loss. `least` has the least loss of each grade, mildest first."""
    return GLYPHS[sum(lost >= step for step in least[1:])]


@dataclass(frozen=True)
class Suspect:
    """A played move that seems to be a mistake, and what has been shown about it."""

    record: Record
    turn: int
    """The player who moved: 0 or 1."""
    line: Line
    """The better line, from the position before the move."""
    refutation: Line
    """The line that follows the played move."""
    before: float
    """The mover's score with `line`. This and `after` are estimates."""
    after: float
    allows_win: bool
    misses_win: bool
    proved_loss: bool = False
    """Whether an exact search found the win that it allows. That is then `refutation`."""
    proved_miss: bool = False
    """The same for the win that it misses, which is `line`."""
    grade: str = ""
    """The glyph that the move has, or would have once certified."""
    verdict: str = "undecided"
    """`win` for a certified mistake, and `lose` for a move that is certified not to be one."""
    clip_range: tuple[float, float] | None = None
    """The range that a line comparison clipped the mover's scores to. JSON calls it `window`."""

    @property
    def proved(self) -> bool:
        return self.proved_loss or self.proved_miss

    @property
    def glyph(self) -> str:
        return self.grade if self.verdict == "win" else ""


@dataclass
class Review:
    """All that the review of one game found."""

    records: list[Record]
    turns: list[int | None]
    """Who moves in each record."""
    scores: list[float]
    """The first player's score before each move and after the last."""
    suspects: list[Suspect]
    rollouts: int
    has_game_units: bool
    """Whether the scores are from `review_look`, which the plugin can turn into its own unit."""
    follows_lines: bool
    """Whether suspects were certified by line comparisons."""

    def accuracy(self, turn: int) -> float | None:
        """From 0 to 100: the mean over a player's moves, by Lichess's curve for one move."""
        scores = [min(max(score, 1 - HIGHEST_RATED), HIGHEST_RATED) for score in self.scores]
        moves = zip(self.records, self.turns, scores, scores[1:], strict=False)
        losses = [
            max((before - after) * (1 - 2 * turn), 0.0)
            for record, mover, before, after in moves
            if mover == turn and record.played is not None
        ]
        # Lichess adds one point to its fitted curve, for what the engine may not have seen.
        curve = [103.1668 * math.exp(-4.3544 * lost) - 3.1669 + 1 for lost in losses]
        each = [min(max(accuracy, 0.0), 100.0) for accuracy in curve]
        return statistics.fmean(each) if each else None
