"""Which moves are suspects, given the looks before and after them."""

from dataclasses import replace

from ..plugin import GamePlugin, Record
from .findings import Line, Look, Suspect, grade
from .looking import Looker

LONGEST_LINE = 8
DOUBT = 0.6
"""A move that seems to lose this part of what a suspect loses gets a close look."""
SLOWER = 7
"""A win that takes at most this many more plies is only slower, and has not been missed."""


class Sieve:
    def __init__(self, plugin: GamePlugin, looker: Looker, margin: float) -> None:
        self._plugin, self._game, self._looker = plugin, plugin.game, looker
        self._margin, self._least = margin, max(plugin.review_grades[0], margin)

    def is_doubtful(self, record: Record, here: Look, then: Look) -> bool:
        found = self._compare(record, here, then)
        if found is None or found.line[:1] in ((), (record.played,)):
            return then.proved and not here.forced
        return (
            found.allows_win
            or found.misses_win
            or (found.before - found.after >= DOUBT * self._least)
        )

    def _compare(self, record: Record, here: Look, then: Look) -> Suspect | None:
        turn = self._game.turn(record.state)
        if record.played is None or turn is None:
            return None
        sign = 1 - 2 * turn
        return Suspect(
            record,
            turn,
            here.line if here.proved else here.line[:LONGEST_LINE],
            then.line if then.proved else then.line[:LONGEST_LINE],
            before=abs(turn - here.score),
            after=abs(turn - then.score),
            allows_win=sign * then.forced < 0 <= sign * here.forced,
            misses_win=sign * here.forced > 0 >= sign * then.forced,
        )

    async def suspect(self, record: Record, here: Look, then: Look) -> Suspect | None:
        """One that is proved needs no rollouts."""
        if (found := self._compare(record, here, then)) is None:
            return None
        if found.allows_win and then.proved:
            if not (defence := await self._defence(found)):
                return None  # every move loses so, which the look did not see
            found = replace(found, line=defence, proved_loss=True, proved_miss=here.proved)
            return self.graded(replace(found, verdict="win"))
        if found.line[:1] in ((), (record.played,)):
            return None
        if here.proved:
            if await self._still_wins(found, then):
                return None
            return self.graded(replace(found, misses_win=True, proved_miss=True, verdict="win"))
        least = self._margin if found.allows_win or found.misses_win else self._least
        return self.graded(found) if found.before - found.after >= least else None

    async def _defence(self, found: Suspect) -> Line:
        """A line whose first move allows no short win: the look's, if that will do."""
        state = found.record.state
        for line in filter(None, [found.line, *((move,) for move in self._game.actions(state))]):
            if await self._looker.win(self._game.play(state, line[0]), 1 - found.turn) is None:
                return line
        return ()

    async def _still_wins(self, found: Suspect, then: Look) -> bool:
        state = self._game.play(found.record.state, found.record.played)
        if await self._looker.win(state, found.turn) is not None:
            return True
        if found.misses_win or len(then.line) > len(found.line) + SLOWER:
            return False
        for move in then.line:  # an engine may cut its line short
            state = self._game.play(state, move)
        return self._game.outcome(state) is not None

    def graded(self, found: Suspect) -> Suspect:
        plugin = self._plugin
        steps = (
            plugin.review_forced_grades
            if found.allows_win or found.proved
            else plugin.review_grades
        )
        return replace(found, grade=grade(max(found.before - found.after, 0.0), steps))
