"""An OpenSpiel game as a `Game`, and its random playout."""

import hashlib
import random
import re
import struct
from typing import Any

from tmcts_async import InputError
from tmcts_async.workers import Playout

from .loading import load, refusing, register_python_games
from .setups import Setups

_TRIAL_MOVES = 20
_SHOWN_WHOLE = {
    *("breakthrough", "clobber", "connect_four", "dots_and_boxes", "havannah", "hex"),
    *("mancala", "mnk", "othello", "pentago", "pig", "tic_tac_toe", "y"),
}
"""Games whose printed state, with the player to move, fixes all that can follow."""
_OPENING = 3
"""Moves in which a swap rule may depend on the history."""
_FAR_FROM_HORIZON = 500
_DRAWS = struct.Struct("<3i6Q")
"""A seed, hashed: seeds for the two players and for chance, then draws for the first choices."""


def _objections(game: Any) -> list[str]:
    kind = game.get_type()
    tests = {
        f"it is for {game.num_players()} players": game.num_players() != 2,
        "it is not zero-sum": kind.utility.name != "ZERO_SUM",
        "its players do not take turns": kind.dynamics.name != "SEQUENTIAL",
        "it has hidden information": kind.information.name != "PERFECT_INFORMATION",
        "its chance moves cannot be seeded": kind.chance_mode.name == "SAMPLED_STOCHASTIC",
    }
    return [objection for objection, applies in tests.items() if applies]


def _score(state: Any) -> float:
    game = state.get_game()
    low, high = game.min_utility(), game.max_utility()
    return float((state.player_return(0) - low) / (high - low))


def _step(state: Any, rng: random.Random) -> None:
    if state.is_chance_node():
        outcomes, odds = zip(*state.chance_outcomes(), strict=True)
        state.apply_action(rng.choices(outcomes, odds)[0])
    else:
        state.apply_action(rng.choice(state.legal_actions()))


def _finish_natively(state: Any, seed: int) -> None:
    """Finish the game in C++, if it shows early on that it draws from more than one generator.

    Each player, and chance, has a generator there with a 32-bit seed. A game in which only one of
    them chooses would repeat itself in a long search, so it is left unfinished.
    """
    import pyspiel

    digest = hashlib.blake2b(b"%d" % seed, digest_size=_DRAWS.size).digest()
    first, second, chance, *draws = _DRAWS.unpack(digest)
    chooser = None
    while draws and not state.is_terminal():
        player, actions = state.current_player(), state.legal_actions()
        if len(actions) == 1:
            state.apply_action(actions[0])
        elif chooser in (None, player):
            chooser, draw = player, draws.pop()
            if player >= 0:
                state.apply_action(actions[draw % len(actions)])
            else:
                state.apply_action(_by_odds(state.chance_outcomes(), draw / 2**64))
        else:
            bot = pyspiel.make_uniform_random_bot
            pyspiel.evaluate_bots(state, [bot(0, first), bot(1, second)], chance)
            return


def _by_odds(outcomes: list[tuple[int, float]], fraction: float) -> int:
    for outcome, odds in outcomes:
        if (fraction := fraction - odds) < 0:
            return outcome
    return max(outcomes, key=lambda pair: pair[1])[0]  # what rounding left over


def _try_out(game: Any) -> None:
    """Many games look at their parameters only when a state is made or a move is played."""
    state, rng = game.new_initial_state(), random.Random(0)
    for _ in range(_TRIAL_MOVES):
        if state.is_terminal():
            break
        if not state.legal_actions():
            raise ValueError("it reaches a position with no move and no result")
        _step(state, rng)


class OpenSpiel:
    """A game by name, such as "hex(board_size=5)", with utilities rescaled to [0, 1].

    The first player is OpenSpiel's player 0. States are `pyspiel.State`s and actions their numbers.
    """

    lookahead = 1

    def __init__(self, game: Any) -> None:
        self._game = load(game)
        if objections := _objections(self._game):
            raise InputError(f"{self._game} is not supported: {', and '.join(objections)}")
        with refusing(str(game)):
            _try_out(self._game)
        self._setups = Setups(self._game)
        name = self._game.get_type().short_name
        # Pig is drawn at a horizon of moves. With hundreds left, no search can tell how many.
        last = self._game.max_game_length() - _FAR_FROM_HORIZON if name == "pig" else 2**62
        self._merging = range(_OPENING, last if name in _SHOWN_WHOLE else 0)

    def parse(self, actions: str = "") -> Any:
        """The state after a list of action numbers, chance outcomes among them."""
        state = self._game.new_initial_state()
        for number, word in enumerate(re.findall(r"[^\s,;]+", actions), 1):
            legal = {str(action): action for action in state.legal_actions()}
            if word not in legal:
                choice = (
                    f"the legal ones are {' '.join(legal):.200}" if legal else "the game is over"
                )
                raise InputError(f"action {number}, {word[:40]!r}, is illegal: {choice}")
            state.apply_action(legal[word])
        return state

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


class RandomPlayout(Playout):
    """Uniformly random moves, and chance by its own odds, to the end of the game.

    A game that is written in C++ is played there.
    """

    def __setstate__(self, attributes: dict[str, Any]) -> None:
        # This reaches a worker before any state does, and a state names its game to be unpickled.
        register_python_games()
        vars(self).update(attributes)

    def play(self, state: Any, seed: int) -> float:
        state = state.clone()
        if type(state).__module__.startswith("pyspiel") and state.num_players() == 2:
            _finish_natively(state, seed)
        if not state.is_terminal():
            rng = random.Random(seed)
            while not state.is_terminal():
                _step(state, rng)
        return _score(state)
