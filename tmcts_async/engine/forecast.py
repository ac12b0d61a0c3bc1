"""A guess at the rollouts that proof search still needs. It has no part in any verdict.

The constants were fitted on the generated trees of benchmarks/observed.py, with seeds from 1,000.
"""

import math

from .engine import Engine
from .records import BEST_ACTION, NOBODY, OBSERVED, PROOF, ROOT

MARKUPS = 2.0, 0.5
"""The factors on the root's price, which is hopeful, and on the rollouts so far."""
OBSERVED_MARKUPS = 1.0, 0.25
"""The same with no known range, where a price includes each leaf's least number of rewards."""
NARROWING = 0.55
"""The part that a value takes of what the width of its interval suggests."""


def rollouts_needed(engine: Engine) -> float:
    """From the root's price for the proof that is being tried. NaN if there is no guess."""
    control = engine.control
    question = engine.question
    spent = float(control["applied"])
    compares = question.goal == BEST_ACTION
    if question.method != PROOF or spent == 0 or (compares and control["leader"] == NOBODY):
        return math.nan
    prices = engine.state.prices[ROOT]
    price = min(prices["win"], prices["lose"])
    if compares and control["leader"] != ROOT:  # the root loses when the leader's claim is proved
        price = prices["lose"]
    elif compares and not question.tolerance:
        return math.nan
    elif compares and question.family != OBSERVED:
        # The width of a value's interval falls as one over the root of the rollouts.
        lower, upper = engine.root_bounds()
        if (ratio := (upper - lower) / (2 * question.tolerance)) < math.inf:
            return NARROWING * spent * (min(ratio, 1e100) ** 2 - 1.0)
    on_price, on_spent = OBSERVED_MARKUPS if question.family == OBSERVED else MARKUPS
    return on_price * float(price) + on_spent * spent
