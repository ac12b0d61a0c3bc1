"""Replays: random walks through the frozen graph, by its weights and by the odds of its dice.

Invariant: a replay writes nothing, and draws only from a stream of its own. So, given the graph,
the replays from a spot are independent and alike.
"""

import math
from typing import Any

import numpy as np

from ..engine.records import NOBODY, Array, Record
from ..engine.seeds import derive
from ..jit.compiling import inlined, kernel
from .backup import is_solved
from .records import CHANCE, State

LONGEST = 512
"""Steps after which a replay ends where it stands, as a cycle may have no other way out."""
_CHOICES = -1
"""The branch of a leaf's key that gives its replays' streams. Its rollouts' seeds count from 0."""


@inlined
def _draw_edge(state: State, spot: Record, chance: float) -> int:
    """NOBODY if the replay stops at this spot."""
    total = 0.0 if spot.player == CHANCE else spot.stop
    for index in range(spot.first, spot.first + spot.width):
        total += state.edges[index].prior if spot.player == CHANCE else state.edges[index].weight
    left = chance * total
    for index in range(spot.first, spot.first + spot.width):
        left -= state.edges[index].prior if spot.player == CHANCE else state.edges[index].weight
        if left < 0.0:
            return index
    return NOBODY


@inlined
def _walk(state: State, index: int, stream: Any) -> tuple[int, int]:
    """The spot at which a replay ends, and the outcome that it then throws, if not yet made."""
    for step in range(LONGEST):
        spot = state.spots[index]
        if is_solved(spot):
            break
        edge = _draw_edge(state, spot, (derive(stream, step) >> np.uint64(11)) / 2.0**53)
        if edge == NOBODY or state.edges[edge].child == NOBODY:
            return index, edge
        index = state.edges[edge].child
    return index, NOBODY


@kernel
def replay(
    state: State, spots: Array, keys: Array, indices: Array, edges: Array, values: Array
) -> None:
    """Replay number `indices[i]` of the leaf with `keys[i]`, from `spots[i]`, which it overwrites.

    `values[i]` is the reward if no rollout is needed, and otherwise NaN. Where rollouts are
    deterministic there is no noise to average, so a spot's own value stands for its replays.
    """
    for row in range(len(spots)):
        edges[row], values[row] = NOBODY, math.nan
        if spots[row] == NOBODY:
            continue
        if not state.control[0].deterministic:
            stream = derive(derive(keys[row], _CHOICES), indices[row])
            spots[row], edges[row] = _walk(state, spots[row], stream)
        if state.control[0].deterministic or is_solved(state.spots[spots[row]]):
            values[row] = state.spots[spots[row]].value
