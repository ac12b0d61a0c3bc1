"""The sampling rules that share the paper's stopping rule: RD-, D-, C-Tracking and round robin.

None of them looks at delta, so one run gives the stopping time for every delta at once.
"""

import math

import numpy as np

from ..engine import rd_tracking
from ..engine.records import MAX, ROOT, SAMPLED, WIN, Array, State
from ..engine.structure import recompute
from ..engine.tally import absorb
from ..jit.compiling import compiled, inlined, kernel
from .simulation import draw

RD_TRACKING, D_TRACKING, C_TRACKING, ROUND_ROBIN = range(4)


@inlined
def count_of(state: State, leaf: int) -> int:
    count: int = state.tallies[state.nodes[leaf].tally].count
    return count


@kernel
def observe(state: State, leaf: int, reward: float) -> None:
    """Add a reward to a leaf and back it up, with no queue."""
    control = state.control[0]
    node = state.nodes[leaf]
    if node.tally == 0:
        node.tally = control.tally_count
        control.tally_count += 1
    tally = state.tallies[node.tally]
    absorb(control, tally, reward)
    control.beta_growth += rd_tracking.beta_increment(tally.count)
    control.issued += 1
    recompute(state, leaf, ROOT)


@kernel
def plug_in_weights(state: State, support: Array, weights: Array) -> int:
    """List the leaves that the estimated optimal allocation weights; return how many."""
    found = 0
    waiting = len(support) - 1  # the far end of `support` serves as the stack
    support[waiting] = ROOT
    while waiting < len(support):
        index = support[waiting]
        waiting += 1
        node = state.nodes[index]
        track = state.tracks[index]
        if node.kind < MAX:
            support[found] = index
            weights[found] = min(track.need, 1e200)
            found += node.kind == SAMPLED
            continue
        for child in (node.left, node.right):
            chooses = (node.kind == MAX) == (track.side == WIN)
            if not chooses or state.tracks[child].pick == track.pick:
                waiting -= 1
                support[waiting] = child
    total = 0.0
    for place in range(found):
        total += weights[place]
    for place in range(found):
        weights[place] /= total
    return found


@kernel
def d_tracking(state: State, support: Array, weights: Array) -> int:
    """Forced exploration, or else the largest t w - N, which always has some weight."""
    control = state.control[0]
    root = state.tracks[ROOT]
    time = control.issued + 1
    chosen: int = root.rarest
    if root.fewest >= math.sqrt(time) - control.leaf_count / 2:
        most = -math.inf
        for place in range(plug_in_weights(state, support, weights)):
            lag = time * weights[place] - count_of(state, support[place])
            if lag > most:
                chosen = support[place]
                most = lag
    return chosen


@kernel
def _c_tracking(state: State, arms: Array, support: Array, weights: Array, owed: Array) -> int:
    """The largest summed weight less N, each round's weights first projected to be >= epsilon.

    Every leaf is given epsilon alike, so `owed` holds only what is beyond that.
    """
    epsilon = 0.5 / math.sqrt(len(arms) ** 2 + state.control[0].issued)
    found = plug_in_weights(state, support, weights)
    level = 0.0
    spare = 1.0 - len(arms) * epsilon
    while True:  # lower all weights by one level, until those left above it add up to `spare`
        above = 0
        total = 0.0
        for place in range(found):
            if weights[place] > level:
                above += 1
                total += weights[place]
        if (total - spare) / above <= level:
            break
        level = (total - spare) / above
    for place in range(found):
        owed[support[place]] += max(weights[place] - level, 0.0)
    chosen: int = arms[0]
    for arm in arms:
        if owed[arm] > owed[chosen]:
            chosen = arm
    owed[chosen] -= 1.0
    return chosen


@compiled
def stopping_times(
    state: State, leaves: Array, rule: int, bases: Array, seed: int, cap: Array
) -> tuple[Array, Array]:
    """When, and on which side, the GLR first passes beta, for each of its ascending `bases`.

    A side is 0 where `cap[0]` came first. Another thread may lower that to stop the run.
    """
    control = state.control[0]
    root = state.tracks[ROOT]
    arms = np.array([i for i in range(len(leaves)) if state.nodes[i].kind == SAMPLED])
    support = np.zeros(len(leaves), np.int64)
    weights = np.zeros(len(leaves))
    owed = np.zeros(len(leaves))
    times = np.full(len(bases), cap[0])
    sides = np.zeros(len(bases), np.int64)
    passed = 0
    while passed < len(bases) and control.issued < cap[0]:
        if rule == ROUND_ROBIN or control.issued < len(arms):
            leaf = arms[control.issued % len(arms)]
        elif rule == RD_TRACKING:
            leaf = rd_tracking.pick(state)
        elif rule == D_TRACKING:
            leaf = d_tracking(state, support, weights)
        else:
            leaf = _c_tracking(state, arms, support, weights, owed)
        observe(state, leaf, draw(state, leaves, leaf, count_of(state, leaf), seed))
        while passed < len(bases) and root.fewest > 0:
            if root.glr < bases[passed] + control.beta_growth:
                break
            times[passed] = control.issued
            sides[passed] = root.side
            passed += 1
    return times, sides


@compiled
def noiseless_run(state: State, leaves: Array, rule: int, target: float) -> None:
    """Sample, with every reward equal to its leaf's mean, until the GLR reaches `target`."""
    support = np.zeros(len(leaves), np.int64)
    weights = np.zeros(len(leaves))
    while state.tracks[ROOT].glr < target:
        leaf = (
            rd_tracking.pick(state) if rule == RD_TRACKING else d_tracking(state, support, weights)
        )
        observe(state, leaf, leaves[leaf].mean)
