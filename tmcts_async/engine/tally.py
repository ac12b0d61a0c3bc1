"""What a leaf remembers of its rewards.

A fault counts as the worst reward for whichever side is reading: 0 for a win, 1 for a loss.
"""

import math

from ..jit.compiling import inlined
from .records import BOUNDED, CELLS, KNOTS, LOSE, Record


@inlined
def absorb(control: Record, tally: Record, reward: float) -> None:
    tally.count += 1
    if math.isnan(reward):
        tally.faults += 1
        return
    tally.total += reward
    tally.squares += reward * reward
    if control.family == BOUNDED:
        cell = min(int(reward * CELLS) + (reward > control.threshold), KNOTS - 2)
        low, high = control.grid[cell], control.grid[cell + 1]
        upper_part = min(1.0, (reward - low) / (high - low)) if high > low and reward > low else 0.0
        tally.mass[cell] += 1.0 - upper_part
        tally.mass[cell + 1] += upper_part


@inlined
def total_for(tally: Record, side: int) -> float:
    total: float = tally.total + (tally.faults if side == LOSE else 0)
    return total


@inlined
def lead(tally: Record, side: int, line: float) -> float:
    """The sum of the rewards' distances beyond `line`, in the direction of `side`."""
    distance: float = side * (total_for(tally, side) - tally.count * line)
    return distance


@inlined
def scatter(tally: Record, side: int, line: float) -> float:
    """The sum of the rewards' squared distances from `line`."""
    squares: float = tally.squares + (tally.faults if side == LOSE else 0)
    squares += line * (tally.count * line - 2.0 * total_for(tally, side))
    return max(0.0, squares)
