"""The frozen plan that a result is about."""

from collections.abc import Hashable, Iterable
from typing import Any

from ..identity.names import key_of, listed, player_name
from .policy_table import Entry, planned


class Plan:
    """What the guided players did in the episodes that were certified. It never changes."""

    _by_repr = True
    """As for a plan that an earlier release pickled."""

    def __init__(self, entries: dict[int, Entry], player: Hashable, by_repr: bool = False) -> None:
        self._entries = entries
        self._player = player
        self._by_repr = by_repr

    def choose(self, moves: Iterable[Any], view: Any, player: Hashable = None) -> Any:
        """The plan's move, or None where it has no answer. The arguments are as for a guide."""
        moves, names = listed(moves, self._by_repr)
        key = key_of(player_name(self._player if player is None else player), view, self._by_repr)
        entry = None if key is None else self._entries.get(key)
        place = 0 if len(names) == 1 else planned(entry, names)
        return None if place is None else moves[place]

    def __len__(self) -> int:
        """The views for which it has an answer."""
        return len(self._entries)

    def __bool__(self) -> bool:
        return True

    def __repr__(self) -> str:
        return f"<Plan for {len(self):,} views>"
