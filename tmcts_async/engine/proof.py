"""Proof search: proof-number search in which each leaf is settled by its own sequential test.

A leaf closes as won or lost when its evidence reaches its critical value (`_assess_sampled`).
The tree's shape shares delta among the leaves, and the search stops when the root closes.
Proof and disproof numbers are prices: estimates of the rollouts still needed (see `pricing`).

Invariant: a node's status is WIN or LOSE only if a proof of closed leaves lies below it.
An open node's pick is its most-proving node: the open leaf or frontier node that is reached by
taking the cheapest win at each MAX and the cheapest loss at each MIN.

For a best action the leader's subtree is seen from the root with its sides exchanged.
The root then loses exactly when the leader has won and every rival has lost.
"""

import math

from ..jit.compiling import inlined
from .evidence import evidence_near
from .pricing import MAX_PRICE, TWINS_SHARING, frontier_price, leaf_price, missing
from .records import BEST_ACTION, FRONTIER, LOSE, MAX, NOBODY, OBSERVED, OPEN, WIN, Record, State


@inlined
def _known_status(control: Record, node: Record, threshold: float) -> int:
    """The status that a node's exact bounds give it, with no rollout."""
    if control.goal == BEST_ACTION and node.rival:
        return LOSE if node.most <= threshold else WIN if node.least > threshold else OPEN
    return WIN if node.least >= threshold else LOSE if node.most < threshold else OPEN


@inlined
def _assess_sampled(state: State, index: int, threshold: float, slack: float) -> None:
    """Close the leaf if its evidence has reached a critical value, and price it."""
    control = state.control[0]
    node = state.nodes[index]
    price = state.prices[index]
    tally = state.tallies[node.tally]
    level = control.rival_level if node.rival else control.leader_level
    win_critical = node.win_critical + level
    lose_critical = node.lose_critical + level
    for_win = evidence_near(control, tally, WIN, threshold - slack, win_critical)
    for_loss = evidence_near(control, tally, LOSE, threshold + slack, lose_critical)
    wins = for_win >= win_critical
    loses = for_loss >= lose_critical
    if control.goal == BEST_ACTION:  # evidence against the claim closes nothing
        wins = wins and not node.rival
        loses = loses and node.rival
    if wins and not (loses and for_loss > for_win):
        node.status = WIN
        tally.win_evidence = max(tally.win_evidence, for_win)
    elif loses:
        node.status = LOSE
        tally.lose_evidence = max(tally.lose_evidence, for_loss)
    if wins or loses:
        return
    to_win = missing(win_critical, for_win)
    to_lose = missing(lose_critical, for_loss)
    under_max = state.nodes[node.parent].kind == MAX
    price.win = leaf_price(control, tally, WIN, threshold, slack, under_max, to_win, to_lose)
    price.lose = leaf_price(control, tally, LOSE, threshold, slack, not under_max, to_lose, to_win)
    twin = node.twin
    paths = 1
    while twin != index:
        twin = state.nodes[twin].twin
        paths += 1
    if paths > 1:
        part = math.pow(paths, -TWINS_SHARING)
        price.win *= part
        price.lose *= part
    if tally.stalled:
        price.win = price.lose = MAX_PRICE
    if threshold - slack >= control.ceiling:
        price.win = math.inf  # only an exact leaf can show a mean at the very top


@inlined
def assess(state: State, index: int) -> None:
    """Bring a node without children up to date."""
    control = state.control[0]
    node = state.nodes[index]
    price = state.prices[index]
    threshold = control.threshold
    slack = control.tolerance
    if control.goal == BEST_ACTION:
        threshold = control.rival_threshold if node.rival else control.leader_threshold
        slack = 0.0
    elif control.family == OBSERVED:  # a late reward may widen the range that closed the leaf
        node.status = OPEN
    if node.status == OPEN:
        node.status = _known_status(control, node, threshold)
    price.pick = index
    if node.status == OPEN and node.kind == FRONTIER:
        price.win = frontier_price(control, state.tallies[0], node, WIN, threshold, slack)
        price.lose = frontier_price(control, state.tallies[0], node, LOSE, threshold, slack)
    elif node.status == OPEN and control.deterministic:
        # One call settles it. While that is pending, assume the best and look elsewhere.
        waiting = state.tallies[node.tally].pending > 0
        price.win = price.lose = 0.0 if waiting else 1.0
        price.pick = NOBODY if waiting else index
    elif node.status == OPEN:
        _assess_sampled(state, index, threshold, slack)
    if node.status != OPEN:
        price.win = 0.0 if node.status == WIN else math.inf
        price.lose = 0.0 if node.status == LOSE else math.inf
        price.pick = NOBODY


@inlined
def _seen_by(state: State, index: int, side: int) -> tuple[int, float, float]:
    """A node's status for one player, with that player's proof and disproof numbers."""
    if index == state.control[0].leader:
        side = -side
    price = state.prices[index]
    status = side * state.nodes[index].status
    return (status, price.win, price.lose) if side == WIN else (status, price.lose, price.win)


@inlined
def combine(state: State, index: int) -> None:
    """Back up status, prices and pick to a match from its two children."""
    node = state.nodes[index]
    price = state.prices[index]
    side = WIN if node.kind == MAX else LOSE
    left_status, left_for, left_against = _seen_by(state, node.left, side)
    right_status, right_for, right_against = _seen_by(state, node.right, side)
    node.status = side * max(left_status, right_status)
    cheapest = min(left_for, right_for)
    all_fail = left_against + right_against
    price.win = cheapest if side == WIN else all_fail
    price.lose = all_fail if side == WIN else cheapest
    if state.prices[node.left].pick == NOBODY or state.prices[node.right].pick == NOBODY:
        take_left = state.prices[node.left].pick != NOBODY
    elif left_for == math.inf and right_for == math.inf:
        take_left = left_against <= right_against
    else:
        take_left = left_for <= right_for
    chosen = node.left if take_left else node.right
    price.pick = state.prices[chosen].pick if node.status == OPEN else NOBODY
