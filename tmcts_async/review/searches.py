"""A review's searches. Each has seeds of its own, so no two share a rollout."""

import hashlib
from typing import Any, Unpack

import anyio

from ..result.result import Result
from ..result.settings import Goal
from ..scheduler.questions import answer
from ..search.options import Options
from ..tree.tree import Tree
from .settings import ReviewSettings

FEWEST = 16
"""About the rollouts that a certificate takes, times its gap, when rewards are quiet."""


def _is_hopeless(result: Result) -> bool:
    """Whether a suspect would take too long even with no noise. Giving up early costs no delta."""
    margin, limit = result.settings.margin, result.settings.time_limit
    guesses = [row.estimate for row in result.rows if row.estimate is not None]
    if margin is None or limit is None or len(guesses) < 2 or result.seconds < limit / 8:
        return False
    affordable = result.rollouts * limit / result.seconds
    return result.rollouts >= FEWEST and (guesses[0] - guesses[1] - margin) * affordable < FEWEST


class Searches:
    def __init__(self, settings: ReviewSettings) -> None:
        self._settings, self._count = settings, 0
        self.rollouts = 0

    async def ask(
        self,
        goal: Goal,
        tree: Tree,
        rollout: Any,
        than: Any = None,
        margin: float | None = None,
        *,
        patient: bool = True,
        **changes: Unpack[Options],
    ) -> Result:
        """Unless `patient`, it gives up on a gap that looks too small for its time."""
        settings, self._count = self._settings, self._count + 1
        options = settings.options() | changes
        if settings.seed is not None:
            name = f"{settings.seed} {self._count}".encode()
            options["seed"] = int.from_bytes(hashlib.sha256(name).digest()[:6])
        latest: list[Result] = []

        def watch(result: Result) -> None:
            latest[:] = [result]
            if not patient and _is_hopeless(result):
                scope.cancel()

        options["on_progress"] = watch
        with anyio.CancelScope() as scope:
            await answer(tree, rollout, goal, None, options, than, margin)
        [result] = latest
        self.rollouts += result.rollouts
        return result
