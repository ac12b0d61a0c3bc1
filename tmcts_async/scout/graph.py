"""The graph as Python sees it: it owns the arrays, grows them, and calls the kernels."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import numba
import numpy as np

from ..engine.core import resized
from ..engine.layout import NOBODY, ROOT, Array
from . import descent, layout, pruning, replay, values
from .layout import State

EDGES_A_POSITION = 16
"""With the limit on positions, this gives the limit on edges."""
KEPT_PART = 0.75
"""Of each limit: what a new root may keep, so that there is room to grow around it."""


class Kernels(NamedTuple):
    take: Callable[[State, Array, int], tuple[int, int, int, int]]
    give: Callable[[State, Array, Array], None]
    seed_of: Callable[[State, int], int]
    wind_up: Callable[[State], None]
    add_spot: Callable[[State, int, int, int, float, int], int]
    link: Callable[[State, int, int], None]
    add_edges: Callable[[State, int, Array], None]
    back_up: Callable[[State, int], None]
    best_edge: Callable[[State, int], int]
    replay: Callable[[State, Array, Array, Array, Array, Array], None]
    reach: Callable[[State, int, int, Array, Array], tuple[int, int]]
    copy: Callable[[State, Array, Array, Array, Array], None]


def _blank_state() -> State:
    kinds = (layout.SPOT, layout.EDGE, layout.STEP, layout.FLIGHT, np.dtype(np.int64))
    return State(np.zeros(1, layout.CONTROL), *(np.zeros(64, kind) for kind in kinds))


@functools.cache
def kernels() -> Kernels:
    """Load the machine code, compiling it the first time on a machine."""
    state, whole, real = _blank_state(), np.zeros(1, np.int64), np.zeros(1)
    typeof: Any = numba.typeof

    def bind(function: Any, *examples: object) -> Any:
        return function.compile(tuple(typeof(example) for example in (state, *examples)))

    return Kernels(
        take=bind(descent.take, np.zeros((3, 2), np.int64), 0),
        give=bind(descent.give, whole, real),
        seed_of=bind(descent.seed_of, 0),
        wind_up=bind(descent.wind_up),
        add_spot=bind(descent.add_spot, 0, 0, 0, 0.0, 0),
        link=bind(descent.link, 0, 0),
        add_edges=bind(descent.add_edges, 0, real),
        back_up=bind(values.back_up, 0),
        best_edge=bind(values.best_edge, 0),
        replay=bind(replay.replay, whole, np.zeros(1, np.uint64), whole, whole, real),
        reach=bind(pruning.reach, 0, 0, whole, whole),
        copy=bind(pruning.copy, whole, whole, state.spots, state.edges),
    )


class Graph:
    """It starts empty."""

    def __init__(self, most_positions: int) -> None:
        self.kernels, self.state = kernels(), _blank_state()
        self.control = self.state.control[0]
        self.control["most_spots"] = most_positions
        self.control["most_edges"] = EDGES_A_POSITION * most_positions

    @property
    def size(self) -> int:
        return int(self.control["spot_count"])

    def begin(self, moves: int, **settings: Any) -> None:
        """Clear what belongs to one search."""
        control = self.control
        for name in ("step_count", "flight_count", "issued", "applied", "idle"):
            control[name] = 0
        for name in ("free_step", "free_flight", "head", "at"):
            control[name] = NOBODY
        for name, value in settings.items():
            control[name] = value
        self.state = self.state._replace(spent=np.zeros(moves, np.int64))

    def reserve(self, **wanted: int) -> None:
        """Make room for so many more spots, edges, steps or flights."""
        for name, more in wanted.items():
            array, needed = getattr(self.state, name), self.control[f"{name[:-1]}_count"] + more
            if needed > len(array):
                limit = self.control[f"most_{name}"] if name in ("spots", "edges") else 2 * needed
                grown = resized(array, max(needed, min(2 * len(array), limit)), growth=1)
                self.state = self.state._replace(**{name: grown})

    def edges_of(self, spot: int) -> Array:
        first, width = self.state.spots[spot][["first", "width"]].item()
        edges: Array = self.state.edges[first : first + width]
        return edges

    def move_root(self, root: int) -> tuple[Array, Array]:
        """Keep what `root` reaches. Returns the old index of each spot, and the new of each old."""
        state, control = self.state, self.control
        order = np.empty(min(self.size, int(KEPT_PART * control["most_spots"])), np.int64)
        places = np.full(self.size, NOBODY)
        most_edges = int(KEPT_PART * control["most_edges"])
        kept, edge_count = self.kernels.reach(state, root, most_edges, order, places)
        # As large as they had to be for the last search, since the next will need about the same.
        spots = np.zeros(min(len(state.spots), kept + self.size), layout.SPOT)
        edges = np.zeros(min(len(state.edges), edge_count + control["edge_count"]), layout.EDGE)
        self.kernels.copy(state, order[:kept], places, spots, edges)
        self.state = state._replace(spots=spots, edges=edges)
        control["spot_count"], control["edge_count"] = kept, edge_count
        return order[:kept], places

    def nearest(self, most: int) -> Array:
        """The spots nearest to the root, which comes first."""
        order, places = np.empty(min(most, self.size), np.int64), np.full(self.size, NOBODY)
        return order[: self.kernels.reach(self.state, ROOT, 2**62, order, places)[0]]

    def owner(self, edge: int) -> int:
        """The spot that an edge starts from. This reads every spot."""
        spots = self.state.spots[: self.size]
        return int(((spots["first"] <= edge) & (edge < spots["first"] + spots["width"])).argmax())
