"""MCTS-Solver with score bounds: each node has proven bounds, and is solved when they meet.

Rewards lie anywhere in [0, 1], so a node keeps an interval and not just a win or a loss.
Selection skips a move that cannot beat what its player has already proved.

Invariant: `lower` and `upper` are true of the game under perfect play, as they come from finished
games alone. No rollout moves them.
"""

import math

from ..engine.records import NOBODY, Record
from ..jit.compiling import inlined
from .records import FIRST, State


@inlined
def proven_lower(node: Record, player: int) -> float:
    """The least that `player` gets from a node, times the player, so that higher is better."""
    value: float = node.lower if player == FIRST else -node.upper
    return value


@inlined
def proven_upper(node: Record, player: int) -> float:
    """The most that `player` gets from a node, times the player."""
    value: float = node.upper if player == FIRST else -node.lower
    return value


@inlined
def is_solved(node: Record) -> bool:
    """Whether the node's value under perfect play is known."""
    solved: bool = node.lower == node.upper
    return solved


@inlined
def best_proven_edge(state: State, node: Record) -> int:
    """The move with the best proven bound: the quickest if that is a win, else the slowest."""
    best = node.first
    best_bound = -math.inf
    best_speed = -math.inf
    for index in range(node.first, node.first + node.width):
        if state.edges[index].child != NOBODY:
            child = state.nodes[state.edges[index].child]
            if child.width and child.first == node.first:  # a move that changes nothing
                continue
            bound = proven_lower(child, node.player)
            speed = -child.distance if bound > 0.5 * node.player else child.distance
            if bound > best_bound or (bound == best_bound and speed > best_speed):
                best = index
                best_bound = bound
                best_speed = speed
    edge: int = best
    return edge
