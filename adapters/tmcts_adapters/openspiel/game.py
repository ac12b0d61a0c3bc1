"""An OpenSpiel game as a `Game`, and its random playout."""

import hashlib
import operator
import random
from collections.abc import Iterator
from typing import Any

from tmcts_async import InputError, Reward
from tmcts_async.workers import Playout

from .episodes import objection
from .loading import is_native, load, register_python_games
from .playing import finish_natively, parse, step, try_out
from .setups import Setups

_SHOWN_WHOLE = {
    *("breakthrough", "clobber", "connect_four", "dots_and_boxes", "havannah", "hex"),
    *("mancala", "mnk", "othello", "pentago", "pig", "tic_tac_toe", "y"),
}
"""Games whose printed state, with the player to move, fixes all that can follow."""
_OPENING = 3
"""Moves in which a swap rule may depend on the history."""
_FAR_FROM_HORIZON = 500
_PAIR = operator.attrgetter("player", "action")
_USE_EPISODES = "; search it with tmcts_adapters.openspiel.Episodes(state)"


def objections(game: Any) -> list[str]:
    """The reasons why `OpenSpiel` cannot take this game."""
    kind = game.get_type()
    tests = {
        f"it is for {game.num_players()} players": game.num_players() != 2,
        "it is not zero-sum": kind.utility.name != "ZERO_SUM",
        "its players do not take turns": kind.dynamics.name != "SEQUENTIAL",
        "it has hidden information": kind.information.name != "PERFECT_INFORMATION",
        "its chance moves cannot be seeded": kind.chance_mode.name == "SAMPLED_STOCHASTIC",
    }
    return [reason for reason, applies in tests.items() if applies]


def _score(state: Any) -> float:
    game = state.get_game()
    low = game.min_utility()
    high = game.max_utility()
    return float((state.player_return(0) - low) / (high - low))


class OpenSpiel:
    """The rules of a two-player, zero-sum OpenSpiel game with turns and nothing hidden.

    Utilities are rescaled to [0, 1], and the first player is OpenSpiel's player 0. States are
    `pyspiel.State`s, and actions are their numbers.

    Args:
        game: A name with any parameters, such as "hex(board_size=5)", or a `pyspiel.Game`.

    Raises:
        InputError: OpenSpiel is missing or cannot load the game, or the game is of another kind.
    """

    lookahead = 1

    def __init__(self, game: Any) -> None:
        self._game = load(game)
        if reasons := objections(self._game):
            advice = "" if objection(self._game) else _USE_EPISODES
            raise InputError(f"{self._game} is not supported: {', and '.join(reasons)}{advice}")
        try_out(self._game)
        self._setups = Setups(self._game)
        name = self._game.get_type().short_name
        # Pig is drawn at a horizon of moves. With hundreds left, no search can tell how many.
        last = self._game.max_game_length() - _FAR_FROM_HORIZON if name == "pig" else 2**62
        self._merging = range(_OPENING, last if name in _SHOWN_WHOLE else 0)

    def parse(self, actions: str = "") -> Any:
        """Play a list of actions from the start.

        Args:
            actions: Action numbers, chance outcomes among them, separated by spaces or commas.

        Returns:
            The state after them.

        Raises:
            InputError: An action is illegal.
        """
        return parse(self._game, actions)

    def turn(self, state: Any) -> int | None:
        """Say who moves.

        Args:
            state: An unfinished state.

        Returns:
            0 or 1, or None at a chance node.
        """
        player: int = state.current_player()
        return player if player >= 0 else None

    def actions(self, state: Any) -> list[int]:
        """List the legal actions.

        Args:
            state: A state in which a player moves.

        Returns:
            Their numbers.
        """
        actions: list[int] = state.legal_actions()
        return actions

    def play(self, state: Any, action: int) -> Any:
        """Make a move.

        Args:
            state: The state before it, which is not changed.
            action: The number of a legal action, or of a chance outcome.

        Returns:
            The state after it.
        """
        return state.child(action)

    def outcome(self, state: Any) -> float | None:
        """Score a finished game.

        Args:
            state: Any state.

        Returns:
            Player 0's score from 0 to 1, or None if the game is not over.
        """
        return _score(state) if state.is_terminal() else None

    def chances(self, state: Any) -> list[tuple[int, float]]:
        """List the outcomes of a chance node.

        Args:
            state: A state in which chance moves.

        Returns:
            Each outcome's number and probability.
        """
        outcomes: list[tuple[int, float]] = state.chance_outcomes()
        return outcomes

    def key(self, state: Any) -> bytes:
        """Give the key by which transpositions are merged.

        Args:
            state: Any state.

        Returns:
            A digest of the position. The history is part of it too, unless OpenSpiel's text of
            the position is known to fix all that can follow.
        """
        text = self._setups.shown(state)
        if state.move_number() not in self._merging:
            text = f"{state.history_str()}; {text}"
        return hashlib.blake2b(text.encode(), digest_size=16).digest()

    def describe(self, state: Any) -> str:
        """Name a state, for messages and checkpoints.

        Args:
            state: Any state.

        Returns:
            The game's name and the actions so far, and the position if play began from a setup.
        """
        played = " ".join([str(self._game), *map(str, state.history())])
        if not self._setups.is_set_up(state):
            return played
        return f"{played} set up, with player {self._setups.shown(state)}".replace("\n", "/")


class _Moves:
    """A playout's moves, for RAVE. They are listed only if a scout asks, or to be pickled."""

    def __init__(self, state: Any, start: int) -> None:
        self._state = state
        self._start = start

    def __iter__(self) -> Iterator[tuple[int, int]]:
        return map(_PAIR, self._state.full_history()[self._start :])

    def __reduce__(self) -> tuple[Any, ...]:
        return list, (list(self),)


class RandomPlayout(Playout):
    """Uniformly random moves, and chance by its own probabilities, to the end of the game.

    A game that is written in C++ is played out in C++.
    """

    def __setstate__(self, attributes: dict[str, Any]) -> None:
        # This reaches a worker before any state does, and a state names its game to be unpickled.
        register_python_games()
        vars(self).update(attributes)

    def play(self, state: Any, seed: int) -> float:
        """Play one random game to its end.

        Args:
            state: The `pyspiel.State` to play from, which is not changed.
            seed: Fixes every move.

        Returns:
            Player 0's score from 0 to 1, as a `Reward` that carries the moves played.
        """
        start = len(state.history())
        state = state.clone()
        if is_native(state) and state.num_players() == 2:
            finish_natively(state, seed)
        if not state.is_terminal():
            rng = random.Random(seed)
            while not state.is_terminal():
                step(state, rng)
        return Reward(_score(state), moves=_Moves(state, start))
