"""Selection: walking down from the root by UCB, to the node that gets the next rollout.

The rule, in `_score_edges`, is UCB1 with priors. It takes the move with the highest

    Q + c √(p ln(N + 2) / n) - virtual loss / n

Q is the child's value blended with RAVE (`rave.py`), or the node's own value for an untried move.
p is the move's prior factor (`expansion.py`), and N is the node's visits.
n is one more than the move's visits, with its pending rollouts (`virtual_loss.py`) and RAVE weight.
A move that MCTS-Solver has ruled out is skipped (`solver.py`). Chance is sampled by stratification.

`take` is the search's loop. It runs a selection a step at a time. When it needs the game's rules to
expand a node it returns a signal, and the next call goes on from there.
A selection passes through a node whose own rollout is still pending.

Nothing here is evidence, so rewards are backed up as they arrive. A reproducible search backs them
up in the order handed out, a fixed group at a time, when the window has no room for another.

Invariant: a path holds no node twice, as a selection that meets its own path ends with no rollout.
"""

import math

import numpy as np

from ..engine.records import NOBODY, ROOT, Array, Record
from ..engine.seeds import derive, rollout_seed
from ..jit.compiling import inlined, kernel
from .backup import announce_path, back_up_path, back_up_rollouts, update_node
from .pending import MOST_OUTSTANDING, count_arrived, start_rollout
from .rave import blend
from .records import CHANCE, ROUNDING, State, child_of, edge_at
from .solver import is_solved, proven_lower, proven_upper
from .virtual_loss import penalty, pop_step, push_step, virtual_visits

# The signals, which say why `take` returned.
FILLED = 0  # the output is full
WAIT = 1  # nothing can be selected until a reward arrives
FINISHED = 2  # the quota is spent, or the question is solved
PAUSE = 3  # the caller may look at the clock, and call again
GROW = 4  # an array needs more room
LIST = 5  # expansion: the node needs its edges
MAKE = 6  # expansion: the edge needs its child
EXTRAS = 7  # a rollout's moves or priors must be read before its backup
_GO_ON = 8

EXPLORATION = 0.65
"""The c of the UCB rule.

No fit of its own is recorded. The scout as a whole was tuned on generated Connect Four positions
and on the games that docs/figures.md marks "tuned on".
"""

# The rest are judgements, with no recorded fit. They trade parallelism against stale statistics.
WINDOW_SHARE = 32
"""The window, which is how many rollouts may be pending, grows to the root's visits over this."""
BATCH_SHARE = 128
"""A batch is the square root of the root's visits, or those visits over this if that is more.

It is selected before any of its rewards is known, so a larger one goes down a single line.
"""
GROUPS_IN_WINDOW = 4
"""A window is backed up in this many groups, so that workers stay busy between them."""
LARGEST_GROUP = 1024
STEPS_A_CALL = 10_000
"""After this many steps `take` pauses, so that a time limit is noticed."""
IDLE_A_ROLLOUT = 20
"""Selections that may end in a cycle, for each rollout. A cyclic graph may have no new node."""
LEAST_IDLE = 20_000
"""So many more are always allowed."""


@inlined
def _score_edges(state: State, node: Record, start: int, end: int) -> bool:
    """Give a node's edges from `start` to `end` their UCB scores.

    Returns False if a child has proved more than the node knows, as a transposition can.
    """
    player = node.player
    floor = proven_lower(node, node.player)
    node_value = player * (0.5 if math.isnan(node.value) else node.value)
    for index in range(start, end):
        edge = edge_at(state, index)
        value = node_value
        if edge.child != NOBODY:
            child = child_of(state, edge)
            if proven_lower(child, player) > floor:
                return False
            if proven_upper(child, player) <= floor:
                edge.score = -math.inf
                continue
            value = node_value if math.isnan(child.value) else player * child.value
        visits = virtual_visits(edge) + 1.0
        if len(state.rave):
            value = blend(state.rave[index], edge.count, value, node_value)
            visits += state.rave[index].weight
        bonus = math.sqrt(node.exploration * edge.prior * visits) - penalty(edge)
        edge.score = value + bonus / visits
    return True


@inlined
def select_move(state: State, node: Record) -> int:
    """The edge with the highest UCB score, or NOBODY if the node must be backed up first.

    Between backups, a selection changes only the edge that it takes. So only that is scored again.
    """
    era = state.control[0].era
    start = node.first
    end = node.first + node.width
    if node.scored_era == era:
        start = node.chosen
        end = node.chosen + 1
    else:
        node.exploration = EXPLORATION * EXPLORATION * math.log(node.visits + 2)
    if not _score_edges(state, node, start, end):
        return NOBODY
    best = NOBODY
    best_score = -math.inf
    for index in range(node.first, node.first + node.width):
        if edge_at(state, index).score > best_score:
            best = index
            best_score = edge_at(state, index).score
    node.scored_era = era
    node.chosen = best
    return best


@inlined
def select_outcome(state: State, index: int) -> int:
    """The unsolved outcome whose visits lag its probability most. Ties start at a random one."""
    node = state.nodes[index]
    start = np.int64(derive(state.control[0].key, -1 - index) % np.uint64(node.width))
    best = NOBODY
    best_score = 0.0
    for turn in range(node.width):
        number = node.first + (start + turn) % node.width
        edge = state.edges[number]
        if edge.child == NOBODY or not is_solved(state.nodes[edge.child]):
            shortfall = edge.prior / (virtual_visits(edge) + 0.5)
            if shortfall > best_score:
                best = number
                best_score = shortfall
    return best


def window_at(visits: int, least: int, most: int) -> int:
    """How many rollouts may be pending, given the root's visits and `least` workers."""
    batch = max(int(math.sqrt(visits)), visits // BATCH_SHARE)
    return min(max(min(visits // WINDOW_SHARE, least * batch), least), most)


_window_at = inlined(window_at)


@inlined
def _is_settled(state: State, move: int) -> bool:
    """Whether exact values leave nothing to learn of a root move, or for NOBODY of the root."""
    control = state.control[0]
    root = state.nodes[ROOT]
    node = root if move == NOBODY else state.nodes[state.edges[root.first + move].child]
    player = root.player + (root.player == CHANCE)
    threshold = control.threshold - ROUNDING
    beyond: bool = proven_lower(node, player) >= threshold or proven_upper(node, player) < threshold
    return beyond or is_solved(node)


@inlined
def _start_selection(state: State) -> None:
    """Start at the root. If the question is about certain root moves, take one of those."""
    control = state.control[0]
    control.at = ROOT
    control.step = NOBODY
    control.stamp = control.stamp % (2**31 - 1) + 1
    turn = (control.issued + control.idle) % 2
    move = control.focus[turn]
    if move != control.focus[1 - turn] and _is_settled(state, move):
        move = control.focus[1 - turn]
    if move != NOBODY:
        control.move = move
        state.nodes[ROOT].scored_era = NOBODY
        push_step(state, state.nodes[ROOT].first + move)


@inlined
def _between_selections(state: State) -> tuple[int, int]:
    """Back up rewards or start a selection, whichever is due. Returns a signal and a rollout."""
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
    count, with_extras = count_arrived(state, 0 if control.reproducible and has_room else group)
    if count and (count == group or not control.reproducible):
        if with_extras != NOBODY:
            return EXTRAS, with_extras
        back_up_rollouts(state, count)
    elif has_room:
        _start_selection(state)
    else:
        return WAIT if outstanding else FINISHED, NOBODY
    return _GO_ON, NOBODY


@inlined
def _is_full(control: Record) -> bool:
    """Whether the graph has reached its limit of nodes or of edges."""
    full: bool = (
        control.node_count >= control.most_nodes or control.edge_count >= control.most_edges
    )
    return full


@inlined
def _step(state: State) -> tuple[int, int]:
    """Take one step down, or one back from a solved node. Returns a signal and an edge.

    Here FILLED means that the node reached is to have a rollout.
    """
    control = state.control[0]
    node = state.nodes[control.at]
    if is_solved(node):
        if control.step == NOBODY:
            control.at = NOBODY
        else:
            control.at = state.steps[control.step].node
            control.step = pop_step(state, control.step)
            state.nodes[control.at].stamp = 0
            update_node(state, control.at)
            if control.step == NOBODY:  # the root's move is chosen where a selection starts
                control.at = NOBODY
        return _GO_ON, NOBODY
    if node.stamp == control.stamp:  # a cycle
        announce_path(state, control.step)
        back_up_path(state, control.step)
        control.at = NOBODY
        control.idle += 1
        return _GO_ON, NOBODY
    if not node.asked and node.player != CHANCE:
        return FILLED, NOBODY
    if node.width:
        edge = (
            select_outcome(state, control.at) if node.player == CHANCE else select_move(state, node)
        )
        if edge == NOBODY:
            update_node(state, control.at)
            return _GO_ON, NOBODY
        if state.edges[edge].child != NOBODY:
            if control.step == NOBODY:
                control.move = edge - node.first
            push_step(state, edge)
            return _GO_ON, NOBODY
        if not _is_full(control):
            return MAKE if control.node_count < len(state.nodes) else GROW, edge
        state.edges[edge].count += 1
    elif not _is_full(control):
        return LIST, NOBODY
    if not control.deterministic:  # with no room for a new position, this one gets another rollout
        return FILLED, NOBODY
    while control.step != NOBODY:
        control.step = pop_step(state, control.step)
    control.at = NOBODY
    control.quota = 0
    return _GO_ON, NOBODY


@kernel
def take(state: State, out: Array, filled: int) -> tuple[int, int, int, int]:
    """Select nodes for rollouts until `out` is full, or something else is needed.

    Each column of `out`, from `filled` on, gets a pending rollout's record, its node and its seed.
    Returns the columns now filled, a signal, and the node and edge that the signal is about.
    With EXTRAS, the last is a rollout and not an edge.
    """
    control = state.control[0]
    for _ in range(STEPS_A_CALL):
        if (control.free_step == NOBODY and control.step_count == len(state.steps)) or (
            control.free_rollout == NOBODY and control.rollout_count == len(state.rollouts)
        ):
            return filled, GROW, NOBODY, NOBODY
        if control.at == NOBODY:
            if filled == out.shape[1]:
                return filled, FILLED, NOBODY, NOBODY
            signal, rollout = _between_selections(state)
            if signal == EXTRAS:
                return filled, signal, state.rollouts[rollout].node + 0, rollout
            if signal != _GO_ON:
                return filled, signal, NOBODY, NOBODY
            continue
        signal, edge = _step(state)
        if signal == FILLED:
            out[1, filled] = control.at
            out[2, filled] = rollout_seed(control.key, control.issued)
            out[0, filled] = start_rollout(state)
            filled += 1
        elif signal != _GO_ON:
            return filled, signal, control.at, edge
    return filled, PAUSE, NOBODY, NOBODY
