"""Telling a position that was set up, as from a FEN, from one that was played from the start.

OpenSpiel's history begins at the setup, so by itself it names only the second kind. Most of its
games also pickle a state as that history, so a setup would reach a worker as the standard start.
"""

import copyreg
from typing import Any

from tmcts_async import InputError

from .loading import is_native

_GUARDED: set[str] = set()
"""The games whose states are checked as they are pickled."""


def guard_pickling(state: Any) -> None:
    """From now on, refuse to pickle a state of this game that would come back as another.

    Workers pickle bare states, for any rollout, so the check has to be registered with `copyreg`.
    A state that is written in Python keeps its attributes, and needs none.
    """
    if is_native(state):
        _GUARDED.add(str(state.get_game()))
        copyreg.pickle(type(state), _reduce)


def _reduce(state: Any) -> Any:
    game = state.get_game()
    if str(game) in _GUARDED and not _survives(game, state):
        raise InputError(
            f"OpenSpiel pickles this state of {game} without the position that it was set up in; "
            "search it in place or with Threads, or play to it from game.new_initial_state()"
        )
    return state.__reduce_ex__(2)


def _survives(game: Any, state: Any) -> bool:
    try:
        copy = game.deserialize_state(state.serialize())
    except RuntimeError:  # its history cannot be played from the standard start
        return False
    return (copy.current_player(), str(copy)) == (state.current_player(), str(state))


def _prints_states(game: Any) -> bool:
    """A game in Python may have no text for a state, or one with an address in it."""
    one = game.new_initial_state()
    other = game.new_initial_state()
    try:
        return str(one) == str(other)
    except RuntimeError:
        return False


class Setups:
    """Tells which states of one game were set up."""

    def __init__(self, game: Any) -> None:
        self._game = game
        self._prints = _prints_states(game)
        if self._prints:
            guard_pickling(game.new_initial_state())
        self._latest: list[tuple[int, Any]] = []
        """The actions and states of the last replay. The next is most often a neighbour."""

    def __reduce__(self) -> tuple[Any, ...]:
        return Setups, (self._game,)

    def shown(self, state: Any) -> str:
        """The player to move and the position."""
        return f"{state.current_player()} {state if self._prints else ''}"

    def is_set_up(self, state: Any) -> bool:
        """Whether its history, played from the game's start, fails to lead to it."""
        history = state.history()
        replayed = self._game.new_initial_state()
        line: list[tuple[int, Any]] = []
        for action, step in zip(history, self._latest, strict=False):
            if action != step[0]:
                break
            line.append(step)
            replayed = step[1]
        for action in history[len(line) :]:
            if action not in replayed.legal_actions():  # C++ does not always check
                return True
            replayed = replayed.child(action)
            line.append((action, replayed))
        self._latest = line
        return self.shown(replayed) != self.shown(state)
