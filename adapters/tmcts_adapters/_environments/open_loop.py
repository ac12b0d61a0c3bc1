"""Open-loop planning: a view that is the sequence of a player's own moves since the start.

Invariant: a view depends only on the starting position and on that player's moves. It holds no
observation and no move of another player, either of which might be hidden from this one.
"""

import hashlib
from collections.abc import Sequence
from typing import Any

import numpy as np

from tmcts_async import Guide

from .contents import contents


def view_after(view: str, move: Any) -> str:
    """The next view. It is a running hash, so its cost does not grow with the sequence."""
    if isinstance(move, np.ndarray | np.generic):
        move = move.tolist()
    text = f"{view} {move if type(move) is int else contents(move)}"
    return hashlib.blake2s(text.encode(errors="backslashreplace"), digest_size=8).hexdigest()


class OpenLoopGuide:
    """Stands before the guide of one episode, and shows it the moves in place of observations."""

    def __init__(self, guide: Guide, start: str) -> None:
        self._guide = guide
        self._start = start
        self._views: dict[Any, str] = {}
        self.earn = guide.earn

    def choose(self, moves: Sequence[Any], _: Any, *, player: Any, default: Any) -> Any:
        view = self._views.get(player, self._start)
        move = self._guide.choose(moves, view, player=player, default=default)
        self._views[player] = view_after(view, move)
        return move
