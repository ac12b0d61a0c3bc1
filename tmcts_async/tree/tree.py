"""The tree that a search answers a question about."""

import math
import os
from collections.abc import Hashable, Iterable, Iterator, Sequence
from typing import Any, Self

from ..common.errors import InputError, brief
from ..common.text import read_text
from ..families import Family
from . import file
from .game import Action, Game, GameSource, State
from .moves import MovesSource
from .nested import NestedSource
from .source import Source


class Tree:
    """MAX and MIN nodes over leaves with unknown means. Searches never change it."""

    _source: Source

    def __init__(self) -> None:
        raise TypeError("make a Tree with Tree.from_moves, from_game, from_dict or from_file")

    @classmethod
    def _over(cls, source: Source) -> Self:
        tree = cls.__new__(cls)
        tree._source = source
        return tree

    @classmethod
    def from_game(cls, game: Game[State, Action], state: State, depth: int) -> Self:
        """The next `depth` moves from `state`, valued for the player to move there.

        Finished games are exact leaves and chance nodes are sampled ones. A node is made only
        when a search reaches it.
        """
        return cls._over(GameSource(game, state, depth))

    @classmethod
    def from_moves(
        cls,
        moves: Iterable[Any] | None = None,
        *,
        player: Hashable = 0,
        view: Any = None,
        family: Family | None = None,
        assumptions: Iterable[str] = (),
    ) -> Self:
        """`player` chooses one of `moves`, and the rollout plays a whole episode with a `Guide`.

        With no moves, it is the worth of the episode itself. `view` names the position, which a
        checkpoint needs. `family` is the default for the scores, such as `Bounded(-1, 1)`.
        `assumptions` are sentences about the episodes that every result repeats.
        """
        return cls._over(MovesSource(moves, player, view, family, assumptions))

    @classmethod
    def from_dict(cls, data: object) -> Self:
        """A tree written out: `{"max": [...]}`, `{"min": {...}}`, `{"value": v}` or a leaf."""
        return cls._over(NestedSource(data))

    @classmethod
    def from_file(cls, path: str | os.PathLike[str]) -> Self:
        """A tree saved as JSON in the form that `from_dict` reads."""
        text = read_text(path)
        try:
            return cls.from_dict(file.parse(text))
        except ValueError as error:
            raise InputError(f"{path}: {error}") from None

    def leaves(self) -> Iterator[tuple[tuple[Any, ...], Any]]:
        """The path and state of every sampled leaf, in order. This visits the whole tree."""
        source = self._source
        stack: list[tuple[tuple[Any, ...], Any, Any]] = [((), source.root, source.root_row)]
        while stack:
            path, handle, (height, value, *_) = stack.pop()
            if height:
                actions, handles, rows = source.expand(handle, abs(int(height)))
                below = zip(actions, handles, rows.tolist(), strict=True)
                stack += reversed([((*path, action), child, row) for action, child, row in below])
            elif math.isnan(value):
                yield path, handle


def source_of(tree: Tree) -> Source:
    if not isinstance(tree, Tree):
        raise InputError(
            f"expected a Tree, from Tree.from_moves, from_game or from_dict: {brief(tree)}"
        )
    return tree._source


def tree_of_moves(game: Game[Any, Any], state: Any, depth: int, moves: Sequence[Any]) -> Tree:
    """A game's tree in which only these one or two moves may be played at the root."""
    return Tree._over(GameSource(game, state, depth, only=moves))
