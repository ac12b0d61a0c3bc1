"""Final move selection: the move that the scout would play, with no exploration.

It is the secure child: the highest value, after RAVE, less a margin that shrinks with the visits.
A proven move is preferred unless an unproven one promises more.
"""

import math

from ..engine.records import NOBODY
from ..jit.compiling import kernel
from .rave import blend
from .records import CHANCE, State, child_of
from .solver import best_proven_edge, is_solved, proven_lower, proven_upper

CAUTION = 0.5
"""A move's value is lowered by this over the square root of its visits.

That is one standard error of a fair coin's mean. No fit is recorded.
"""


@kernel
def best_edge(state: State, index: int) -> int:
    """The best move of a node with edges. For chance, the likeliest and most typical outcome."""
    node = state.nodes[index]
    player = node.player
    floor = proven_lower(node, node.player)
    best = node.first
    best_score = -math.inf
    for number in range(node.first, node.first + node.width):
        edge = state.edges[number]
        # A move with no value ranks below all that have one, and then by its prior.
        score = edge.prior if player == CHANCE else -3.0 - 1.0 / (1.0 + edge.prior)
        if player != CHANCE and edge.child != NOBODY:
            child = child_of(state, edge)
            if proven_upper(child, player) <= floor:
                continue
            if not math.isnan(child.value):
                score = player * child.value
                visits = edge.count + 0.1
                if len(state.rave):
                    score = blend(state.rave[number], edge.count, score, player * node.value)
                    visits += state.rave[number].weight
                score -= CAUTION / math.sqrt(visits)
        elif edge.child != NOBODY and not math.isnan(child_of(state, edge).value):
            score += 1e-9 * (1.0 - abs(child_of(state, edge).value - node.value))
        if score > best_score:
            best = number
            best_score = score
    if player != CHANCE and (is_solved(node) or (floor > min(0.0, player) and best_score <= floor)):
        return best_proven_edge(state, node)
    edge_number: int = best
    return edge_number
