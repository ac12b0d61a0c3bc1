"""Certifying after a game's scout: each sample of a leaf first replays the scout's policy.

A replay walks down the frozen graph from the leaf, and the user's rollout starts where it ends.
A replay that ends in a solved position needs no rollout.

Invariant: the graph is frozen, and a replay's draws depend only on its leaf and its index there.
So the samples of a leaf are independent and identically distributed.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ...engine.records import NOBODY, Array, Question
from ...scout.frozen_tree import FrozenTree
from ...scout.positions import Positions
from ..jobs import Batch, Job
from ..stage import Run, Snapshot
from .certifying import Certifying


class Replaying(Certifying):
    """Certifies the top of a scout's frozen graph, whose leaves are sampled by replays."""

    def __init__(
        self, run: Run, tree: FrozenTree, question: Question, saved: Snapshot | None = None
    ) -> None:
        super().__init__(run, tree, question, saved)
        self.positions: Positions | None = tree.positions
        """None once the scout is free to change."""

    def release(self) -> None:
        self.positions = None

    def _batch(self, slots: Array, leaves: Array, seeds: Array, repeated: bool) -> Batch:
        """Replay, and answer at once those that end in a solved position."""
        positions = self.positions
        engine = self.engine.state
        assert positions is not None
        starts = self.expanded.states(leaves)
        nodes = np.array([place.node for place in starts])
        edges = np.empty(len(slots), np.int64)
        values = np.empty(len(slots))
        keys = engine.nodes["key"][leaves]
        indices = engine.slots["index"][slots]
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
            self.waive(slots[free])
            self.give(slots[free], values[free])
        paid = np.flatnonzero(~free)
        states = positions.states(np.maximum(nodes[paid], 0))
        if beyond:
            states = [beyond.get(*pair) for pair in zip(paid.tolist(), states, strict=True)]
        return Batch(
            self,
            slots[paid],
            seeds[paid],
            states,
            leaves=leaves[paid],
            nodes=nodes[paid],
            edges=edges[paid],
            repeated=repeated,
        )

    def path(self, job: Job) -> tuple[Any, ...]:
        if job.node == NOBODY or self.positions is None:
            return self.expanded.path(job.leaf)
        if job.edge == NOBODY:
            return self.positions.path(job.node)
        return self.positions.path_over(job.edge)

    def leaf_states(self, leaves: Array) -> Sequence[Any]:
        return [place.state for place in self.expanded.states(leaves)]
