"""The engine's records, and the constants that name their values.

The engine's tree is binary. A node with K children becomes a tournament of K - 1 two-way matches
of its own kind, the last of which is the node itself. Every statistic of a match is a function of
its two sides alone, so an update recomputes O(D log K) records and no running sum can drift. A
record's index is always larger than its parent's.

A tally is a leaf's statistics. Twins are leaves that are transpositions, and share one tally.
A fault is a rollout that gave no reward. An ordinal is a child's place among its siblings.

Rewards are in engine units: bounded ones scaled to [0, 1], Gaussian ones to unit variance.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

import numpy as np

Record: TypeAlias = Any
Array: TypeAlias = np.ndarray[Any, Any]

ROOT = 0
NOBODY = -1

# What a node is. A FRONTIER node has children that nobody has asked the tree for yet.
SAMPLED, EXACT, FRONTIER, MAX, MIN = range(5)
# A node's status, and the two sides of the question. Negating one gives the other.
WIN = 1
OPEN = 0
LOSE = -1
PROOF, TRACKING = range(2)
# BEST_ACTION is also the goal of a better action and of a value, as all have moving thresholds.
DECIDE, GOOD_ACTION, BEST_ACTION = range(3)
BOUNDED, GAUSSIAN, POISSON, EXPONENTIAL, OBSERVED = range(5)

CELLS = 12
"""Equal cells into which the grid points cut [0, 1]. The threshold splits one of them again."""
GRID_POINTS = CELLS + 2
BETS = 56
LARGEST_BET = 32.0
BET_RATIO = 1.4
"""The mixture's bets fall from the largest by this ratio."""


def record(**fields: Any) -> np.dtype[Any]:
    return np.dtype(list(fields.items()), align=True)


_NODE = record(
    left="i4",
    right="i4",
    parent="i4",
    tally="i4",  # 0, the blank tally, until the leaf's first rollout
    twin="i4",  # the next in a ring of the leaves that are one position, and share a tally
    kind="i1",
    status="i1",
    rival="?",  # best action: lies below a root move other than the leader
    maximises="?",  # frontier: it will be a MAX node
    height="i4",  # frontier: levels below it, at most
    key="u8",  # hash of the search seed and the path
    win_critical="f8",  # the evidence that proves a win: ln(1 / its share of delta)
    lose_critical="f8",
    least="f8",  # what is known for certain of a leaf's value; the two are equal at an exact one
    most="f8",
)

_PLACES: Any = dict(_NODE.fields or {}, spent=("i8", 0))
NODE: np.dtype[Any] = np.dtype(_PLACES, align=True)
"""A leaf has no children, so `spent`, the rollouts started for it, overlays `left` and `right`."""

_TALLY = record(
    count="i8",  # results applied, faults included
    faults="i8",
    total="f8",
    squares="f8",
    win_evidence="f4",  # the most with which a leaf of this tally has closed
    lose_evidence="f4",
    pending="i4",  # chosen and not yet applied
    held="i4",  # results that wait in this queue behind an earlier one
    head="i4",  # its queue of slots; the blank tally holds the queue for global order
    tail="i4",
    stalled="?",
    mass=("f8", GRID_POINTS),  # each reward, split between the two grid points around it
)

_OBSERVED_FIELDS = (
    "origin",  # the first reward
    "low",  # the extremes seen
    "high",
    "offset_total",  # of the rewards less the origin
    "offset_squares",
    "unit",  # the scale of the stakes; 0 until the first few rewards have fixed it
    "rounds",  # the rewards since then, which are the evidence
    *("sum1", "sum2", "sum3", "sum4"),  # of the powers of their offsets, in that unit
    "reach",  # the assumed range extends at least this far from the mean
)
_TALLY_PLACES: Any = dict(_TALLY.fields or {})
for _number, _name in enumerate(_OBSERVED_FIELDS):
    _TALLY_PLACES[_name] = ("f8", _TALLY_PLACES["mass"][1] + 8 * _number)
TALLY: np.dtype[Any] = np.dtype(_TALLY_PLACES, align=True)
"""Rewards with no known range have no histogram, so their statistics overlay `mass`."""

# A rollout that has been handed out and not yet applied.
SLOT = record(
    node="i4",
    next="i4",
    index="i8",  # which of its leaf's rollouts this is
    reward="f8",  # NaN stands for a fault
    reach="f8",  # what it adds to its tally's field of that name
    arrived="?",
    ends_run="?",
)

# Proof search's proof and disproof numbers.
PRICE = record(
    win="f8",  # estimated rollouts still needed to prove a win
    lose="f8",
    pick="i4",  # the leaf or frontier node to work on
)

# RD-Tracking's statistics of a subtree.
TRACK = record(
    need="f8",  # the paper's 1 / |d|
    glr="f8",  # the paper's |Z|
    weakest="f8",  # N |d| of the pick, pending rollouts included: the paper's 1 / |RD|
    pick="i4",
    rarest="i4",  # the least sampled leaf
    fewest="i4",  # and its count
    side="i1",  # the sign of d and Z, kept apart because both can be zero
)

# The one record of a search's settings and counters.
CONTROL = record(
    # The question.
    method="i8",
    goal="i8",
    family="i8",
    threshold="f8",
    tolerance="f8",
    floor="f8",  # the range of the rewards
    ceiling="f8",
    deterministic="?",  # one reward is the leaf's value
    verdict="i8",
    # Addresses of compiled code.
    recompute="i8",  # the method's own
    evidence="i8",
    # Evidence.
    grid=("f8", GRID_POINTS),
    bets=("f8", BETS),
    win_weights=("f8", BETS),  # logarithms
    lose_weights=("f8", BETS),
    resolution="f8",
    fewest="i8",  # with no known range: the rewards before which a leaf has no evidence
    # The noise seen, over all leaves. It steers sampling.
    seen_low="f8",
    seen_high="f8",
    noise_total="f8",  # of the rewards' squared distances from their leaves' means
    noise_count="i8",
    # The tree's shape.
    branching="f8",  # children to expect of a node that is not expanded yet
    turns_kept="i8",  # inner nodes of their parent's kind, less those of the other
    has_twins="?",
    expansions="i8",
    log_branching="f8",  # the mean so far
    # The paper's beta is the sum of these two.
    beta_base="f8",
    beta_growth="f8",
    # Best action: the leader is to be proved above one threshold, and its rivals below the other.
    leader="i8",
    leader_threshold="f8",
    rival_threshold="f8",
    sole_rival="i8",  # the one root move that the leader is held against, or NOBODY for all
    from_above="?",  # with the root as leader: the whole tree is held to the rivals' threshold
    leader_level="f8",  # added to the critical values below the leader
    rival_level="f8",
    favourite="i8",  # the ordinal of the root move that wins a tie, if any
    moved_at="i8",  # results applied when the thresholds last moved
    # Order of results.
    reproducible="?",
    global_order="?",
    blocked="?",  # nothing can be chosen until a result is applied
    least_window="i8",
    most_window="i8",
    budget="i8",
    issued="i8",
    applied="i8",
    in_flight="i8",
    run_node="i8",
    run_left="i8",
    # Storage in use.
    first_move="i8",  # the root's first child
    node_count="i8",
    leaf_count="i8",  # sampled leaves
    tally_count="i8",
    slot_count="i8",
    free_slot="i8",
)


class State(NamedTuple):
    """All that the kernels read and write. `prices` or `tracks` is empty, by the method."""

    control: Array
    nodes: Array
    prices: Array
    tracks: Array
    tallies: Array
    slots: Array


@dataclass(frozen=True)
class Question:
    """A search's settings, in the engine's units and codes."""

    method: int
    goal: int
    family: int
    threshold: float
    tolerance: float
    floor: float
    ceiling: float
    delta: float
    key: int
    deterministic: bool
    joint: bool
    """Whether a leader and its rivals are tested together."""
    merges: bool
    """Whether leaves that are one position share a tally."""
    reproducible: bool
    least_window: int
    most_window: int
    budget: int
    resolution: float = 0.0
    """The difference that matters to the question: its margin, or else its tolerance."""

    @property
    def windows(self) -> tuple[int, int]:
        return self.least_window, self.most_window
