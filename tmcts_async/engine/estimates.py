"""Point estimates of every node's value: the minimax of the leaves' shrunk means.

They are read rarely, so they come from one pass over the tree and are not kept up to date.
"""

import math

import numpy as np

from ..jit.compiling import kernel
from .records import EXACT, MAX, MIN, Array, State

ESTIMATE = np.dtype(
    [
        ("estimate", "f8"),  # minimax of the leaves' means, each shrunk towards a centre
        ("mean", "f8"),  # the plain mean at the end of the principal variation, or NaN
        ("rank", "f8"),  # that leaf's shrunk mean, by which the principal variation is chosen
        ("least", "f8"),  # the range that exact leaves alone leave possible
        ("most", "f8"),
        ("rollouts", "i8"),
        ("results", "i8"),
    ],
    align=True,
)

SHRINKAGE = 2.0
"""Pseudo-observations at the prior mean, so that one lucky reward does not rule a maximum.

It is a judgement, with no recorded fit, and cannot affect the guarantee.
"""


@kernel
def estimate_nodes(state: State, centre: float, out: Array) -> None:
    """Fill `out` for every record, children first. `centre` is the prior mean."""
    control = state.control[0]
    for index in range(control.node_count - 1, -1, -1):
        node = state.nodes[index]
        entry = out[index]
        if node.kind == MAX or node.kind == MIN:
            left = out[node.left]
            right = out[node.right]
            sign = 1.0 if node.kind == MAX else -1.0
            entry.estimate = sign * max(sign * left.estimate, sign * right.estimate)
            entry.least = sign * max(sign * left.least, sign * right.least)
            entry.most = sign * max(sign * left.most, sign * right.most)
            entry.rollouts = left.rollouts + right.rollouts
            entry.results = left.results + right.results
            follows = (
                left if math.isnan(right.rank) or sign * left.rank >= sign * right.rank else right
            )
            entry.mean = follows.mean
            entry.rank = follows.rank
        elif node.kind == EXACT:
            entry.estimate = entry.least = entry.most = node.least
            entry.rollouts = entry.results = 0
            entry.mean = entry.rank = node.least
        else:
            tally = state.tallies[node.tally]
            rewards = tally.count - tally.faults
            shrunk = centre + (tally.total - rewards * centre) / (rewards + SHRINKAGE)
            entry.estimate = min(max(shrunk, node.least), node.most)
            entry.least = node.least
            entry.most = node.most
            entry.rollouts = node.spent
            entry.results = rewards
            entry.mean = tally.total / rewards
            entry.rank = entry.estimate
        if entry.least == entry.most:
            entry.mean = entry.rank = entry.least
        elif entry.results == 0:
            entry.mean = entry.rank = math.nan
        else:
            entry.mean = min(max(entry.mean, entry.least), entry.most)
            entry.rank = min(max(entry.rank, entry.least), entry.most)
