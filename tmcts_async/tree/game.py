"""Games, and the tree of one unfolded on demand."""

import math
import random
from collections.abc import Sequence
from typing import Any, Protocol, TypeVar

import numpy as np

from ..common.errors import InputError, brief
from ..common.numbers import as_float, whole
from ..families import Family, scale_of
from .identity import digest, type_name
from .source import MAX_DEPTH, MAX_NODES, Children, Source

State = TypeVar("State")
Action = TypeVar("Action")

PRIOR_TRUST = 0.5
"""The part of delta that priors share out. The rest is even, so a bad prior costs at most ln 2."""


class Game(Protocol[State, Action]):
    """The rules of a two-player, zero-sum game of perfect information.

    A game may also have `priors(state, actions)`, giving a nonnegative weight for each action, and
    `describe(state)`, giving text that identifies a position in a checkpoint.
    """

    def turn(self, state: State, /) -> int | None:
        """Who moves: 0 for the first player, 1 for the second, None for chance."""

    def actions(self, state: State, /) -> Sequence[Action]:
        """The legal actions, in the same order every time. Earlier ones are tried first."""

    def play(self, state: State, action: Action, /) -> State:
        """The state after `action`. `state` must be left as it is."""

    def outcome(self, state: State, /) -> float | None:
        """The first player's score, from 0 to 1, or None if the game goes on."""


class GameSource(Source):
    def __init__(self, game: Game[Any, Any], state: Any, depth: int) -> None:
        for method in ("turn", "actions", "play", "outcome"):
            if isinstance(game, type) or not callable(getattr(game, method, None)):
                raise InputError(f"a game is an object with a {method}() method; got {brief(game)}")
        self.game, self.root = game, state
        self.depth = whole("depth", depth, 0, MAX_DEPTH)
        self._priors = getattr(game, "priors", None)
        self._player = 1 if game.turn(state) == 1 else 0
        self.flips = self._player == 1
        self.root_row = self._row(state, self.depth)

    def _row(self, state: Any, height: int) -> tuple[int, float]:
        outcome = self.game.outcome(state)
        if outcome is not None:
            # False could as well mean "not over" as "lost".
            score = math.nan if isinstance(outcome, bool | np.bool_) else as_float(outcome)
            if not 0.0 <= score <= 1.0:
                raise InputError(
                    f"the outcome of {brief(state)} is {brief(outcome)}; it must be the first "
                    "player's score from 0 to 1, or None"
                )
            # Unrounded, 1 - 0.55 would fall short of a threshold of 0.45.
            return 0, round(1.0 - score, 15) if self.flips else score
        turn = self.game.turn(state) if height else None
        if turn is None:
            return 0, math.nan
        if turn != 0 and turn != 1:
            raise InputError(
                f"the turn at {brief(state)} is {brief(turn)}; it must be 0, 1 or None"
            )
        return height if turn == self._player else -height, math.nan

    def expand(self, handle: Any, height: int) -> Children:
        actions = tuple(self.game.actions(handle))
        if not actions:
            raise InputError(f"{brief(handle)} has no legal action and no outcome")
        states = [self.game.play(handle, action) for action in actions]
        if any(s is None for s in states) and handle is not None:
            raise InputError("the game's play() returned None; it must return the next state")
        rows = [
            (*self._row(state, height - 1), share)
            for state, share in zip(states, self._shares(handle, actions), strict=True)
        ]
        return Children(actions, states, np.array(rows, dtype=float))

    def _shares(self, state: Any, actions: Sequence[Any]) -> list[float]:
        even = 1.0 / len(actions)
        given = self._priors(state, actions) if self._priors else None
        if given is None:
            return [even] * len(actions)
        weights = [w if type(w) in (int, float) else as_float(w) for w in given]
        total = sum(weights)
        if len(weights) != len(actions) or not math.isfinite(total) or min(weights) < 0:
            raise InputError(
                f"the priors at {brief(state)} are {brief(given)}; they must be "
                f"{len(actions)} finite weights, none negative"
            )
        if total == 0:
            return [even] * len(actions)
        return [PRIOR_TRUST * (w / total) + (1 - PRIOR_TRUST) * even for w in weights]

    def check_family(self, family: Family) -> None:
        if scale_of(family).range != (0.0, 1.0):
            raise InputError(f"a game's rewards lie between 0 and 1, so its family is not {family}")

    def estimate_size(self) -> float:
        """Knuth's estimator: the mean over random descents of the summed products of branching."""
        rng, probes, total = random.Random(0), 32, 0.0
        for _ in range(probes):
            state, height, width = self.root, abs(self.root_row[0]), 1.0
            while height and width < probes * 100.0 * MAX_NODES:
                actions = self.game.actions(state)
                if not actions:
                    break
                width *= len(actions)
                total += width
                state = self.game.play(state, rng.choice(actions))
                height = abs(self._row(state, height - 1)[0])
        return 1 + total / probes

    def identity(self) -> str:
        describe = getattr(self.game, "describe", None)
        position = describe(self.root) if describe else digest(self.root)
        return f"{type_name(self.game)} at {position}, depth {self.depth}"
