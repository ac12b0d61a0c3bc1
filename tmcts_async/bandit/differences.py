"""A paired test by betting: evidence that one move's mean exceeds another's by over a threshold.

Invariant: the j-th difference is that of the two moves' j-th rewards, and each stake depends on
earlier differences alone.
So where the true difference is at most the threshold, the mixture of bets is a nonnegative
supermartingale that starts at 1, however the two rewards of a round are related.
"""

import functools
import math

import numpy as np

from ..engine.records import WIN, Array, Question, record
from ..jit.calling import entry
from ..jit.compiling import kernel
from .rewards import MOVES, REALS, Rewards
from .tests import KEPT_REFERENCES, Claim, Test

BETS = 16
LARGEST_STAKE = 0.9
"""The most of its wealth that a bet can lose on the worst difference."""
USUAL_EFFECT = 0.12
EFFECT_WIDTH = 0.8
"""The gap, in standard deviations, that gets most weight, and the spread of its logarithm."""
TAIL_SHARE = 0.1
PRIOR_SQUARE = 0.25
PRIOR_COUNT = 2.0
"""Pseudo-observations behind a new pair's variance: their mean square, and their number."""
BISECTIONS = 12

PAIR = record(
    count="i8",  # rounds that have been bet on
    squares="f8",  # of the differences beyond the threshold
    evidence="f8",  # the log of the mixture
    wealth=("f8", BETS),  # each bet's part of the mixture; they add up to 1
)


def mixture() -> Array:
    """Each bet's gap in standard deviations, and its weight."""
    effects = 2.0 / 1.6 ** np.append(np.arange(BETS - 3), [14, 17, 21])
    usual = np.exp(-0.5 * (np.log(effects / USUAL_EFFECT) / EFFECT_WIDTH) ** 2)
    return np.array([effects, (1 - TAIL_SHARE) * usual / usual.sum() + TAIL_SHARE / BETS])


@kernel
def bet(
    first: Array,
    moves: Array,
    pool: Array,
    pairs: Array,
    critical: Array,
    effects: Array,
    side: int,
    threshold: float,
    gap: float,
    relief: float,
) -> None:
    """For each of `moves`, bet on its new rounds with `first`, until the evidence is `critical`.

    No stake is smaller than suits a lead of `gap` over the threshold. A fault counts at its worst.
    The stakes are those for `threshold`, but the bets are settled at `threshold - relief`.
    """
    reference = first[0]
    most = LARGEST_STAKE / max(1.0 + threshold, 1e-9)
    for ordinal in range(len(moves)):
        move = moves[ordinal]
        pair = pairs[ordinal]
        rounds = 0 if move.start == reference.start else min(move.count, reference.count)
        while pair.evidence < critical[ordinal] and pair.count < rounds:
            high = pool[(reference.start if side == WIN else move.start) + pair.count]
            low = pool[(move.start if side == WIN else reference.start) + pair.count]
            lead = (0.0 if math.isnan(high) else high) - (1.0 if math.isnan(low) else low)
            lead -= threshold
            noise = (pair.squares + PRIOR_SQUARE * PRIOR_COUNT) / (pair.count + PRIOR_COUNT)
            deviation = math.sqrt(noise)
            growth = 0.0
            for index in range(BETS):
                stake = min(max(effects[index] / deviation, gap / noise), most)
                pair.wealth[index] *= 1.0 + stake * (lead + relief)
                growth += pair.wealth[index]
            for index in range(BETS):
                pair.wealth[index] = pair.wealth[index] / growth
            pair.evidence += math.log(growth)
            pair.count += 1
            pair.squares += lead * lead


class _Kernels:
    bet = entry(bet, MOVES, MOVES, REALS, np.zeros(1, PAIR), REALS, REALS, 0, 0.0, 0.0, 0.0)


kernels = _Kernels()


class BoundedDifferences(Test):
    """Bets on each pair's differences, for rewards from 0 to 1."""

    name = "differences"

    def __init__(self, rewards: Rewards, question: Question, claims: int) -> None:
        super().__init__(rewards, question, claims)
        self.mixture = mixture()
        self._pairs = functools.lru_cache(KEPT_REFERENCES)(
            lambda *_: self._fresh(len(rewards.moves))
        )

    @classmethod
    def load(cls) -> object:
        return kernels.bet

    def _fresh(self, count: int) -> Array:
        pairs = np.zeros(count, PAIR)
        pairs["wealth"] = self.mixture[1]
        return pairs

    def _bet(self, claim: Claim, rivals: slice, pairs: Array, relief: float) -> Array:
        moves = self.rewards.moves
        kernels.bet(
            moves[claim.reference :],
            moves[rivals],
            self.rewards.pool,
            pairs,
            claim.critical[rivals],
            self.mixture[0],
            claim.side,
            claim.threshold,
            self.question.tolerance,
            relief,
        )
        return pairs["evidence"]

    def evidence(self, claim: Claim, wanted: Array) -> Array:
        return self._bet(claim, slice(None), self._pairs(claim.reference, claim.side), 0.0)

    def regret(self, claim: Claim) -> float:
        """The claim's threshold is lowered, by bisection, until every rival's test passes."""

        def passes(rival: int, relief: float) -> bool:
            found = self._bet(claim, slice(rival, rival + 1), self._fresh(1), relief)
            return bool(found[0] >= claim.critical[rival])

        unproved = self._pairs(claim.reference, claim.side)["evidence"] < claim.critical
        unproved[claim.reference] = False
        rivals = unproved.nonzero()[0]
        relief = 0.0
        for rival in rivals[self.rewards.moves["count"][rivals].argsort()].tolist():
            if passes(rival, relief):
                continue
            low = max(relief, 1e-9)
            relief = 1.0
            if not passes(rival, relief):
                return math.inf
            for _ in range(BISECTIONS):
                middle = math.sqrt(low * relief)
                if passes(rival, middle):
                    relief = middle
                else:
                    low = middle
        return relief - claim.threshold
