"""The best-arm baselines, which carry confidence intervals up the tree.

UGapE-MCTS is from Kaufmann and Koolen, "Monte-Carlo Tree Search by Best Arm Identification".
LUCB-micro is from Huang, Ajallooeian, Szepesvari and Mueller, "Structured Best Arm Identification
with Fixed Confidence".
"""

import math

import numpy as np

from ..engine.divergences import divergence
from ..engine.records import BOUNDED, EXACT, MAX, NOBODY, SAMPLED, Array, State
from ..jit.compiling import compiled, inlined, kernel
from .simulation import draw

UGAPE, LUCB_MICRO, UGAPE_KL = range(3)

_INTERVAL = np.dtype(
    [("low", "f8"), ("high", "f8"), ("mean", "f8"), ("count", "i8"), ("leaf", "i8")], align=True
)


@inlined
def _combine(state: State, intervals: Array, index: int) -> None:
    """A node's representative leaf is that of its most optimistic child, for its own player."""
    node = state.nodes[index]
    own = intervals[index]
    left = intervals[node.left]
    right = intervals[node.right]
    if node.kind == MAX:
        own.low = max(left.low, right.low)
        own.high = max(left.high, right.high)
        own.mean = max(left.mean, right.mean)
        own.leaf = left.leaf if left.high >= right.high else right.leaf
    else:
        own.low = min(left.low, right.low)
        own.high = min(left.high, right.high)
        own.mean = min(left.mean, right.mean)
        own.leaf = left.leaf if left.low <= right.low else right.leaf


@inlined
def _kl_end(mean: float, level: float, outside: float) -> float:
    """The end, on the side of `outside`, of the means within `level` of this one in divergence."""
    inside = mean
    for _ in range(16):
        middle = 0.5 * (inside + outside)
        if divergence(BOUNDED, mean, middle) <= level:
            inside = middle
        else:
            outside = middle
    return outside


@kernel
def _sample(
    state: State, leaves: Array, intervals: Array, leaf: int, beta: Array, rule: int, seed: int
) -> int:
    """Draw a leaf, unless it is exact; return the rollouts spent."""
    if state.nodes[leaf].kind == EXACT:
        return 0
    own = intervals[leaf]
    own.mean += (draw(state, leaves, leaf, own.count, seed) - own.mean) / (own.count + 1)
    own.count += 1
    level = (beta[0] + beta[1] * math.log(1.0 + math.log(own.count))) / own.count
    low = own.mean - math.sqrt(level / 2)
    high = own.mean + math.sqrt(level / 2)
    if rule == UGAPE_KL:
        low = _kl_end(own.mean, level, max(low, 0.0))
        high = _kl_end(own.mean, level, min(high, 1.0))
    own.low = max(own.low, low) if rule == LUCB_MICRO else low
    own.high = min(own.high, high) if rule == LUCB_MICRO else high
    index = state.nodes[leaf].parent
    while index != NOBODY:
        _combine(state, intervals, index)
        index = state.nodes[index].parent
    return 1


@inlined
def _highest_other(intervals: Array, first: int, moves: int, move: int) -> int:
    best = NOBODY
    for other in range(first, first + moves):
        if other != move and (best == NOBODY or intervals[other].high > intervals[best].high):
            best = other
    return best


@inlined
def _contenders(intervals: Array, first: int, moves: int, rule: int) -> tuple[int, int]:
    """UGapE leads with the smallest gap index, and LUCB-micro with the highest lower bound."""
    top = _highest_other(intervals, first, moves, NOBODY)
    second = _highest_other(intervals, first, moves, top)
    leader = first
    least = math.inf
    for move in range(first, first + moves):
        threat = intervals[second if move == top else top].high if rule != LUCB_MICRO else 0.0
        if threat - intervals[move].low < least:
            leader = move
            least = threat - intervals[move].low
    return leader, second if leader == top else top


@compiled
def identify(
    state: State,
    leaves: Array,
    moves: int,
    rule: int,
    beta: Array,
    tolerance: float,
    seed: int,
    cap: Array,
) -> tuple[int, int, float]:
    """The rollouts spent, the best move's ordinal (-1 if `cap[0]` came first) and its estimate.

    A leaf's radius after n rollouts is sqrt((beta[0] + beta[1] ln(1 + ln n)) / 2n). UGAPE_KL has
    the narrower interval of Bernoulli's divergence at the same level.
    """
    intervals = np.zeros(len(leaves), _INTERVAL)
    first = state.control[0].first_move
    spent = 0
    for index in range(len(leaves) - 1, -1, -1):
        node = state.nodes[index]
        own = intervals[index]
        own.leaf = index
        own.low = -math.inf
        own.high = math.inf
        if node.kind == EXACT:
            own.low = own.high = own.mean = node.least
        elif node.kind >= MAX:
            _combine(state, intervals, index)
    for index in range(len(leaves)):
        if state.nodes[index].kind == SAMPLED:
            spent += _sample(state, leaves, intervals, index, beta, rule, seed)
    while spent < cap[0]:
        leader, rival = _contenders(intervals, first, moves, rule)
        ahead = intervals[leader]
        behind = intervals[rival]
        if behind.high - ahead.low <= tolerance:
            return spent, leader - first, ahead.mean
        if rule == LUCB_MICRO:
            spent += _sample(state, leaves, intervals, behind.leaf, beta, rule, seed)
        wider = ahead.high - ahead.low >= behind.high - behind.low
        leaf = ahead.leaf if wider or rule == LUCB_MICRO else behind.leaf
        spent += _sample(state, leaves, intervals, leaf, beta, rule, seed)
    return spent, NOBODY, math.nan
