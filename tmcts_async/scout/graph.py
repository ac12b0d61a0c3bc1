"""The graph as Python sees it: it owns the arrays, grows them, and calls the kernels."""

import functools
from typing import Any

import numpy as np

from ..common.rave import KEPT_TOTALS
from ..engine.engine import resized
from ..engine.records import NOBODY, ROOT, Array
from ..jit.calling import address, entry
from . import backup, expansion, final_move, pending, rave, records, replay, selection, tree_reuse
from .deferred_freeing import DeferredFreeing
from .records import State

EDGES_A_POSITION = 16
"""With the limit on positions, this gives the limit on edges."""
GROWTH = 6
"""Pages that are never written take no memory, so arrays grow in few, large steps."""
NODES_A_ROLLOUT = 1.5
"""For sizing a new graph. Solved nodes and chance nodes need no rollout."""
MOST_EXPECTED = 1_000_000
"""A larger quota of rollouts says little of where a search will end, so it reserves nothing."""
KEPT_PART = 0.75
"""The part of each limit that a new root may keep, so that there is room to grow."""
FEWEST_KEPT = 1000
"""Nodes that a new root may keep, however short the time limit."""


def _blank_state() -> State:
    return State(
        control=np.zeros(1, records.CONTROL),
        nodes=np.zeros(64, records.NODE),
        edges=np.zeros(64, records.EDGE),
        steps=np.zeros(64, records.STEP),
        rollouts=np.zeros(64, records.PENDING_ROLLOUT),
        spent=np.zeros(64, np.int64),
        rave=np.zeros(0, records.RAVE),
        action_totals=np.zeros(0, records.ACTION_TOTAL),
    )


EXAMPLE = _blank_state()
_WHOLE = np.zeros(1, np.int64)
_REAL = np.zeros(1)
_OUT = np.zeros((3, 2), np.int64)
_PLACES = np.zeros(1, np.int32)


class _Kernels:
    """The compiled entry points, each loaded when it is first used.

    The arguments given here are examples, which only fix the types.
    """

    take = entry(selection.take, EXAMPLE, _OUT, 0)
    take_at = address(selection.take, EXAMPLE, _OUT, 0)
    give = entry(pending.give, EXAMPLE, _WHOLE, _REAL)
    seed_of = entry(pending.seed_of, EXAMPLE, 0)
    wind_up = entry(pending.wind_up, EXAMPLE)
    add_node = entry(expansion.add_node, EXAMPLE, 0, 0, 0, 0.0, 0)
    link = entry(expansion.link, EXAMPLE, 0, 0)
    add_edges = entry(expansion.add_edges, EXAMPLE, 0, _REAL)
    back_up = entry(backup.back_up, EXAMPLE, 0)
    back_up_at = address(backup.back_up, EXAMPLE, 0)
    best_edge = entry(final_move.best_edge, EXAMPLE, 0)
    update_rave = entry(rave.update, EXAMPLE, 0, _WHOLE)
    refresh_rave = entry(rave.refresh, EXAMPLE, 0)
    replay = entry(replay.replay, EXAMPLE, _WHOLE, np.zeros(1, np.uint64), _WHOLE, _WHOLE, _REAL)
    reachable = entry(tree_reuse.reachable, EXAMPLE, 0, 0, 0, _WHOLE, _PLACES)
    copy = entry(
        tree_reuse.copy, EXAMPLE, _WHOLE, _PLACES, EXAMPLE.nodes, EXAMPLE.edges, EXAMPLE.rave
    )


kernels = _Kernels()


@functools.cache
def load() -> None:
    """Load what every scout needs, at a time of the caller's choosing."""
    for name in (
        "back_up",
        "take",
        "give",
        "wind_up",
        "add_edges",
        "best_edge",
        "replay",
        "reachable",
        "copy",
    ):
        getattr(kernels, name)


class Graph:
    """The search graph's storage. It knows nothing of the game, and starts with no nodes."""

    def __init__(self, most_positions: int) -> None:
        self.kernels = kernels
        self.state = _blank_state()
        self.control = self.state.control[0]
        self.deferred_freeing = DeferredFreeing()
        self.control["back_up"] = kernels.back_up_at
        self.control["most_nodes"] = most_positions
        self.control["most_edges"] = EDGES_A_POSITION * most_positions

    @property
    def size(self) -> int:
        """The number of nodes."""
        return int(self.control["node_count"])

    def begin(self, moves: int, **settings: Any) -> None:
        """Start a search from a root with so many moves. `settings` are fields of `CONTROL`."""
        control = self.control
        for name in ("step_count", "rollout_count", "issued", "applied", "idle"):
            control[name] = 0
        for name in ("free_step", "free_rollout", "head", "at"):
            control[name] = NOBODY
        for name, value in settings.items():
            control[name] = value
        control["era"] += 1
        self.state = self.state._replace(spent=np.zeros(moves, np.int64))

    def reserve(self, **wanted: int) -> None:
        """Make room for so many more nodes, edges, steps or rollouts."""
        for name, more in wanted.items():
            array = getattr(self.state, name)
            needed = self.control[f"{name[:-1]}_count"] + more
            if needed > len(array):
                limit = self.control[f"most_{name}"] if name in ("nodes", "edges") else 2 * needed
                grown = resized(array, max(needed, min(GROWTH * len(array), limit)), growth=1)
                self.state = self.state._replace(**{name: grown})
        if 0 < len(self.state.rave) < len(self.state.edges):
            self.reserve_rave()

    def expect(self, rollouts: int, moves: int) -> None:
        """Give a new graph its room at once, which spares the copying as it grows."""
        if self.state.nodes["visits"][ROOT] == 0 and rollouts <= MOST_EXPECTED:
            nodes = min(NODES_A_ROLLOUT * rollouts, self.control["most_nodes"] - self.size)
            self.reserve(nodes=int(nodes), edges=int(nodes) * min(moves, EDGES_A_POSITION))

    def reserve_rave(self) -> None:
        """Allocate a RAVE statistic for each edge that there is room for."""
        state = self.state
        action_totals = (
            state.action_totals
            if len(state.action_totals)
            else np.zeros(2 * records.CODES + 3, records.ACTION_TOTAL)
        )
        room = resized(state.rave, len(state.edges), growth=1)
        self.state = state._replace(rave=room, action_totals=action_totals)

    def edges_of(self, node: int) -> Array:
        """A view of a node's edges, which is empty until they are listed."""
        first, width = self.state.nodes[node][["first", "width"]].item()
        edges: Array = self.state.edges[first : first + width]
        return edges

    def move_root(self, root: int, seconds: float | None, rate: int) -> tuple[Array, Array]:
        """Keep what `root` reaches. Returns the old index of each node, and the new of each old.

        Under a time limit it keeps `rate` nodes for each second at most, the most visited first.
        """
        state = self.state
        control = self.control
        most = int(KEPT_PART * control["most_nodes"])
        if seconds is not None:
            most = min(most, int(min(rate * seconds, most)) + FEWEST_KEPT)
        below = min(self.size, int(state.nodes["visits"][root]))
        fewest_visits = 2 * max(below // most - 1, 0)  # about `most` edges have had so many
        order = np.empty(min(self.size, most), np.int64)
        places = np.full(self.size, NOBODY, "i4")
        most_edges = int(KEPT_PART * control["most_edges"])
        kept, edge_count = self.kernels.reachable(
            state, root, most_edges, fewest_visits, order, places
        )
        # As large as they had to be for the last search, since the next will need about the same.
        nodes = np.zeros(min(len(state.nodes), kept + min(self.size, 2 * most)), records.NODE)
        room = min(control["edge_count"], 2 * most * EDGES_A_POSITION)
        edges = np.zeros(min(len(state.edges), edge_count + room), records.EDGE)
        self.deferred_freeing.add(state.nodes, state.edges, state.rave)
        kept_rave = np.zeros(max(len(edges), 1) if len(state.rave) else 0, records.RAVE)
        self.kernels.copy(state, order[:kept], places, nodes, edges, kept_rave)
        self.state = state._replace(nodes=nodes, edges=edges, rave=kept_rave)
        for name in ("count", "total"):
            state.action_totals[name] *= KEPT_TOTALS
        control["node_count"] = kept
        control["edge_count"] = edge_count
        return order[:kept], places

    def nearest(self, most: int) -> Array:
        """Up to `most` nodes, breadth first from the root."""
        order = np.empty(min(most, self.size), np.int64)
        places = np.full(self.size, NOBODY, "i4")
        return order[: self.kernels.reachable(self.state, ROOT, 2**62, 0, order, places)[0]]

    def owner(self, edge: int) -> int:
        """The node that an edge starts from. This reads every node."""
        nodes = self.state.nodes[: self.size]
        return int(((nodes["first"] <= edge) & (edge < nodes["first"] + nodes["width"])).argmax())
