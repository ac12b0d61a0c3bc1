"""Whole searches on simulated trees in compiled code, through the product's own kernels."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..engine import dispatch
from ..engine.records import (
    BOUNDED,
    FRONTIER,
    GAUSSIAN,
    OPEN,
    POISSON,
    SAMPLED,
    SLOT,
    TALLY,
    Array,
    State,
)
from ..engine.seeds import derive
from ..families import scale_of
from ..jit.compiling import compiled, kernel
from ..result.result import Result
from ..result.settings import Settings
from ..search.setup import start
from ..search.stages.certifying import Certifying
from ..tree.tree import Tree, source_of

LEAF = np.dtype([("mean", "f8"), ("draw", "f8")])
"""In engine units. A bounded leaf pays 0.5 with probability `draw`, and otherwise 0 or 1."""


@kernel
def reseed(seed: int) -> None:
    np.random.seed(seed)


@kernel
def draw(state: State, leaves: Array, node: int, index: int, seed: int) -> float:
    """A leaf's reward number `index`. Bounded ones are common random numbers for all samplers."""
    family = state.control[0].family
    leaf = leaves[node]
    key = derive(state.nodes[node].key, seed)
    if family == BOUNDED:
        chance = (derive(key, index) >> np.uint64(11)) / 2.0**53 - (leaf.mean - leaf.draw / 2)
        return 1.0 if chance < 0.0 else 0.5 if chance < leaf.draw else 0.0
    if family == GAUSSIAN:
        return float(np.random.normal(leaf.mean, 1.0))
    if family == POISSON:
        return float(np.random.poisson(leaf.mean))
    return float(np.random.exponential(leaf.mean))


@compiled
def _search(state: State, leaves: Array, seed: int, ring: Array) -> None:
    """Run to the end with `len(ring)` rollouts in flight, the oldest finishing first."""
    control = state.control[0]
    oldest = 0
    pending = 0
    while control.verdict == OPEN:
        slot = dispatch.take(state, 1)[0] if pending < len(ring) else dispatch.WAIT
        if slot >= 0:
            ring[(oldest + pending) % len(ring)] = slot
            pending += 1
        elif pending == 0:
            return
        else:
            due = state.slots[ring[oldest]]
            reward = draw(state, leaves, due.node, due.index, seed)
            dispatch.give(state, ring[oldest], reward)
            oldest = (oldest + 1) % len(ring)
            pending -= 1


def _number_leaf(leaf: Any) -> tuple[float, float]:
    if isinstance(leaf, dict):
        return leaf["win"] + leaf["draw"] / 2, leaf["draw"]
    return leaf, 0.0


class Simulation:
    """One question on one tree, to be run many times.

    A leaf is its mean, or a dictionary of its win and draw rates.
    """

    def __init__(self, tree: Tree, settings: Settings) -> None:
        # Each run's own seed is mixed into the keys that this one gives the leaves.
        self.core = start(source_of(tree), replace(settings, seed=0))
        stage = self.core.stage
        assert isinstance(stage, Certifying)
        self.stage = stage
        engine = stage.engine
        node = 0
        while node < engine.control["node_count"]:
            if engine.state.nodes[node]["kind"] == FRONTIER:
                stage.expanded.expand(node)
            node += 1
        self.leaves = np.zeros(node, LEAF)
        for leaf in np.flatnonzero(engine.state.nodes["kind"][:node] == SAMPLED).tolist():
            mean, draws = _number_leaf(stage.expanded.handle(leaf))
            self.leaves[leaf] = scale_of(settings.family).to_engine(mean), draws
        tallies = np.zeros(engine.control["leaf_count"] + 1, TALLY)
        tallies[0] = engine.state.tallies[0]
        slots = np.zeros(settings.concurrency + 1, SLOT)
        self.start = engine.state._replace(tallies=tallies, slots=slots)

    def fresh_state(self, seed: int) -> State:
        """A copy of the search at its start. Call it in the thread that will run it."""
        reseed(seed % 2**32)
        return State(*(array.view(np.uint8).copy().view(array.dtype) for array in self.start))

    def finish(self, state: State, seed: int) -> State:
        _search(state, self.leaves, seed, np.zeros(self.core.settings.concurrency, np.int64))
        return state

    def run(self, seed: int) -> State:
        """The search at its end."""
        return self.finish(self.fresh_state(seed), seed)

    def rollouts(self, seed: int) -> int:
        return int(self.run(seed).control[0]["issued"])

    def result(self, seed: int) -> Result:
        """A run as the public API would report it. Not for use from several threads."""
        engine = self.stage.engine
        engine.state = self.run(seed)
        engine.control = engine.state.control[0]
        return self.core.result("max_rollouts")
