"""Backup (backpropagation): a reward goes up its path, and each node there gets a new value.

`back_up_rollouts` is where a reward enters, and `back_up` gives one node its value.

Plain MCTS adds the reward to a running mean. Ours recomputes a node's value as a weighted mean of
its own rollouts and its children's values, so a transposition needs no correction.
A move weighs its visits, less if it trails the most visited move, which leans towards minimax.
The same pass takes up the bounds of MCTS-Solver; see `solver.py`.

Invariant: a node's value lies within its proven bounds, and a replay follows the same weights.
"""

import math

from ..engine.records import NOBODY, Record
from ..jit.calling import call
from ..jit.compiling import inlined, kernel
from .records import CHANCE, FIRST, State, child_of, edge_at
from .solver import best_proven_edge, is_solved, proven_lower, proven_upper
from .virtual_loss import pop_step

# No fit is recorded for any one of these. The scout as a whole was tuned on generated Connect Four
# positions and on the games that docs/figures.md marks "tuned on".
SHARPNESS = 0.25
"""A move with n visits that trails the most visited by `lag` weighs n exp(-SHARPNESS lag √n)."""
OWN_WEIGHT = 3.0
"""The most visits that a node's own rollout counts as.

Among few moves, visits soon go back to the lucky ones; among many, each is a fair sample too.
"""
EVEN_WIDTH = 21.0
"""The number of moves at which a node's own rollout has fallen to the weight of one visit."""


@inlined
def _back_up_chance(state: State, node: Record) -> None:
    """A chance node's bounds and value are its outcomes', weighted by their probabilities.

    The node's own rollouts, if it has any, stand in for the outcomes that have no value.
    """
    mass = lower = upper = known = total = 0.0
    lowest = 1.0
    highest = 0.0
    distance = 0
    for index in range(node.first, node.first + node.width):
        edge = state.edges[index]
        low = 0.0
        high = 1.0
        if edge.child != NOBODY:
            child = child_of(state, edge)
            low = child.lower
            high = child.upper
            distance = max(distance, child.distance)
            if not math.isnan(child.value):
                known += edge.prior
                total += edge.prior * child.value
        mass += edge.prior
        lower += edge.prior * low
        upper += edge.prior * high
        lowest = min(lowest, low)
        highest = max(highest, high)
    # Rounding may not move the mean of equal outcomes.
    node.lower = min(max(lower / mass, lowest), highest)
    node.upper = min(max(upper / mass, lowest), highest)
    node.distance = distance + 1
    if node.samples:
        total += (mass - known) * node.reward_sum / node.samples
        known = mass
    if known > 0.0:
        node.value = min(max(total / known, node.lower), node.upper)


@inlined
def _back_up_bounds(state: State, node: Record) -> tuple[float, float]:
    """Set a decision node's proven bounds by minimax over its children's.

    Returns its player's proven lower bound, and the value of the most visited unsolved move.
    Both are times the player.
    """
    player = node.player
    floor = ceiling = min(0.0, player)
    main_value = math.nan
    most_visits = 0
    for index in range(node.first, node.first + node.width):
        edge = edge_at(state, index)
        if edge.child == NOBODY:
            ceiling = max(0.0, player)
            continue
        child = child_of(state, edge)
        floor = max(floor, proven_lower(child, player))
        ceiling = max(ceiling, proven_upper(child, player))
        if edge.count > most_visits and not is_solved(child) and not math.isnan(child.value):
            main_value = player * child.value
            most_visits = edge.count
    if node.width:
        node.lower = floor if player == FIRST else 0.0 - ceiling
        node.upper = ceiling if player == FIRST else 0.0 - floor
    return floor, main_value


@inlined
def _back_up_decision(state: State, node: Record) -> None:
    """Set a decision node's bounds, its edges' weights and its value."""
    player = node.player
    floor, main_value = _back_up_bounds(state, node)
    weights = total = 0.0
    for index in range(node.first, node.first + node.width):
        edge = edge_at(state, index)
        edge.weight = 0.0
        if edge.count and edge.child != NOBODY:
            child = child_of(state, edge)
            if proven_upper(child, player) > floor and not math.isnan(child.value):
                lag = main_value - player * child.value
                edge.weight = edge.count
                if lag > 0.0:
                    edge.weight *= math.exp(-SHARPNESS * lag * math.sqrt(edge.count))
                weights += edge.weight
                total += edge.weight * child.value
    own_weight = min(max(EVEN_WIDTH / max(node.width, 1), 1.0), OWN_WEIGHT)
    node.stop_weight = own_weight * node.samples
    if weights + node.stop_weight > 0.0:
        node.value = (total + own_weight * node.reward_sum) / (weights + node.stop_weight)
    # A value above the proven bound means that the node's own rollout was lucky, so drop that.
    if player * node.value > proven_upper(node, player) and weights > 0.0:
        node.stop_weight = 0.0
        node.value = total / weights
    # Where a proven move is as good as the estimate, that move takes all the weight.
    has_fallback = floor > min(0.0, player)
    if is_solved(node) or (has_fallback and not player * node.value > floor):
        proven = best_proven_edge(state, node)
        for index in range(node.first, node.first + node.width):
            state.edges[index].weight = index == proven
        child = state.nodes[state.edges[proven].child]
        node.stop_weight = 0.0
        node.value = child.value
        node.distance = child.distance + 1
    if is_solved(node) or node.value < node.lower:
        node.value = node.lower
    elif node.value > node.upper:
        node.value = node.upper


@kernel
def back_up(state: State, index: int) -> None:
    """Recompute one node from its children. A solved node never changes."""
    node = state.nodes[index]
    if is_solved(node):
        return
    if node.player == CHANCE and node.width:
        _back_up_chance(state, node)
    elif node.player != CHANCE:
        _back_up_decision(state, node)


@inlined
def update_node(state: State, index: int) -> None:
    """Call `back_up`, and mark the cached UCB scores as stale by raising their version, `era`.

    The call goes by address, so that `back_up` is compiled once and not into every caller.
    """
    state.control[0].era += 1
    call(state.control[0].back_up, (state, index))


@inlined
def announce_path(state: State, number: int) -> None:
    """Tell each node on the path that ends in step `number` to expect a backup."""
    while number != NOBODY:
        state.nodes[state.steps[number].node].backups_due += 1
        number = state.steps[number].previous


@kernel
def back_up_path(state: State, number: int) -> None:
    """Turn the virtual losses on an announced path into visits, from its last step to the root.

    A node is recomputed only when the last of the announced paths passes through it.
    """
    while number != NOBODY:
        step = state.steps[number]
        number = pop_step(state, number)
        state.edges[step.edge].count += 1
        node = state.nodes[step.node]
        node.visits += 1
        node.backups_due -= 1
        if node.backups_due == 0:
            update_node(state, step.node)


@kernel
def back_up_rollouts(state: State, count: int) -> None:
    """Back up the first `count` rollouts of the queue together, so that they share the work."""
    control = state.control[0]
    number = state.control[0].head + 0
    for _ in range(count):
        announce_path(state, state.rollouts[number].step)
        number = state.rollouts[number].next
    for _ in range(count):
        number = control.head
        rollout = state.rollouts[number]
        node = state.nodes[rollout.node]
        node.visits += 1
        if not math.isnan(rollout.reward):
            node.reward_sum += rollout.reward
            node.samples += 1
        update_node(state, rollout.node)
        back_up_path(state, rollout.step)
        control.head = rollout.next
        rollout.next = control.free_rollout
        control.free_rollout = number
        rollout.in_use = False
    control.applied += count
