"""The warning for a certificate that says nothing, because the default tolerance was too wide."""

import math
import warnings
from collections.abc import Mapping

from ..result.answer import Verdict
from ..result.result import Result
from .stage import Stage


class ToleranceWarning:
    """Warns once if a search's default tolerance is wider than the spread of all its scores."""

    def __init__(self, options: Mapping[str, object]) -> None:
        self._is_due = "tolerance" not in options

    def check(self, stage: Stage, result: Result) -> None:
        """Judge a certified result. An undecided search may yet see other scores."""
        has_choice = result.verdict is Verdict.BEST and len(result.rows) > 1
        if not (self._is_due and (has_choice or result.verdict is Verdict.ESTIMATED)):
            return
        self._is_due = False
        low, high = map(stage.scale.from_engine, stage.extremes())
        if low > high or math.isclose(low, high, rel_tol=1e-14):
            return  # with no scores, or equal ones, a narrower tolerance changes nothing
        exact = [row.lower for row in result.rows if row.solved]
        spread = max([high, *exact]) - min([low, *exact])
        tolerance = result.settings.tolerance
        is_sharp = result.upper - result.lower < spread and not has_choice
        if result.exact or is_sharp or spread >= tolerance:
            return
        outcome = "any move would pass as the best" if has_choice else "the bounds say little"
        warnings.warn(
            f"the default tolerance of {tolerance:g} is wider than the spread of all the scores "
            f"seen, which is {spread:.3g}, so {outcome}; give as the tolerance the largest "
            "difference that does not matter to you",
            RuntimeWarning,
            stacklevel=3,
        )
