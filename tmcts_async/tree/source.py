"""What a search needs from a tree, whether it comes from a game or from nested data."""

import abc
from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

from ..engine.layout import Array
from ..families import Family

MAX_NODES = 10_000_000
MAX_DEPTH = 10_000


class Children(NamedTuple):
    actions: Sequence[Any]
    handles: Sequence[Any]
    """A leaf's state, or what `Source.expand` needs of an inner node."""
    rows: Array
    """(height, value, share) for each child, as `engine.structure.attach` reads them."""


class Unfoldable(abc.ABC):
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


class Source(Unfoldable):
    """A tree that a user gave."""

    depth: int | None = None
    """Of a game's tree."""
    family: Family | None = None
    """The default for a search of it."""
    met_chance = False
    """Whether some line has ended at a chance node with depth to spare."""

    @abc.abstractmethod
    def check_family(self, family: Family) -> None:
        """Refuse a family of rewards that this tree's exact values do not fit."""

    def check_luck(self, scouted: bool) -> None:
        """Refuse, or warn of, luck that lies outside chance nodes and rollouts."""

    @abc.abstractmethod
    def estimate_size(self) -> float:
        """About how many nodes the whole tree has."""

    @abc.abstractmethod
    def name(self, version_1: bool = False) -> str:
        """Text for checkpoints, which differs between trees and not between runs."""

    @abc.abstractmethod
    def traits(self) -> dict[str, str]:
        """Digests of whatever else fixes the tree. One that either side lacks is not compared."""
