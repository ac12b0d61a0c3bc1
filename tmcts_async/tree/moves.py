"""The tree of an engine that keeps its own loop: one choice, and an episode below each move."""

import copy
import math
from collections.abc import Hashable, Iterable, Sequence
from typing import Any, Self

import numpy as np

from ..common.errors import InputError, brief
from ..common.numbers import finite
from ..families import Family
from ..identity import legacy
from ..identity.games import NAMING, digest_for
from ..identity.names import Name, full_name_of, listed
from .game import shares
from .source import Children, Source


class MovesSource(Source):
    """The tree of `Tree.from_moves`: one leaf for each move, whose handle is that move."""

    def __init__(
        self,
        moves: Iterable[Any] | None,
        player: Hashable,
        view: Any,
        family: Family | None,
        assumptions: Iterable[str],
        luck_limit: float | None = None,
    ) -> None:
        if isinstance(assumptions, str) or not isinstance(assumptions, Iterable):
            raise InputError(f"assumptions must be a list of sentences, not {brief(assumptions)}")
        self.assumptions = tuple(map(str, assumptions))
        self.moves = () if moves is None else _read(moves)
        if player is None or not isinstance(player, Hashable):
            raise InputError(f"player must be a number or a name, not {brief(player)}")
        if family is not None and not isinstance(family, Family):
            raise InputError(
                f"family must be like Bounded(-1, 1) or Observed(), not {brief(family)}"
            )
        self.player = player
        self.family = family
        self.luck_limit = None if luck_limit is None else finite("luck_limit", luck_limit, 0.0)
        self._view = view
        self._view_digests = {old: digest_for(NAMING - old)(view) for old in (False, True)}
        """Taken now, as the user may go on to change the view."""
        self.root = None
        self.root_row = (int(bool(self.moves)), math.nan)
        self._priors: Sequence[float] | None = None

    def weighted(self, priors: Sequence[float] | None) -> Self:
        """The same moves, with delta shared out by these."""
        other = copy.copy(self)
        other._priors = priors
        return other

    def names(self, by_repr: bool) -> tuple[Sequence[Name], dict[Name, str]]:
        """The moves' names, and by those the full names of any that are not numbers or text."""
        moves, names = listed(self.moves, by_repr) if self.moves else ((), ())
        pairs = zip(names, moves, strict=True)
        return names, {
            name: full_name_of(move, by_repr) for name, move in pairs if move is not name
        }

    def actions(self, handle: Any) -> Sequence[Any]:
        return self.moves

    def child(self, handle: Any, ordinal: int) -> Any:
        return self.moves[ordinal]

    def expand(self, handle: Any, height: int) -> Children:
        rows = [(0, math.nan, share) for share in shares(self._priors, len(self.moves))]
        return Children(self.moves, self.moves, np.array(rows))

    def check_family(self, family: Family) -> None:
        """Any will do, as no leaf is exact."""

    def estimate_size(self) -> float:
        return 1 + len(self.moves)

    def name(self, version: int) -> str:
        if self._view is None:
            raise InputError(
                "a checkpoint must know its position; name it with Tree.from_moves(..., view=...)"
            )
        view = self._view_digests[version < NAMING]
        return f"view {view} of player {self.player}, with moves {digest_for(version)(self.moves)}"

    def traits(self, version: int) -> dict[str, str]:
        return {}


def _read(moves: Iterable[Any]) -> tuple[Any, ...]:
    if isinstance(moves, str | bytes) or not isinstance(moves, Iterable):
        raise InputError(f"moves must be a list of the legal moves, not {brief(moves)}")
    if isinstance(moves, set | frozenset):
        moves = sorted(moves, key=legacy.text_of)
    found = tuple(moves.tolist() if isinstance(moves, np.ndarray) else moves)
    if not found:
        raise InputError(
            "there are no moves; for the worth of the episode itself, use Tree.from_moves()"
        )
    seen: set[Name] = set()
    for move, name in zip(*listed(found), strict=True):
        if name in seen:
            raise InputError(f"the move {brief(move)} is listed twice")
        seen.add(name)
    return found
