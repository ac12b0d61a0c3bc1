"""Moving the root: what it can still reach is copied, nearest first, and the rest is dropped."""

import math

from ..engine.records import NOBODY, Array, Record
from ..jit.compiling import inlined, kernel
from .backup import is_solved
from .records import CHANCE, State


@kernel
def reach(
    state: State, root: int, most_edges: int, fewest_visits: int, order: Array, places: Array
) -> tuple[int, int]:
    """Put the spots to keep in `order`, and each one's new index in `places`; count them and edges.

    No more are kept than `order` holds, and none by an edge with fewer visits than asked, unless it
    is solved. `places` starts as NOBODY throughout.
    """
    order[0], places[root] = root, 0
    kept, edges, done = 1, state.spots[root].width + 0, 0
    while done < kept:
        spot = state.spots[order[done]]
        done += 1
        for index in range(spot.first, spot.first + spot.width):
            child = state.edges[index].child
            if child != NOBODY and places[child] == NOBODY:
                if state.edges[index].count < fewest_visits and not is_solved(state.spots[child]):
                    continue
                if kept == len(order) or edges >= most_edges:
                    return kept, edges
                order[kept], places[child] = child, kept
                kept, edges = kept + 1, edges + state.spots[child].width
    return kept, edges


@inlined
def _absorb(spot: Record, edge: Record, value: float) -> None:
    """What a dropped child was worth stays, as so many rollouts of the spot's own."""
    count = edge.count if spot.player == CHANCE else int(edge.weight)
    if count > 1 and not math.isnan(value):
        spot.own, spot.samples = spot.own + count * value, spot.samples + count


@kernel
def copy(
    state: State, order: Array, places: Array, spots: Array, edges: Array, clues: Array
) -> None:
    used = 0
    for index in range(len(order)):
        spots[index] = state.spots[order[index]]
        spots[index].parent = spots[index].via = NOBODY
    for index in range(len(order)):
        spot = spots[index]
        for ordinal in range(spot.width):
            edges[used + ordinal] = state.edges[spot.first + ordinal]
            if len(clues):
                clues[used + ordinal] = state.clues[spot.first + ordinal]
            edge = edges[used + ordinal]
            if edge.child != NOBODY and places[edge.child] == NOBODY:
                _absorb(spot, edge, state.spots[edge.child].value)
            edge.child = NOBODY if edge.child == NOBODY else places[edge.child]
            if edge.child == NOBODY:
                edge.count, edge.weight = 0, 0.0
            elif edge.child > index and spots[edge.child].parent == NOBODY:
                spots[edge.child].parent, spots[edge.child].via = index, used + ordinal
        spot.first = used
        used += spot.width
