"""A paired test by betting: evidence that one move's mean exceeds another's by over a threshold.

Invariant: the j-th difference is that of the two moves' j-th rewards, and each stake depends on
earlier differences alone.
So where the true difference is at most the threshold, the mixture of bets is a nonnegative
supermartingale that starts at 1, however the two rewards of a round are related.
"""

import math

import numpy as np

from ..jit.calling import entry
from ..jit.compiling import kernel
from .engine import EXAMPLE
from .records import Array, State, record
from .tally import absorb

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

PAIR = record(
    count="i8",  # rounds that have been bet on
    total="f8",  # of the differences beyond the threshold
    squares="f8",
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
    pairs: Array,
    ahead: Array,
    behind: Array,
    effects: Array,
    threshold: float,
    gap: float,
    critical: float,
) -> bool:
    """Bet on the rounds that both moves now have, until the evidence reaches `critical`.

    No stake is smaller than suits a lead of `gap` over the threshold. A fault counts at its worst.
    """
    pair = pairs[0]
    most = LARGEST_STAKE / max(1.0 + threshold, 1e-9)
    while pair.evidence < critical and pair.count < min(len(ahead), len(behind)):
        high = ahead[pair.count]
        low = behind[pair.count]
        lead = (0.0 if math.isnan(high) else high) - (1.0 if math.isnan(low) else low) - threshold
        noise = (pair.squares + PRIOR_SQUARE * PRIOR_COUNT) / (pair.count + PRIOR_COUNT)
        deviation = math.sqrt(noise)
        growth = 0.0
        for index in range(BETS):
            stake = min(max(effects[index] / deviation, gap / noise), most)
            pair.wealth[index] *= 1.0 + stake * lead
            growth += pair.wealth[index]
        for index in range(BETS):
            pair.wealth[index] = pair.wealth[index] / growth
        pair.evidence += math.log(growth)
        pair.count += 1
        pair.total += lead
        pair.squares += lead * lead
    reached: bool = pair.evidence >= critical
    return reached


@kernel
def tally_up(state: State, leaf: int, rewards: Array) -> None:
    """Bring a leaf's own tally up to date with all its rewards, for its bounds."""
    tally = state.tallies[state.nodes[leaf].tally]
    for index in range(tally.count, len(rewards)):
        absorb(state.control[0], tally, rewards[index])


_REAL = np.zeros(1)


class _Kernels:
    bet = entry(bet, np.zeros(1, PAIR), _REAL, _REAL, _REAL, 0.0, 0.0, 0.0)
    tally_up = entry(tally_up, EXAMPLE, 0, _REAL)


kernels = _Kernels()
