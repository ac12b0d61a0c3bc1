"""Which moves are suspects, given the evaluations before and after them."""

from dataclasses import replace

from ..plugin import GamePlugin, Record
from .evaluation import Evaluator
from .findings import Evaluation, Line, Suspect, grade

MAX_LINE_PLIES = 8
"""Estimated lines are cut to this length. A judgement: their later moves are unreliable."""
DOUBTFUL_SHARE = 0.6
"""A move gets a deep evaluation if it seems to lose this share of a suspect's least loss.

It is a judgement, which leaves room for the error of the quick evaluation.
"""
MAX_EXTRA_PLIES = 7
"""A win that takes at most this many more plies is only slower, and has not been missed.

It is a judgement of what a player would accept: three more moves.
"""


class SuspectFinder:
    """Picks out the moves that seem to be mistakes, and grades them."""

    def __init__(self, plugin: GamePlugin, evaluator: Evaluator, margin: float) -> None:
        self._plugin = plugin
        self._game = plugin.game
        self._evaluator = evaluator
        self._margin = margin
        self._least_loss = max(plugin.review_grades[0], margin)

    def is_doubtful(self, record: Record, before: Evaluation, after: Evaluation) -> bool:
        """Whether the positions before and after a move deserve a deep evaluation."""
        suspect = self._candidate(record, before, after)
        if suspect is None or suspect.line[:1] in ((), (record.played,)):
            return after.proved and not before.forced
        return (
            suspect.allows_win
            or suspect.misses_win
            or (suspect.before - suspect.after >= DOUBTFUL_SHARE * self._least_loss)
        )

    def _candidate(self, record: Record, before: Evaluation, after: Evaluation) -> Suspect | None:
        turn = self._game.turn(record.state)
        if record.played is None or turn is None:
            return None
        sign = 1 - 2 * turn
        return Suspect(
            record,
            turn,
            before.line if before.proved else before.line[:MAX_LINE_PLIES],
            after.line if after.proved else after.line[:MAX_LINE_PLIES],
            before=abs(turn - before.score),
            after=abs(turn - after.score),
            allows_win=sign * after.forced < 0 <= sign * before.forced,
            misses_win=sign * before.forced > 0 >= sign * after.forced,
        )

    async def suspect(
        self, record: Record, before: Evaluation, after: Evaluation
    ) -> Suspect | None:
        """The move as a suspect, or None. A proved one is already certified, with no rollout."""
        if (suspect := self._candidate(record, before, after)) is None:
            return None
        if suspect.allows_win and after.proved:
            if not (defence := await self._defence(suspect)):
                return None  # every move loses so, which the evaluation did not see
            suspect = replace(suspect, line=defence, proved_loss=True, proved_miss=before.proved)
            return self.graded(replace(suspect, verdict="win"))
        if suspect.line[:1] in ((), (record.played,)):
            return None
        if before.proved:
            if await self._still_wins(suspect, after):
                return None
            return self.graded(replace(suspect, misses_win=True, proved_miss=True, verdict="win"))
        least = self._margin if suspect.allows_win or suspect.misses_win else self._least_loss
        return self.graded(suspect) if suspect.before - suspect.after >= least else None

    async def _defence(self, suspect: Suspect) -> Line:
        """A line whose first move allows no short win. The evaluation's line is tried first."""
        state = suspect.record.state
        for line in filter(None, [suspect.line, *((move,) for move in self._game.actions(state))]):
            if (
                await self._evaluator.forced_win(self._game.play(state, line[0]), 1 - suspect.turn)
                is None
            ):
                return line
        return ()

    async def _still_wins(self, suspect: Suspect, after: Evaluation) -> bool:
        """Whether the played move also wins by force, and not much more slowly."""
        state = self._game.play(suspect.record.state, suspect.record.played)
        if await self._evaluator.forced_win(state, suspect.turn) is not None:
            return True
        if suspect.misses_win or len(after.line) > len(suspect.line) + MAX_EXTRA_PLIES:
            return False
        for move in after.line:  # an engine may cut its line short
            state = self._game.play(state, move)
        return self._game.outcome(state) is not None

    def graded(self, suspect: Suspect) -> Suspect:
        plugin = self._plugin
        steps = (
            plugin.review_forced_grades
            if suspect.allows_win or suspect.proved
            else plugin.review_grades
        )
        return replace(suspect, grade=grade(max(suspect.before - suspect.after, 0.0), steps))
