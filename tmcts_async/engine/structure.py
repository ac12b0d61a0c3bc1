"""Growing the tree, and carrying a change from a leaf up to the root."""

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
    if state.nodes[index].kind < MAX:
        proof.assess(state, index)
    else:
        proof.combine(state, index)
    while index != last:
        index = state.nodes[index].parent
        proof.combine(state, index)


@kernel
def recompute_tracking(state: State, index: int, last: int) -> None:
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
def judge(state: State) -> None:
    """Apply the stopping rule. Where lines move, that is left to `plans`."""
    control = state.control[0]
    if control.method != PROOF:
        control.verdict = rd_tracking.verdict(state)
    elif control.goal != BEST_ACTION:
        control.verdict = state.nodes[ROOT].status


@inlined
def refresh(state: State, index: int) -> None:
    """Carry a change at a node, and so at its twins, up to the root."""
    recompute(state, index, ROOT)
    twin = state.nodes[index].twin
    while twin != index:
        if state.nodes[twin].status == OPEN:
            recompute(state, twin, ROOT)
        twin = state.nodes[twin].twin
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


@inlined
def _describe(state: State, child: Record, row: Array) -> None:
    control = state.control[0]
    height, value = row[0], row[1]
    child.height, child.maximises = abs(height), height > 0
    child.least, child.most = control.floor, control.ceiling
    if not math.isnan(value):
        child.least = child.most = value
    elif len(row) > 3:
        child.least, child.most = row[3], row[4]
    child.kind = FRONTIER if height != 0 else SAMPLED if math.isnan(value) else EXACT
    control.leaf_count += child.kind == SAMPLED


@inlined
def _can_err(control: Record, child: Record) -> bool:
    """Whether any test will be made below it. If not, it needs no share of delta."""
    in_doubt: bool = control.goal == BEST_ACTION or child.least < control.threshold <= child.most
    return in_doubt and child.kind != EXACT


@inlined
def _share_out(state: State, parent: Record, first: int, children: Array) -> None:
    control, total = state.control[0], 0.0
    for ordinal in range(len(children)):
        total += children[ordinal, 2] if _can_err(control, state.nodes[first + ordinal]) else 0.0
    for ordinal in range(len(children)):
        child = state.nodes[first + ordinal]
        cost = math.log(total / children[ordinal, 2]) if _can_err(control, child) else math.inf
        child.win_critical = parent.win_critical + (cost if parent.maximises else 0.0)
        child.lose_critical = parent.lose_critical + (0.0 if parent.maximises else cost)


@inlined
def _learn_branching(control: Record, width: int) -> bool:
    """Whether the mean branching below the root has moved, so that the frontier needs new prices.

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
    """Where the next brood will start: after the matches between its members."""
    return records + max(children, 2) - 2


@kernel
def attach(state: State, index: int, children: Array, twins: Array) -> int:
    """Give a frontier node its children; return the index of the first.

    A row of `children` is (height, value, share). Height is 0 for a leaf, positive for a MAX node
    and negative for a MIN node. Value is NaN unless the leaf is exact. Shares add up to 1. Two more
    columns may give a sampled leaf's least and most: its value is its mean, held between those.
    `twins` is empty, or has for each child an earlier leaf of the same position, or NOBODY.
    """
    control, parent = state.control[0], state.nodes[index]
    parent.kind = MAX if parent.maximises else MIN
    start, width = control.node_count, max(len(children), 2)
    first: int = first_child(start, len(children))
    control.node_count, alternated = first + width, control.turns_kept <= 0
    had_twins = control.has_twins
    if index == ROOT:
        control.first_move, control.branching = first, len(children)
    for ordinal in range(width):
        child = state.nodes[first + ordinal]
        child.parent, child.status, child.rival = NOBODY, OPEN, parent.rival
        child.key, child.twin = derive(parent.key, ordinal), first + ordinal
        if ordinal == len(children):  # an only child meets an opponent that it always beats
            child.kind, child.rival = EXACT, parent.rival or index == ROOT
            child.least = child.most = -math.inf if parent.maximises else math.inf
            break
        _describe(state, child, children[ordinal])
        if child.kind == FRONTIER:
            control.turns_kept += 1 if child.maximises == parent.maximises else -1
        if len(twins) and twins[ordinal] != NOBODY:
            twin, control.has_twins = state.nodes[twins[ordinal]], True
            child.tally, child.twin, twin.twin = twin.tally, twin.twin, first + ordinal
    _share_out(state, parent, first, children)
    _hold_tournament(state, index, first, width)
    for record in range(first + width - 1, start - 1, -1):
        recompute(state, record, record)
    refresh(state, index)
    branches_anew = index != ROOT and _learn_branching(control, len(children))
    shaped_anew = alternated != (control.turns_kept <= 0) or had_twins != control.has_twins
    if control.method == PROOF and (branches_anew or shaped_anew):
        refresh_all(state)
    return first
