"""Best-arm identification by pairwise tests, for a root whose moves are all leaves.

Moves may be played on common random numbers, and each test bets on one pair's differences.
A claim is that a leader's mean exceeds each rival's by more than a threshold.

Invariant: a wrong verdict needs a false alarm in one pair's own sequence of differences.
So the claim to try, and the move to play next, may follow the rewards freely.
docs/mathematics.md has the argument.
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
"""The evidence is looked at whenever the results have grown by 1 / CHECK_SHARE."""


class PairwiseTest(NamedTuple):
    """Tests that the mean of the move `ahead` exceeds that of `behind` by over `threshold`."""

    ahead: int
    behind: int
    threshold: float
    critical: float


class PairwiseTests:
    """The rewards of the root's moves, and the tests between them that give a verdict.

    Rewards are in engine units, and moves are ordinals. `than` is NOBODY for a best action.
    """

    def __init__(
        self, shares: Sequence[float], delta: float, tolerance: float, than: int, margin: float
    ) -> None:
        self.shares = list(shares)
        self.mixture = mixture()
        self._level = -math.log(delta)
        self._tolerance = tolerance
        self._than = than
        self._margin = margin - ROUNDING
        self.rewards = [array("d") for _ in shares]
        self._pairs: dict[PairwiseTest, Array] = {}
        self.leader = self.shares.index(max(self.shares)) if than == NOBODY else than
        self.active = list(range(len(shares)))
        """The moves that the claim still needs."""
        self.verdict = OPEN
        self.due = 0

    def tests(self) -> list[PairwiseTest]:
        """The tests that the leader's claim needs."""
        leader = self.leader
        shares = self.shares
        tolerance = self._tolerance
        rivals = [move for move in range(len(shares)) if move != leader]
        if self._than == NOBODY:  # a true best move needs no share
            critical = self._level + math.log((1.0 - min(shares)) / shares[leader])
            return [PairwiseTest(leader, rival, -tolerance, critical) for rival in rivals]
        critical = self._level + math.log(2)
        if leader == self._than:
            return [
                PairwiseTest(leader, rival, -self._margin - tolerance, critical) for rival in rivals
            ]
        critical += math.log((1.0 - shares[self._than]) / shares[leader])
        return [PairwiseTest(leader, self._than, self._margin - tolerance, critical)]

    def pair(self, test: PairwiseTest) -> Array:
        """The test's record, up to date or at its critical value."""
        if (pairs := self._pairs.get(test)) is None:
            pairs = self._pairs[test] = np.zeros(1, PAIR)
            pairs["wealth"] = self.mixture[1]
        ahead, behind = (np.frombuffer(self.rewards[move]) for move in (test.ahead, test.behind))
        kernels.bet(
            pairs, ahead, behind, self.mixture[0], test.threshold, self._tolerance, test.critical
        )
        record: Array = pairs[0]
        return record

    def _open_tests(self) -> dict[PairwiseTest, tuple[float, int]]:
        """The unfinished tests, each with its mean lead over its threshold and its rounds."""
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
        self.active = sorted({move for test in unmet for move in (test.ahead, test.behind)})
        if self._than not in (NOBODY, self.leader):
            self.active = sorted({*self.active, *self._contenders()})
        self.due = applied + max(len(self.active), applied // CHECK_SHARE)

    def _likelier(self, unmet: dict[PairwiseTest, tuple[float, int]]) -> int:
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
        watch = PairwiseTest(move, self._than, 0.0, math.inf)
        count, total, squares, *_ = self.pair(watch).item()
        return total / max(count, 1), math.sqrt(squares + 1.0) / max(count, 1)

    def _contenders(self) -> list[int]:
        """The moves that may well beat the given one by more than the leader does."""
        gains = {move: self._gain(move) for move in range(len(self.shares)) if move != self._than}
        return [
            move for move, (gain, error) in gains.items() if gain + error > gains[self.leader][0]
        ]
