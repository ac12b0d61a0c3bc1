"""Certifying after a scout: a leaf's rollout is a replay, and then a rollout where that ends."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ...engine.records import NOBODY, Array, Question
from ...scout.frozen_tree import FrozenTree
from ...scout.positions import Positions
from ..jobs import Batch
from ..stage import Run, Snapshot
from .certifying import Certifying


class Replaying(Certifying):
    """A job's place is a node, or -2 less the edge of an outcome that the graph has not made."""

    def __init__(
        self, run: Run, tree: FrozenTree, question: Question, saved: Snapshot | None = None
    ) -> None:
        super().__init__(run, tree, question, saved)
        self.positions: Positions | None = tree.positions
        """None once the scout is free to change."""

    def release(self) -> None:
        self.positions = None

    def _batch(self, batch: Batch) -> Batch:
        """Replay, and answer at once those that end in a solved position."""
        positions, engine = self.positions, self.engine.state
        assert positions is not None
        starts = self.expanded.states(batch.leaves)
        nodes = np.array([place.node for place in starts])
        edges, values = np.empty(len(batch), np.int64), np.empty(len(batch))
        keys, indices = engine.nodes["key"][batch.leaves], engine.slots["index"][batch.slots]
        positions.graph.kernels.replay(positions.graph.state, nodes, keys, indices, edges, values)
        beyond = {}
        for row in np.flatnonzero((nodes == NOBODY) | (edges != NOBODY)).tolist():
            beyond[row] = starts[row].state
            if edges[row] != NOBODY:
                beyond[row] = positions.after(nodes[row], edges[row])
                outcome = positions.rules.outcome(beyond[row])
                values[row] = math.nan if outcome is None else outcome
        free = ~np.isnan(values)
        if free.any():
            self.waive(batch.slots[free])
            self.give(batch.slots[free], values[free])
        paid = np.flatnonzero(~free)
        states = positions.states(np.maximum(nodes[paid], 0))
        if beyond:
            states = [beyond.get(*pair) for pair in zip(paid.tolist(), states, strict=True)]
        places = np.where(edges == NOBODY, nodes, -2 - edges)
        columns = batch.slots[paid], batch.leaves[paid], batch.seeds[paid]
        return Batch(self, *columns, states, places[paid], repeated=batch.repeated)

    def path(self, leaf: int, place: int) -> tuple[Any, ...]:
        if place == NOBODY or self.positions is None:
            return self.expanded.path(leaf)
        return self.positions.path(place) if place >= 0 else self.positions.path_over(-2 - place)

    def leaf_states(self, leaves: Array) -> Sequence[Any]:
        return [place.state for place in self.expanded.states(leaves)]
