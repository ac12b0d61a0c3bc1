"""A user's game, with every answer that it gives checked."""

import functools
import math
import operator
from collections.abc import Hashable, Iterable, Mapping, Sequence, Set
from fractions import Fraction
from typing import Any

import numpy as np

from ..common.bridge import is_async
from ..common.errors import TO_EPISODES, InputError, brief
from ..common.numbers import as_float
from ..engine.records import Array
from ..identity.objects import speaks_for

_REQUIRED = ("turn", "actions", "play", "outcome")
_COMPILED = (*_REQUIRED, "priors", "chances", "key")
_OPTIONAL = ("priors", "describe", "identity", "key", "chances")


@functools.lru_cache(maxsize=1024)
def mirrored(score: float) -> float:
    """1 - score, as a person would write it: 0.45 for 0.55, and 1/3 for 2/3."""
    fraction = Fraction(score).limit_denominator(10**7)
    return float(1 - fraction) if float(fraction) == score else 1.0 - score


def snap_mirrored(scores: Array, threshold: float) -> None:
    """Set to the threshold those scores that miss it only through the rounding of 1 - x."""
    scores[np.abs(scores - threshold) < 2.0**-52] = threshold


def _total(weights: Iterable[float]) -> float:
    """Added in order, as a kernel does. Since Python 3.12, `sum` rounds otherwise."""
    return functools.reduce(operator.add, weights, 0)


def _kind(action: object) -> type:
    return int if isinstance(action, np.integer) else type(action)


def read_weights(given: Any, actions: Sequence[Any], state: Any) -> list[float] | None:
    """Priors, in order or by action, as parts of 1. None if they say nothing."""
    if given is None:
        return None
    try:
        if isinstance(given, Mapping):
            # It may name only illegal moves, but then at least by the right kind of name.
            known = (
                not given
                or any(action in given for action in actions)
                or any(_kind(key) is _kind(actions[0]) for key in given)
            )
            listed = [given.get(action, 0.0) for action in actions if known]
        else:
            listed = [] if isinstance(given, Set) else list(given)
    except TypeError:
        listed = []
    weights = [w if type(w) in (int, float) else as_float(w) for w in listed]
    total = _total(weights)
    if len(weights) != len(actions) or not math.isfinite(total) or min(weights) < 0:
        raise InputError(
            f"the priors at {brief(state)} are {brief(given)}; they must be {len(actions)} finite "
            "weights, none negative, in a list or in a dict by action"
        )
    return [weight / total for weight in weights] if total else None


class Rules:
    """Calls a user's game, and raises InputError for any answer that breaks the protocol."""

    def __init__(self, game: Any) -> None:
        for method in _REQUIRED:
            if isinstance(game, type) or not callable(getattr(game, method, None)):
                raise InputError(f"a game is an object with a {method}() method; got {brief(game)}")
        for method in (*_REQUIRED, *_OPTIONAL):
            if is_async(getattr(game, method, len)):
                raise InputError(
                    f"the game's {method}() is async; a game's methods must be plain, "
                    f"and only its rollout may wait. If the rules must wait, {TO_EPISODES}"
                )
        self.game = game
        self._priors = getattr(game, "priors", None)
        compiled = getattr(game, "compiled_rules", None)
        self.compiled: Any = compiled if speaks_for(game, "compiled_rules", _COMPILED) else None
        if self.compiled is not None and not hasattr(self.compiled, "most_actions"):
            raise InputError(f"compiled_rules must be a CompiledRules, not {brief(compiled)}")
        self._key = getattr(game, "key", None)
        if not callable(self._key):
            self._key = self.compiled and (lambda state: tuple(self.compiled.encode(state)))
        self.has_key = self._key is not None

    def outcome(self, state: Any) -> float | None:
        outcome = self.game.outcome(state)
        if outcome is None:
            return None
        # False could as well mean "not over" as "lost".
        score = math.nan if isinstance(outcome, bool | np.bool_) else as_float(outcome)
        if not 0.0 <= score <= 1.0:
            raise InputError(
                f"the outcome of {brief(state)} is {brief(outcome)}; it must be the first "
                f"player's score from 0 to 1, or None. For other scores, {TO_EPISODES}"
            )
        return score

    def turn(self, state: Any) -> int | None:
        turn: int | None = self.game.turn(state)
        if turn != 0 and turn != 1 and turn is not None:
            raise InputError(
                f"the turn at {brief(state)} is {brief(turn)}; it must be 0, 1 or None. "
                f"For more players, {TO_EPISODES}"
            )
        return turn

    def actions(self, state: Any) -> tuple[Any, ...]:
        listed = self.game.actions(state)
        if not (hasattr(listed, "__iter__") or hasattr(listed, "__getitem__")):
            raise InputError(f"the actions at {brief(state)} are {brief(listed)}, not a list")
        actions = tuple(listed)
        if not actions:
            raise InputError(f"{brief(state)} has no legal action and no outcome")
        return actions

    def play(self, state: Any, action: Any) -> Any:
        after = self.game.play(state, action)
        if after is None and state is not None:
            raise InputError("the game's play() returned None; it must return the next state")
        return after

    def priors(self, state: Any, actions: Sequence[Any]) -> list[float] | None:
        return read_weights(self._priors(state, actions), actions, state) if self._priors else None

    def key(self, state: Any) -> Hashable:
        assert self._key is not None
        key: Hashable = self._key(state)
        try:
            hash(key)
        except TypeError:
            problem = "which cannot be hashed"
        else:
            problem = "which names no position" if key is None else ""
        if problem:
            raise InputError(
                f"the key of {brief(state)} is {brief(key)}, {problem}; "
                "give a number, text, bytes or a tuple of those"
            )
        return key

    def chances(self, state: Any) -> tuple[tuple[Any, ...], list[float]]:
        """The outcomes that can happen, and their probabilities."""
        if not callable(getattr(self.game, "chances", None)):
            raise InputError(
                f"chance moves at {brief(state)}, and a scout needs its odds; give the game a "
                "method chances(state) that lists (action, probability) pairs"
            )
        given = self.game.chances(state)
        try:
            listed = given.items() if isinstance(given, Mapping) else given
            pairs = [(action, as_float(probability)) for action, probability in listed]
        except (TypeError, ValueError):
            pairs = []
        if not pairs or not all(probability >= 0 for _, probability in pairs):
            raise InputError(
                f"the chances at {brief(state)} are {brief(given)}; they must be "
                "(action, probability) pairs, with no probability negative"
            )
        if abs((total := _total(probability for _, probability in pairs)) - 1) > 1e-6:
            raise InputError(f"the chances at {brief(state)} add up to {total:.9g}, not to 1")
        actions, odds = zip(*(pair for pair in pairs if pair[1] > 0), strict=True)
        return actions, [probability / total for probability in odds]

    def options(self, state: Any) -> tuple[Any, ...]:
        """The actions, or at a chance node the outcomes."""
        return self.chances(state)[0] if self.turn(state) is None else self.actions(state)
