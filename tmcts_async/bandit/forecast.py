"""A guess at the rollouts that a certificate still needs. It has no part in any verdict.

The constants were fitted on the tuning half of benchmarks/selection.py.
"""

import numpy as np

from ..engine.records import BOUNDED, OBSERVED, Array
from .tests import Claim, Test

COST_OF_MIXING = 2.5
"""Roughly the nats by which a mixture falls short of its best bet, and a block overshoots."""
DOUBT = 0.6
"""A lead is taken to be at least this many standard errors, as a close race soon has a winner."""
OBSERVED_REACH = 4.0
"""Roughly how many standard deviations the assumed range reaches on each side."""


def rounds_needed(test: Test, claim: Claim) -> Array:
    """For each rival, the further rounds that would prove the claim, if it is true."""
    moves = test.rewards.moves
    count = np.maximum(moves["count"], 1)
    deviation = np.sqrt(moves["variance"] / (1 if test.by_rounds else 2))
    error = DOUBT * deviation / np.sqrt(count)
    lead = claim.side * moves["gap"] - claim.threshold
    lead = np.maximum(np.hypot(np.maximum(lead, 0.0), error), test.question.tolerance)
    # A stake of s on a lead of g with variance v gains about s g - s^2 (v + g^2) / 2 in a round.
    effect = lead / np.hypot(deviation, lead)
    stake = effect
    if test.question.family == BOUNDED:
        stake = np.minimum(effect, 0.9 * lead / effect)
    elif test.question.family == OBSERVED:
        own = test.rewards.tallies["reach"]
        reach = np.maximum(OBSERVED_REACH * deviation, np.maximum(own, own[claim.reference]))
        stake = np.minimum(effect, lead / effect / reach)
    rounds = (claim.critical + COST_OF_MIXING) / (stake * (effect - 0.5 * stake))
    if test.question.family == OBSERVED:
        rounds = np.maximum(rounds, test.rewards.controls[0]["fewest"])
    further: Array = np.maximum(rounds - count, 0.2 * count)
    return further
