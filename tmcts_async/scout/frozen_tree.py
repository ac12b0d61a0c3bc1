"""The tree that is certified after scouting: every reply to a depth, over the frozen graph."""

import math
from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..engine.records import NOBODY, ROOT
from ..tree.game import GameSource, shares
from ..tree.rules import mirrored
from ..tree.source import Children, Expandable
from .positions import Positions
from .records import ROUNDING


class Place(NamedTuple):
    """A position in the certified tree, with its node in the scout's graph."""

    state: Any
    node: int
    """NOBODY if the scout has not been there."""


class FrozenTree(Expandable):
    """The game's tree, as the certifier sees it once the scout has stopped.

    A solved position is an exact leaf, and the scout's weights are the priors.
    """

    def __init__(self, source: GameSource, positions: Positions, threshold: float | None) -> None:
        self._threshold = math.nan if threshold is None else threshold
        self._source = source
        self.positions = positions
        self._graph = positions.graph
        self.root = Place(source.root, ROOT)
        self.flips = source.flips
        height, value = source.root_row
        if not height:
            height, value, *bounds = self._row(self.root, 0)
            self.root_bounds = tuple(bounds)
        self.root_row = height, value
        self._node_of: dict[Hashable, int] = {}
        self.has_false_twins = False
        """Whether two leaves have had one key and not one node, as compiled rules allow."""

    def _row(self, place: Place, height: int) -> tuple[int, float, float, float]:
        """A place's height, exact value, and lower and upper bounds. Only a leaf needs bounds."""
        height, value = self._source.row(place.state, height)
        lower = 0.0
        upper = 1.0
        if place.node != NOBODY and math.isnan(value):
            low, high = self._graph.state.nodes[place.node][["lower", "upper"]].item()
            if low == high or height == 0:
                lower, upper = (mirrored(high), mirrored(low)) if self.flips else (low, high)
                threshold = self._threshold
                lower, upper = (
                    threshold if abs(x - threshold) <= ROUNDING else x for x in (lower, upper)
                )
        return (0, lower, lower, upper) if lower == upper else (height, value, lower, upper)

    def expand(self, handle: Place, height: int) -> Children:
        """The children of a place, each with its node if the scout has one."""
        rules = self._source.rules
        (state, node) = handle
        actions = rules.actions(state)
        edges = self._graph.edges_of(node) if node != NOBODY else self._graph.state.edges[:0]
        if len(edges) and self.positions.fits(node, state):
            actions = tuple(self.positions.actions(node))  # it may list them in another order
        else:
            edges = edges[:0]
        known = edges["child"].tolist() or [NOBODY] * len(actions)
        places = []
        for action, child in zip(actions, known, strict=True):
            after = rules.play(state, action)
            places.append(Place(after, self.positions.find(after) if child == NOBODY else child))
        total = edges["weight"].sum()
        priors = (edges["weight"] / total).tolist() if total else rules.priors(state, actions)
        rows = [self._row(place, height - 1) for place in places]
        split = shares(priors, len(actions))
        table = np.insert(np.array(rows, float), 2, split, axis=1)
        return self._source.narrowed(Children(actions, places, table), height)

    def keys(self, children: Children, height: int) -> Sequence[Hashable] | None:
        """Leaves share a tally only if they share a replay, and so a node."""
        states = [place.state for place in children.handles]
        keys = self._source.keys(children._replace(handles=states), height)
        if keys is None:
            return None
        pairs = [(key, place.node) for key, place in zip(keys, children.handles, strict=True)]
        for key, node in pairs:
            self.has_false_twins |= key is not None and self._node_of.setdefault(key, node) != node
        return [None if pair[0] is None else pair for pair in pairs]
