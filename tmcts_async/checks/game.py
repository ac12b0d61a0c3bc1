"""Checking a game's rules, along random games."""

import random
from collections.abc import Hashable, Iterator
from typing import Any

from ..common.errors import InputError
from ..common.numbers import whole
from ..identity.values import text_of
from ..tree.game import Game, GameSource
from ..tree.luck import carried_luck, check_play
from ..tree.rules import Rules
from .changes import Watch
from .compiled import disagreement

LONGEST_GAME = 20_000
_KEYED_CHILDREN = 8


def expect(condition: object, problem: str) -> None:
    if not condition:
        raise AssertionError(problem)


def play_through(game: Any, state: Any, rng: random.Random) -> Iterator[Any]:
    """The states of one random game. It ends early at a chance node that lists no outcomes."""
    for _ in range(LONGEST_GAME):
        yield state
        if game.outcome(state) is not None:
            return
        if hasattr(game, "chances") and game.turn(state) is None:
            [action] = rng.choices(*Rules(game).chances(state))
        elif actions := tuple(game.actions(state)):
            action = rng.choice(actions)
        else:
            return
        state = game.play(state, action)
    raise AssertionError(f"a random game had no outcome after {LONGEST_GAME:,} moves")


class _Checker:
    """Checks the rules at one state after another, and compares states that share a key."""

    def __init__(self, game: Any) -> None:
        self._game = game
        self._rules = Rules(game)
        self._describe = getattr(game, "describe", text_of)
        self._keyed: dict[Hashable, Any] = {}
        """The first state met with each key."""

    def _options(self, state: Any) -> tuple[tuple[Any, ...], list[float] | None]:
        """A state's actions, or at a chance node its outcomes and their probabilities."""
        if self._rules.outcome(state) is not None:
            return (), None
        if self._rules.turn(state) is not None:
            return self._rules.actions(state), None
        return self._rules.chances(state) if hasattr(self._game, "chances") else ((), None)

    def _call_each_rule(self, state: Any, watch: Watch) -> None:
        def called(name: str, *more: Any) -> Any:
            try:
                return getattr(self._rules, name)(state, *more)
            finally:
                watch.check(f"{name}()")

        if self._rules.has_key:
            called("key")
        if called("outcome") is not None:
            return
        if called("turn") is not None:
            called("priors", actions := called("actions"))
        else:
            actions = called("chances")[0] if hasattr(self._game, "chances") else ()
        for action in actions:
            called("play", action)

    def check(self, state: Any, is_start: bool) -> None:
        describe = self._describe
        rules = self._rules
        watch = Watch(state, self._describe)
        where = f"at {watch.before:.80}"
        self._call_each_rule(state, watch)
        source = GameSource(self._game, state, depth=2)
        if source.root_row[0]:
            source.expand(state, 2)  # checks turns, outcomes and priors
        actions, probabilities = self._options(state)
        again, probabilities_again = self._options(state)
        once, twice = ([rules.play(state, action) for action in actions] for _ in range(2))
        watch.check("a rule that was called again")
        lister = "actions()" if probabilities is None else "chances()"
        names = [*map(text_of, actions)]
        expect(
            (names, probabilities) == ([*map(text_of, again)], probabilities_again),
            f"{lister} varies {where}",
        )
        expect(len(set(names)) == len(names), f"{lister} lists an action twice {where}")
        expect(
            [*map(describe, once)] == [*map(describe, twice)],
            f"play() varies {where}; dice belong in chance nodes",
        )
        if is_start:
            check_play(rules, state, None)
        if problem := carried_luck(self._game, state):
            raise AssertionError(problem)
        if rules.compiled is not None and (problem := disagreement(rules, state)):
            raise AssertionError(f"the compiled {problem} {where}")
        if rules.has_key:
            keys = [*map(rules.key, once)]
            expect(keys == [*map(rules.key, twice)], f"key() varies between equal states {where}")
            for reached in (state, *once[:_KEYED_CHILDREN]):
                self._check_key(reached)

    def _future(self, state: Any) -> object:
        """A state's outcome, turn and children's keys, whatever the order of its actions."""
        rules = self._rules
        actions, probabilities = self._options(state)
        outcome = rules.outcome(state)
        turn = rules.turn(state) if outcome is None else None
        keys = [rules.key(rules.play(state, action)) for action in actions]
        # Probabilities are scaled by their sum, whose last digit depends on their order.
        rounded = [round(part, 12) for part in probabilities or [1.0] * len(actions)]
        ends = zip(keys, rounded, strict=True)
        return outcome, turn, dict(zip(map(text_of, actions), ends, strict=True))

    def _check_key(self, state: Any) -> None:
        other = self._keyed.setdefault(self._rules.key(state), state)
        if other is not state and self._future(other) != self._future(state):
            both = f"{self._describe(other):.80} and {self._describe(state):.80}"
            raise AssertionError(
                f"key() is the same for {both}, but their futures differ. Equal keys need the same "
                "actions, each leading to equal keys, so a key must not merge mirror images"
            )


def check_game(game: Game[Any, Any], state: Any, *, games: int = 10, seed: int = 0) -> None:
    """Play random games, checking each rule that a search relies on.

    No rule may change its state or vary between calls. Equal keys must have equal futures, and
    compiled rules must agree with the plain ones.

    Args:
        game: The rules to check.
        state: An unfinished state from which the games start.
        games: How many games to play.
        seed: Fixes the random moves.

    Raises:
        AssertionError: The rules have a fault. The message names the first one found.
        InputError: `games` is below 1.
    """
    rng = random.Random(seed)
    games = whole("games", games, 1)
    try:
        checker = _Checker(game)
        watch = Watch(state, getattr(game, "describe", text_of))
        outcome = game.outcome(state)
        watch.check("outcome()")
        expect(outcome is None, f"the starting state has the outcome {outcome}; unfinished is None")
        for _ in range(games):
            for current in play_through(game, state, rng):
                checker.check(current, is_start=current is state)
    except InputError as error:
        raise AssertionError(str(error)) from None
