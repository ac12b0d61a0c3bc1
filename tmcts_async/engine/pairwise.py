"""A best or a better action among moves that are leaves, by betting on their differences.

A claim is that a leader's mean exceeds each rival's by more than a line. Which claim is tried, and
which move is played next, follow the rewards freely: a wrong verdict needs a false alarm in one
pair's own sequence of differences. docs/mathematics.md has the argument.
"""

import math
from array import array
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .differences import PAIR, kernels, mixture
from .moving_thresholds import ROUNDING
from .records import LOSE, NOBODY, OPEN, WIN, Array

CHECK_SHARE = 64
"""The evidence is looked at whenever the results have grown by this fraction."""


class Test(NamedTuple):
    ahead: int
    behind: int
    line: float
    critical: float


class PairwiseTests:
    """Rewards are in engine units, and moves are ordinals. `than` is NOBODY for a best action."""

    def __init__(
        self, shares: Sequence[float], delta: float, tolerance: float, than: int, margin: float
    ) -> None:
        self.shares, self.mixture = list(shares), mixture()
        self._level, self._tolerance = -math.log(delta), tolerance
        self._than, self._margin = than, margin - ROUNDING
        self.rewards = [array("d") for _ in shares]
        self._pairs: dict[Test, Array] = {}
        self.leader = self.shares.index(max(self.shares)) if than == NOBODY else than
        self.active = list(range(len(shares)))
        """The moves that the claim still needs."""
        self.verdict, self.due = OPEN, 0

    def tests(self) -> list[Test]:
        """Those of the leader's claim."""
        leader, shares, tolerance = self.leader, self.shares, self._tolerance
        rivals = [move for move in range(len(shares)) if move != leader]
        if self._than == NOBODY:  # a true best move needs no share
            bar = self._level + math.log((1.0 - min(shares)) / shares[leader])
            return [Test(leader, rival, -tolerance, bar) for rival in rivals]
        bar = self._level + math.log(2)
        if leader == self._than:
            return [Test(leader, rival, -self._margin - tolerance, bar) for rival in rivals]
        bar += math.log((1.0 - shares[self._than]) / shares[leader])
        return [Test(leader, self._than, self._margin - tolerance, bar)]

    def pair(self, test: Test) -> Array:
        """The test's record, up to date or at its bar."""
        if (pairs := self._pairs.get(test)) is None:
            pairs = self._pairs[test] = np.zeros(1, PAIR)
            pairs["wealth"] = self.mixture[1]
        ahead, behind = (np.frombuffer(self.rewards[move]) for move in test[:2])
        kernels.bet(
            pairs, ahead, behind, self.mixture[0], test.line, self._tolerance, test.critical
        )
        record: Array = pairs[0]
        return record

    def _open_tests(self) -> dict[Test, tuple[float, int]]:
        """With each one's mean lead over its line, and its rounds."""
        found = {test: self.pair(test).item() for test in self.tests()}
        return {
            test: (total / max(count, 1), count)
            for test, (count, total, _, evidence, _) in found.items()
            if evidence < test.critical
        }

    def check(self, applied: int) -> None:
        """Give the verdict, or choose the claim to work on."""
        unmet = self._open_tests()
        if unmet and (likelier := self._likelier(unmet)) != self.leader:
            self.leader = likelier
            unmet = self._open_tests()
        if not unmet:
            self.verdict = LOSE if self.leader == self._than else WIN
        self.active = sorted({move for test in unmet for move in test[:2]})
        if self._than not in (NOBODY, self.leader):
            self.active = sorted({*self.active, *self._contenders()})
        self.due = applied + max(len(self.active), applied // CHECK_SHARE)

    def _likelier(self, unmet: dict[Test, tuple[float, int]]) -> int:
        """The leader, unless the rounds so far go against its claim."""
        against = {test: lead for test, (lead, count) in unmet.items() if count}
        worst = min(against, key=against.__getitem__, default=None)
        if worst is not None and against[worst] < self._tolerance:
            return worst.behind
        if self._than in (NOBODY, self.leader):
            return self.leader
        return max([self.leader, *self._contenders()], key=lambda move: self._gain(move)[0])

    def _gain(self, move: int) -> tuple[float, float]:
        """A move's mean lead over the given one, and the standard error of that."""
        watch = Test(move, self._than, 0.0, math.inf)
        count, total, squares, *_ = self.pair(watch).item()
        return total / max(count, 1), math.sqrt(squares + 1.0) / max(count, 1)

    def _contenders(self) -> list[int]:
        """The moves that may well beat the given one by more than the leader does."""
        gains = {move: self._gain(move) for move in range(len(self.shares)) if move != self._than}
        return [
            move for move, (gain, error) in gains.items() if gain + error > gains[self.leader][0]
        ]
