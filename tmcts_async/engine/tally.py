"""A leaf's statistics: its count, sum, sum of squares and histogram of rewards.

A fault counts as the worst reward for whichever side is reading: 0 for a win, 1 for a loss.
"""

import math

from ..jit.compiling import inlined
from .records import BOUNDED, CELLS, GRID_POINTS, LOSE, Record


@inlined
def absorb(control: Record, tally: Record, reward: float) -> None:
    """Add a reward, or NaN for a fault, to a tally."""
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
