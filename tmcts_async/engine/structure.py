"""Growing the tree, and carrying a change from a leaf up to the root."""

import math

from . import proof, tracking
from .compiling import inlined, kernel
from .layout import (
    BEST_ACTION,
    EXACT,
    FRONTIER,
    LOSE,
    MAX,
    MIN,
    NOBODY,
    OPEN,
    PROOF,
    ROOT,
    SAMPLED,
    WIN,
    Array,
    State,
)
from .seeds import derive


@kernel
def recompute(state: State, index: int, last: int) -> None:
    """Recompute a record, then its ancestors as far as `last`."""
    by_proof = state.control[0].method == PROOF
    if state.nodes[index].kind < MAX:
        if by_proof:
            proof.assess(state, index)
        else:
            tracking.assess(state, index)
        if index == last:
            return
        index = state.nodes[index].parent
    while True:
        if by_proof:
            proof.combine(state, index)
        else:
            tracking.combine(state, index)
        if index == last:
            return
        index = state.nodes[index].parent


@inlined
def judge(state: State) -> None:
    """Apply the stopping rule."""
    control = state.control[0]
    if control.method != PROOF:
        control.verdict = tracking.verdict(state)
    elif control.goal != BEST_ACTION:
        control.verdict = state.nodes[ROOT].status
    elif control.leader != NOBODY and state.nodes[ROOT].status == LOSE:
        control.verdict = WIN


@inlined
def refresh(state: State, index: int) -> None:
    recompute(state, index, ROOT)
    judge(state)


@kernel
def refresh_all(state: State) -> None:
    for index in range(state.control[0].node_count - 1, -1, -1):
        recompute(state, index, index)
    judge(state)


@inlined
def _top(state: State, index: int) -> int:
    while state.nodes[index].parent != NOBODY:
        index = state.nodes[index].parent
    return index


@inlined
def _hold_tournament(state: State, index: int, first: int, width: int) -> None:
    """Pair neighbours round by round, so that a tie goes to the earlier child."""
    match, stride = first - 1, 1
    while stride < width:
        for offset in range(0, width - stride, 2 * stride):
            left, right = _top(state, first + offset), _top(state, first + offset + stride)
            winner = index if 2 * stride >= width else match
            match -= 1
            if winner != index:
                state.nodes[winner].parent = NOBODY
            state.nodes[winner].kind = state.nodes[index].kind
            state.nodes[winner].left, state.nodes[winner].right = left, right
            state.nodes[left].parent = state.nodes[right].parent = winner
        stride *= 2


@kernel
def attach(state: State, index: int, children: Array) -> int:
    """Give a frontier node its children; return the index of the first.

    A row of `children` is (height, value, share). Height is 0 for a leaf, positive for a MAX node
    and negative for a MIN node. Value is NaN unless the leaf is exact. Shares add up to 1. Two more
    columns may give a sampled leaf's least and most: its value is its mean, held between those.
    """
    control, parent = state.control[0], state.nodes[index]
    parent.kind = MAX if parent.maximises else MIN
    width = max(len(children), 2)
    start = control.node_count
    first: int = start + width - 2
    control.node_count = first + width
    if index == ROOT:
        control.first_move = first
    for ordinal in range(width):
        child = state.nodes[first + ordinal]
        child.parent, child.status, child.rival = NOBODY, OPEN, parent.rival
        if ordinal == len(children):  # an only child meets an opponent that it always beats
            child.kind, child.rival = EXACT, parent.rival or index == ROOT
            child.least = child.most = -math.inf if parent.maximises else math.inf
            break
        height, value, share = children[ordinal, 0], children[ordinal, 1], children[ordinal, 2]
        child.key = derive(parent.key, ordinal)
        child.win_bar = parent.win_bar - (math.log(share) if parent.maximises else 0.0)
        child.lose_bar = parent.lose_bar - (0.0 if parent.maximises else math.log(share))
        child.height, child.maximises = abs(height), height > 0
        child.least, child.most = control.floor, control.ceiling
        if not math.isnan(value):
            child.least = child.most = value
        elif children.shape[1] > 3:
            child.least, child.most = children[ordinal, 3], children[ordinal, 4]
        child.kind = FRONTIER if height != 0 else SAMPLED if math.isnan(value) else EXACT
        control.leaf_count += child.kind == SAMPLED
    _hold_tournament(state, index, first, width)
    for record in range(first + width - 1, start - 1, -1):
        recompute(state, record, record)
    refresh(state, index)
    return first
