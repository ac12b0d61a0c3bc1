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
    """Put the nodes to keep in `order`, and each one's new index in `places`; count them and edges.

    No more are kept than `order` holds, and none by an edge with fewer visits than asked, unless it
    is solved. `places` starts as NOBODY throughout.
    """
    order[0], places[root] = root, 0
    kept, edges, done = 1, state.nodes[root].width + 0, 0
    while done < kept:
        node = state.nodes[order[done]]
        done += 1
        for index in range(node.first, node.first + node.width):
            child = state.edges[index].child
            if child != NOBODY and places[child] == NOBODY:
                if state.edges[index].count < fewest_visits and not is_solved(state.nodes[child]):
                    continue
                if kept == len(order) or edges >= most_edges:
                    return kept, edges
                order[kept], places[child] = child, kept
                kept, edges = kept + 1, edges + state.nodes[child].width
    return kept, edges


@inlined
def _absorb(node: Record, edge: Record, value: float) -> None:
    """What a dropped child was worth stays, as so many rollouts of the node's own."""
    count = edge.count if node.player == CHANCE else int(edge.weight)
    if count > 1 and not math.isnan(value):
        node.reward_sum, node.samples = node.reward_sum + count * value, node.samples + count


@kernel
def copy(
    state: State, order: Array, places: Array, nodes: Array, edges: Array, rave: Array
) -> None:
    used = 0
    for index in range(len(order)):
        nodes[index] = state.nodes[order[index]]
        nodes[index].parent = nodes[index].parent_edge = NOBODY
    for index in range(len(order)):
        node = nodes[index]
        for ordinal in range(node.width):
            edges[used + ordinal] = state.edges[node.first + ordinal]
            if len(rave):
                rave[used + ordinal] = state.rave[node.first + ordinal]
            edge = edges[used + ordinal]
            if edge.child != NOBODY and places[edge.child] == NOBODY:
                _absorb(node, edge, state.nodes[edge.child].value)
            edge.child = NOBODY if edge.child == NOBODY else places[edge.child]
            if edge.child == NOBODY:
                edge.count, edge.weight = 0, 0.0
            elif edge.child > index and nodes[edge.child].parent == NOBODY:
                nodes[edge.child].parent, nodes[edge.child].parent_edge = index, used + ordinal
        node.first = used
        used += node.width
