"""Best-arm identification, reduced to a thresholding question whose thresholds move.

As in LUCB, the move with the best estimate is the leader, and the others are its rivals.
We put two thresholds between them, a tolerance apart.
Proof search then tries to show that the leader is worth at least the lower threshold, and every
rival at most the upper one.

Invariant: a leaf's evidence is valid for all thresholds at once, so the thresholds may follow the
estimates at no cost in delta.
The constants here only steer sampling. They are judgements, with no recorded fit.
"""

import math
from typing import NamedTuple

import numpy as np

from ..jit.compiling import inlined, kernel
from .records import LOSE, NOBODY, OPEN, ROOT, Array, State
from .structure import refresh_all

MOST_DRIFT = 0.15
"""How far a threshold may stay from where the estimates would put it, as a part of the gap."""
USUAL_OVERHEAD = 6.0
"""Roughly the nats that sharing delta and mixing bets add to the evidence that a leaf needs."""
LIFETIME_DIVISOR = 4
"""The thresholds move again once the rollouts have grown by 1 / LIFETIME_DIVISOR."""
RECORDS_A_ROLLOUT = 128
"""Moving them visits every record, so they stay for at least one rollout per this many records."""


def ranking_values(moves: Array) -> Array:
    """The values by which moves are ranked: their estimates, or with no result their lower bounds.

    An unsampled move's estimate is the prior mean, which would lead in any worse position.
    """
    known = (moves["results"] > 0) | (moves["least"] == moves["most"])
    return np.where(known, moves["estimate"], moves["least"]) if known.any() else moves["estimate"]


def top_two(moves: Array) -> tuple[float, float]:
    """The two highest ranking values, or the highest twice if no other is finite."""
    ranked: list[float] = np.sort(ranking_values(moves)).tolist()
    return ranked[-1], ranked[-2] if len(ranked) > 1 and ranked[-2] > -math.inf else ranked[-1]


def leader_of(state: State, moves: Array, but: int = NOBODY) -> int:
    """The ordinal of the best-ranked root move other than `but`.

    A tie goes to the favourite, and then to the move that is cheapest to prove.
    """
    first = int(state.control[0]["first_move"])
    ordinals = np.arange(len(moves))
    prices = state.prices["win"] if len(state.prices) else state.tracks["need"]
    ties = prices[first : first + len(moves)], ordinals != state.control[0]["favourite"]
    return int(np.lexsort((*ties, -moves["estimate"], -ranking_values(moves), ordinals == but))[0])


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
    """The part of the gap that lies between the rivals and their threshold.

    Rollouts grow as evidence over distance squared, so this split evens out the two sides' costs.
    """
    control = state.control[0]
    usual = state.nodes[ROOT]["win_critical"] + USUAL_OVERHEAD
    leader = math.sqrt(max(usual + control["leader_level"], 1))
    rivals = math.sqrt(max(usual + control["rival_level"], 1))
    return rivals / (leader + rivals)


def place_thresholds(state: State, moves: Array, claim: Claim, proved_share: float | None) -> None:
    """Put the thresholds where a claim that the estimates support can be proved.

    They are never put where exact leaves refute the claim at once.
    `proved_share` is the `rivals_share` at which this claim has just been proved, if it has.
    The evidence suits those earlier thresholds, so the new ones start from there.
    """
    control = state.control[0]
    rivals = claim.rivals(len(moves))
    tolerance = claim.tolerance
    lower = float(control["floor"])
    upper = float(control["ceiling"])
    if rivals:
        ranks = ranking_values(moves)
        best = float(ranks[claim.leader])
        second = float(ranks[rivals].max())
        best, second = (x if x > -math.inf else max(best, second) for x in (best, second))
        share = rivals_share(state)
        gap = best - second + tolerance
        if proved_share is not None and gap > 0:
            drift = (control["leader_threshold"] - (second - tolerance)) / gap - proved_share
            share += min(max(drift, -MOST_DRIFT), MOST_DRIFT)
        lower = min(second - tolerance + share * gap, moves["most"][rivals].max() - tolerance)
        lower = min(max(lower, moves["least"][claim.leader]), best)
        upper = max(lower + tolerance, second)
    first = control["first_move"]
    control["leader"] = first + claim.leader
    control["sole_rival"] = NOBODY if claim.sole_rival == NOBODY else first + claim.sole_rival
    control["leader_threshold"] = lower
    control["rival_threshold"] = upper


@inlined
def thresholds_are_stale(state: State, window: int) -> bool:
    """Whether the thresholds are due to move.

    They are if they are unset, settled or old, or have had more rollouts than a refutation needs.
    """
    control = state.control[0]
    if control.leader == NOBODY or state.nodes[ROOT].status != OPEN:
        return True
    age: int = control.applied - control.moved_at
    if age < max(window, control.node_count // RECORDS_A_ROLLOUT):
        return False
    stale: bool = age >= min(control.moved_at / LIFETIME_DIVISOR, state.prices[ROOT].win)
    return stale


@kernel
def adopt_thresholds(state: State) -> None:
    """Reopen every leaf and test it against its new threshold."""
    control = state.control[0]
    state.nodes[ROOT].rival = control.leader != ROOT or control.from_above
    for index in range(1, control.node_count):
        node = state.nodes[index]
        parent = state.nodes[state.nodes[index].parent]
        node.rival = index != control.leader and parent.rival
        if node.parent >= control.first_move:
            node.status = parent.status
        else:  # a move that is not in question counts as beaten
            named = control.sole_rival in (NOBODY, index) or index == control.leader
            node.status = OPEN if named or index < control.first_move else LOSE
        tally = state.tallies[node.tally]
        tally.win_evidence = tally.lose_evidence = -math.inf
    refresh_all(state)
