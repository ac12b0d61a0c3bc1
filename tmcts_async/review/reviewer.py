"""Finding a game's mistakes: evaluate every position, then certify each suspect.

This is an engine's blunder check, except that a suspect is marked only after a sequential test
against a better move. The tests share delta by a Bonferroni correction.

Invariant: all evaluation ends before the first rollout of evidence. It only chooses the questions,
which are answered from fresh rollouts. So delta covers all of a game's marks together.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from ..plugin import GamePlugin, Record
from ..tree.tree import tree_of_moves
from . import line_comparison
from .evaluation import Evaluator
from .findings import Evaluation, Review, Suspect
from .searches import Searches
from .settings import ReviewSettings
from .suspects import SuspectFinder

# These were tuned with the constants of `line_comparison`. They affect cost, not the guarantee.
TOLERANCE = 0.12
"""The tolerance of a line comparison, as a share of its clip range.

The paired test sizes its bets for a lead of at least this much beyond the margin.
"""
MAX_MARGIN = 1 / line_comparison.MIN_RANGE_IN_MARGINS
"""The widest margin for a line comparison. Beyond it the clip range would be all of [0, 1]."""
ROLLOUTS_PER_NAT = 30
"""A line comparison's budget, for each nat of evidence that it needs."""


class Reviewer:
    """Reviews games one after another. `advance` is called after each quick evaluation."""

    def __init__(
        self,
        plugin: GamePlugin,
        rollout: Any,
        settings: ReviewSettings,
        advance: Callable[[], object] = lambda: None,
    ) -> None:
        self._game = plugin.game
        self._rollout = rollout
        self._settings = settings
        self._advance = advance
        self._searches = Searches(settings)
        self._evaluator = Evaluator(plugin, rollout, settings, self._searches)
        self._finder = SuspectFinder(plugin, self._evaluator, settings.margin)

    async def _evaluate_game(self, records: list[Record]) -> list[Evaluation]:
        """Evaluate each position quickly, and then deeply around each doubtful move.

        A deep evaluation can cast doubt on the neighbouring moves, so this repeats until none does.
        """
        states = [record.state for record in records]
        last = records[-1]
        if last.played is not None:
            states.append(self._game.play(last.state, last.played))
        evaluations = await self._evaluator.evaluate_all(enumerate(states), False, self._advance)
        shallow = set(evaluations) if self._evaluator.has_deep_search else set()
        while pending := shallow & {
            ply + step
            for ply in range(len(states) - 1)
            if self._finder.is_doubtful(records[ply], evaluations[ply], evaluations[ply + 1])
            for step in (0, 1)
        }:
            shallow -= pending
            chosen = [(ply, states[ply]) for ply in sorted(pending)]
            evaluations |= await self._evaluator.evaluate_all(chosen, True, lambda: None)
        return [evaluations[ply] for ply in range(len(states))]

    async def _compare_lines(self, suspect: Suspect, delta: float) -> Suspect:
        """Certify a suspect by a paired test of its two lines.

        The tolerance is added to the margin, so a `win` still shows the whole margin.
        """
        margin = self._settings.margin
        search = self._settings.search
        low, high = clip_range = line_comparison.clip_range_for(suspect, margin)
        budget = math.ceil(ROLLOUTS_PER_NAT * (math.log(2) - math.log(delta)))
        limit = search.get("max_rollouts")
        result = await self._searches.run(
            "better-action",
            line_comparison.TREE,
            line_comparison.LineRollout(self._game, self._rollout, suspect, clip_range),
            line_comparison.PLAYED,
            margin / (high - low) + TOLERANCE,
            tolerance=TOLERANCE,
            delta=delta,
            paired=True,
            concurrency=search.get("concurrency") or getattr(self._rollout, "concurrency", 1),
            max_rollouts=budget if limit is None else min(budget, limit),
        )
        # A `lose` would speak of a wider margin and of clipped scores, so it clears no move.
        verdict = "win" if result.verdict == "win" else "undecided"
        return replace(suspect, verdict=verdict, clip_range=clip_range)

    async def _compare_trees(self, suspect: Suspect, delta: float) -> Suspect:
        """Certify a suspect by searching the trees below the better move and the played one."""
        record = suspect.record
        settings = self._settings
        tree = tree_of_moves(
            self._game, record.state, settings.depth, [suspect.line[0], record.played]
        )
        result = await self._searches.run(
            "better-action",
            tree,
            self._rollout,
            record.played,
            settings.margin,
            run_to_limit=False,
            delta=delta,
        )
        if result.verdict != "win":
            return replace(suspect, verdict=result.verdict)
        before, after = (row.lower if row.estimate is None else row.estimate for row in result.rows)
        if suspect.before - suspect.after < before - after:  # grade by the milder estimate
            before = suspect.before
            after = suspect.after
        return self._finder.graded(replace(suspect, verdict="win", before=before, after=after))

    async def review(self, records: list[Record]) -> Review:
        settings = self._settings
        self._searches.rollouts = 0
        evaluations = await self._evaluate_game(records)
        moves = zip(records, evaluations, evaluations[1:], strict=False)
        suspects = [found for move in moves if (found := await self._finder.suspect(*move))]
        delta = settings.delta / max(sum(not suspect.proved for suspect in suspects), 1)
        has_tree = settings.depth > 1 or settings.search.get("scout") is not None
        follows_lines = (
            self._evaluator.has_deep_search and not has_tree and settings.margin <= MAX_MARGIN
        )
        certify = self._compare_lines if follows_lines else self._compare_trees
        return Review(
            records,
            [self._game.turn(record.state) for record in records],
            [evaluation.score for evaluation in evaluations],
            [suspect if suspect.proved else await certify(suspect, delta) for suspect in suspects],
            self._searches.rollouts,
            has_game_units=self._evaluator.has_deep_search,
            follows_lines=follows_lines,
        )
