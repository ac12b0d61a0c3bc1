"""A leaf's evidence that its mean lies beyond a line: the log of a mixture of bets.

Invariant: `evidence` never exceeds the logarithm of a nonnegative supermartingale that starts at
1 when the mean is not beyond the line, and that process only falls as the line moves further out.
Every shortcut here errs downwards. docs/mathematics.md has the argument.
"""

import math
from typing import Any

import numpy as np

from ..jit.compiling import inlined, kernel
from .divergences import variance
from .records import BEST_ACTION, BETS, BOUNDED, CELLS, GAUSSIAN, KNOTS, POISSON, WIN, Array, Record
from .tally import lead, scatter

LARGEST_BET = 32.0
BET_RATIO = 1.4
USUAL_EFFECT, EFFECT_WIDTH = 0.19, 0.68
"""The gap, in standard deviations, that gets most weight, and the spread of its logarithm."""
BETWEEN_MOVES = 0.1, 0.85
"""The same for a best action, whose lines lie between the two closest moves."""
TAIL_SHARE = 0.14
"""Spread over all bets: the large ones suit quiet rewards, and the small ones tiny gaps."""
COST_OF_MIXING = 1.5
"""About how far the mixture falls short of its best bet."""
NEGLIGIBLE = 4.0
"""A term this many nats under the largest ends the sum in its direction."""
TINY = 1e-300
"""Stands in for a line at the very end of the range, where a bet pays without limit."""


def bet_sizes() -> Array:
    return LARGEST_BET / BET_RATIO ** np.arange(BETS)


def grid(threshold: float) -> Array:
    return np.sort(np.append(np.arange(CELLS + 1) / CELLS, threshold))


def bet_weights(family: int, threshold: float, side: int, goal: int) -> Array:
    """Log weights: most on gaps of a usual size, the rest on a tail that reaches every bet."""
    effects: Any = bet_sizes()
    cell = np.ones(BETS)
    if family == BOUNDED:
        behind = min(max(threshold if side == WIN else 1.0 - threshold, 0.01), 0.99)
        cell = 1.0 / (1.0 + effects)
        effects = effects * cell * math.sqrt((1.0 - behind) / behind)
    centre, width = BETWEEN_MOVES if goal == BEST_ACTION else (USUAL_EFFECT, EFFECT_WIDTH)
    usual = cell * np.exp(-0.5 * (np.log(effects / centre) / width) ** 2)
    tail = 1.0 / (np.arange(BETS) + 8.0) ** 2
    weights: Array = np.log((1 - TAIL_SHARE) * usual / usual.sum() + TAIL_SHARE * tail / tail.sum())
    return weights


@inlined
def _betting_wealth(control: Record, tally: Record, side: int, line: float, bet: float) -> float:
    """Log wealth from staking a fixed fraction on every reward.

    The log payoff is concave in the reward, so splitting rewards between knots understates it.
    """
    stake = bet / (1.0 + bet)
    behind = max(line if side == WIN else 1.0 - line, TINY)
    wealth: float = tally.faults * math.log(1.0 - stake) if tally.faults else 0.0
    for knot in range(KNOTS):
        if tally.mass[knot] > 0.0:
            reward = control.grid[knot] if side == WIN else 1.0 - control.grid[knot]
            wealth += tally.mass[knot] * math.log(1.0 - stake + stake * reward / behind)
    return wealth


@inlined
def _likelihood_ratio(control: Record, tally: Record, side: int, line: float, bet: float) -> float:
    """Log likelihood ratio of a mean about `bet` standard deviations beyond the line."""
    count: float = tally.count
    total: float = tally.total
    if control.family == GAUSSIAN:
        return bet * (side * (total - count * line) - 0.5 * count * bet)
    line = max(line, TINY)
    if control.family == POISSON:
        factor = math.pow(1.0 + bet / math.sqrt(max(control.threshold, 1e-9)), side)
        return total * math.log(factor) - count * line * (factor - 1.0)
    factor = math.pow(1.0 + bet, side)
    return total / line * (1.0 - 1.0 / factor) - count * math.log(factor)


@inlined
def _likely_best_bet(control: Record, tally: Record, side: int, line: float) -> int:
    if control.family == BOUNDED:
        behind = line if side == WIN else 1.0 - line
        stake = behind * lead(tally, side, line) / max(scatter(tally, side, line), TINY)
        stake = min(stake if behind > 0.0 else 0.5, 0.9)
        bet = stake / (1.0 - stake)
    else:
        bet = lead(tally, side, line) / tally.count / math.sqrt(variance(control.family, line))
    steps = math.log(LARGEST_BET / max(bet, TINY)) / math.log(BET_RATIO)
    return int(min(max(steps, 0.0), BETS - 1.0))


@kernel
def evidence(control: Record, tally: Record, side: int, line: float) -> float:
    """Sum the mixture outwards from its likely peak, while the terms matter."""
    if lead(tally, side, line) <= 0.0:
        return -math.inf
    start = _likely_best_bet(control, tally, side, line)
    peak, scaled_sum = -math.inf, 0.0
    for step in (-1, 1):
        index = start if step < 0 else start + 1
        previous = peak if step > 0 else -math.inf
        while 0 <= index < BETS:
            term = control.win_weights[index] if side == WIN else control.lose_weights[index]
            if control.family == BOUNDED:
                term += _betting_wealth(control, tally, side, line, control.bets[index])
            else:
                term += _likelihood_ratio(control, tally, side, line, control.bets[index])
            if term == math.inf:
                return math.inf
            if term > peak:
                peak, scaled_sum = term, scaled_sum * math.exp(peak - term) + 1.0
            elif term > peak - NEGLIGIBLE:
                scaled_sum += math.exp(term - peak)
            elif term <= previous:
                break
            previous = term
            index += step
    return peak + math.log(scaled_sum)


@inlined
def evidence_near(control: Record, tally: Record, side: int, line: float, bar: float) -> float:
    """`evidence`, or a guess at it that is below `bar` where no bet can have reached that.

    As ln(1 + u) <= u - u^2 / 2(1 + largest u), none has more than lead^2 / (2 scatter behind).
    """
    ahead = lead(tally, side, line)
    if ahead <= 0.0:
        return -math.inf
    if control.family == BOUNDED:
        gaussian = ahead * ahead / (2.0 * scatter(tally, side, line))
        if gaussian < bar * (line if side == WIN else 1.0 - line):
            return gaussian - COST_OF_MIXING
    return evidence(control, tally, side, line)
