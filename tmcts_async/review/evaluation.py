"""Evaluating a game's positions, as an engine's analysis does.

Only a proved win is guaranteed. The other evaluations are estimates, which choose the suspects.
"""

from collections.abc import Callable, Iterable
from typing import Any

import anyio

from ..common.bridge import in_thread, is_async
from ..common.errors import InputError
from ..plugin import GamePlugin
from ..tree.tree import Tree
from .findings import Evaluation, Line
from .searches import Searches
from .settings import ReviewSettings

EVALUATION_ROLLOUTS = 100
"""The rollouts for a position if there is no engine or scout. A judgement: it only ranks moves."""


class Evaluator:
    """Scores positions with the rollout's own engine if it has one, or else with a short search."""

    def __init__(
        self, plugin: GamePlugin, rollout: Any, settings: ReviewSettings, searches: Searches
    ) -> None:
        self._plugin = plugin
        self._rollout = rollout
        self._settings = settings
        self._searches = searches
        self.has_deep_search = hasattr(rollout, "review_look")
        self._advises = self.has_deep_search or hasattr(rollout, "advise")

    async def forced_win(self, state: Any, winner: int) -> Line | None:
        """The line of a short forced win, if any. The search may block, so it gets a thread."""
        if type(self._plugin).review_win is GamePlugin.review_win:
            return None
        return await in_thread(self._plugin.review_win, state, winner)

    async def evaluate(self, state: Any, deep: bool) -> Evaluation:
        """Evaluate one position. `deep` asks an engine for its longer search."""
        game = self._plugin.game
        if (outcome := game.outcome(state)) is not None:
            return Evaluation(outcome, (), round(2 * outcome - 1) if outcome in (0, 1) else 0)
        if (turn := game.turn(state)) is not None and (line := await self.forced_win(state, turn)):
            return Evaluation(1.0 - turn, line, 1 - 2 * turn, proved=True)
        return await (self._advice(state, deep) if self._advises else self._search(state))

    async def _advice(self, state: Any, deep: bool) -> Evaluation:
        seconds = self._settings.time_limit
        if self.has_deep_search:
            hook = self._rollout.review_look
            arguments = (state, deep, seconds)
            return Evaluation(
                *await (hook(*arguments) if is_async(hook) else in_thread(hook, *arguments))
            )
        with anyio.move_on_after(seconds):
            return Evaluation(*await self._rollout.advise(state))
        raise InputError(f"the engine gave no advice on a position in {seconds:g} s; raise --time")

    async def _search(self, state: Any) -> Evaluation:
        game = self._plugin.game
        run = self._searches.run
        tree = Tree.from_game(game, state, 1)
        if self._settings.search.get("scout") is None and game.turn(state) is not None:
            result = await run("best-action", tree, self._rollout, max_rollouts=EVALUATION_ROLLOUTS)
        else:  # only the estimate is wanted, so the tolerance lets the search stop at once
            result = await run("estimate-value", tree, self._rollout, tolerance=0.49)
        score = 0.5 if result.estimate is None else result.estimate
        forced = (result.lower == 1) - (result.upper == 0)
        line = result.line or ((result.leader,) if result.rows else ())
        return (
            Evaluation(1 - score, line, -forced)
            if game.turn(state) == 1
            else Evaluation(score, line, forced)
        )

    async def evaluate_all(
        self, states: Iterable[tuple[int, Any]], deep: bool, advance: Callable[[], object]
    ) -> dict[int, Evaluation]:
        """Each state's evaluation, by ply. A scout goes in order; engines work in parallel."""
        evaluations = {}
        waiting = iter(states)

        async def worker() -> None:
            for ply, state in waiting:
                evaluations[ply] = await self.evaluate(state, deep)
                advance()

        try:
            async with anyio.create_task_group() as tasks:
                for _ in range(getattr(self._rollout, "concurrency", 1) if self._advises else 1):
                    tasks.start_soon(worker)
        except ExceptionGroup as group:
            raise group.exceptions[0] from group.exceptions[0].__cause__
        return evaluations
