"""Tree reuse: keeping the part of the graph that a new root can reach.

It is copied breadth first into new arrays, up to a limit, and the rest is dropped.
A node that loses a well-visited child keeps that child's value, as rollouts of its own.

Invariant: the new root is node 0, and each node's parent comes before it.
"""

import math

from ..engine.records import NOBODY, Array, Record
from ..jit.compiling import inlined, kernel
from .records import CHANCE, State
from .solver import is_solved


@kernel
def reachable(
    state: State, root: int, most_edges: int, fewest_visits: int, order: Array, places: Array
) -> tuple[int, int]:
    """List the nodes to keep in `order`, and put each one's new index in `places`.

    No more are kept than `order` holds. An edge with under `fewest_visits` is followed only to a
    solved node. `places` must start as NOBODY throughout. Returns the counts of nodes and edges.
    """
    order[0] = root
    places[root] = 0
    kept = 1
    edges = state.nodes[root].width + 0
    done = 0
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
                order[kept] = child
                places[child] = kept
                kept += 1
                edges += state.nodes[child].width
    return kept, edges


@inlined
def _absorb(node: Record, edge: Record, value: float) -> None:
    """Keep a dropped child's value, as so many rollouts of its parent's own."""
    count = edge.count if node.player == CHANCE else int(edge.weight)
    if count > 1 and not math.isnan(value):
        node.reward_sum += count * value
        node.samples += count


@kernel
def copy(
    state: State, order: Array, places: Array, nodes: Array, edges: Array, rave: Array
) -> None:
    """Copy the nodes in `order` into the new arrays, with their edges and RAVE statistics."""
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
                edge.count = 0
                edge.weight = 0.0
            elif edge.child > index and nodes[edge.child].parent == NOBODY:
                nodes[edge.child].parent = index
                nodes[edge.child].parent_edge = used + ordinal
        node.first = used
        used += node.width
