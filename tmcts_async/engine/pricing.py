"""Proof and disproof numbers for leaves and unexpanded nodes.

Proof-number search counts the leaves that a proof still needs. We count rollouts, and call the
count a price: the evidence that is missing, over the evidence that one rollout may bring.

Invariant: prices steer sampling and nothing else, so no constant here can affect the guarantee.
The constants, those in the formulas too, were fitted on generated trees.
"""

import math

from ..jit.compiling import inlined
from . import observed
from .divergences import variance
from .records import BOUNDED, OBSERVED, WIN, Record
from .tally import lead, squared_deviations

MAX_PRICE = 1e100

PRIOR_COUNT = 4.0
"""Pseudo-observations behind a new leaf's mean."""
PRIOR_PULL = 1.7
"""How many of those, for bounded rewards, lie mid-range and not at the threshold."""
PRIOR_VARIANCE_COUNT = 12.0
"""Pseudo-observations behind a new leaf's variance."""
NOISE_MARKUP = 4.0
"""Bounded rewards are taken to be as noisy as coins, or this many times their pooled variance."""
POOLED_COUNT = 4.0
"""With no known range, the pseudo-observations of the pooled variance behind a leaf's own."""
LEAST_EVIDENCE = -2.5
"""A leaf whose rewards favour the other side is priced as if it had this much evidence."""
CROWDING = 20.0
"""How much pending rollouts raise the price of a leaf that they may close the other way."""
TWINS_MARKUP = 0.3
"""With transpositions, added to an unexpanded node's log price, to favour known leaves."""
TWINS_SHARING = 0.3
"""A leaf that n paths share has its price divided by n to this power."""
FRONTIER_MARKUP = 1.001
"""A factor for each unexpanded level, so that ties go to the subtree that is already open."""


@inlined
def missing(critical: float, evidence: float) -> float:
    """The evidence still needed to reach the critical value. It is always positive."""
    return max(critical - max(evidence, LEAST_EVIDENCE), 0.0) + 0.3


@inlined
def _pooled_variance(control: Record, threshold: float) -> float:
    """The variance within leaves, plus a part of the range seen that shrinks as rewards come in."""
    width = max(control.seen_high, threshold) - min(control.seen_low, threshold)
    pooled: float = (control.noise_total + 0.25 * width * width) / (control.noise_count + 1)
    return pooled


@inlined
def _part_of_coin(control: Record, threshold: float) -> float:
    """The variance to expect of bounded rewards, as a part of a coin's."""
    if not control.seen_low < control.seen_high or control.seen_high - control.seen_low == 1.0:
        return 1.0
    return min(
        NOISE_MARKUP * _pooled_variance(control, threshold) / variance(BOUNDED, threshold), 1.0
    )


@inlined
def _variance(control: Record, tally: Record, side: int, threshold: float) -> float:
    spread = variance(control.family, threshold)
    if control.family == BOUNDED:
        prior = PRIOR_VARIANCE_COUNT * spread * _part_of_coin(control, threshold)
        spread = squared_deviations(tally, side, threshold) + prior
        spread /= tally.count + PRIOR_VARIANCE_COUNT
    elif control.family == OBSERVED:
        spread = observed.scatter(tally) + POOLED_COUNT * _pooled_variance(control, threshold)
        spread /= max(tally.count - 1, 0) + POOLED_COUNT
    return max(spread, 1e-300)


@inlined
def projected_gap(score: float, seen: float, one_suffices: bool) -> float:
    """The positive gap to assume, in standard errors, given a z-score of either sign.

    A player who may choose among leaves gains by optimism. One who needs them all does not.
    """
    age = math.log(seen / 20.0)
    score += 1.7 + 0.43 * age if one_suffices else -1.05 + 0.12 * age
    softness = 1.75 if one_suffices else 2.3 + 0.25 * age
    if score < -1e6:  # where the sum below would cancel
        return softness * softness / (-4.0 * score)
    return 0.5 * (score + math.sqrt(score * score + softness * softness))


@inlined
def leaf_price(
    control: Record,
    tally: Record,
    side: int,
    threshold: float,
    slack: float,
    one_suffices: bool,
    needed: float,
    needed_against: float,
) -> float:
    """The evidence still needed, over the evidence that one rollout is projected to bring.

    `one_suffices` is whether the leaf's parent wants this side, and so needs only one such child.
    """
    seen = tally.count + PRIOR_COUNT
    spread = _variance(control, tally, side, threshold)
    ahead = lead(tally, side, threshold)
    if control.family == BOUNDED:
        ahead += PRIOR_PULL * side * (0.5 - threshold) * _part_of_coin(control, threshold)
    # Like virtual loss: pending rollouts count as neutral, which sends the next ones elsewhere.
    diluted = seen + tally.pending
    gap = projected_gap((ahead / diluted + slack) * math.sqrt(diluted / spread), seen, one_suffices)
    price: float = 2.0 * diluted * needed / (gap * gap)
    if ahead < 0.0:  # the pending rollouts may well close the leaf the other way
        expected = tally.pending * (ahead / seen) ** 2 / (2.0 * spread)
        price *= 1.0 + CROWDING * expected / needed_against
    if control.family == OBSERVED:
        # A stake is at most 1 / reach, so a rollout brings at most the lead over the reach.
        price = max(price, needed * tally.reach * math.sqrt(diluted / spread) / gap)
        price += needed / observed.RATE
    return price if price < MAX_PRICE else MAX_PRICE


@inlined
def frontier_price(
    control: Record, blank: Record, node: Record, side: int, threshold: float, slack: float
) -> float:
    """The price of an unexpanded node, taken as a full subtree of unsampled leaves.

    Its branching, and whether turns alternate in it, are taken from the tree so far.
    """
    moves_first = node.maximises == (side == WIN)
    alternates = control.turns_kept <= 0
    choices = (node.height + moves_first) // 2 if alternates else node.height * moves_first
    log_branching = math.log(control.branching)
    critical = (node.win_critical if side == WIN else node.lose_critical) + choices * log_branching
    log_size = (node.height - choices) * log_branching + node.height * math.log(FRONTIER_MARKUP)
    if control.has_twins:
        log_size += TWINS_MARKUP
    if control.deterministic:
        return math.exp(min(log_size, 200.0))
    moves_last = moves_first == (node.height % 2 == 1 or not alternates)
    leaf = leaf_price(
        control, blank, side, threshold, slack, moves_last, missing(critical, -math.inf), 1.0
    )
    return math.exp(min(log_size, 200.0)) * leaf
