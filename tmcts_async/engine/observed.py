"""Testing by betting when the rewards' range is not known: the e-process of `Observed()`.

A betting test may stake at most 1 / (the threshold's distance from the worst possible reward).
Here the worst reward is assumed to lie a margin beyond all those seen, and a bet counts only while
it would survive that reward.
Where luck is subtracted, the range also reaches as far from the mean as the luck could have gone.
The first few rewards fix the grid of stakes, and are not evidence.

Invariant: if no reward can fall outside `assumed_range`, then the bets that count are among those
that the true range allows. Those are a fixed set, and their mixture is a nonnegative
supermartingale. docs/mathematics.md has the argument, which holds for any values of the constants.

The constants were fitted on the tuning half of benchmarks/selection.py, and on the error rates of
benchmarks/observed.py.
"""

import math

from ..jit.compiling import inlined, kernel
from .records import BEST_ACTION, BET_RATIO, BETS, LARGEST_BET, WIN, Record

PILOT = 4
"""The rewards whose standard deviation fixes the stakes. If they are equal, it takes more."""
LEAST_MARGIN = 0.1
EARLY_MARGIN = 25.0
"""After n rewards, the margin is max(LEAST_MARGIN, EARLY_MARGIN / n) times their spread.

On the side of a long tail, twice the extreme's distance from the mean takes the spread's place.
"""
RATE = -math.log(0.9)
"""An outcome of one in ten stays unseen in n rewards with probability exp(-RATE * n).

No test closes a leaf before that is as small as the leaf's share of delta.
"""
USUAL_STAKES = 0.11, 0.9
"""The stake, times the standard deviation, that gets most weight, and the spread of its log."""
FAR_SHARE = 0.02
"""The weight of the endless tail of stakes below the grid, for a pilot that was far too quiet."""
NEAR_BETS = 5
"""The mixture is summed over this many bets on each side of the likely best."""


def fewest_rewards(delta: float) -> int:
    """No sequence is evidence until it is this long."""
    return max(math.ceil(-math.log(delta) / RATE), 2 * PILOT)


@inlined
def scatter(tally: Record) -> float:
    """The sum of the rewards' squared distances from their mean."""
    squares: float = tally.offset_squares - tally.offset_total**2 / max(tally.count, 1)
    return max(squares, 0.0)


@inlined
def absorb(control: Record, tally: Record, reward: float) -> None:
    """Add a reward. Sums are taken from the first one, so that large scores lose no precision."""
    if tally.count == 0:
        tally.origin = tally.low = tally.high = reward
    offset = reward - tally.origin
    tally.count += 1
    tally.low = min(tally.low, reward)
    tally.high = max(tally.high, reward)
    tally.offset_total += offset
    tally.offset_squares += offset * offset
    tally.total = tally.count * tally.origin + tally.offset_total
    if tally.unit > 0.0:
        offset /= tally.unit
        tally.rounds += 1.0
        tally.sum1 += offset
        tally.sum2 += offset * offset
        tally.sum3 += offset * offset * offset
        tally.sum4 += offset * offset * offset * offset
    elif tally.count >= PILOT:
        deviation = math.sqrt(scatter(tally) / (tally.count - 1))
        if deviation > 1e-6 * control.resolution:
            tally.unit = deviation
        elif 2 * tally.count >= control.fewest:
            distance = abs(reward - control.threshold)
            if control.goal == BEST_ACTION and distance == 0.0:  # no threshold was asked about
                distance = 1.0
            tally.unit = control.resolution if control.resolution > 0.0 else distance


@inlined
def margin(count: int, unit: float, reach: float, spread: float, tail: float) -> float:
    """How far the range reaches beyond an extreme that lies `tail` from the mean."""
    usual = max(spread, 2.0 * tail, unit) * max(LEAST_MARGIN, EARLY_MARGIN / count)
    return max(usual, reach - tail)


def assumed_range(tally: Record) -> tuple[float, float]:
    """The range that the evidence takes the rewards to have."""
    fields = ["count", "unit", "reach", "low", "high", "total"]
    count, unit, reach, low, high, total = tally[fields].item()
    beyond = margin.py_func  # type: ignore[attr-defined]
    return (
        low - beyond(count, unit, reach, high - low, total / count - low),
        high + beyond(count, unit, reach, high - low, high - total / count),
    )


@inlined
def _quadrature(tally: Record, side: int, worst: float) -> tuple[float, float, float, float]:
    """The Gauss-Radau rule for the rewards' heights above `worst`: two nodes and their weights.

    The remaining weight lies at `worst`. As the logarithm's odd derivatives are positive, the rule
    never overstates a bet's log wealth. It is exact for rewards of up to three values.
    """
    first = side * tally.sum1 / tally.rounds
    second = tally.sum2 / tally.rounds
    third = side * tally.sum3 / tally.rounds
    fourth = tally.sum4 / tally.rounds
    shift = -worst
    mean = first + shift
    square = second + shift * (2.0 * first + shift)
    if mean <= 0.0 or square <= 0.0:
        return 0.0, 0.0, 0.0, 0.0
    # The nodes are Gauss's for the rewards weighted by their heights, which have these moments.
    centre = square / mean
    cube = (third + shift * (3.0 * second + shift * (3.0 * first + shift))) / mean
    quartic = fourth + shift * (
        4.0 * third + shift * (6.0 * second + shift * (4.0 * first + shift))
    )
    variance = cube - centre * centre
    if variance > 1e-4 * centre * centre:
        skew = (quartic / mean - centre * (3.0 * cube - 2.0 * centre * centre)) / variance
        distance = math.sqrt(skew * skew + 4.0 * variance)
        low = centre + 0.5 * (skew - distance)
        high = low + distance
        if low > 0.0:
            upper = (centre - low) / distance
            return low, mean * (1.0 - upper) / low, high, mean * upper / high
    return centre, mean / centre, 0.0, 0.0


@inlined
def _bet_at(stake: float) -> int:
    """The index of the largest bet that stakes no more than this."""
    steps = math.log(LARGEST_BET / stake) / math.log(BET_RATIO)
    return int(min(max(steps + 1.0, 0.0), 2000.0))


@kernel
def evidence(control: Record, tally: Record, side: int, threshold: float) -> float:
    """The log e-value for a mean above (WIN) or below (LOSE) the threshold."""
    if tally.count < control.fewest or tally.rounds == 0.0:
        return -math.inf
    # From here on, rewards are in the tally's units, and multiplied by the side.
    target = side * (threshold - tally.origin) / tally.unit
    lead = side * tally.sum1 / tally.rounds - target
    if not lead > 0.0:
        return -math.inf
    extreme = tally.low if side == WIN else tally.high
    worst = side * (extreme - tally.origin) / tally.unit
    tail = side * (tally.total / tally.count - extreme)
    beyond = margin(tally.count, tally.unit, tally.reach, tally.high - tally.low, tail)
    max_loss = target - worst + beyond / tally.unit
    largest = _bet_at(1.0 / max_loss) if max_loss > 0.0 else 0
    variance = max(tally.sum2 / tally.rounds - (tally.sum1 / tally.rounds) ** 2, 0.0)
    likely = max(_bet_at(1.0 / (variance / lead + lead)), largest)
    low, low_weight, high, high_weight = _quadrature(tally, side, worst)
    peak = -math.inf
    scaled_sum = 0.0
    for index in range(max(likely - NEAR_BETS, largest), likely + NEAR_BETS):
        stake = LARGEST_BET * math.pow(BET_RATIO, -float(index))
        payoff = 1.0 + stake * (worst - target)
        growth = (1.0 - low_weight - high_weight) * math.log(payoff)
        growth += low_weight * math.log(payoff + stake * low)
        growth += high_weight * math.log(payoff + stake * high)
        term = tally.rounds * growth
        if index < BETS:
            term += control.win_weights[index] + math.log(1.0 - FAR_SHARE)
        else:
            term += math.log(FAR_SHARE * BETS / (index * (index + 1.0)))
        if term > peak:
            scaled_sum = scaled_sum * math.exp(peak - term) + 1.0
            peak = term
        else:
            scaled_sum += math.exp(term - peak)
    return peak + math.log(scaled_sum)
