"""Expansion (`attach`), backup (`refresh`) and the stopping rule (`update_verdict`).

Invariant: a node shares its delta among its children when it is expanded, whatever the rewards.
A MAX node divides the delta for a win, and a MIN node the delta for a loss.
"""

import math

from ..jit.calling import call
from ..jit.compiling import inlined, kernel
from . import proof, rd_tracking
from .records import (
    BEST_ACTION,
    EXACT,
    FRONTIER,
    MAX,
    MIN,
    NOBODY,
    OBSERVED,
    OPEN,
    PROOF,
    ROOT,
    SAMPLED,
    Array,
    Record,
    State,
)
from .seeds import derive


@kernel
def recompute_proof(state: State, index: int, last: int) -> None:
    """`recompute` for proof search."""
    if state.nodes[index].kind < MAX:
        proof.assess(state, index)
    else:
        proof.combine(state, index)
    while index != last:
        index = state.nodes[index].parent
        proof.combine(state, index)


@kernel
def recompute_tracking(state: State, index: int, last: int) -> None:
    """`recompute` for RD-Tracking."""
    if state.nodes[index].kind < MAX:
        rd_tracking.assess(state, index)
    else:
        rd_tracking.combine(state, index)
    while index != last:
        index = state.nodes[index].parent
        rd_tracking.combine(state, index)


@inlined
def recompute(state: State, index: int, last: int) -> None:
    """Recompute a record, then its ancestors as far as `last`, by the search's method."""
    call(state.control[0].recompute, (state, index, last))


@inlined
def update_verdict(state: State) -> None:
    """The stopping rule: stop when the root is proved, or when RD-Tracking's GLR test passes.

    Where thresholds move, the verdict is left to `moving_thresholds`.
    """
    control = state.control[0]
    if control.method != PROOF:
        control.verdict = rd_tracking.verdict(state)
    elif control.goal != BEST_ACTION:
        control.verdict = state.nodes[ROOT].status


@inlined
def refresh(state: State, index: int) -> None:
    """Backup: carry a change at a node, and at its transpositions, up to the root."""
    recompute(state, index, ROOT)
    twin = state.nodes[index].twin
    while twin != index:
        if state.nodes[twin].status == OPEN or state.control[0].family == OBSERVED:
            recompute(state, twin, ROOT)
        twin = state.nodes[twin].twin
    update_verdict(state)


@kernel
def refresh_all(state: State) -> None:
    """Recompute every record, children first."""
    for index in range(state.control[0].node_count - 1, -1, -1):
        recompute(state, index, index)
    update_verdict(state)


@inlined
def _top(state: State, index: int) -> int:
    while state.nodes[index].parent != NOBODY:
        index = state.nodes[index].parent
    return index


@inlined
def _build_tournament(state: State, index: int, first: int, width: int) -> None:
    """Pair neighbours round by round, so that a tie goes to the earlier child."""
    match = first - 1
    stride = 1
    while stride < width:
        for offset in range(0, width - stride, 2 * stride):
            left = _top(state, first + offset)
            right = _top(state, first + offset + stride)
            winner = index if 2 * stride >= width else match
            match -= 1
            if winner != index:
                state.nodes[winner].parent = NOBODY
            state.nodes[winner].kind = state.nodes[index].kind
            state.nodes[winner].left = left
            state.nodes[winner].right = right
            state.nodes[left].parent = state.nodes[right].parent = winner
        stride *= 2


@inlined
def _init_child(state: State, child: Record, row: Array) -> None:
    control = state.control[0]
    height = row[0]
    value = row[1]
    child.height = abs(height)
    child.maximises = height > 0
    child.least = control.floor
    child.most = control.ceiling
    if not math.isnan(value):
        child.least = child.most = value
    elif len(row) > 3:
        child.least = row[3]
        child.most = row[4]
    child.kind = FRONTIER if height != 0 else SAMPLED if math.isnan(value) else EXACT
    control.leaf_count += child.kind == SAMPLED


@inlined
def _can_err(control: Record, child: Record) -> bool:
    """Whether any test will be made below it. If not, it needs no share of delta."""
    in_doubt: bool = control.goal == BEST_ACTION or child.least < control.threshold <= child.most
    return in_doubt and child.kind != EXACT


@inlined
def _share_delta(state: State, parent: Record, first: int, children: Array) -> None:
    """Set the children's critical values. By a union bound, their errors add up to the parent's."""
    control = state.control[0]
    total = 0.0
    for ordinal in range(len(children)):
        total += children[ordinal, 2] if _can_err(control, state.nodes[first + ordinal]) else 0.0
    for ordinal in range(len(children)):
        child = state.nodes[first + ordinal]
        cost = math.log(total / children[ordinal, 2]) if _can_err(control, child) else math.inf
        child.win_critical = parent.win_critical + (cost if parent.maximises else 0.0)
        child.lose_critical = parent.lose_critical + (0.0 if parent.maximises else cost)


@inlined
def _learn_branching(control: Record, width: int) -> bool:
    """Update the mean branching factor; return whether the frontier needs new prices.

    Too high a figure hides unexpanded nodes and costs rollouts. Too low costs only expansions.
    """
    control.expansions += 1
    control.log_branching += (math.log(width) - control.log_branching) / control.expansions
    if -0.1 < control.log_branching - math.log(control.branching) < 0.4:
        return False
    control.branching = math.exp(control.log_branching)
    return True


@inlined
def first_child(records: int, children: int) -> int:
    """The index of the next expansion's first child. The matches between children come before."""
    return records + max(children, 2) - 2


@kernel
def attach(state: State, index: int, children: Array, twins: Array) -> int:
    """Give a frontier node its children; return the index of the first.

    A row of `children` is (height, value, share). Height is 0 for a leaf, positive for a MAX node
    and negative for a MIN node. Value is NaN unless the leaf is exact. Shares add up to 1. Two more
    columns may give a sampled leaf's least and most: its value is its mean, held between those.
    `twins` is empty, or has for each child an earlier leaf of the same position, or NOBODY.
    """
    control = state.control[0]
    parent = state.nodes[index]
    parent.kind = MAX if parent.maximises else MIN
    start = control.node_count
    width = max(len(children), 2)
    first: int = first_child(start, len(children))
    control.node_count = first + width
    alternated = control.turns_kept <= 0
    had_twins = control.has_twins
    if index == ROOT:
        control.first_move = first
        control.branching = len(children)
    for ordinal in range(width):
        child = state.nodes[first + ordinal]
        child.parent = NOBODY
        child.status = OPEN
        child.rival = parent.rival
        child.key = derive(parent.key, ordinal)
        child.twin = first + ordinal
        if ordinal == len(children):  # an only child is paired with a dummy that it always beats
            child.kind = EXACT
            child.rival = parent.rival or index == ROOT
            child.least = child.most = -math.inf if parent.maximises else math.inf
            break
        _init_child(state, child, children[ordinal])
        if child.kind == FRONTIER:
            control.turns_kept += 1 if child.maximises == parent.maximises else -1
        if len(twins) and twins[ordinal] != NOBODY:
            twin = state.nodes[twins[ordinal]]
            control.has_twins = True
            child.tally = twin.tally
            child.twin = twin.twin
            twin.twin = first + ordinal
    _share_delta(state, parent, first, children)
    _build_tournament(state, index, first, width)
    for record in range(first + width - 1, start - 1, -1):
        recompute(state, record, record)
    refresh(state, index)
    branches_anew = index != ROOT and _learn_branching(control, len(children))
    shaped_anew = alternated != (control.turns_kept <= 0) or had_twins != control.has_twins
    if control.method == PROOF and (branches_anew or shaped_anew):
        refresh_all(state)
    return first
