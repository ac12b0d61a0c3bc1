"""The `Game` protocol, and a game's tree, which is expanded on demand."""

import math
import random
from collections.abc import Hashable, Sequence
from typing import Any, Protocol, TypeVar

import numpy as np

from ..common.errors import TO_EPISODES, InputError
from ..common.numbers import whole
from ..families import Family, Observed, scale_of
from ..identity import legacy
from ..identity.games import traits
from ..identity.objects import type_name
from ..identity.values import ordinal_of
from . import luck
from .rules import Rules, mirrored
from .source import MAX_DEPTH, MAX_NODES, Children, Source

State = TypeVar("State")
Action = TypeVar("Action")

PRIOR_TRUST = 0.5
"""The part of delta that priors share out. The rest is even, so a bad prior costs at most ln 2."""


class Game(Protocol[State, Action]):
    """The rules of a two-player, zero-sum game of perfect information.

    Any object with these four methods is a game; it need not inherit from this class.
    A state is public and holds no hidden randomness, such as a generator or a shuffled deck.

    A game may also have:

    - `priors(state, actions)`: nonnegative weights, in a list or in a dict by action.
    - `key(state)`: a transposition key. States with equal keys share their rollouts.
      They must have the same actions, so mirror images need keys of their own.
    - `chances(state)`: a chance node's (outcome, probability) pairs. A scout needs them.
    - `describe(state)` and `identity(state)`: they name a position in a checkpoint.
    - `compiled_rules`: the same rules as `CompiledRules`.
    """

    def turn(self, state: State, /) -> int | None:
        """Tell who moves.

        Args:
            state: A position. At the root it may be a finished game.

        Returns:
            0 for the first player, 1 for the second, or None for chance.
        """

    def actions(self, state: State, /) -> Sequence[Action]:
        """List the legal actions.

        Args:
            state: A position in which a player is to move.

        Returns:
            The actions, in the same order every time. With no scout, earlier ones are tried first.
        """

    def play(self, state: State, action: Action, /) -> State:
        """Make a move, with no randomness.

        Args:
            state: The position, which must be left as it is.
            action: One of its actions, or at a chance node one of its outcomes.

        Returns:
            The next state.
        """

    def outcome(self, state: State, /) -> float | None:
        """Score a finished game.

        Args:
            state: Any position.

        Returns:
            The first player's score, from 0 to 1, or None if the game goes on.
        """


def shares(priors: Sequence[float] | None, count: int) -> list[float]:
    """Each action's share of delta. They add up to 1."""
    even = 1.0 / count
    if priors is None:
        return [even] * count
    return [PRIOR_TRUST * prior + (1 - PRIOR_TRUST) * even for prior in priors]


class GameSource(Source):
    """A game's tree to a fixed depth. A node's handle is its state."""

    depth: int

    def __init__(
        self, game: Game[Any, Any], state: Any, depth: int, only: Sequence[Any] | None = None
    ) -> None:
        """`only` keeps just those of the root's actions."""
        self.rules = Rules(game)
        self.game = game
        self.root = state
        self.depth = whole("depth", depth, 0, MAX_DEPTH)
        self._player = 1 if game.turn(state) == 1 else 0
        self.flips = self._player == 1
        self.root_row = self.row(state, self.depth)
        self.only: list[int] | None = None
        """The ordinals of the root's actions that the tree has, if not all."""
        if only is not None:
            self.only = [ordinal_of(action, self.rules.actions(state)) for action in only]

    def row(self, state: Any, height: int) -> tuple[int, float]:
        """The height and the exact value of a node with at most `height` levels below it."""
        score = self.rules.outcome(state)
        if score is not None:
            return 0, mirrored(score) if self.flips else score
        turn = self.rules.turn(state) if height else None
        if turn is None:
            self.met_chance = self.met_chance or height > 0
            return 0, math.nan
        return height if turn == self._player else -height, math.nan

    def expand(self, handle: Any, height: int) -> Children:
        actions = self.rules.actions(handle)
        states = [self.rules.play(handle, action) for action in actions]
        split = shares(self.rules.priors(handle, actions), len(actions))
        rows = [(*self.row(s, height - 1), share) for s, share in zip(states, split, strict=True)]
        return self.narrowed(Children(actions, states, np.array(rows, dtype=float)), height)

    def actions(self, handle: Any) -> Sequence[Any]:
        return self.rules.options(handle)

    def child(self, handle: Any, ordinal: int) -> Any:
        return self.rules.play(handle, self.actions(handle)[ordinal])

    def narrowed(self, children: Children, height: int) -> Children:
        """The children, less any of the root's that `only` leaves out."""
        if self.only is None or height < self.depth:
            return children
        rows = children.rows[self.only]
        rows[:, 2] = 1 / len(rows)
        actions = [children.actions[ordinal] for ordinal in self.only]
        handles = [children.handles[ordinal] for ordinal in self.only]
        return Children(actions, handles, rows)

    def can_transpose(self, height: int) -> bool:
        """Whether keys are worth their cost below a node of this height, negative for MIN."""
        return self.rules.has_key and (self.depth > 2 or 0 < height < self.depth)

    def keys(self, children: Children, height: int) -> Sequence[Hashable] | None:
        if not self.can_transpose(height):
            return None
        pairs = zip(children.handles, children.rows[:, :2].tolist(), strict=True)
        try:
            return [None if h or not math.isnan(v) else self.rules.key(s) for s, (h, v) in pairs]
        except (InputError, TypeError):  # only a scout needs `key` to be what we mean by it
            return None

    def check_family(self, family: Family) -> None:
        if scale_of(family).range != (0.0, 1.0) and not isinstance(family, Observed):
            raise InputError(
                f"a game's rewards lie between 0 and 1, so its family is not {family}; "
                f"scale them, or {TO_EPISODES}"
            )

    def check_luck(self, scouted: bool) -> None:
        if scouted or self.root_row[0]:  # or else the search plays no move
            luck.check_play(self.rules, self.root, None if scouted else self.depth)
            if problem := luck.carried_luck(self.game, self.root):
                luck.warn(problem)

    def estimate_size(self) -> float:
        """Knuth's estimator: the mean over random paths of the summed products of branching."""
        rng = random.Random(0)
        probes = 32
        total = 0.0
        for _ in range(probes):
            state = self.root
            height = abs(self.root_row[0])
            width = 1.0
            while height and width < probes * 100.0 * MAX_NODES:
                actions = self.rules.actions(state)
                width *= len(actions)
                total += width
                state = self.game.play(state, rng.choice(actions))
                height = abs(self.row(state, height - 1)[0])
        return 1 + total / probes

    def name(self, version: int) -> str:
        describe = getattr(self.game, "describe", None)
        if describe or version == 1:
            position = describe(self.root) if describe else legacy.digest(self.root, whole=False)
            return f"{type_name(self.game)} at {position}, depth {self.depth}"
        return f"{type_name(self.game)}, depth {self.depth}"

    def traits(self, version: int) -> dict[str, str]:
        return traits(self.game, self.root, version)
