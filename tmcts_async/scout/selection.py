"""Growing the graph: a descent picks a new position, and its rollout's reward is backed up.

A descent runs in steps. When it needs the game's rules it stops with a signal, and the next call
goes on from there. Rollouts in flight count as poor visits, which spreads the later ones out, and a
descent passes through a position whose own rollout is still out.

Nothing here is evidence, so results are applied as they arrive. A reproducible search applies them
in the order handed out, a fixed group at a time, when the window has no room for another descent.
"""

import math

from ..engine.records import NOBODY, ROOT, Array, Record
from ..engine.seeds import rollout_seed
from ..jit.compiling import inlined, kernel
from .backup import hoped, is_solved, sure
from .expansion import choose_move, choose_outcome
from .pending import MOST_OUTSTANDING, announce, arrived, back_up, credit, land, launch, pop, push
from .records import CHANCE, ROUNDING, State

# Why `take` stopped. LIST and MAKE name a node and an edge, and EXTRAS a node and a rollout.
FILLED, WAIT, FINISHED, PAUSE, GROW, LIST, MAKE, EXTRAS, _GO_ON = range(9)

WINDOW_SHARE = 32
"""A growing window is this fraction of the root's visits, at most."""
BATCH_SHARE = 128
"""A batch is chosen blind, so it grows as the root of those visits until it is this fraction."""
GROUPS_IN_WINDOW, LARGEST_GROUP = 4, 1024
STEPS_A_CALL = 10_000
IDLE_A_ROLLOUT, LEAST_IDLE = 20, 20_000
"""A graph that cycles can have no new position left, so descents that find none are limited."""


def window_at(visits: int, least: int, most: int) -> int:
    """How many rollouts may be outstanding, with `least` workers."""
    batch = max(int(math.sqrt(visits)), visits // BATCH_SHARE)
    return min(max(min(visits // WINDOW_SHARE, least * batch), least), most)


_window_at = inlined(window_at)


@inlined
def _is_settled(state: State, move: int) -> bool:
    """Whether exact values leave nothing to learn of a root move, or for NOBODY of the root."""
    control, root = state.control[0], state.nodes[ROOT]
    node = root if move == NOBODY else state.nodes[state.edges[root.first + move].child]
    player = root.player + (root.player == CHANCE)
    line = control.threshold - ROUNDING
    beyond: bool = sure(node, player) >= line or hoped(node, player) < line
    return beyond or is_solved(node)


@inlined
def _start_descent(state: State) -> None:
    control = state.control[0]
    control.at, control.step = ROOT, NOBODY
    control.stamp = control.stamp % (2**31 - 1) + 1
    turn = (control.issued + control.idle) % 2
    move = control.focus[turn]
    if move != control.focus[1 - turn] and _is_settled(state, move):
        move = control.focus[1 - turn]
    if move != NOBODY:
        control.move, state.nodes[ROOT].rated = move, NOBODY
        push(state, state.nodes[ROOT].first + move)


@inlined
def _between_descents(state: State) -> tuple[int, int]:
    """Apply results or start a descent, whichever is next; or give a signal, and its rollout."""
    control = state.control[0]
    if _is_settled(state, control.focus[0]) and _is_settled(state, control.focus[1]):
        return FINISHED, NOBODY
    outstanding = control.issued - control.applied
    limit = MOST_OUTSTANDING
    if control.reproducible:
        limit = _window_at(state.nodes[ROOT].visits, control.least_window, control.most_window)
    if control.deterministic and state.nodes[ROOT].visits == 0:
        limit = 1  # a network's priors at the root are worth the wait
    idled = control.idle > IDLE_A_ROLLOUT * control.issued + LEAST_IDLE
    has_room = control.issued < control.quota and outstanding < limit and not idled
    groups = min(control.least_window, GROUPS_IN_WINDOW)  # one worker has no use for a second
    group = min(outstanding, (limit + groups - 1) // groups, LARGEST_GROUP)
    count, with_extras = arrived(state, 0 if control.reproducible and has_room else group)
    if count and (count == group or not control.reproducible):
        if with_extras != NOBODY:
            return EXTRAS, with_extras
        land(state, count)
    elif has_room:
        _start_descent(state)
    else:
        return WAIT if outstanding else FINISHED, NOBODY
    return _GO_ON, NOBODY


@inlined
def _is_full(control: Record) -> bool:
    full: bool = (
        control.node_count >= control.most_nodes or control.edge_count >= control.most_edges
    )
    return full


@inlined
def _descend(state: State) -> tuple[int, int]:
    """One step down, or back from a solved node. FILLED means that a rollout is wanted here."""
    control = state.control[0]
    node = state.nodes[control.at]
    if is_solved(node):
        if control.step == NOBODY:
            control.at = NOBODY
        else:
            control.at, control.step = state.steps[control.step].node, pop(state, control.step)
            state.nodes[control.at].stamp = 0
            back_up(state, control.at)
            if control.step == NOBODY:  # the root's move is chosen where a descent starts
                control.at = NOBODY
        return _GO_ON, NOBODY
    if node.stamp == control.stamp:
        announce(state, control.step)
        credit(state, control.step)
        control.at, control.idle = NOBODY, control.idle + 1
        return _GO_ON, NOBODY
    if not node.asked and node.player != CHANCE:
        return FILLED, NOBODY
    if node.width:
        edge = (
            choose_outcome(state, control.at) if node.player == CHANCE else choose_move(state, node)
        )
        if edge == NOBODY:
            back_up(state, control.at)
            return _GO_ON, NOBODY
        if state.edges[edge].child != NOBODY:
            if control.step == NOBODY:
                control.move = edge - node.first
            push(state, edge)
            return _GO_ON, NOBODY
        if not _is_full(control):
            return MAKE if control.node_count < len(state.nodes) else GROW, edge
        state.edges[edge].count += 1
    elif not _is_full(control):
        return LIST, NOBODY
    if not control.deterministic:  # with no room for a new position, this one gets another rollout
        return FILLED, NOBODY
    while control.step != NOBODY:
        control.step = pop(state, control.step)
    control.at, control.quota = NOBODY, 0
    return _GO_ON, NOBODY


@kernel
def take(state: State, out: Array, filled: int) -> tuple[int, int, int, int]:
    """Fill the columns of `out` with (rollout, node, seed); return (filled, signal, node, edge)."""
    control = state.control[0]
    for _ in range(STEPS_A_CALL):
        if (control.free_step == NOBODY and control.step_count == len(state.steps)) or (
            control.free_rollout == NOBODY and control.rollout_count == len(state.rollouts)
        ):
            return filled, GROW, NOBODY, NOBODY
        if control.at == NOBODY:
            if filled == out.shape[1]:
                return filled, FILLED, NOBODY, NOBODY
            signal, rollout = _between_descents(state)
            if signal == EXTRAS:
                return filled, signal, state.rollouts[rollout].node + 0, rollout
            if signal != _GO_ON:
                return filled, signal, NOBODY, NOBODY
            continue
        signal, edge = _descend(state)
        if signal == FILLED:
            out[1, filled], out[2, filled] = control.at, rollout_seed(control.key, control.issued)
            out[0, filled] = launch(state)
            filled += 1
        elif signal != _GO_ON:
            return filled, signal, control.at, edge
    return filled, PAUSE, NOBODY, NOBODY
