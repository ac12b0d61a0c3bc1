"""A guess at the rollouts that proof search still needs. It has no part in any verdict."""

import math

from .engine import Engine
from .records import BEST_ACTION, NOBODY, PROOF, ROOT, Array


def rollouts_needed(engine: Engine, estimates: Array) -> float:
    """The root's price for the proof that the estimates point to. NaN if there is no guess."""
    control = engine.control
    question = engine.question
    if question.method != PROOF or control["applied"] == 0:
        return math.nan
    price = engine.state.prices[ROOT]
    if question.goal != BEST_ACTION:
        return float(min(price["win"], price["lose"]))
    if control["leader"] == NOBODY:
        return math.nan
    if control["leader"] != ROOT:  # the root loses when the leader's claim is proved
        return float(price["lose"])
    # The width of a value's interval falls as one over the root of the rollouts.
    lower, upper = engine.root_bounds()
    ratio = (upper - lower) / (2 * question.tolerance) if question.tolerance else math.inf
    return float(control["applied"]) * (min(ratio, 1e100) ** 2 - 1.0)
