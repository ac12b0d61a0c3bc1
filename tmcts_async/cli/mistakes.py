"""Finding a game's mistakes: a cheap look at every move, then a certificate for each suspect.

The look promises nothing. It only chooses which questions to ask, and those are answered from fresh
rollouts, with an equal part of delta each. So delta covers every mark in the game.
"""

import hashlib
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import anyio

from ..families import Bounded
from ..plugin import Record
from ..result.result import Result
from ..result.settings import Goal
from ..tree.tree import Tree, tree_of_moves
from .games import Request

MARGIN = 0.03
SUSPECT = 0.08
"""A move is a suspect if it seems to lose this much, or the margin if that is more."""
GLYPHS = ((0.3, "??"), (0.15, "?"), (0.0, "?!"))
"""By the score lost."""
LOOK_ROLLOUTS = 100
"""For a position, where there is neither an engine nor a scout."""
FEWEST = 16
"""About the rollouts that a certificate takes, times its gap, when rewards are quiet."""
LONGEST_LINE = 8


class Look(NamedTuple):
    """A position, as the first player sees it."""

    score: float
    line: tuple[Any, ...] = ()
    forced: int = 0
    """1 or -1 if the first or the second player can force a win."""


@dataclass(frozen=True)
class Suspect:
    record: Record
    turn: int
    line: tuple[Any, ...]
    """What should have been played."""
    before: float
    """The mover's score with that line. This and `after` are estimates."""
    after: float
    allows_win: bool
    misses_win: bool
    verdict: str = "undecided"
    """`win` for a certified mistake, and `lose` for a move that is certified not to be one."""

    @property
    def glyph(self) -> str:
        if self.verdict != "win":
            return ""
        lost = 1.0 if self.allows_win else max(self.before - self.after, 0.0)
        return next(glyph for least, glyph in GLYPHS if lost >= least)


@dataclass
class Review:
    records: list[Record]
    scores: list[float]
    """The first player's, before each move and after the last."""
    suspects: list[Suspect]
    rollouts: int


def _is_hopeless(result: Result) -> bool:
    """Whether a suspect would take too long even with no noise. Giving up early costs no delta."""
    margin, limit = result.settings.margin, result.settings.time_limit
    guesses = [row.estimate for row in result.rows if row.estimate is not None]
    if margin is None or limit is None or len(guesses) < 2 or result.seconds < limit / 8:
        return False
    affordable = result.rollouts * limit / result.seconds
    return result.rollouts >= FEWEST and (guesses[0] - guesses[1] - margin) * affordable < FEWEST


class Reviewer:
    def __init__(self, request: Request, rollout: Any, advance: Callable[[], object]) -> None:
        self._request, self._rollout, self._advance = request, rollout, advance
        self._game, self._searches, self._rollouts = request.plugin.game, 0, 0
        self.margin = MARGIN if request.flags.margin is None else request.flags.margin

    async def _ask(self, goal: Goal, tree: Tree, than: Any = None, **changes: Any) -> Result:
        flags, self._searches = self._request.flags, self._searches + 1
        if flags.seed is not None:  # no two searches may share their rollouts
            name = f"{flags.seed} {self._searches}".encode()
            changes["seed"] = int.from_bytes(hashlib.sha256(name).digest()[:6])
        request = replace(self._request, goal=goal, flags=replace(flags, **changes))
        options = request.flags.options(goal, Bounded())
        latest: list[Result] = []

        def watch(result: Result) -> None:
            latest[:] = [result]
            if _is_hopeless(result):
                scope.cancel()

        options["on_progress"] = watch
        with anyio.CancelScope() as scope:
            await request.search(tree, self._rollout, than, **options)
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
        if self._request.scout is None and game.turn(state) is not None:
            result = await self._ask(
                "best-action", tree, margin=None, time=None, max_rollouts=LOOK_ROLLOUTS
            )
        else:  # next to no certificate
            result = await self._ask("estimate-value", tree, margin=None, time=None, tolerance=0.49)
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
        if before - after < (self.margin if allows or misses else max(SUSPECT, self.margin)):
            return None
        return Suspect(record, turn, here.line[:LONGEST_LINE], before, after, allows, misses)

    async def _certify(self, suspect: Suspect, delta: float) -> Suspect:
        record, better = suspect.record, suspect.line[0]
        tree = tree_of_moves(self._game, record.state, self._request.depth, [better, record.played])
        result = await self._ask(
            "better-action", tree, record.played, margin=self.margin, delta=delta
        )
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
        delta = self._request.flags.delta / max(len(suspects), 1)
        judged = [await self._certify(suspect, delta) for suspect in suspects]
        return Review(records, [look.score for look in looks], judged, self._rollouts)
