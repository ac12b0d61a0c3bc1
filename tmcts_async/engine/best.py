"""Best action as a thresholding question whose threshold moves.

A plan names a leader and two lines a tolerance apart. Proof search then tries to show that the
leader is worth at least the lower line and every rival at most the upper one. A leaf's evidence
holds for all lines at once, so the plan may follow the estimates at no cost in delta.
"""

import math

import numpy as np

from .compiling import inlined, kernel
from .layout import NOBODY, OPEN, ROOT, Array, State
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


def leader_of(state: State, moves: Array) -> int:
    """The ordinal of the root move that stands best, or in a tie the favourite, or the cheapest."""
    first = int(state.control[0]["first_move"])
    prices = state.prices["win"] if len(state.prices) else state.tracks["need"]
    unloved = np.arange(len(moves)) != state.control[0]["favourite"]
    keys = prices[first : first + len(moves)], unloved, -moves["estimate"], -standings(moves)
    return int(np.lexsort(keys)[0])


def rivals_share(state: State) -> float:
    """Of the gap. Rollouts grow as evidence over distance squared, so this evens them out."""
    control, usual = state.control[0], state.nodes[ROOT]["win_bar"] + USUAL_EXTRA
    leader, rivals = (math.sqrt(max(usual + control[f"{s}_level"], 1)) for s in ("leader", "rival"))
    return rivals / (leader + rivals)


def replan(state: State, moves: Array, proved_share: float | None = None) -> None:
    """Make a new plan from the survey of the root's moves. Exact leaves never refute it at once.

    `proved_share` is the `rivals_share` of a plan for this leader that has just been proved. The
    evidence fits that plan's lines, so the new ones start from there.
    """
    control = state.control[0]
    ordinal = leader_of(state, moves)
    leader, rivals = moves[ordinal], np.delete(moves, ordinal)
    tolerance = float(control["tolerance"])
    if len(rivals) == 0:
        lower, upper = float(control["floor"]), float(control["ceiling"])
    else:
        best, second = top_two(moves)
        share, gap = rivals_share(state), best - second + tolerance
        if proved_share is not None and gap > 0:
            drift = (control["leader_line"] - (second - tolerance)) / gap - proved_share
            share += min(max(drift, -MOST_DRIFT), MOST_DRIFT)
        lower = second - tolerance + share * gap
        lower = max(min(lower, float(rivals["most"].max()) - tolerance), float(leader["least"]))
        lower = min(lower, best)
        upper = max(lower + tolerance, second)
    control["leader"] = control["first_move"] + ordinal
    control["leader_line"], control["rival_line"] = lower, upper
    control["planned_at"] = control["applied"]


@inlined
def plan_is_stale(state: State, window: int) -> bool:
    """Whether the plan is old, or refuted, or has had more rollouts than refuting it would take."""
    control = state.control[0]
    if control.leader == NOBODY or state.nodes[ROOT].status != OPEN:
        return True
    age: int = control.applied - control.planned_at
    if age < max(window, control.node_count // RECORDS_A_ROLLOUT):
        return False
    stale: bool = age >= min(control.planned_at / REPLAN_GROWTH, state.prices[ROOT].win)
    return stale


@kernel
def adopt_plan(state: State) -> None:
    """Reopen every leaf and test it against its line."""
    control = state.control[0]
    state.nodes[ROOT].rival = True
    for index in range(1, control.node_count):
        node = state.nodes[index]
        node.rival = index != control.leader and state.nodes[node.parent].rival
        node.status = OPEN
        state.tallies[node.tally].win_evidence = state.tallies[node.tally].lose_evidence = -math.inf
    refresh_all(state)
