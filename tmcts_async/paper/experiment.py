"""The paper's experiment: its trees, its methods, and one run of one method."""

import functools
import math
import random
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..analysis import analyse_tree
from ..engine.rd_tracking import beta_base
from ..engine.records import LOSE, SAMPLED, WIN, Array
from ..result.settings import Method, Settings
from ..tree import Tree
from . import interval_rules, tracking_rules
from .simulation import Simulation

DELTAS = (1e-5, 1e-10, 1e-20, 1e-30, 1e-40, 1e-50, 1e-60)
TRACKING = {
    "RD-Tracking": tracking_rules.RD_TRACKING,
    "D-Tracking": tracking_rules.D_TRACKING,
    "C-Tracking": tracking_rules.C_TRACKING,
    "round robin": tracking_rules.ROUND_ROBIN,
}
INTERVALS = {"UGapE-MCTS": interval_rules.UGAPE, "LUCB-micro": interval_rules.LUCB_MICRO}
METHODS = ("proof search", *TRACKING, *INTERVALS)
GAPS = (0.10, 0.15)
"""The paper does not give its trees. Ours are redrawn until the best move leads by this much."""


class Run(NamedTuple):
    """For each delta, the stopping time and the side answered: 0 if the run was capped."""

    times: list[int]
    sides: list[int]


def complete_tree(width: int, depth: int, leaf: Callable[[], Any], kind: str = "max") -> Any:
    """Nested data in which MAX and MIN alternate."""
    if depth == 0:
        return leaf()
    other = "min" if kind == "max" else "max"
    return {kind: [complete_tree(width, depth - 1, leaf, other) for _ in range(width)]}


@dataclass(frozen=True)
class Instance:
    """A 3-ary tree whose second-best move is worth exactly the threshold. The answer is a win."""

    tree: Tree
    threshold: float
    d_root: float

    def lower_bound(self, delta: float) -> float:
        return -math.log(delta) / self.d_root

    def simulation(self, method: Method, delta: float, cap: int | None = None) -> Simulation:
        settings = Settings(threshold=self.threshold, delta=delta, method=method, max_rollouts=cap)
        return Simulation(self.tree, settings)


@functools.cache
def instance(depth: int) -> Instance:
    rng = random.Random(depth)
    while True:
        data = complete_tree(3, depth, lambda: rng.uniform(0.05, 0.95))
        _, second, best = sorted(analyse_tree(Tree.from_dict(m), 0.5).value for m in data["max"])
        if GAPS[0] <= best - second <= GAPS[1]:
            tree = Tree.from_dict(data)
            return Instance(tree, second, analyse_tree(tree, second).d_root)


def run(depth: int, method: str, seed: int, cap: Array) -> Run:
    """`cap` is an array of one element, so that another thread can end the run."""
    case = instance(depth)
    leaves = 3**depth
    if method == "proof search":
        ends = [case.simulation("proof", d, int(cap[0])).run(seed).control[0] for d in DELTAS]
        return Run([int(end["issued"]) for end in ends], [int(end["verdict"]) for end in ends])
    simulation = case.simulation("rd-tracking", DELTAS[0])
    state = simulation.fresh_state(seed)
    bases = np.array([beta_base(leaves, d) for d in DELTAS])
    if method in TRACKING:
        rule = TRACKING[method]
        times, sides = tracking_rules.stopping_times(
            state, simulation.leaves, rule, bases, seed, cap
        )
        return Run(times.tolist(), sides.tolist())
    outcome = Run([], [])
    for base in bases:
        beta = np.array([base, 3.0 * leaves])  # the paper's beta with every count at this leaf's
        spent, move, estimate = interval_rules.identify(
            state, simulation.leaves, 3, INTERVALS[method], beta, 0.0, seed, cap
        )
        outcome.times.append(spent)
        outcome.sides.append(0 if move < 0 else WIN if estimate >= case.threshold else LOSE)
    return outcome


def oversampling_example() -> dict[str, list[int]]:
    """The paper's six leaves: their counts when the GLR reaches ln(1e10), from a bad start.

    The estimates equal the means throughout. The losing move's means are ours, and do not matter.
    """
    tree = Tree.from_dict({"max": [{"min": [0.55, 0.7, 0.8]}, {"min": [0.3, 0.4, 0.45]}]})
    simulation = Simulation(tree, Settings(threshold=0.5, method="rd-tracking"))
    arms = np.flatnonzero(simulation.start.nodes["kind"][: len(simulation.leaves)] == SAMPLED)
    counts = {}
    for method in ("D-Tracking", "RD-Tracking"):
        state = simulation.fresh_state(0)
        for arm, count in zip(arms, (100, 100, 100, 3300, 3300, 3400), strict=True):
            for _ in range(count):
                tracking_rules.observe(state, int(arm), simulation.leaves[arm]["mean"])
        tracking_rules.noiseless_run(state, simulation.leaves, TRACKING[method], math.log(1e10))
        counts[method] = state.tallies["count"][state.nodes["tally"][arms]].tolist()
    return counts
