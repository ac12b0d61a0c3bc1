"""Adding nodes and edges to the graph, and choosing the edge that a descent takes."""

import math

import numpy as np

from ..engine.records import NOBODY, Array, Record
from ..engine.seeds import derive
from ..jit.compiling import inlined, kernel
from .backup import blend, child_of, edge_at, hoped, is_solved, sure
from .records import CHANCE, FORCED, State

EXPLORATION = 0.65
PESSIMISM = 0.1
"""How far below its move's value a rollout in flight is taken to score."""
EVEN_PART = 0.1
"""Of a prior, so that no move is shut out."""
USUAL_WIDTH, NARROWING = 7.0, 0.5
"""With more moves than the first, each is explored less, by this power of their number."""
SHUFFLE = 1e-6
"""Enough to break ties, which would otherwise go to the same moves in every position."""


@kernel
def add_node(state: State, edge: int, parent: int, player: int, value: float, distance: int) -> int:
    """Make the position that `edge` leads to. `value` is NaN unless it is solved."""
    control = state.control[0]
    index: int = control.node_count
    control.node_count += 1
    node = state.nodes[index]
    node.value, node.player, node.distance = value, player, max(distance, 0)
    node.asked = distance == FORCED  # a rollout is better spent after the one move that there is
    node.lower, node.upper = (0.0, 1.0) if math.isnan(value) else (value, value)
    node.parent, node.parent_edge = parent, edge
    if edge != NOBODY:
        link(state, edge, index)
    return index


@kernel
def link(state: State, edge: int, child: int) -> None:
    state.edges[edge].child, state.edges[edge].count = child, 0


@kernel
def add_edges(state: State, index: int, weights: Array) -> None:
    """List a node's moves by their priors, or its outcomes by their odds; or renew the priors."""
    control, node, width = state.control[0], state.nodes[index], len(weights)
    if node.width == 0:
        node.first, node.width = control.edge_count, width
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


@inlined
def _rate(state: State, node: Record, start: int, end: int) -> bool:
    """Rate these edges of a node. False if a child has news for the node's own bounds."""
    player, floor = node.player, sure(node, node.player)
    usual = player * (0.5 if math.isnan(node.value) else node.value)
    for index in range(start, end):
        edge, score = edge_at(state, index), usual
        if edge.child != NOBODY:
            child = child_of(state, edge)
            if sure(child, player) > floor:
                return False
            if hoped(child, player) <= floor:
                edge.rating = -math.inf
                continue
            score = usual if math.isnan(child.value) else player * child.value
        tries = edge.count + edge.pending + 1.0
        if len(state.rave):
            score = blend(state.rave[index], edge.count, score, usual)
            tries += state.rave[index].weight
        bonus = math.sqrt(node.reach * edge.prior * tries) - PESSIMISM * edge.pending
        edge.rating = score + bonus / tries
    return True


@inlined
def choose_move(state: State, node: Record) -> int:
    """The open move of the highest rating, or NOBODY if the node must be backed up first.

    A batch's descents pass the same nodes, and each changes only the edge that it takes.
    """
    era, start, end = state.control[0].era, node.first, node.first + node.width
    if node.rated == era:
        start, end = node.chosen, node.chosen + 1
    else:
        node.reach = EXPLORATION * EXPLORATION * math.log(node.visits + 2)
    if not _rate(state, node, start, end):
        return NOBODY
    best, top = NOBODY, -math.inf
    for index in range(node.first, node.first + node.width):
        if edge_at(state, index).rating > top:
            best, top = index, edge_at(state, index).rating
    node.rated, node.chosen = era, best
    return best


@inlined
def choose_outcome(state: State, index: int) -> int:
    """The open outcome that is furthest behind its odds. Ties start from a random one."""
    node = state.nodes[index]
    start = np.int64(derive(state.control[0].key, -1 - index) % np.uint64(node.width))
    best, top = NOBODY, 0.0
    for turn in range(node.width):
        number = node.first + (start + turn) % node.width
        edge = state.edges[number]
        if edge.child == NOBODY or not is_solved(state.nodes[edge.child]):
            claim = edge.prior / (edge.count + edge.pending + 0.5)
            if claim > top:
                best, top = number, claim
    return best
