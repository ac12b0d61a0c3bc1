"""A comparison of moves as a thresholding question whose threshold moves.

A plan names a leader and two lines a tolerance apart. Proof search then tries to show that the
leader is worth at least the lower line and every rival at most the upper one. A leaf's evidence
holds for all lines at once, so the plan may follow the estimates at no cost in delta.
"""

import math
from typing import NamedTuple

import numpy as np

from ..jit.compiling import inlined, kernel
from .records import LOSE, NOBODY, OPEN, ROOT, Array, State
from .structure import refresh_all

MOST_DRIFT = 0.15
"""Of the gap: how far a line may stay from where the estimates would now put it."""
USUAL_EXTRA = 6.0
"""About what a leaf's share of delta and the mixing of bets add to the evidence that it needs."""
REPLAN_GROWTH = 4
"""A plan lasts at most until the rollouts have grown by this fraction."""
RECORDS_A_ROLLOUT = 128
"""And at least long enough to pay for its pass over the tree."""


def standings(moves: Array) -> Array:
    """The moves' estimates, except that one with no result yet has only what is certain.

    Its estimate would be the centre, and would lead whenever the position is worse than that.
    """
    known = (moves["results"] > 0) | (moves["least"] == moves["most"])
    return np.where(known, moves["estimate"], moves["least"]) if known.any() else moves["estimate"]


def top_two(moves: Array) -> tuple[float, float]:
    ranked: list[float] = np.sort(standings(moves)).tolist()
    return ranked[-1], ranked[-2] if len(ranked) > 1 and ranked[-2] > -math.inf else ranked[-1]


def leader_of(state: State, moves: Array, but: int = NOBODY) -> int:
    """The ordinal of the root move that stands best, or in a tie the favourite, or the cheapest."""
    first, ordinals = int(state.control[0]["first_move"]), np.arange(len(moves))
    prices = state.prices["win"] if len(state.prices) else state.tracks["need"]
    ties = prices[first : first + len(moves)], ordinals != state.control[0]["favourite"]
    return int(np.lexsort((*ties, -moves["estimate"], -standings(moves), ordinals == but))[0])


class Claim(NamedTuple):
    """No rival is worth more than the leader plus `tolerance`, which may be negative."""

    leader: int
    sole_rival: int
    """NOBODY if every other move is a rival."""
    tolerance: float

    def rivals(self, moves: int) -> list[int]:
        others = [ordinal for ordinal in range(moves) if ordinal != self.leader]
        return others if self.sole_rival == NOBODY else [self.sole_rival]


def rivals_share(state: State) -> float:
    """Of the gap. Rollouts grow as evidence over distance squared, so this evens them out."""
    control, usual = state.control[0], state.nodes[ROOT]["win_critical"] + USUAL_EXTRA
    leader, rivals = (math.sqrt(max(usual + control[f"{s}_level"], 1)) for s in ("leader", "rival"))
    return rivals / (leader + rivals)


def draw_lines(state: State, moves: Array, claim: Claim, proved_share: float | None) -> None:
    """Plan to prove a claim that the estimates bear out. Exact leaves never refute it at once.

    `proved_share` is the `rivals_share` of a plan for this claim that has just been proved. The
    evidence fits that plan's lines, so the new ones start from there.
    """
    control, rivals, tolerance = state.control[0], claim.rivals(len(moves)), claim.tolerance
    lower, upper = float(control["floor"]), float(control["ceiling"])
    if rivals:
        ranks = standings(moves)
        best, second = float(ranks[claim.leader]), float(ranks[rivals].max())
        best, second = (x if x > -math.inf else max(best, second) for x in (best, second))
        share, gap = rivals_share(state), best - second + tolerance
        if proved_share is not None and gap > 0:
            drift = (control["leader_threshold"] - (second - tolerance)) / gap - proved_share
            share += min(max(drift, -MOST_DRIFT), MOST_DRIFT)
        lower = min(second - tolerance + share * gap, moves["most"][rivals].max() - tolerance)
        lower = min(max(lower, moves["least"][claim.leader]), best)
        upper = max(lower + tolerance, second)
    first = control["first_move"]
    control["leader"] = first + claim.leader
    control["sole_rival"] = NOBODY if claim.sole_rival == NOBODY else first + claim.sole_rival
    control["leader_threshold"], control["rival_threshold"] = lower, upper


@inlined
def plan_is_stale(state: State, window: int) -> bool:
    """Whether the plan is old, or refuted, or has had more rollouts than refuting it would take."""
    control = state.control[0]
    if control.leader == NOBODY or state.nodes[ROOT].status != OPEN:
        return True
    age: int = control.applied - control.moved_at
    if age < max(window, control.node_count // RECORDS_A_ROLLOUT):
        return False
    stale: bool = age >= min(control.moved_at / REPLAN_GROWTH, state.prices[ROOT].win)
    return stale


@kernel
def adopt_thresholds(state: State) -> None:
    """Reopen every leaf and test it against its line."""
    control = state.control[0]
    state.nodes[ROOT].rival = control.leader != ROOT or control.from_above
    for index in range(1, control.node_count):
        node, parent = state.nodes[index], state.nodes[state.nodes[index].parent]
        node.rival = index != control.leader and parent.rival
        if node.parent >= control.first_move:
            node.status = parent.status
        else:  # a move that is not in question counts as beaten
            named = control.sole_rival in (NOBODY, index) or index == control.leader
            node.status = OPEN if named or index < control.first_move else LOSE
        tally = state.tallies[node.tally]
        tally.win_evidence = tally.lose_evidence = -math.inf
    refresh_all(state)
