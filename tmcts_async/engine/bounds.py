"""Confidence bounds on a node's value, valid whenever they are read.

A leaf's bound on one side is the furthest line that its evidence clears. A node's bound is the
minimax of its leaves' bounds, found by alpha-beta so that few of them are worked out. All values
here are multiplied by the side, which makes both bounds lower bounds.
"""

import math

import numpy as np

from ..jit.calling import call_for_float
from ..jit.compiling import inlined, kernel
from .records import MAX, WIN, Array, Record, State
from .tally import total_for

FRAME = np.dtype([("node", "i8"), ("alpha", "f8"), ("beta", "f8")])
HALVINGS = 16


@inlined
def _clears(control: Record, tally: Record, side: int, line: float, bar: float) -> bool:
    cleared: bool = call_for_float(control.evidence, (control, tally, side, side * line)) >= bar
    return cleared


@inlined
def _leaf_bound(
    control: Record, tally: Record, side: int, bar: float, alpha: float, beta: float
) -> float:
    if tally.count == 0:
        return alpha
    mean: float = side * total_for(tally, side) / tally.count
    if mean <= alpha:
        return alpha
    if beta < mean and _clears(control, tally, side, beta, bar):
        return beta
    cleared, failed = alpha, min(mean, beta)
    if alpha == -math.inf:
        reach = 1.0 + abs(failed)
        while reach < 1e100 and not _clears(control, tally, side, failed - reach, bar):
            reach *= 4.0
        if reach >= 1e100:
            return alpha
        cleared = failed - reach
    elif not _clears(control, tally, side, alpha, bar):
        return alpha
    for _ in range(HALVINGS + 16 * (alpha == -math.inf)):
        middle = 0.5 * (cleared + failed)
        if _clears(control, tally, side, middle, bar):
            cleared = middle
        else:
            failed = middle
    return cleared


@kernel
def bound(
    state: State, index: int, side: int, surcharge: float, enough: float, stack: Array
) -> float:
    """A node's lower (WIN) or upper (LOSE) bound, with every leaf's bar raised by `surcharge`.

    A bound that is better than `enough` is given as that.
    """
    control = state.control[0]
    alpha: float = control.floor if side == WIN else -control.ceiling
    beta: float = max(side * enough, alpha)
    depth = 0
    while True:
        node = state.nodes[index]
        if node.kind >= MAX:
            stack[depth].node, stack[depth].alpha, stack[depth].beta = index, alpha, beta
            depth += 1
            index = node.left
            continue
        sure, hoped = (node.least, node.most) if side == WIN else (-node.most, -node.least)
        value: float = min(max(sure, alpha), beta)
        if value < min(hoped, beta):
            bar = (node.win_critical if side == WIN else node.lose_critical) + surcharge
            value = _leaf_bound(
                control, state.tallies[node.tally], side, bar, value, min(hoped, beta)
            )
        while True:  # climb to the nearest match whose right side can still matter
            if depth == 0:
                return side * value
            depth -= 1
            node = state.nodes[stack[depth].node]
            alpha, beta = stack[depth].alpha, stack[depth].beta
            if (node.kind == MAX) == (side == WIN):
                alpha = value
            else:
                beta = value
            if alpha < beta:
                index = node.right
                break
