"""One pass over the whole tree, for what is read too rarely to keep up to date."""

import math

import numpy as np

from ..jit.compiling import kernel
from .records import EXACT, MAX, MIN, Array, State

ESTIMATE = np.dtype(
    [
        ("estimate", "f8"),  # minimax of the leaves' means, each shrunk towards a centre
        ("mean", "f8"),  # of the leaf that the sampled ones point to, as it is; or NaN
        ("rank", "f8"),  # and its estimate
        ("least", "f8"),  # the range that exact leaves alone leave possible
        ("most", "f8"),
        ("rollouts", "i8"),
        ("results", "i8"),
    ],
    align=True,
)

SHRINKAGE = 2.0
"""Imagined rollouts at the centre. They keep one lucky reward from ruling a maximum."""


@kernel
def estimate_nodes(state: State, centre: float, out: Array) -> None:
    control = state.control[0]
    for index in range(control.node_count - 1, -1, -1):
        node, entry = state.nodes[index], out[index]
        if node.kind == MAX or node.kind == MIN:
            left, right = out[node.left], out[node.right]
            sign = 1.0 if node.kind == MAX else -1.0
            entry.estimate = sign * max(sign * left.estimate, sign * right.estimate)
            entry.least = sign * max(sign * left.least, sign * right.least)
            entry.most = sign * max(sign * left.most, sign * right.most)
            entry.rollouts = left.rollouts + right.rollouts
            entry.results = left.results + right.results
            follows = (
                left if math.isnan(right.rank) or sign * left.rank >= sign * right.rank else right
            )
            entry.mean, entry.rank = follows.mean, follows.rank
        elif node.kind == EXACT:
            entry.estimate = entry.least = entry.most = node.least
            entry.rollouts = entry.results = 0
            entry.mean = entry.rank = node.least
        else:
            tally = state.tallies[node.tally]
            rewards = tally.count - tally.faults
            shrunk = centre + (tally.total - rewards * centre) / (rewards + SHRINKAGE)
            entry.estimate = min(max(shrunk, node.least), node.most)
            entry.least, entry.most = node.least, node.most
            entry.rollouts, entry.results = node.spent, rewards
            entry.mean, entry.rank = tally.total / rewards, entry.estimate
        if entry.least == entry.most:
            entry.mean = entry.rank = entry.least
        elif entry.results == 0:
            entry.mean = entry.rank = math.nan
        else:
            entry.mean = min(max(entry.mean, entry.least), entry.most)
            entry.rank = min(max(entry.rank, entry.least), entry.most)
