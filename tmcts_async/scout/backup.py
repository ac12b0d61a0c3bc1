"""A node's exact bounds and its value, from those of its children.

Invariant: `least` and `most` are true of the game under perfect play, as they come from finished
games alone. `value` is the mean of the node's own rollouts and its children's values, by the
weights that a replay follows. It is recomputed, never accumulated, so a transposition needs no
correction.
"""

import math

import numpy as np

from ..engine.records import NOBODY, Record
from ..jit.compiling import inlined, kernel
from .records import CHANCE, FIRST, State

SHARPNESS = 0.25
"""How fast a move's weight falls with the standard errors by which it trails the main line."""
OWN_WEIGHT, EVEN_WIDTH = 3.0, 21.0
"""The visits that a node's own rollout counts as, and the moves by which that has fallen to 1.
Among few moves, visits soon go back to the lucky ones; among many, each is a fair sample too."""
CAUTION = 0.5
"""Standard errors taken off a move's value before it may lead."""


@inlined
def edge_at(state: State, index: int) -> Record:
    """For the hot loops: an unsigned index spares numba's test for a negative one."""
    return state.edges[np.uint64(index)]


@inlined
def child_of(state: State, edge: Record) -> Record:
    return state.nodes[np.uint32(edge.child)]


@inlined
def sure(node: Record, player: int) -> float:
    """What `player` is certain to get there, times the player."""
    value: float = node.lower if player == FIRST else -node.upper
    return value


@inlined
def hoped(node: Record, player: int) -> float:
    value: float = node.upper if player == FIRST else -node.lower
    return value


@inlined
def is_solved(node: Record) -> bool:
    solved: bool = node.lower == node.upper
    return solved


@inlined
def blend(clue: Record, count: int, own: float, usual: float) -> float:
    """A move's value to its player, drawn towards what other playouts say of it."""
    if clue.weight == 0.0:
        return own
    value: float = (count * own + clue.weight * (usual + clue.advantage)) / (count + clue.weight)
    return value


@inlined
def surest_edge(state: State, node: Record) -> int:
    """The move that guarantees most: by the shortest way if that is a win, else by the longest."""
    best, most, pace = node.first, -math.inf, -math.inf
    for index in range(node.first, node.first + node.width):
        if state.edges[index].child != NOBODY:
            child = state.nodes[state.edges[index].child]
            if child.width and child.first == node.first:  # a move that changes nothing
                continue
            certain = sure(child, node.player)
            haste = -child.distance if certain > 0.5 * node.player else child.distance
            if certain > most or (certain == most and haste > pace):
                best, most, pace = index, certain, haste
    edge: int = best
    return edge


@inlined
def _back_up_chance(state: State, node: Record) -> None:
    mass = least = most = known = total = 0.0
    lowest, highest, distance = 1.0, 0.0, 0
    for index in range(node.first, node.first + node.width):
        edge, low, high = state.edges[index], 0.0, 1.0
        if edge.child != NOBODY:
            child = child_of(state, edge)
            low, high, distance = child.lower, child.upper, max(distance, child.distance)
            if not math.isnan(child.value):
                known, total = known + edge.prior, total + edge.prior * child.value
        mass, least, most = mass + edge.prior, least + edge.prior * low, most + edge.prior * high
        lowest, highest = min(lowest, low), max(highest, high)
    # Rounding may not move the mean of equal outcomes.
    node.lower = min(max(least / mass, lowest), highest)
    node.upper, node.distance = min(max(most / mass, lowest), highest), distance + 1
    if node.samples:
        known, total = mass, total + (mass - known) * node.reward_sum / node.samples
    if known > 0.0:
        node.value = min(max(total / known, node.lower), node.upper)


@inlined
def _bound_choice(state: State, node: Record) -> tuple[float, float]:
    """Set a node's bounds. Returns what its player is sure of, and the main line's value."""
    player = node.player
    floor = ceiling = min(0.0, player)
    main, most_tried = math.nan, 0
    for index in range(node.first, node.first + node.width):
        edge = edge_at(state, index)
        if edge.child == NOBODY:
            ceiling = max(0.0, player)
            continue
        child = child_of(state, edge)
        floor, ceiling = max(floor, sure(child, player)), max(ceiling, hoped(child, player))
        if edge.count > most_tried and not is_solved(child) and not math.isnan(child.value):
            main, most_tried = player * child.value, edge.count
    if node.width:
        node.lower, node.upper = (
            (floor, ceiling) if player == FIRST else (0.0 - ceiling, 0.0 - floor)
        )
    return floor, main


@inlined
def _back_up_choice(state: State, node: Record) -> None:
    player = node.player
    floor, main = _bound_choice(state, node)
    weights = total = 0.0
    for index in range(node.first, node.first + node.width):
        edge = edge_at(state, index)
        edge.weight = 0.0
        if edge.count and edge.child != NOBODY:
            child = child_of(state, edge)
            if hoped(child, player) > floor and not math.isnan(child.value):
                lag, edge.weight = main - player * child.value, edge.count
                if lag > 0.0:
                    edge.weight *= math.exp(-SHARPNESS * lag * math.sqrt(edge.count))
                weights, total = weights + edge.weight, total + edge.weight * child.value
    own_weight = min(max(EVEN_WIDTH / max(node.width, 1), 1.0), OWN_WEIGHT)
    node.stop_weight = own_weight * node.samples
    if weights + node.stop_weight > 0.0:
        node.value = (total + own_weight * node.reward_sum) / (weights + node.stop_weight)
    if player * node.value > hoped(node, player) and weights > 0.0:  # its own rollout was lucky
        node.stop_weight, node.value = 0.0, total / weights
    has_fallback = floor > min(0.0, player)
    if is_solved(node) or (has_fallback and not player * node.value > floor):
        surest = surest_edge(state, node)
        for index in range(node.first, node.first + node.width):
            state.edges[index].weight = index == surest
        child = state.nodes[state.edges[surest].child]
        node.stop_weight, node.value, node.distance = 0.0, child.value, child.distance + 1
    if is_solved(node) or node.value < node.lower:
        node.value = node.lower
    elif node.value > node.upper:
        node.value = node.upper


@kernel
def back_up(state: State, index: int) -> None:
    node = state.nodes[index]
    if is_solved(node):
        return
    if node.player == CHANCE and node.width:
        _back_up_chance(state, node)
    elif node.player != CHANCE:
        _back_up_choice(state, node)


@kernel
def best_edge(state: State, index: int) -> int:
    """The move to expect at a listed node, or the most usual of the likeliest outcomes."""
    node = state.nodes[index]
    player, floor = node.player, sure(node, node.player)
    best, top = node.first, -math.inf
    for number in range(node.first, node.first + node.width):
        edge = state.edges[number]
        score = edge.prior if player == CHANCE else -3.0 - 1.0 / (1.0 + edge.prior)
        if player != CHANCE and edge.child != NOBODY:
            child = child_of(state, edge)
            if hoped(child, player) <= floor:
                continue
            if not math.isnan(child.value):
                score, tries = player * child.value, edge.count + 0.1
                if len(state.rave):
                    score = blend(state.rave[number], edge.count, score, player * node.value)
                    tries += state.rave[number].weight
                score -= CAUTION / math.sqrt(tries)
        elif edge.child != NOBODY and not math.isnan(child_of(state, edge).value):
            score += 1e-9 * (1.0 - abs(child_of(state, edge).value - node.value))
        if score > top:
            best, top = number, score
    if player != CHANCE and (is_solved(node) or (floor > min(0.0, player) and top <= floor)):
        return surest_edge(state, node)
    edge_number: int = best
    return edge_number
