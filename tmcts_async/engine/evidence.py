"""A leaf's evidence that its mean lies beyond a threshold: the logarithm of an e-process.

For bounded rewards this is testing by betting, with a fixed mixture of constant bets.
For the other families it is a mixture of likelihood ratios.
We keep a histogram on a grid in place of the rewards, and sum only the terms near the largest.

Invariant: `evidence` never exceeds the logarithm of a nonnegative supermartingale that starts at 1
when the mean is not beyond the threshold.
That process only falls as the threshold moves further out.
Every shortcut here errs downwards. docs/mathematics.md has the argument.

The mixture's constants are fixed before any rollout, so they affect only how soon a test ends.
The sampler as a whole was fitted on generated trees; no fit of these alone is recorded.
"""

import math
from typing import Any

import numpy as np

from ..jit.calling import call_for_float
from ..jit.compiling import inlined, kernel
from . import observed
from .divergences import variance
from .records import (
    BEST_ACTION,
    BET_RATIO,
    BETS,
    BOUNDED,
    CELLS,
    GAUSSIAN,
    GRID_POINTS,
    LARGEST_BET,
    OBSERVED,
    POISSON,
    WIN,
    Array,
    Record,
)
from .tally import lead, squared_deviations

USUAL_EFFECT = 0.19
EFFECT_WIDTH = 0.68
"""The gap, in standard deviations, that gets most weight, and the spread of its logarithm."""
BETWEEN_MOVES = 0.1, 0.85
"""The same two for a best action, whose thresholds lie between the two closest moves."""
TAIL_SHARE = 0.14
"""The weight that is spread over all bets: large ones suit low variance, and small ones tiny gaps.
"""
COST_OF_MIXING = 1.5
"""Roughly the nats by which the mixture falls short of its best bet."""
NEGLIGIBLE = 4.0
"""A term this many nats under the largest ends the sum in its direction."""
TINY = 1e-300
"""Stands in for a threshold at the very end of the range, where a bet pays without limit."""


def bet_sizes() -> Array:
    return LARGEST_BET / BET_RATIO ** np.arange(BETS)


def grid(threshold: float) -> Array:
    """The points of a tally's histogram: equal steps across [0, 1], and the threshold."""
    return np.sort(np.append(np.arange(CELLS + 1) / CELLS, threshold))


def bet_weights(family: int, threshold: float, side: int, goal: int) -> Array:
    """Log weights: most on gaps of a usual size, the rest on a tail that reaches every bet."""
    effects: Any = bet_sizes()
    cell = np.ones(BETS)
    if family == BOUNDED:
        max_loss = min(max(threshold if side == WIN else 1.0 - threshold, 0.01), 0.99)
        cell = 1.0 / (1.0 + effects)
        effects = effects * cell * math.sqrt((1.0 - max_loss) / max_loss)
    centre, width = BETWEEN_MOVES if goal == BEST_ACTION else (USUAL_EFFECT, EFFECT_WIDTH)
    if family == OBSERVED:
        centre, width = observed.USUAL_STAKES
    usual = cell * np.exp(-0.5 * (np.log(effects / centre) / width) ** 2)
    tail = 1.0 / (np.arange(BETS) + 8.0) ** 2
    weights: Array = np.log((1 - TAIL_SHARE) * usual / usual.sum() + TAIL_SHARE * tail / tail.sum())
    return weights


@inlined
def _betting_wealth(
    control: Record, tally: Record, side: int, threshold: float, bet: float
) -> float:
    """Log wealth from staking a fixed fraction on every reward.

    The log payoff is concave in the reward, so splitting rewards between grid points understates
    it.
    """
    stake = bet / (1.0 + bet)
    max_loss = max(threshold if side == WIN else 1.0 - threshold, TINY)
    wealth: float = tally.faults * math.log(1.0 - stake) if tally.faults else 0.0
    for point in range(GRID_POINTS):
        if tally.mass[point] > 0.0:
            reward = control.grid[point] if side == WIN else 1.0 - control.grid[point]
            wealth += tally.mass[point] * math.log(1.0 - stake + stake * reward / max_loss)
    return wealth


@inlined
def _likelihood_ratio(
    control: Record, tally: Record, side: int, threshold: float, bet: float
) -> float:
    """Log likelihood ratio of a mean about `bet` standard deviations beyond the threshold."""
    count: float = tally.count
    total: float = tally.total
    if control.family == GAUSSIAN:
        return bet * (side * (total - count * threshold) - 0.5 * count * bet)
    threshold = max(threshold, TINY)
    if control.family == POISSON:
        factor = math.pow(1.0 + bet / math.sqrt(max(control.threshold, 1e-9)), side)
        return total * math.log(factor) - count * threshold * (factor - 1.0)
    factor = math.pow(1.0 + bet, side)
    return total / threshold * (1.0 - 1.0 / factor) - count * math.log(factor)


@inlined
def _likely_best_bet(control: Record, tally: Record, side: int, threshold: float) -> int:
    """The index of the bet nearest to an estimate of the Kelly bet."""
    if control.family == BOUNDED:
        max_loss = threshold if side == WIN else 1.0 - threshold
        stake = (
            max_loss
            * lead(tally, side, threshold)
            / max(squared_deviations(tally, side, threshold), TINY)
        )
        stake = min(stake if max_loss > 0.0 else 0.5, 0.9)
        bet = stake / (1.0 - stake)
    else:
        bet = (
            lead(tally, side, threshold)
            / tally.count
            / math.sqrt(variance(control.family, threshold))
        )
    steps = math.log(LARGEST_BET / max(bet, TINY)) / math.log(BET_RATIO)
    return int(min(max(steps, 0.0), BETS - 1.0))


@kernel
def evidence(control: Record, tally: Record, side: int, threshold: float) -> float:
    """The log e-value for a mean above (WIN) or below (LOSE) the threshold.

    The mixture is summed outwards from its likely peak, for as long as the terms matter.
    """
    if lead(tally, side, threshold) <= 0.0:
        return -math.inf
    start = _likely_best_bet(control, tally, side, threshold)
    peak = -math.inf
    scaled_sum = 0.0
    for step in (-1, 1):
        index = start if step < 0 else start + 1
        previous = peak if step > 0 else -math.inf
        while 0 <= index < BETS:
            term = control.win_weights[index] if side == WIN else control.lose_weights[index]
            if control.family == BOUNDED:
                term += _betting_wealth(control, tally, side, threshold, control.bets[index])
            else:
                term += _likelihood_ratio(control, tally, side, threshold, control.bets[index])
            if term == math.inf:
                return math.inf
            if term > peak:
                scaled_sum = scaled_sum * math.exp(peak - term) + 1.0
                peak = term
            elif term > peak - NEGLIGIBLE:
                scaled_sum += math.exp(term - peak)
            elif term <= previous:
                break
            previous = term
            index += step
    return peak + math.log(scaled_sum)


@inlined
def evidence_near(
    control: Record, tally: Record, side: int, threshold: float, critical: float
) -> float:
    """`evidence`, or a cheap estimate below `critical` where no bet can have reached that.

    As ln(1 + u) <= u - u^2 / 2(1 + largest u), no bet's log wealth is above lead^2 / (2 * squared
    deviations * the threshold's distance from the worst reward).
    With no known range, a leaf may not close before it has had time to show a rare outcome.
    """
    ahead = lead(tally, side, threshold)
    if ahead <= 0.0:
        return -math.inf
    if control.family == BOUNDED:
        gaussian = ahead * ahead / (2.0 * squared_deviations(tally, side, threshold))
        if gaussian < critical * (threshold if side == WIN else 1.0 - threshold):
            return gaussian - COST_OF_MIXING
    if control.family == OBSERVED and tally.count * observed.RATE < critical:
        squares = observed.scatter(tally) + ahead * ahead / tally.count
        guess: float = min(ahead * ahead / (2.0 * squares), tally.count * observed.RATE)
        return guess - COST_OF_MIXING
    exact: float = call_for_float(control.evidence, (control, tally, side, threshold))
    return exact
