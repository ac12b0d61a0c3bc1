"""Best-arm identification among moves that are leaves: the stopping rule, and the next block.

A best action has one claim: that the leader is within the tolerance of every rival.
A better action has two: that some rival beats the given move by the margin, or that none does.

Invariant: the critical values of all wrong claims add up to at most delta, so the leader and the
allocation may follow the rewards freely. docs/mathematics.md has the argument.
The constants only steer sampling. They were tried on the tuning half of benchmarks/selection.py.
"""

import functools
import math
from typing import NoReturn

import numpy as np

from ..common.splitmix import mixed
from ..engine.engine import evidence_address
from ..engine.moving_thresholds import rounding
from ..engine.observed import fewest_rewards
from ..engine.records import LOSE, NOBODY, OBSERVED, OPEN, WIN, Array, Question
from . import forecast, rewards, sampling
from .rewards import Rewards
from .tests import KEPT_REFERENCES, Claim, Test

BLOCK_SHARE = 48
"""A block of rollouts is about 1 / BLOCK_SHARE of those so far. The test is made after each."""
EVEN_PART = 0.2
"""Each open rival gets at least this part of an even share."""
MOST_EVEN_PART = 0.6
"""The part of a budget that may be shared evenly, if that gives `Observed()` a finite regret."""
LEADERS_PART = 1.0
"""In the joint test, the leader's rollouts over the root of the sum of the rivals' squares."""


def load(test: type[Test], family: int) -> None:
    """Load the kernels that a bandit with this test needs."""
    evidence_address(family)
    test.load()
    _ = rewards.kernels.append, rewards.kernels.bound_each
    _ = sampling.kernels.compare, sampling.kernels.rank, sampling.kernels.allocate


class Bandit:
    """Chooses blocks of rollouts, and gives the verdict. Moves are ordinals.

    `shares` are the moves' parts of delta. `than` is NOBODY for a best action.
    """

    def __init__(
        self, question: Question, shares: Array, than: int, test: type[Test], shares_seeds: bool
    ) -> None:
        count = len(shares)
        self.question = question
        self.shares = shares
        self.than = than
        self.shares_seeds = shares_seeds
        self.rewards = Rewards(question, count)
        keys = [question.key if shares_seeds else mixed(question.key, n) for n in range(count)]
        self.rewards.moves["key"] = np.array(keys, np.uint64)
        self.test = test(self.rewards, question, 1 if than == NOBODY else 2)
        self.leader = int(shares.argmax()) if than == NOBODY else than
        self.verdict = OPEN
        self.is_open = np.arange(count) != self.reference
        """The rivals that the reference has yet to hold off."""
        self.planned = 0
        self._differences = functools.lru_cache(KEPT_REFERENCES)(
            lambda _: np.zeros(count, sampling.DIFFERENCE)
        )
        self._claim = functools.lru_cache(KEPT_REFERENCES)(self._make_claim)
        self.compare()

    def __reduce__(self) -> NoReturn:
        """A copy would share the tests' caches, and so count the original's rewards as evidence."""
        raise TypeError("a search cannot be copied or pickled; save it with checkpoint= instead")

    @property
    def reference(self) -> int:
        """The move with which the others are compared."""
        return self.leader if self.than == NOBODY else self.than

    def claim(self, side: int) -> Claim:
        """That the reference holds off every rival (WIN), or that a rival beats it (LOSE)."""
        return self._claim(self.reference, side)

    def _make_claim(self, reference: int, side: int) -> Claim:
        question = self.question
        shares = self.shares
        critical = np.full(len(shares), -math.log(question.delta))
        if self.than == NOBODY:  # a true best move needs no share
            critical += math.log((1.0 - shares.min()) / shares[reference])
            return Claim(reference, WIN, -question.tolerance, critical)
        critical += math.log(2)
        if side == LOSE:
            critical += np.log((1.0 - shares[reference]) / shares)
        margin = question.resolution - rounding(question)
        return Claim(reference, side, -side * margin - question.tolerance, critical)

    def compare(self) -> int:
        """Bring the estimates up to date, and return the move that they favour."""
        found: int = sampling.kernels.compare(
            self.rewards.moves,
            self.rewards.pool,
            self._differences(self.reference),
            self.reference,
            self.shares_seeds,
        )
        return found

    def check(self) -> None:
        """The stopping rule: choose the leader, and give the verdict if a claim is proved."""
        if (best := self.compare()) != self.leader:
            self.leader = best
            if self.than == NOBODY:
                self.compare()
                self.is_open = self.rivals()
        self.judge()

    def judge(self) -> None:
        """Test the claims about the present reference."""
        was_open = self.is_open
        claim = self.claim(WIN)
        self._close(claim, was_open)
        if not self.is_open.any():  # a test may have skipped the rivals that were closed before
            self._close(claim, self.rivals())
        if self.than != NOBODY and (winner := self._winner(was_open)) != NOBODY:
            self.leader = winner
            self.verdict = WIN
        elif not self.is_open.any() and self._has_enough(claim.reference, claim):
            self.verdict = WIN if self.than == NOBODY else LOSE

    def _winner(self, candidates: Array) -> int:
        """The best of the candidates that are proved to beat the given move, or NOBODY."""
        claim = self.claim(LOSE)
        proved = candidates & (self.test.evidence(claim, candidates) >= claim.critical)
        winners = [move for move in proved.nonzero()[0].tolist() if self._has_enough(move, claim)]
        return max(winners, key=self.rewards.moves["merit"].__getitem__, default=NOBODY)

    def _has_enough(self, move: int, claim: Claim) -> bool:
        """Whether a move has had the rewards that the test wants of one that is ahead."""
        return bool(self.rewards.moves["count"][move] >= self.test.fewest(claim.critical[move]))

    def update_tests(self) -> None:
        """Let the test take in restored rewards, with no verdict drawn."""
        self.test.evidence(self.claim(WIN), self.is_open)

    def rivals(self) -> Array:
        others: Array = np.arange(len(self.shares)) != self.reference
        return others

    def _close(self, claim: Claim, wanted: Array) -> None:
        self.is_open = ~(self.test.evidence(claim, wanted) >= claim.critical)
        self.is_open[claim.reference] = False

    def plan(self) -> Array:
        """The next block, within the budget: a row of moves and a row of their seeds."""
        moves = self.rewards.moves
        question = self.question
        indices = np.empty(len(moves))
        margin = 0.0 if self.than == NOBODY else question.resolution
        sampling.kernels.rank(
            moves,
            self.is_open,
            self.reference,
            question.tolerance,
            margin,
            self._least_merit(),
            self._least_rounds(),
            self.test.by_rounds,
            indices,
        )
        order = indices.argsort(kind="stable").astype(np.int64, copy=False)
        order = order[: np.count_nonzero(indices < math.inf)]
        size = max(self.planned // BLOCK_SHARE, len(moves) - self.planned, 1)
        out = np.empty((2, min(question.budget - self.planned, 6 * size + 6)), np.int64)
        filled = sampling.kernels.allocate(
            moves, order, self.reference, self._target(len(order)), self.test.by_rounds, size, out
        )
        self.planned += filled
        return out[:, :filled]

    def _least_merit(self) -> float:
        """Successive halving, made smooth: after a part f of the budget, K^(1 - f) moves remain."""
        count = len(self.shares)
        spent = max(self.planned - count, 0) / max(self.question.budget - count, 1)
        eligible = max(round(count ** (1.0 - spent)) - 1, 1)
        if (
            eligible >= count - 1
            or len(merits := self.rewards.moves["merit"][self.is_open]) <= eligible
        ):
            return -math.inf
        return float(np.partition(merits, -eligible)[-eligible])

    def _least_rounds(self) -> float:
        """The rollouts that every open rival should have by now, so that the regret has a bound."""
        if self.than != NOBODY:  # one rival that wins ends the search, so most need no bound
            return 0.0
        question = self.question
        count = len(self.shares)
        even = EVEN_PART * self.planned / count
        fewest = fewest_rewards(question.delta)
        if question.family != OBSERVED or count * fewest > MOST_EVEN_PART * question.budget:
            return even
        # With no stated range, a move has no bound at all until it has had this many.
        return max(even, fewest * min(self.planned / (0.9 * question.budget), 1.0))

    def _target(self, rivals: int) -> int:
        """The rollouts that the reference should have, apart from keeping up with its rivals."""
        planned = self.rewards.moves["planned"]
        own = int(planned[self.reference])
        most = own + max(own // sampling.RUN_SHARE, 1)
        if rivals == 0 or own == 0:
            return most
        if self.test.by_rounds:
            return own
        others = planned[self.is_open].astype(np.float64)
        return min(math.ceil(LEADERS_PART * math.sqrt(others @ others)), own + 2 * (most - own))

    def regret(self) -> float:
        """How far any move may be ahead of a best action's leader, by the verdict's own test."""
        if self.than != NOBODY or not self._has_enough(self.leader, self.claim(WIN)):
            return math.inf
        tolerance = self.question.tolerance if self.verdict == WIN else math.inf
        return min(self.test.regret(self.claim(WIN)), tolerance)

    def needed(self) -> float:
        """A guess at the further rollouts that the cheaper verdict takes."""
        with np.errstate(all="ignore"):
            rounds = forecast.rounds_needed(self.test, self.claim(WIN))[self.is_open]
            total = float(rounds.sum() + rounds.max(initial=1.0))
            if self.than == NOBODY or self.leader == self.than:
                return total
            if -self.rewards.moves["gap"][self.leader] < self.question.resolution:
                return total
            return 2.0 * float(forecast.rounds_needed(self.test, self.claim(LOSE))[self.leader])
