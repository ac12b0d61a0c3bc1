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
    """Why it cannot be an `OpenSpiel`."""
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
    low, high = game.min_utility(), game.max_utility()
    return float((state.player_return(0) - low) / (high - low))


class OpenSpiel:
    """A game by name, such as "hex(board_size=5)", with utilities rescaled to [0, 1].

    The first player is OpenSpiel's player 0. States are `pyspiel.State`s and actions their numbers.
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
        """The state after a list of action numbers, chance outcomes among them."""
        return parse(self._game, actions)

    def turn(self, state: Any) -> int | None:
        player: int = state.current_player()
        return player if player >= 0 else None

    def actions(self, state: Any) -> list[int]:
        actions: list[int] = state.legal_actions()
        return actions

    def play(self, state: Any, action: int) -> Any:
        return state.child(action)

    def outcome(self, state: Any) -> float | None:
        return _score(state) if state.is_terminal() else None

    def chances(self, state: Any) -> list[tuple[int, float]]:
        outcomes: list[tuple[int, float]] = state.chance_outcomes()
        return outcomes

    def key(self, state: Any) -> bytes:
        """The position, and the history too unless OpenSpiel's text of it is known to be whole."""
        text = self._setups.shown(state)
        if state.move_number() not in self._merging:
            text = f"{state.history_str()}; {text}"
        return hashlib.blake2b(text.encode(), digest_size=16).digest()

    def describe(self, state: Any) -> str:
        """The game's name and the actions so far; and the position, if play began from a setup."""
        played = " ".join([str(self._game), *map(str, state.history())])
        if not self._setups.is_set_up(state):
            return played
        return f"{played} set up, with player {self._setups.shown(state)}".replace("\n", "/")


class _Moves:
    """Those of a playout. They are listed only if a scout asks, or to leave a process."""

    def __init__(self, state: Any, start: int) -> None:
        self._state, self._start = state, start

    def __iter__(self) -> Iterator[tuple[int, int]]:
        return map(_PAIR, self._state.full_history()[self._start :])

    def __reduce__(self) -> tuple[Any, ...]:
        return list, (list(self),)


class RandomPlayout(Playout):
    """Uniformly random moves, and chance by its own odds, to the end of the game.

    A game that is written in C++ is played there.
    """

    def __setstate__(self, attributes: dict[str, Any]) -> None:
        # This reaches a worker before any state does, and a state names its game to be unpickled.
        register_python_games()
        vars(self).update(attributes)

    def play(self, state: Any, seed: int) -> float:
        state, start = state.clone(), len(state.history())
        if is_native(state) and state.num_players() == 2:
            finish_natively(state, seed)
        if not state.is_terminal():
            rng = random.Random(seed)
            while not state.is_terminal():
                step(state, rng)
        return Reward(_score(state), moves=_Moves(state, start))
