"""A leaf's statistics: its count, sum, sum of squares and histogram of rewards.

A fault counts as the worst reward for whichever side is reading: 0 for a win, 1 for a loss.
"""

import math

from ..jit.compiling import inlined
from . import observed
from .records import BOUNDED, CELLS, GRID_POINTS, LOSE, OBSERVED, Record


@inlined
def note_noise(control: Record, tally: Record, reward: float) -> None:
    """Add a reward that is about to join `tally` to the search's pooled variance and range."""
    if math.isnan(reward):
        return
    control.seen_low = min(control.seen_low, reward)
    control.seen_high = max(control.seen_high, reward)
    earlier = tally.count - tally.faults
    if earlier:
        miss = reward - tally.total / earlier
        control.noise_total += miss * miss * earlier / (earlier + 1)
        control.noise_count += 1


@inlined
def absorb(control: Record, tally: Record, reward: float) -> None:
    """Add a reward, or NaN for a fault, to a tally."""
    if control.family == OBSERVED:
        observed.absorb(control, tally, reward)
        return
    tally.count += 1
    if math.isnan(reward):
        tally.faults += 1
        return
    tally.total += reward
    tally.squares += reward * reward
    if control.family == BOUNDED:
        cell = min(int(reward * CELLS) + (reward > control.threshold), GRID_POINTS - 2)
        low = control.grid[cell]
        high = control.grid[cell + 1]
        upper_part = min(1.0, (reward - low) / (high - low)) if high > low and reward > low else 0.0
        tally.mass[cell] += 1.0 - upper_part
        tally.mass[cell + 1] += upper_part


@inlined
def total_for(tally: Record, side: int) -> float:
    """The sum of the rewards, with faults at their worst for `side`."""
    total: float = tally.total + (tally.faults if side == LOSE else 0)
    return total


@inlined
def lead(tally: Record, side: int, threshold: float) -> float:
    """The sum of the rewards' distances beyond `threshold`, in the direction of `side`."""
    distance: float = side * (total_for(tally, side) - tally.count * threshold)
    return distance


@inlined
def squared_deviations(tally: Record, side: int, threshold: float) -> float:
    """The sum of the rewards' squared distances from `threshold`."""
    squares: float = tally.squares + (tally.faults if side == LOSE else 0)
    squares += threshold * (tally.count * threshold - 2.0 * total_for(tally, side))
    return max(0.0, squares)
