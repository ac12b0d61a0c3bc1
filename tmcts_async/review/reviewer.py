"""Finding a game's mistakes: a cheap look at every move, then a certificate for each suspect.

The look promises nothing. It only chooses which questions to ask, and those are answered from fresh
rollouts, with an equal part of delta each. So delta covers every mark in the game.
"""

import hashlib
from collections.abc import Callable
from dataclasses import replace
from typing import Any, Unpack

import anyio

from ..plugin import Record
from ..result.result import Result
from ..result.settings import Goal
from ..scheduler.questions import answer
from ..search.options import Options
from ..tree.game import Game
from ..tree.tree import Tree, tree_of_moves
from .findings import Look, Review, Suspect
from .settings import ReviewSettings

SUSPECT = 0.08
"""A move is a suspect if it seems to lose this much, or the margin if that is more."""
LOOK_SECONDS = 60.0
LOOK_ROLLOUTS = 100
"""For a position, where there is neither an engine nor a scout."""
FEWEST = 16
"""About the rollouts that a certificate takes, times its gap, when rewards are quiet."""
LONGEST_LINE = 8


def _is_hopeless(result: Result) -> bool:
    """Whether a suspect would take too long even with no noise. Giving up early costs no delta."""
    margin, limit = result.settings.margin, result.settings.time_limit
    guesses = [row.estimate for row in result.rows if row.estimate is not None]
    if margin is None or limit is None or len(guesses) < 2 or result.seconds < limit / 8:
        return False
    affordable = result.rollouts * limit / result.seconds
    return result.rollouts >= FEWEST and (guesses[0] - guesses[1] - margin) * affordable < FEWEST


class Reviewer:
    """Reviews games one after another. `advance` is called as each position has been looked at."""

    def __init__(
        self,
        game: Game[Any, Any],
        rollout: Any,
        settings: ReviewSettings,
        advance: Callable[[], object] = lambda: None,
    ) -> None:
        self._game, self._rollout, self._settings = game, rollout, settings
        self._advance, self._searches, self._rollouts = advance, 0, 0

    async def _ask(
        self, goal: Goal, tree: Tree, than: Any = None, **changes: Unpack[Options]
    ) -> Result:
        settings, self._searches = self._settings, self._searches + 1
        options = settings.options() | changes
        if settings.seed is not None:  # no two searches may share their rollouts
            name = f"{settings.seed} {self._searches}".encode()
            options["seed"] = int.from_bytes(hashlib.sha256(name).digest()[:6])
        margin = settings.margin if goal == "better-action" else None
        latest: list[Result] = []

        def watch(result: Result) -> None:
            latest[:] = [result]
            if _is_hopeless(result):
                scope.cancel()

        options["on_progress"] = watch
        with anyio.CancelScope() as scope:
            await answer(tree, self._rollout, goal, None, options, than, margin)
        [result] = latest
        self._rollouts += result.rollouts
        return result

    async def _look(self, state: Any) -> Look:
        game = self._game
        if (outcome := game.outcome(state)) is not None:
            return Look(outcome, (), round(2 * outcome - 1) if outcome in (0, 1) else 0)
        if hasattr(self._rollout, "advise"):
            return Look(*await self._rollout.advise(state))
        tree = Tree.from_game(game, state, 1)
        if self._settings.search.get("scout") is None and game.turn(state) is not None:
            result = await self._ask(
                "best-action", tree, time_limit=LOOK_SECONDS, max_rollouts=LOOK_ROLLOUTS
            )
        else:  # next to no certificate
            result = await self._ask(
                "estimate-value", tree, time_limit=LOOK_SECONDS, tolerance=0.49
            )
        score = 0.5 if result.estimate is None else result.estimate
        forced = (result.lower == 1) - (result.upper == 0)
        line = result.line or (() if result.leader is None else (result.leader,))
        return (
            Look(1 - score, line, -forced) if game.turn(state) == 1 else Look(score, line, forced)
        )

    async def _look_at_all(self, states: list[Any]) -> list[Look]:
        """A scout goes through them in order. Engines take one each."""
        looks, waiting = {}, iter(enumerate(states))

        async def lane() -> None:
            for ply, state in waiting:
                looks[ply] = await self._look(state)
                self._advance()

        try:
            async with anyio.create_task_group() as tasks:
                for _ in range(
                    self._rollout.concurrency if hasattr(self._rollout, "advise") else 1
                ):
                    tasks.start_soon(lane)
        except ExceptionGroup as group:
            raise group.exceptions[0] from group.exceptions[0].__cause__
        return [looks[ply] for ply in range(len(states))]

    def _suspect(self, record: Record, here: Look, then: Look) -> Suspect | None:
        turn = self._game.turn(record.state)
        if record.played is None or turn is None or here.line[:1] in ((), (record.played,)):
            return None
        before, after, sign = abs(turn - here.score), abs(turn - then.score), 1 - 2 * turn
        allows, misses = (
            sign * then.forced < 0 <= sign * here.forced,
            sign * here.forced > 0 >= sign * then.forced,
        )
        margin = self._settings.margin
        if before - after < (margin if allows or misses else max(SUSPECT, margin)):
            return None
        return Suspect(record, turn, here.line[:LONGEST_LINE], before, after, allows, misses)

    async def _certify(self, suspect: Suspect, delta: float) -> Suspect:
        record, better = suspect.record, suspect.line[0]
        tree = tree_of_moves(
            self._game, record.state, self._settings.depth, [better, record.played]
        )
        result = await self._ask("better-action", tree, record.played, delta=delta)
        if result.verdict != "win":
            return replace(suspect, verdict=result.verdict)
        before, after = (row.lower if row.estimate is None else row.estimate for row in result.rows)
        if suspect.before - suspect.after < before - after:  # grade by the milder estimate
            before, after = suspect.before, suspect.after
        return replace(suspect, verdict="win", before=before, after=after)

    async def review(self, records: list[Record]) -> Review:
        states, last, self._rollouts = [record.state for record in records], records[-1], 0
        if last.played is not None:
            states.append(self._game.play(last.state, last.played))
        looks = await self._look_at_all(states)
        suspects = list(filter(None, map(self._suspect, records, looks, looks[1:])))
        delta = self._settings.delta / max(len(suspects), 1)
        judged = [await self._certify(suspect, delta) for suspect in suspects]
        return Review(records, [look.score for look in looks], judged, self._rollouts)
