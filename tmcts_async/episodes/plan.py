"""The frozen plan that a result is about."""

from collections.abc import Hashable, Iterable
from typing import Any

from .chart import Entry, planned
from .views import key_of, listed, name_of


class Plan:
    """What the guided players did in the episodes that were certified. It never changes."""

    def __init__(self, entries: dict[int, Entry], player: Hashable) -> None:
        self._entries, self._player = entries, player

    def choose(self, moves: Iterable[Any], view: Any, player: Hashable = None) -> Any:
        """The plan's move, or None where it has no answer. The arguments are as for a guide."""
        moves, names = listed(moves)
        key = key_of(name_of(self._player if player is None else player), view)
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
