"""Finding a game's mistakes: a look at every move, then a certificate for each suspect.

The look is over before the first rollout of evidence. It only chooses which questions to ask, and
those are answered from fresh rollouts, with an equal part of delta each. So delta covers them all.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from ..plugin import GamePlugin, Record
from ..tree.tree import tree_of_moves
from . import duel
from .findings import Look, Review, Suspect
from .looking import Looker
from .searches import Searches
from .settings import ReviewSettings
from .suspects import Sieve

LEAD = 0.12
"""The bets of a duel are sized for a lead over the margin of at least this part of its window."""
WIDEST_MARGIN = 1 / duel.NARROWEST
"""With a wider one, a window would be the whole range."""
ROLLOUTS_A_NAT = 30
"""A duel's budget, for each nat of evidence that it needs."""


class Reviewer:
    """Reviews games one after another. `advance` is called as each position has been looked at."""

    def __init__(
        self,
        plugin: GamePlugin,
        rollout: Any,
        settings: ReviewSettings,
        advance: Callable[[], object] = lambda: None,
    ) -> None:
        self._game, self._rollout, self._settings = plugin.game, rollout, settings
        self._advance, self._searches = advance, Searches(settings)
        self._looker = Looker(plugin, rollout, settings, self._searches)
        self._sieve = Sieve(plugin, self._looker, settings.margin)

    async def _look(self, records: list[Record]) -> list[Look]:
        """A close look can cast doubt on the moves beside it, so they are taken in waves."""
        states, last = [record.state for record in records], records[-1]
        if last.played is not None:
            states.append(self._game.play(last.state, last.played))
        looks = await self._looker.look_at(enumerate(states), False, self._advance)
        waiting = set(looks) if self._looker.looks_closely else set()
        while wave := waiting & {
            ply + step
            for ply in range(len(states) - 1)
            if self._sieve.is_doubtful(records[ply], looks[ply], looks[ply + 1])
            for step in (0, 1)
        }:
            waiting -= wave
            chosen = [(ply, states[ply]) for ply in sorted(wave)]
            looks |= await self._looker.look_at(chosen, True, lambda: None)
        return [looks[ply] for ply in range(len(states))]

    async def _duel(self, suspect: Suspect, delta: float) -> Suspect:
        """The tolerance is added to the margin, so a `win` still shows the whole margin."""
        margin, search = self._settings.margin, self._settings.search
        low, high = window = duel.window_for(suspect, margin)
        budget = math.ceil(ROLLOUTS_A_NAT * (math.log(2) - math.log(delta)))
        most = search.get("max_rollouts")
        result = await self._searches.ask(
            "better-action",
            duel.TREE,
            duel.Duel(self._game, self._rollout, suspect, window),
            duel.PLAYED,
            margin / (high - low) + LEAD,
            tolerance=LEAD,
            delta=delta,
            paired=True,
            concurrency=search.get("concurrency") or getattr(self._rollout, "concurrency", 1),
            max_rollouts=budget if most is None else min(budget, most),
        )
        # A `lose` is about a wider margin and a narrow window, so it clears nobody.
        verdict = "win" if result.verdict == "win" else "undecided"
        return replace(suspect, verdict=verdict, window=window)

    async def _compare(self, suspect: Suspect, delta: float) -> Suspect:
        record, settings = suspect.record, self._settings
        tree = tree_of_moves(
            self._game, record.state, settings.depth, [suspect.line[0], record.played]
        )
        question = tree, self._rollout, record.played, settings.margin
        result = await self._searches.ask("better-action", *question, patient=False, delta=delta)
        if result.verdict != "win":
            return replace(suspect, verdict=result.verdict)
        before, after = (row.lower if row.estimate is None else row.estimate for row in result.rows)
        if suspect.before - suspect.after < before - after:  # grade by the milder estimate
            before, after = suspect.before, suspect.after
        return self._sieve.graded(replace(suspect, verdict="win", before=before, after=after))

    async def review(self, records: list[Record]) -> Review:
        settings, self._searches.rollouts = self._settings, 0
        looks = await self._look(records)
        moves = zip(records, looks, looks[1:], strict=False)
        suspects = [found for move in moves if (found := await self._sieve.suspect(*move))]
        delta = settings.delta / max(sum(not suspect.proved for suspect in suspects), 1)
        has_tree = settings.depth > 1 or settings.search.get("scout") is not None
        duels = self._looker.looks_closely and not has_tree and settings.margin <= WIDEST_MARGIN
        certify = self._duel if duels else self._compare
        return Review(
            records,
            [self._game.turn(record.state) for record in records],
            [look.score for look in looks],
            [suspect if suspect.proved else await certify(suspect, delta) for suspect in suspects],
            self._searches.rollouts,
            has_leads=self._looker.looks_closely,
            follows_lines=duels,
        )
