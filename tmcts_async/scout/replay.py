"""Replays: random walks through the frozen graph, by its weights and by the odds of its dice.

Invariant: a replay writes nothing, and draws only from a stream of its own. So, given the graph,
the replays from a node are independent and alike.
"""

import math
from typing import Any

import numpy as np

from ..engine.records import NOBODY, Array, Record
from ..engine.seeds import derive
from ..jit.compiling import inlined, kernel
from .records import CHANCE, State
from .solver import is_solved

LONGEST = 512
"""Steps after which a replay ends where it stands, as a cycle may have no other way out."""
_CHOICES = -1
"""The branch of a leaf's key that gives its replays' streams. Its rollouts' seeds count from 0."""


@inlined
def _draw_edge(state: State, node: Record, chance: float) -> int:
    """Draw an edge by weight, given a uniform `chance`. NOBODY means that the replay stops here."""
    total = 0.0 if node.player == CHANCE else node.stop_weight
    for index in range(node.first, node.first + node.width):
        total += state.edges[index].prior if node.player == CHANCE else state.edges[index].weight
    left = chance * total
    for index in range(node.first, node.first + node.width):
        left -= state.edges[index].prior if node.player == CHANCE else state.edges[index].weight
        if left < 0.0:
            return index
    return NOBODY


@inlined
def _walk(state: State, index: int, stream: Any) -> tuple[int, int]:
    """The node at which a replay ends, and the unexpanded edge that it drew there, or NOBODY."""
    for step in range(LONGEST):
        node = state.nodes[index]
        if is_solved(node):
            break
        edge = _draw_edge(state, node, (derive(stream, step) >> np.uint64(11)) / 2.0**53)
        if edge == NOBODY or state.edges[edge].child == NOBODY:
            return index, edge
        index = state.edges[edge].child
    return index, NOBODY


@kernel
def replay(
    state: State, nodes: Array, keys: Array, indices: Array, edges: Array, values: Array
) -> None:
    """Replay number `indices[i]` of the leaf with `keys[i]`, from `nodes[i]`, which it overwrites.

    `values[i]` is the reward if no rollout is needed, and otherwise NaN. Where rollouts are
    deterministic there is no noise to average, so a node's own value stands for its replays.
    """
    for row in range(len(nodes)):
        edges[row] = NOBODY
        values[row] = math.nan
        if nodes[row] == NOBODY:
            continue
        if not state.control[0].deterministic:
            stream = derive(derive(keys[row], _CHOICES), indices[row])
            nodes[row], edges[row] = _walk(state, nodes[row], stream)
        if state.control[0].deterministic or is_solved(state.nodes[nodes[row]]):
            values[row] = state.nodes[nodes[row]].value
