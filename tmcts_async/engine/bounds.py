"""Confidence sequences for a node's value: bounds that are valid whenever they are read.

A leaf's bound inverts its test: it is the furthest threshold at which the evidence reaches the
critical value, found by bisection.
A node's bound is the minimax of its leaves' bounds, found by alpha-beta so that few are computed.
All values here are multiplied by the side, which makes both bounds lower bounds.

Invariant: bisection returns the end at which the test passed, so a bound errs only outwards.
"""

import math

import numpy as np

from ..jit.calling import call_for_float
from ..jit.compiling import inlined, kernel
from .records import MAX, OBSERVED, WIN, Array, Record, State
from .tally import total_for

FRAME = np.dtype([("node", "i8"), ("alpha", "f8"), ("beta", "f8")])
BISECTIONS = 16


@inlined
def _clears(control: Record, tally: Record, side: int, threshold: float, critical: float) -> bool:
    cleared: bool = (
        call_for_float(control.evidence, (control, tally, side, side * threshold)) >= critical
    )
    return cleared


@inlined
def leaf_bound(
    control: Record, tally: Record, side: int, critical: float, alpha: float, beta: float
) -> float:
    """The highest threshold from `alpha` to `beta` that the evidence clears, or else `alpha`."""
    if tally.count == 0 or (control.family == OBSERVED and tally.rounds == 0.0):
        return alpha
    mean: float = side * total_for(tally, side) / tally.count
    if mean <= alpha:
        return alpha
    if beta < mean and _clears(control, tally, side, beta, critical):
        return beta
    cleared = alpha
    failed = min(mean, beta)
    if alpha == -math.inf:
        reach = tally.unit if control.family == OBSERVED else 1.0 + abs(failed)
        while reach < 1e100 and not _clears(control, tally, side, failed - reach, critical):
            reach *= 4.0
        if reach >= 1e100:
            return alpha
        cleared = failed - reach
    elif not _clears(control, tally, side, alpha, critical):
        return alpha
    for _ in range(BISECTIONS + 16 * (alpha == -math.inf)):
        middle = 0.5 * (cleared + failed)
        if _clears(control, tally, side, middle, critical):
            cleared = middle
        else:
            failed = middle
    return cleared


@kernel
def bound(
    state: State, index: int, side: int, extra_nats: float, enough: float, stack: Array
) -> float:
    """A node's lower (WIN) or upper (LOSE) bound, with `extra_nats` added to critical values.

    The search is cut off at `enough`: a tighter bound is reported as that.
    """
    control = state.control[0]
    alpha: float = control.floor if side == WIN else -control.ceiling
    beta: float = max(side * enough, alpha)
    depth = 0
    while True:
        node = state.nodes[index]
        if node.kind >= MAX:
            stack[depth].node = index
            stack[depth].alpha = alpha
            stack[depth].beta = beta
            depth += 1
            index = node.left
            continue
        worst, best = (node.least, node.most) if side == WIN else (-node.most, -node.least)
        value: float = min(max(worst, alpha), beta)
        if value < min(best, beta):
            critical = (node.win_critical if side == WIN else node.lose_critical) + extra_nats
            value = leaf_bound(
                control, state.tallies[node.tally], side, critical, value, min(best, beta)
            )
        while True:  # climb to the nearest match whose right side can still matter
            if depth == 0:
                return side * value
            depth -= 1
            node = state.nodes[stack[depth].node]
            alpha = stack[depth].alpha
            beta = stack[depth].beta
            if (node.kind == MAX) == (side == WIN):
                alpha = value
            else:
                beta = value
            if alpha < beta:
                index = node.right
                break
