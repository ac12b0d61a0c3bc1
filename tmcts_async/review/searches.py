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

MIN_ROLLOUTS = 16
"""With noiseless rewards, a certificate takes about this many rollouts divided by its gap.

It is a judgement, and only decides when to give up.
"""


def _is_hopeless(result: Result) -> bool:
    """Whether a suspect would take too long even with no noise. Giving up early costs no delta."""
    margin = result.settings.margin
    limit = result.settings.time_limit
    estimates = [row.estimate for row in result.rows if row.estimate is not None]
    if margin is None or limit is None or len(estimates) < 2 or result.seconds < limit / 8:
        return False
    affordable = result.rollouts * limit / result.seconds
    return (
        result.rollouts >= MIN_ROLLOUTS
        and (estimates[0] - estimates[1] - margin) * affordable < MIN_ROLLOUTS
    )


class Searches:
    """Runs the searches of a review, and counts their rollouts."""

    def __init__(self, settings: ReviewSettings) -> None:
        self._settings = settings
        self._count = 0
        self.rollouts = 0

    async def run(
        self,
        goal: Goal,
        tree: Tree,
        rollout: Any,
        than: Any = None,
        margin: float | None = None,
        *,
        run_to_limit: bool = True,
        **changes: Unpack[Options],
    ) -> Result:
        """Run one search. Unless `run_to_limit`, give up if its gap is too small for the time."""
        settings = self._settings
        self._count = self._count + 1
        options = settings.options() | changes
        if settings.seed is not None:
            name = f"{settings.seed} {self._count}".encode()
            options["seed"] = int.from_bytes(hashlib.sha256(name).digest()[:6])
        latest: list[Result] = []  # a cancelled search returns nothing, so keep its last report

        def watch(result: Result) -> None:
            latest[:] = [result]
            if not run_to_limit and _is_hopeless(result):
                scope.cancel()

        options["on_progress"] = watch
        with anyio.CancelScope() as scope:
            await answer(tree, rollout, goal, None, options, than, margin)
        [result] = latest
        self.rollouts += result.rollouts
        return result
