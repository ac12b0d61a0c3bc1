"""Telling a position that was set up, as from a FEN, from one that was played from the start.

OpenSpiel's history begins at the setup, so by itself it names only the second kind.
"""

from typing import Any


def _prints_states(game: Any) -> bool:
    """A game in Python may have no text for a state, or one with an address in it."""
    one, other = game.new_initial_state(), game.new_initial_state()
    try:
        return str(one) == str(other)
    except RuntimeError:
        return False


class Setups:
    def __init__(self, game: Any) -> None:
        self._game, self._prints = game, _prints_states(game)
        self._latest: list[tuple[int, Any]] = []
        """The actions and states of the last replay. The next is most often a neighbour."""

    def __reduce__(self) -> tuple[Any, ...]:
        return Setups, (self._game,)

    def shown(self, state: Any) -> str:
        """The player to move and the position."""
        return f"{state.current_player()} {state if self._prints else ''}"

    def is_set_up(self, state: Any) -> bool:
        """Whether its history, played from the game's start, fails to lead to it."""
        history, replayed = state.history(), self._game.new_initial_state()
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
