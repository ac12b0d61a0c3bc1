"""Hashing a player's action to its slot in RAVE's totals.

Two actions that share a slot only blur each other's statistics.
"""

import zlib
from collections.abc import Iterable
from typing import Any

import numpy as np

from ..common.errors import InputError, brief
from ..engine.records import Array
from ..identity.objects import compares_by_value
from ..identity.values import action_name
from .records import CODES

MOST_REMEMBERED = 100_000


class ActionSlots(dict[tuple[Any, Any], int]):
    """A cache from (player, action) to slot. A move of chance has the slot -1."""

    def __missing__(self, move: tuple[Any, Any]) -> int:
        slot = self._find(move)
        if len(self) < MOST_REMEMBERED and compares_by_value(move[1]):
            self[move] = slot
        return slot

    @staticmethod
    def _find(move: tuple[Any, Any]) -> int:
        player, action = move
        if player is None or player < 0:
            return -1
        if player not in (0, 1):
            raise ValueError(f"there is no player {player}")
        numbered = isinstance(action, int | np.integer)
        code = int(action) if numbered else zlib.crc32(action_name(action).encode(errors="replace"))
        return int(player) * CODES + code % CODES

    def of(self, moves: Iterable[tuple[Any, Any]]) -> Array:
        """The slots of these (player, action) pairs, without the moves of chance."""
        try:
            listed = list(moves)
            try:
                slots = np.array([*map(self.__getitem__, listed)], np.int64)
            except TypeError:  # an action, or a pair, that cannot be hashed
                slots = np.array([*map(self._find, listed)], np.int64)
        except (TypeError, ValueError) as error:
            raise InputError(
                f"a reward's moves must be (player, action) pairs, with player 0, 1 or None; "
                f"they are {brief(moves)} ({error})"
            ) from None
        found: Array = slots[slots >= 0]
        return found
