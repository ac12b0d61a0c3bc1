"""The frozen plan that a result is about."""

from collections.abc import Hashable, Iterable
from typing import Any

from ..identity.names import key_of, listed, player_name
from .policy_table import Entry, planned


class Plan:
    """The policy that the guided players followed in the certifying episodes. It never changes.

    A result on episodes is about this policy, so follow it to get the value that was certified.
    Take it from `Result.plan`; you never pass the arguments below. It can be pickled, and
    `len(plan)` is the number of views (information sets) for which it has a move.

    Args:
        entries: The statistics of each view's moves, by the view's key.
        player: The player given to `Tree.from_moves`.
        by_repr: Whether views and moves are named as in a checkpoint of version 3.
    """

    _by_repr = True
    """The value for a plan that an earlier release pickled, which has no such attribute."""

    def __init__(self, entries: dict[int, Entry], player: Hashable, by_repr: bool = False) -> None:
        self._entries = entries
        self._player = player
        self._by_repr = by_repr

    def choose(self, moves: Iterable[Any], view: Any, player: Hashable = None) -> Any:
        """Look up the plan's move, as `Guide.choose` did while certifying.

        Args:
            moves: The legal moves.
            view: What the player knows, in the form that the episodes gave to their guides.
            player: Who is to move. None means the player given to `Tree.from_moves`.

        Returns:
            One of `moves`, or None where the plan has no move. There the episodes played their
            default, or a random move.

        Raises:
            InputError: If `moves` is not a collection of moves.
        """
        moves, names = listed(moves, self._by_repr)
        key = key_of(player_name(self._player if player is None else player), view, self._by_repr)
        entry = None if key is None else self._entries.get(key)
        place = 0 if len(names) == 1 else planned(entry, names)
        return None if place is None else moves[place]

    def __len__(self) -> int:
        """The number of views for which the plan has a move."""
        return len(self._entries)

    def __bool__(self) -> bool:
        return True

    def __repr__(self) -> str:
        return f"<Plan for {len(self):,} views>"
