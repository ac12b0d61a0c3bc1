"""Expansion: adding nodes and edges to the graph.

It has two steps. A node gets its edges when a selection first goes on from it (`add_edges`).
An edge gets its child when it is first selected (`add_node`, or `link` for a transposition).
`positions.py` calls these, as it has the game's rules and the transposition table.

Invariant: a node's edges are contiguous, in the order of its actions.
"""

import math

import numpy as np

from ..engine.records import NOBODY, Array
from ..engine.seeds import derive
from ..jit.compiling import kernel
from .records import CHANCE, FORCED, State

# These are judgements, with no recorded fit.
EVEN_PART = 0.1
"""The part of the priors that is spread evenly, so that no move is shut out."""
USUAL_WIDTH = 7.0
"""Up to this many equally likely moves each have the prior factor 1, as in plain UCB1."""
NARROWING = 0.5
"""With more moves the factor falls by this power of their number, so that the search gets deep."""
SHUFFLE = 1e-6
"""Enough noise to break ties, which would otherwise go to the same moves in every position."""


@kernel
def add_node(state: State, edge: int, parent: int, player: int, value: float, distance: int) -> int:
    """Add the node that `edge` leads to, and return it. `value` is NaN unless it is solved."""
    control = state.control[0]
    index: int = control.node_count
    control.node_count += 1
    node = state.nodes[index]
    node.value = value
    node.player = player
    node.distance = max(distance, 0)
    node.asked = distance == FORCED  # a rollout is better spent after the one move that there is
    node.lower, node.upper = (0.0, 1.0) if math.isnan(value) else (value, value)
    node.parent = parent
    node.parent_edge = edge
    if edge != NOBODY:
        link(state, edge, index)
    return index


@kernel
def link(state: State, edge: int, child: int) -> None:
    """Point an edge at its child, which for a transposition is already in the graph."""
    state.edges[edge].child = child
    state.edges[edge].count = 0


@kernel
def add_edges(state: State, index: int, weights: Array) -> None:
    """Give a node an edge for each of `weights`. If it has edges, only replace their priors.

    The weights are the moves' priors, or the probabilities of a chance node's outcomes.
    """
    control = state.control[0]
    node = state.nodes[index]
    width = len(weights)
    if node.width == 0:
        node.first = control.edge_count
        node.width = width
        control.edge_count += width
        for number in range(node.first, node.first + width):
            state.edges[number].child = NOBODY
    even = 0.0 if node.player == CHANCE else EVEN_PART
    total = squares = 0.0
    for ordinal in range(width):
        total += weights[ordinal]
    for ordinal in range(width):
        edge = state.edges[node.first + ordinal]
        edge.prior = (1.0 - even) * weights[ordinal] / total + even / width
        squares += edge.prior * edge.prior
    breadth = min(USUAL_WIDTH * squares, 1.0) ** NARROWING
    for ordinal in range(width * (node.player != CHANCE)):
        shuffle = (derive(control.key, -1 - node.first - ordinal) >> np.uint64(11)) / 2.0**53
        state.edges[node.first + ordinal].prior *= breadth * (1.0 + SHUFFLE * shuffle) / squares
