"""What a search needs from a tree, whether it comes from a game or from nested data."""

import abc
import functools
from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

from ..common.errors import InputError
from ..engine.records import Array
from ..families import Family
from ..identity.values import ordinal_of

MAX_NODES = 10_000_000
MAX_DEPTH = 10_000


class Children(NamedTuple):
    """The result of expanding a node."""

    actions: Sequence[Any]
    handles: Sequence[Any]
    """A leaf's state, or what `Source.expand` needs of an inner node."""
    rows: Array
    """(height, value, share) for each child, as `engine.structure.attach` reads them."""


class Expandable(abc.ABC):
    """A tree that the engine can expand node by node. A handle is its own name for a node."""

    root: Any
    root_row: tuple[int, float]
    """The root's height and value, as in a row of `Children`."""
    root_bounds: tuple[float, ...] = ()
    """The least and the most of a root that is a leaf, where more is known than the range."""
    flips = False
    """Whether rewards score the root's opponent."""

    @abc.abstractmethod
    def expand(self, handle: Any, height: int) -> Children:
        """The children of an inner node that has at most `height` levels below it."""

    def keys(self, children: Children, height: int) -> Sequence[Hashable] | None:
        """The position of each child that is a sampled leaf, if two leaves could be one."""
        return None


class Source(Expandable):
    """A tree that a user gave."""

    depth: int | None = None
    """The depth of a game's tree. Other trees have None."""
    luck_limit: float | None = None
    """The most luck that may be subtracted from an episode's score, if the tree says."""
    family: Family | None = None
    """The default family of rewards for a search of it."""
    met_chance = False
    """Whether some line has ended at a chance node with depth to spare."""

    @abc.abstractmethod
    def check_family(self, family: Family) -> None:
        """Refuse a family of rewards that this tree's exact values do not fit."""

    def check_luck(self, scouted: bool) -> None:
        """Refuse, or warn of, randomness that lies outside chance nodes and rollouts."""

    def actions(self, handle: Any) -> Sequence[Any]:
        return self.expand(handle, 1).actions

    def child(self, handle: Any, ordinal: int) -> Any:
        return self.expand(handle, 1).handles[ordinal]

    def ordinals(self, path: Sequence[Any]) -> tuple[int, ...] | None:
        """Each action's place among its node's. None if they are no path from the root."""
        handle = self.root
        ordinals: list[int] = []
        for action in path:
            try:
                ordinals.append(ordinal_of(action, self.actions(handle)))
            except InputError:  # a scout's path may pass through a mirror image
                return None
            handle = self.child(handle, ordinals[-1])
        return tuple(ordinals)

    def state_at(self, ordinals: Sequence[int]) -> Any:
        return functools.reduce(self.child, ordinals, self.root)

    @abc.abstractmethod
    def estimate_size(self) -> float:
        """About how many nodes the whole tree has."""

    @abc.abstractmethod
    def name(self, version: int) -> str:
        """Text for this version of checkpoints. It differs between trees, not between runs."""

    @abc.abstractmethod
    def traits(self, version: int) -> dict[str, str]:
        """Digests of whatever else fixes the tree. One that either side lacks is not compared."""
