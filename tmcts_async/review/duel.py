"""A suspect against the better move, along the lines that the look found for them.

The lines and the window are fixed before the first rollout. A reward then depends on its seed
alone, so the two moves are leaves with means of their own. docs/mathematics.md has the argument.
"""

import random
from typing import Any

from ..common.bridge import awaited
from ..tree.game import Game
from ..tree.tree import Tree
from .findings import Line, Suspect

BETTER, PLAYED = "the better move", "the played move"
TREE = Tree.from_dict({"max": {BETTER: 0, PLAYED: 1}})
SHORTEST = 4
"""The fewest moves of a line that a rollout follows, counting the one in question."""
NARROWEST = 3.0
"""A window is at least this many margins wide."""
WIDEST = 0.2
"""And otherwise as wide as the loss that the look saw, up to this."""


def window_for(suspect: Suspect, margin: float) -> tuple[float, float]:
    """Midway between the look's two scores. The narrower it is, the more one rollout can show."""
    width = min(max(min(suspect.before - suspect.after, WIDEST), NARROWEST * margin), 1.0)
    low = min(max((suspect.before + suspect.after - width) / 2, 0.0), 1.0 - width)
    return low, low + width


class Duel:
    """The rollout of `TREE`: the mover's score as a part of the window, from 0 to 1."""

    def __init__(
        self, game: Game[Any, Any], rollout: Any, suspect: Suspect, window: tuple[float, float]
    ) -> None:
        self._game, self._rollout, self._turn, self._window = game, rollout, suspect.turn, window
        record = suspect.record
        lines = suspect.line, (record.played, *suspect.refutation)
        self._states = [self._along(record.state, line) for line in lines]
        self._longest = max(*map(len, self._states), SHORTEST)

    def _along(self, state: Any, line: Line) -> list[Any]:
        states = []
        for move in line:
            states.append(state := self._game.play(state, move))
            if self._game.outcome(state) is not None:
                break
        return states

    async def __call__(self, leaf: int, seed: int) -> float:
        length = random.Random(f"length {seed}").randint(SHORTEST, self._longest)
        state = self._states[leaf][:length][-1]
        if (score := self._game.outcome(state)) is None:
            score = await awaited(self._rollout(state, seed))
        if not 0 <= score <= 1:  # the search refuses it, which clipping would prevent
            return score
        low, high = self._window
        return min(max((abs(self._turn - score) - low) / (high - low), 0.0), 1.0)
