"""Local search in a puzzle: hill climbing on the best line of each first move.

An episode follows the plan up to a random depth, its *departure*, and then plays at random. It
replaces the best line if it scores more. This improves a long line much sooner than UCB does. A
line that has stopped improving is left to UCB, which is the more thorough.

It serves only where episodes differ in length, as a line that ends early has usually gone wrong
near its end. Where all have one length, UCB alone found better lines. Nor does it serve
episodes that play their own playouts, because the plan cannot repeat moves that it never saw.

A first move whose line reaches the top of the scores' range is *solved*. Solved moves tie, so they
are compared by flat Monte Carlo: the mean score of random playouts shows which forgives more.

Invariant: every best line is expanded whole, so the plan can repeat it. A line is forgotten once
a backup values its first move lower, as when it was lucky or the table has dropped its views.

The distribution of departures and the pause were chosen on CartPole, Pendulum, random trees
and locks.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

PLAYOUT = 1
"""The departure of an episode that is random after its first move."""
ROUNDING = 1e-9
"""The relative error that a backup's sums may have."""


@dataclass(slots=True)
class BestLine:
    """The best episode of one first move, and what has been tried since."""

    score: float
    length: int
    """Its choices, including the first move."""
    failures: int = 0
    """The departures from it that did no better."""
    playouts: int = 0
    total: float = 0.0
    """The count and the sum of the scores of random playouts, once the move is solved."""

    @property
    def is_climbing(self) -> bool:
        """Hill climbing pauses after as many failures in a row as the line has choices."""
        return self.length > 1 and self.failures < self.length


class LocalSearch:
    """Keeps the best line of each first move in one search, and says where to depart from it."""

    def __init__(self, top: float) -> None:
        self._top = top
        self.lines: dict[int, BestLine] = {}
        """By the ordinal of the first move."""
        self.lengths: list[int] = []
        """The first two different numbers of choices that episodes have had."""
        self.own_playouts = 0
        """The episodes that asked no more once they were `beyond`, less those that asked on."""

    def note_length(self, length: int) -> None:
        if not self.lengths_differ and length not in self.lengths:
            self.lengths.append(length)

    @property
    def lengths_differ(self) -> bool:
        return len(self.lengths) > 1

    def note_beyond(self, asked_on: bool) -> None:
        self.own_playouts += -1 if asked_on else 1

    @property
    def serves(self) -> bool:
        return self.lengths_differ and self.own_playouts <= 0

    def _is_solved(self, line: BestLine) -> bool:
        return line.score >= self._top or math.isclose(line.score, self._top)

    def solved(self) -> list[int]:
        """The ordinals of the solved first moves, in order."""
        return sorted(move for move, line in self.lines.items() if self._is_solved(line))

    def next_move(self, spent: Sequence[int], pending: Sequence[int]) -> int | None:
        """The next first move, or None to leave it to UCB. The arguments count episodes by move."""
        lines = self.lines
        solved = self.solved()
        if len(solved) > 1:
            return min(solved, key=lambda m: lines[m].playouts + pending[m])
        others = [m for m in range(len(spent)) if m not in solved]
        if not solved:  # a line that is behind may only have been less lucky, so all climb alike
            others = [m for m in others if m not in lines or lines[m].is_climbing]
        return min(others, key=spent.__getitem__, default=None)

    def departure(self, move: int, chance: float) -> int | None:
        """How many choices follow the plan, or None for UCB. `chance` is uniform from 0 to 1."""
        line = self.lines.get(move)
        if line is None:
            return None
        if self._is_solved(line):
            return PLAYOUT
        if not line.is_climbing:
            return None
        # The square favours late departures, which keep most of what the line has earned.
        return line.length - 1 - int(chance**2 * (line.length - 1))

    def learn(self, move: int, departure: int | None, score: float, length: int) -> bool:
        """Count an episode. Returns whether it is now the best line of its first move."""
        line = self.lines.get(move)
        if line is None:
            self.lines[move] = BestLine(score, length)
            return True
        if departure == PLAYOUT and self._is_solved(line):
            line.playouts += 1
            line.total += score
        if (score, -length) <= (line.score, -line.length):
            line.failures += departure is not None
            return False
        line.score = score
        line.length = length
        line.failures = 0
        return True

    def check(self, move: int, worth: float) -> None:
        """Forget a first move's line if the plan, which is worth this, no longer scores as much."""
        line = self.lines.get(move)
        if line is not None and worth < line.score - ROUNDING * (abs(line.score) + 1.0):
            del self.lines[move]

    def rank(self, move: int) -> tuple[int, float]:
        """Orders solved moves: the shorter line is better, and then the higher mean playout."""
        line = self.lines[move]
        return -line.length, line.total / line.playouts if line.playouts else -math.inf
