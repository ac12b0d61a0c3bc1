"""Looking at a game's positions. Only a proved win is a promise; the rest chooses the suspects."""

from collections.abc import Callable, Iterable
from typing import Any

import anyio

from ..common.bridge import in_thread, is_async
from ..common.errors import InputError
from ..plugin import GamePlugin
from ..tree.tree import Tree
from .findings import Line, Look
from .searches import Searches
from .settings import ReviewSettings

LOOK_ROLLOUTS = 100
"""For a position, where there is neither an engine nor a scout."""


class Looker:
    def __init__(
        self, plugin: GamePlugin, rollout: Any, settings: ReviewSettings, searches: Searches
    ) -> None:
        self._plugin, self._rollout = plugin, rollout
        self._settings, self._searches = settings, searches
        self.looks_closely = hasattr(rollout, "review_look")
        self._advises = self.looks_closely or hasattr(rollout, "advise")

    async def win(self, state: Any, winner: int) -> Line | None:
        """A short forced win. The search may block, or have to be compiled."""
        if type(self._plugin).review_win is GamePlugin.review_win:
            return None
        return await in_thread(self._plugin.review_win, state, winner)

    async def look(self, state: Any, closely: bool) -> Look:
        game = self._plugin.game
        if (outcome := game.outcome(state)) is not None:
            return Look(outcome, (), round(2 * outcome - 1) if outcome in (0, 1) else 0)
        if (turn := game.turn(state)) is not None and (line := await self.win(state, turn)):
            return Look(1.0 - turn, line, 1 - 2 * turn, proved=True)
        return await (self._advice(state, closely) if self._advises else self._search(state))

    async def _advice(self, state: Any, closely: bool) -> Look:
        seconds = self._settings.time_limit
        if self.looks_closely:
            hook, arguments = self._rollout.review_look, (state, closely, seconds)
            return Look(
                *await (hook(*arguments) if is_async(hook) else in_thread(hook, *arguments))
            )
        with anyio.move_on_after(seconds):
            return Look(*await self._rollout.advise(state))
        raise InputError(f"the engine gave no advice on a position in {seconds:g} s; raise --time")

    async def _search(self, state: Any) -> Look:
        game, ask = self._plugin.game, self._searches.ask
        tree = Tree.from_game(game, state, 1)
        if self._settings.search.get("scout") is None and game.turn(state) is not None:
            result = await ask("best-action", tree, self._rollout, max_rollouts=LOOK_ROLLOUTS)
        else:  # next to no certificate
            result = await ask("estimate-value", tree, self._rollout, tolerance=0.49)
        score = 0.5 if result.estimate is None else result.estimate
        forced = (result.lower == 1) - (result.upper == 0)
        line = result.line or ((result.leader,) if result.rows else ())
        return (
            Look(1 - score, line, -forced) if game.turn(state) == 1 else Look(score, line, forced)
        )

    async def look_at(
        self, states: Iterable[tuple[int, Any]], closely: bool, advance: Callable[[], object]
    ) -> dict[int, Look]:
        """Each state's look, by its number. A scout takes them in order. Engines share them."""
        looks, waiting = {}, iter(states)

        async def lane() -> None:
            for ply, state in waiting:
                looks[ply] = await self.look(state, closely)
                advance()

        try:
            async with anyio.create_task_group() as tasks:
                for _ in range(getattr(self._rollout, "concurrency", 1) if self._advises else 1):
                    tasks.start_soon(lane)
        except ExceptionGroup as group:
            raise group.exceptions[0] from group.exceptions[0].__cause__
        return looks
