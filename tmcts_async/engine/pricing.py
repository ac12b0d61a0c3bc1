"""Estimates of the rollouts that a proof still needs. They steer sampling and nothing else.

The constants were fitted on generated trees. No value of theirs can affect the guarantee.
"""

import math

from ..jit.compiling import inlined
from .divergences import variance
from .records import BOUNDED, WIN, Record
from .tally import lead, scatter

DEAREST = 1e100

PRIOR_COUNT = 4.0
"""Imagined rollouts behind a fresh leaf's mean."""
PRIOR_PULL = 1.7
"""How many of those, for bounded rewards, lie mid-range and not on the line."""
PRIOR_VARIANCE_COUNT = 12.0
LEAST_EVIDENCE = -2.5
"""A leaf that leans the other way is priced as if it had this much."""
CROWDING = 20.0
TWINS_MARKUP, TWINS_SHARING = 0.3, 0.3
"""With transpositions, stay with the leaves in hand, and prefer those that serve many paths."""
FRONTIER_MARKUP = 1.001
"""For each unseen level, so that between equals the search goes on down the one it has opened."""


@inlined
def missing(bar: float, evidence: float) -> float:
    return max(bar - max(evidence, LEAST_EVIDENCE), 0.0) + 0.3


@inlined
def _variance(control: Record, tally: Record, side: int, line: float) -> float:
    spread = variance(control.family, line)
    if control.family == BOUNDED:
        spread = scatter(tally, side, line) + PRIOR_VARIANCE_COUNT * spread
        spread /= tally.count + PRIOR_VARIANCE_COUNT
    return spread


@inlined
def _hope(score: float, seen: float, chosen: bool) -> float:
    """A positive gap to plan with, in standard errors, from a z-score of either sign.

    A player who may choose among leaves gains by optimism. One who needs them all does not.
    """
    age = math.log(seen / 20.0)
    score += 1.7 + 0.43 * age if chosen else -1.05 + 0.12 * age
    softness = 1.75 if chosen else 2.3 + 0.25 * age
    if score < -1e6:  # where the sum below would cancel
        return softness * softness / (-4.0 * score)
    return 0.5 * (score + math.sqrt(score * score + softness * softness))


@inlined
def leaf_price(
    control: Record,
    tally: Record,
    side: int,
    line: float,
    slack: float,
    chosen: bool,
    needed: float,
    needed_against: float,
) -> float:
    """The evidence still needed, over the evidence that one rollout may be hoped to bring.

    `chosen` is whether the leaf's parent wants this side, and so needs only one such child.
    """
    seen, spread = tally.count + PRIOR_COUNT, _variance(control, tally, side, line)
    ahead = lead(tally, side, line)
    if control.family == BOUNDED:
        ahead += PRIOR_PULL * side * (0.5 - line)
    # Rollouts in flight count as neutral ones, which sends the next ones elsewhere.
    diluted = seen + tally.pending
    hope = _hope((ahead / diluted + slack) * math.sqrt(diluted / spread), seen, chosen)
    price: float = 2.0 * diluted * needed / (hope * hope)
    if ahead < 0.0:  # and they may well close the leaf the other way, leaving nothing to look for
        expected = tally.pending * (ahead / seen) ** 2 / (2.0 * spread)
        price *= 1.0 + CROWDING * expected / needed_against
    return price if price < DEAREST else DEAREST


@inlined
def frontier_price(
    control: Record, blank: Record, node: Record, side: int, line: float, slack: float
) -> float:
    """The price of a full subtree of fresh leaves in which the turn passes as it mostly has."""
    moves_first = node.maximises == (side == WIN)
    alternates = control.turns_kept <= 0
    choices = (node.height + moves_first) // 2 if alternates else node.height * moves_first
    log_branching = math.log(control.branching)
    bar = (node.win_critical if side == WIN else node.lose_critical) + choices * log_branching
    log_size = (node.height - choices) * log_branching + node.height * math.log(FRONTIER_MARKUP)
    if control.has_twins:
        log_size += TWINS_MARKUP
    if control.deterministic:
        return math.exp(min(log_size, 200.0))
    moves_last = moves_first == (node.height % 2 == 1 or not alternates)
    leaf = leaf_price(control, blank, side, line, slack, moves_last, missing(bar, -math.inf), 1.0)
    return math.exp(min(log_size, 200.0)) * leaf
