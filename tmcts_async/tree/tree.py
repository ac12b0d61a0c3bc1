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
    """A minimax tree whose leaves have unknown means, which rollouts sample.

    Make one with `from_game`, `from_moves`, `from_dict` or `from_file`.
    A search never changes it, so one tree can serve many searches.

    Example:
        Here each leaf's state is its chance of a win, and a rollout tosses that coin.

        >>> import random
        >>> from tmcts_async import Tree, find_good_action_sync
        >>> tree = Tree.from_dict({"max": {"safe": {"min": [0.7, 0.8]}, "bold": 0.2}})
        >>> list(tree.leaves())
        [(('safe', 0), 0.7), (('safe', 1), 0.8), (('bold',), 0.2)]
        >>> def rollout(chance, seed):
        ...     return float(random.Random(seed).random() < chance)
        >>> find_good_action_sync(tree, rollout, threshold=0.5, seed=0).action
        'safe'
    """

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
        """Make the tree of a two-player game, valued for the player to move at `state`.

        Finished games are exact leaves. Chance nodes and the positions at `depth` are sampled
        leaves.
        A node is made only when a search reaches it.

        Args:
            game: The rules; see `Game`.
            state: The position at the root.
            depth: How many moves (plies) the tree looks ahead, from 0 to 10,000.

        Returns:
            The tree.

        Raises:
            InputError: `game` breaks the protocol at the root, or `depth` is out of range.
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
        luck_limit: float | None = None,
    ) -> Self:
        """Make the tree of one choice, for a game or simulator that keeps its own loop.

        Each move is a leaf. The rollout gets a `Guide` as its state, and plays a whole episode.

        Args:
            moves: The legal moves. With None, the question is about the episode's own value.
            player: The number or name of the player who chooses.
            view: What that player knows of the position (the information set). A checkpoint needs
                it.
            family: The default family of the scores, such as `Bounded(-1, 1)` or `Observed()`.
            assumptions: Sentences about the episodes, which every result repeats.
            luck_limit: The most luck that `Guide.roll` may subtract from one score, or add to it.
                A bounded family needs it to take values, and is widened by it on each side. The
                width of the scores' range is a good choice.

        Returns:
            The tree.

        Raises:
            InputError: `moves` is empty or lists a move twice, or an argument has the wrong type.
        """
        return cls._over(MovesSource(moves, player, view, family, assumptions, luck_limit))

    @classmethod
    def from_dict(cls, data: object) -> Self:
        """Make a tree from nested data.

        Args:
            data: The root node. `{"max": children}` and `{"min": children}` are inner nodes, with
                children in a list or in a dict by action. `{"value": v}` is an exact leaf. Anything
                else is a sampled leaf, which the rollout gets as its state.

        Returns:
            The tree.

        Raises:
            InputError: The tree is empty or malformed, contains itself, or has more than 10,000
                levels or 10,000,000 nodes.
        """
        return cls._over(NestedSource(data))

    @classmethod
    def from_file(cls, path: str | os.PathLike[str]) -> Self:
        """Read a tree from a JSON file. Comments and trailing commas are allowed.

        Args:
            path: The file, which holds data in the form that `from_dict` reads.

        Returns:
            The tree.

        Raises:
            InputError: The file cannot be read, is larger than 256 MiB, or holds no valid tree.
        """
        text = read_text(path)
        try:
            return cls.from_dict(file.parse(text))
        except ValueError as error:
            raise InputError(f"{path}: {error}") from None

    def leaves(self) -> Iterator[tuple[tuple[Any, ...], Any]]:
        """List the sampled leaves, in order. This visits the whole tree.

        Returns:
            An iterator of (path, state) pairs. A path is the tuple of actions from the root.
        """
        source = self._source
        stack: list[tuple[tuple[Any, ...], Any, Any]] = [((), source.root, source.root_row)]
        while stack:
            path, handle, (height, value, *_) = stack.pop()
            if height:
                children = source.expand(handle, abs(int(height)))
                below = zip(children.actions, children.handles, children.rows.tolist(), strict=True)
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
