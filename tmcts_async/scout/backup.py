"""A spot's exact bounds and its value, from those of its children.

Invariant: `least` and `most` are true of the game under perfect play, as they come from finished
games alone. `value` is the mean of the spot's own rollouts and its children's values, by the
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
"""The visits that a spot's own rollout counts as, and the moves by which that has fallen to 1.
Among few moves, visits soon go back to the lucky ones; among many, each is a fair sample too."""
CAUTION = 0.5
"""Standard errors taken off a move's value before it may lead."""


@inlined
def edge_at(state: State, index: int) -> Record:
    """For the hot loops: an unsigned index spares numba's test for a negative one."""
    return state.edges[np.uint64(index)]


@inlined
def child_of(state: State, edge: Record) -> Record:
    return state.spots[np.uint32(edge.child)]


@inlined
def sure(spot: Record, player: int) -> float:
    """What `player` is certain to get there, times the player."""
    value: float = spot.least if player == FIRST else -spot.most
    return value


@inlined
def hoped(spot: Record, player: int) -> float:
    value: float = spot.most if player == FIRST else -spot.least
    return value


@inlined
def is_solved(spot: Record) -> bool:
    solved: bool = spot.least == spot.most
    return solved


@inlined
def with_clue(clue: Record, count: int, own: float, usual: float) -> float:
    """A move's value to its player, drawn towards what other playouts say of it."""
    if clue.heft == 0.0:
        return own
    value: float = (count * own + clue.heft * (usual + clue.hint)) / (count + clue.heft)
    return value


@inlined
def surest_edge(state: State, spot: Record) -> int:
    """The move that guarantees most: by the shortest way if that is a win, else by the longest."""
    best, most, pace = spot.first, -math.inf, -math.inf
    for index in range(spot.first, spot.first + spot.width):
        if state.edges[index].child != NOBODY:
            child = state.spots[state.edges[index].child]
            if child.width and child.first == spot.first:  # a move that changes nothing
                continue
            certain = sure(child, spot.player)
            haste = -child.distance if certain > 0.5 * spot.player else child.distance
            if certain > most or (certain == most and haste > pace):
                best, most, pace = index, certain, haste
    edge: int = best
    return edge


@inlined
def _back_up_chance(state: State, spot: Record) -> None:
    mass = least = most = known = total = 0.0
    lowest, highest, distance = 1.0, 0.0, 0
    for index in range(spot.first, spot.first + spot.width):
        edge, low, high = state.edges[index], 0.0, 1.0
        if edge.child != NOBODY:
            child = child_of(state, edge)
            low, high, distance = child.least, child.most, max(distance, child.distance)
            if not math.isnan(child.value):
                known, total = known + edge.prior, total + edge.prior * child.value
        mass, least, most = mass + edge.prior, least + edge.prior * low, most + edge.prior * high
        lowest, highest = min(lowest, low), max(highest, high)
    # Rounding may not move the mean of equal outcomes.
    spot.least = min(max(least / mass, lowest), highest)
    spot.most, spot.distance = min(max(most / mass, lowest), highest), distance + 1
    if spot.samples:
        known, total = mass, total + (mass - known) * spot.own / spot.samples
    if known > 0.0:
        spot.value = min(max(total / known, spot.least), spot.most)


@inlined
def _bound_choice(state: State, spot: Record) -> tuple[float, float]:
    """Set a spot's bounds. Returns what its player is sure of, and the main line's value."""
    player = spot.player
    floor = ceiling = min(0.0, player)
    main, most_tried = math.nan, 0
    for index in range(spot.first, spot.first + spot.width):
        edge = edge_at(state, index)
        if edge.child == NOBODY:
            ceiling = max(0.0, player)
            continue
        child = child_of(state, edge)
        floor, ceiling = max(floor, sure(child, player)), max(ceiling, hoped(child, player))
        if edge.count > most_tried and not is_solved(child) and not math.isnan(child.value):
            main, most_tried = player * child.value, edge.count
    if spot.width:
        spot.least, spot.most = (
            (floor, ceiling) if player == FIRST else (0.0 - ceiling, 0.0 - floor)
        )
    return floor, main


@inlined
def _back_up_choice(state: State, spot: Record) -> None:
    player = spot.player
    floor, main = _bound_choice(state, spot)
    weights = total = 0.0
    for index in range(spot.first, spot.first + spot.width):
        edge = edge_at(state, index)
        edge.weight = 0.0
        if edge.count and edge.child != NOBODY:
            child = child_of(state, edge)
            if hoped(child, player) > floor and not math.isnan(child.value):
                lag, edge.weight = main - player * child.value, edge.count
                if lag > 0.0:
                    edge.weight *= math.exp(-SHARPNESS * lag * math.sqrt(edge.count))
                weights, total = weights + edge.weight, total + edge.weight * child.value
    own_weight = min(max(EVEN_WIDTH / max(spot.width, 1), 1.0), OWN_WEIGHT)
    spot.stop = own_weight * spot.samples
    if weights + spot.stop > 0.0:
        spot.value = (total + own_weight * spot.own) / (weights + spot.stop)
    if player * spot.value > hoped(spot, player) and weights > 0.0:  # its own rollout was lucky
        spot.stop, spot.value = 0.0, total / weights
    has_fallback = floor > min(0.0, player)
    if is_solved(spot) or (has_fallback and not player * spot.value > floor):
        surest = surest_edge(state, spot)
        for index in range(spot.first, spot.first + spot.width):
            state.edges[index].weight = index == surest
        child = state.spots[state.edges[surest].child]
        spot.stop, spot.value, spot.distance = 0.0, child.value, child.distance + 1
    if is_solved(spot) or spot.value < spot.least:
        spot.value = spot.least
    elif spot.value > spot.most:
        spot.value = spot.most


@kernel
def back_up(state: State, index: int) -> None:
    spot = state.spots[index]
    if is_solved(spot):
        return
    if spot.player == CHANCE and spot.width:
        _back_up_chance(state, spot)
    elif spot.player != CHANCE:
        _back_up_choice(state, spot)


@kernel
def best_edge(state: State, index: int) -> int:
    """The move to expect at a listed spot, or the most usual of the likeliest outcomes."""
    spot = state.spots[index]
    player, floor = spot.player, sure(spot, spot.player)
    best, top = spot.first, -math.inf
    for number in range(spot.first, spot.first + spot.width):
        edge = state.edges[number]
        score = edge.prior if player == CHANCE else -3.0 - 1.0 / (1.0 + edge.prior)
        if player != CHANCE and edge.child != NOBODY:
            child = child_of(state, edge)
            if hoped(child, player) <= floor:
                continue
            if not math.isnan(child.value):
                score, tries = player * child.value, edge.count + 0.1
                if len(state.clues):
                    score = with_clue(state.clues[number], edge.count, score, player * spot.value)
                    tries += state.clues[number].heft
                score -= CAUTION / math.sqrt(tries)
        elif edge.child != NOBODY and not math.isnan(child_of(state, edge).value):
            score += 1e-9 * (1.0 - abs(child_of(state, edge).value - spot.value))
        if score > top:
            best, top = number, score
    if player != CHANCE and (is_solved(spot) or (floor > min(0.0, player) and top <= floor)):
        return surest_edge(state, spot)
    edge_number: int = best
    return edge_number
