"""RD-Tracking, from "An Efficient Algorithm for Thresholding Monte Carlo Tree Search".

It is a Track-and-Stop method: it samples towards the optimal allocation for the estimated means,
and stops when the generalized likelihood ratio (GLR) passes the critical value beta.

Invariant: each node's track holds the paper's signed d, Z and RD for its own subtree, as a side
and three magnitudes. A mean equal to the threshold wins. An exact leaf has infinite evidence and
is never picked. The tournaments do the work of the paper's heaps and running sums.
"""

import math

from ..jit.compiling import inlined
from .divergences import divergence
from .records import GOOD_ACTION, LOSE, MAX, NOBODY, OPEN, ROOT, SAMPLED, WIN, Record, State
from .tally import total_for

NEVER = 2**31 - 1


def beta_base(leaves: int, delta: float) -> float:
    """The part of the paper's critical value beta that does not change with time."""
    leaves = max(leaves, 1)
    x = (_h_inverse(1.0 - math.log(delta) / leaves) + math.log(math.pi**2 / 3.0)) / 2.0
    knee = 1.0 / math.log(1.5)
    if x >= knee - math.log(knee):
        return 2.0 * leaves * math.exp(1.0 / _h_inverse(x)) * _h_inverse(x)
    return 2.0 * leaves * 1.5 * (x - math.log(math.log(1.5)))


def _h_inverse(x: float) -> float:
    """The root above 1 of u - ln u = x, by Newton's method from above."""
    u = 2.0 * x + 1.0
    for _ in range(60):
        if u <= 1.0 + 1e-12:
            break
        u -= (u - math.log(u) - x) / (1.0 - 1.0 / u)
    return u


@inlined
def beta_term(count: int) -> float:
    """One leaf's part of beta."""
    return 3.0 * math.log(1.0 + math.log(count)) if count > 0 else 0.0


@inlined
def beta_increment(count: int) -> float:
    """What a leaf's result number `count` adds to beta."""
    return beta_term(count) - beta_term(count - 1)


@inlined
def _leaf_rate(control: Record, tally: Record) -> tuple[int, float]:
    """The side that a leaf is on, and its divergence from the nearest mean on the other."""
    if tally.count == 0:
        return WIN, 0.0
    for side in (WIN, LOSE):
        mean = total_for(tally, side) / tally.count
        if (mean >= control.threshold) == (side == WIN):
            null = control.threshold - side * control.tolerance
            null = min(max(null, control.floor), control.ceiling)
            return side, divergence(control.family, mean, null)
    return WIN, 0.0  # its faults leave it on neither side


@inlined
def assess(state: State, index: int) -> None:
    """Bring a node without children up to date."""
    control = state.control[0]
    node = state.nodes[index]
    track = state.tracks[index]
    tally = state.tallies[node.tally]
    if not node.least < control.threshold <= node.most:
        node.status = LOSE if node.most < control.threshold else WIN
        track.side = node.status
        track.need = 0.0
        track.glr = math.inf
        track.weakest = math.inf
        track.pick = NOBODY
        track.rarest = NOBODY
        track.fewest = NEVER
        return
    track.side, rate = _leaf_rate(control, tally)
    chosen = tally.count + tally.pending
    track.need = 1.0 / rate
    track.glr = tally.count * rate
    track.weakest = chosen * rate
    track.pick = track.rarest = index
    # Frontier nodes count as rarer than any leaf, so the whole tree is expanded first.
    track.fewest = min(chosen, NEVER - 1) if node.kind == SAMPLED else -1


@inlined
def combine(state: State, index: int) -> None:
    """Back up status and track to a match from its two children."""
    node = state.nodes[index]
    track = state.tracks[index]
    left = state.tracks[node.left]
    right = state.tracks[node.right]
    wanted = WIN if node.kind == MAX else LOSE
    node.status = wanted * max(
        wanted * state.nodes[node.left].status, wanted * state.nodes[node.right].status
    )
    if left.side != right.side:
        follow = left if left.side == wanted else right
        track.need = follow.need
        track.glr = follow.glr
    elif left.side == wanted:
        follow = left if left.need <= right.need else right
        # A good action must stand on its own evidence. The root's matches come first in memory.
        alone = state.control[0].goal == GOOD_ACTION and index < state.control[0].first_move
        track.need = follow.need
        track.glr = max(left.glr, right.glr) if alone else left.glr + right.glr
    else:
        follow = left if left.weakest <= right.weakest else right
        track.need = left.need + right.need
        track.glr = min(left.glr, right.glr)
    track.side = follow.side
    track.weakest = follow.weakest
    track.pick = follow.pick
    rarer = left if left.fewest <= right.fewest else right
    track.rarest = rarer.rarest
    track.fewest = rarer.fewest


@inlined
def pick(state: State) -> int:
    """The sampling rule: every leaf once, forced exploration, then the largest w / N."""
    control = state.control[0]
    root = state.tracks[ROOT]
    least = math.sqrt(control.issued + 1) - control.leaf_count / 2
    forced = root.fewest < max(least, 1.0) or root.pick == NOBODY
    leaf: int = root.rarest if forced else root.pick
    return leaf


@inlined
def verdict(state: State) -> int:
    """The stopping rule. It waits for every leaf's first result, unless exact leaves decide."""
    control = state.control[0]
    root = state.tracks[ROOT]
    status: int = state.nodes[ROOT].status
    if status == OPEN and root.fewest > 0 and control.applied >= control.leaf_count:
        status = root.side if root.glr >= control.beta_base + control.beta_growth else OPEN
    return status
