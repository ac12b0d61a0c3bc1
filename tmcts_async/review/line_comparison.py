"""The rollout of a paired comparison between the played line and the better line.

It is a two-armed bandit with common random numbers. Unlike a plain playout, each rollout first
follows a random prefix of its arm's line, and its score is clipped to a narrow range.

Invariant: the lines and the clip range are fixed before the first rollout. A reward then depends on
its seed alone, so each arm has a mean of its own. docs/mathematics.md has the argument.
"""

import random
from typing import Any

from ..common.bridge import awaited
from ..tree.game import Game
from ..tree.tree import Tree
from .findings import Line, Suspect

# The review's defaults, these among them, were tuned together on eight Lichess games.
# docs/figures.md has the results on eight others.
BETTER = "the better move"
PLAYED = "the played move"
TREE = Tree.from_dict({"max": {BETTER: 0, PLAYED: 1}})
MIN_PLIES = 4
"""The fewest moves of a line that a rollout follows, counting the one in question."""
MIN_RANGE_IN_MARGINS = 3.0
"""The clip range is at least this many margins wide."""
MAX_RANGE = 0.2
"""Otherwise it is as wide as the estimated loss, up to this."""


def clip_range_for(suspect: Suspect, margin: float) -> tuple[float, float]:
    """A range centred between the two estimated scores. A narrow one needs fewer rollouts."""
    width = min(
        max(min(suspect.before - suspect.after, MAX_RANGE), MIN_RANGE_IN_MARGINS * margin), 1.0
    )
    low = min(max((suspect.before + suspect.after - width) / 2, 0.0), 1.0 - width)
    return low, low + width


class LineRollout:
    """The rollout of `TREE`: the mover's score, clipped to the range and rescaled to [0, 1]."""

    def __init__(
        self, game: Game[Any, Any], rollout: Any, suspect: Suspect, clip_range: tuple[float, float]
    ) -> None:
        self._game = game
        self._rollout = rollout
        self._turn = suspect.turn
        self._clip_range = clip_range
        record = suspect.record
        lines = suspect.line, (record.played, *suspect.refutation)
        self._states = [self._states_along(record.state, line) for line in lines]
        self._longest = max(*map(len, self._states), MIN_PLIES)

    def _states_along(self, state: Any, line: Line) -> list[Any]:
        states = []
        for move in line:
            states.append(state := self._game.play(state, move))
            if self._game.outcome(state) is not None:
                break
        return states

    async def __call__(self, leaf: int, seed: int) -> float:
        length = random.Random(f"length {seed}").randint(MIN_PLIES, self._longest)
        state = self._states[leaf][:length][-1]
        if (score := self._game.outcome(state)) is None:
            score = await awaited(self._rollout(state, seed))
        if not 0 <= score <= 1:  # left unclipped, so that the search reports the bad reward
            return score
        low, high = self._clip_range
        return min(max((abs(self._turn - score) - low) / (high - low), 0.0), 1.0)
