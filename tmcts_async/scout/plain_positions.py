"""The graph's positions as Python objects, made by a game's plain methods."""

import functools
import time
import warnings
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from ..common.errors import brief
from ..engine.records import NOBODY, ROOT, Array
from ..identity.values import action_name, digest, equal
from ..tree.rules import Rules
from . import selection
from .graph import Graph
from .lookahead import solve
from .positions import Positions
from .records import CHANCE, FIRST, SECOND

PLAYERS = {0: FIRST, 1: SECOND, None: CHANCE}
NEAR = 20_000
"""Nodes nearest to the old root among which a new one is sought, in a game with no keys."""
KEPT_A_SECOND = 200_000
"""Nodes that tree reuse keeps for each second of a time limit. That takes about a fifth of it."""


@functools.lru_cache(maxsize=4096)
def _ranks(names: tuple[str, ...]) -> tuple[int, ...]:
    """Each name's place in sorted order."""
    return tuple(np.argsort(np.argsort(names, kind="stable")).tolist())


class PlainPositions(Positions):
    """Keeps each node's state, actions and key in lists, and expands by calling the game."""

    def __init__(self, rules: Rules, graph: Graph, lookahead: int) -> None:
        super().__init__(rules, graph, lookahead)
        self._states: list[Any] = []
        self._actions: list[tuple[Any, ...]] = []
        self._keys: list[Hashable] = []
        self._nodes: dict[Hashable, int] = {}
        """The transposition table."""
        self._has_warned = False
        self._rerooted = False
        """Whether a node's `parent` may be another than the one that its state came from."""
        self._root_digest = ""
        """The root's state is the user's own object, which they may change between searches."""

    def state(self, node: int) -> Any:
        return self._states[node]

    def states(self, nodes: Array) -> Sequence[Any]:
        return [self._states[node] for node in nodes.tolist()]

    def actions(self, node: int) -> Sequence[Any]:
        return self._actions[node]

    def find(self, state: Any) -> int:
        return self._nodes.get(self.rules.key(state), NOBODY) if self.rules.has_key else NOBODY

    def take(self, out: Array, filled: int, pause_at: float) -> tuple[int, int, int, int]:
        graph = self.graph
        take = self.graph.kernels.take
        while True:
            filled, signal, node, edge = take(graph.state, out, filled)
            if signal == selection.MAKE:
                self.make(node, edge)
            elif signal == selection.LIST:
                self.list_edges(node)
            else:
                return filled, signal, node, edge
            if time.perf_counter() > pause_at:
                return filled, selection.PAUSE, NOBODY, NOBODY

    def list_edges(self, node: int, priors: Any = None) -> None:
        listed = self._list(node, self._states[node], priors)
        self._actions[node] = self._actions[node] or listed

    def make(self, node: int, edge: int) -> None:
        self._add(self.after(node, edge), node, edge)

    def _add(self, state: Any, parent: int, edge: int) -> None:
        """Lead `edge` to the node of `state`, which is new unless it is a transposition."""
        rules = self.rules
        graph = self.graph
        key = rules.key(state) if rules.has_key else None
        if (known := self._nodes.get(key)) is not None:
            graph.kernels.link(graph.state, edge, known)
            return
        outcome = rules.outcome(state)
        turn = rules.turn(state) if outcome is None else 0
        solved = solve(rules, state, turn, self.lookahead) if outcome is None else (outcome, 0)
        value, distance = solved
        graph.kernels.add_node(graph.state, edge, parent, PLAYERS[turn], value, distance)
        self._keep(state, (), key)

    def _keep(self, state: Any, actions: tuple[Any, ...], key: Hashable) -> None:
        """Store what belongs to the next node."""
        if key is not None:
            self._nodes[key] = len(self._states)
        self._states.append(state)
        self._actions.append(actions)
        self._keys.append(key)

    def fits(self, node: int, state: Any) -> bool:
        rules = self.rules
        own = self._states[node]
        if not rules.has_key or own is state:
            return True
        actions = self._actions[node]
        children = self.graph.edges_of(node)["child"].tolist()
        if sorted(map(action_name, actions)) == sorted(
            map(action_name, rules.options(state))
        ) and all(
            child == NOBODY or rules.key(rules.play(state, action)) == self._keys[child]
            for action, child in zip(actions, children, strict=True)
        ):
            return True
        if self._has_warned:
            return False
        self._has_warned = True
        warnings.warn(
            f"the game's key() is the same for {brief(own)} and {brief(state)}, but their moves "
            "differ. Mirror images only cost the scout what it knows of their moves; any other "
            "such pair makes answers false. Give them different keys",
            RuntimeWarning,
            stacklevel=1,
        )
        return False

    def locate(self, state: Any) -> int:
        if self.rules.has_key or not self._states:
            return self.find(state)
        if digest(self._states[ROOT]) == self._root_digest and equal(self._states[ROOT], state):
            return ROOT
        near = self.graph.nearest(NEAR)[1:].tolist()
        return next((node for node in near if equal(self._states[node], state)), NOBODY)

    def move_root(self, node: int, state: Any, seconds: float | None = None) -> None:
        if node == NOBODY:
            self._add(state, NOBODY, NOBODY)
        elif node != ROOT:
            self._reroot(node, seconds)
        self._states[ROOT] = state
        if not self.rules.has_key:
            self._root_digest = digest(state)

    def _reroot(self, root: int, seconds: float | None) -> None:
        """Make a node the root, and drop what the graph does not keep."""
        order, places = self.graph.move_root(root, seconds, KEPT_A_SECOND)
        states, actions, keys, nodes = self.stores()
        self._states = []
        self._actions = []
        self._keys = []
        self._nodes = {}
        for old in order.tolist():
            self._keep(states[old], actions[old], keys[old])
        self.deferred_freeing.add(states, actions, keys, nodes)
        self._rerooted = True
        # If a cycle leads back to the old root, it stays, so it needs a state of our own.
        if (former := int(places[ROOT])) != NOBODY:
            parent, parent_edge = self.graph.state.nodes[former][["parent", "parent_edge"]].item()
            self._states[former] = self.after(parent, parent_edge)

    def stores(self) -> tuple[Any, ...]:
        return self._states, self._actions, self._keys, self._nodes

    def ranks(self) -> Array | None:
        if not (self._rerooted and self.rules.has_key):
            return None
        ranks = np.zeros(self.graph.control["edge_count"], np.int32)
        firsts = self.graph.state.nodes["first"][: self.graph.size].tolist()
        for first, actions in zip(firsts, self._actions, strict=True):
            if actions:
                ranks[first : first + len(actions)] = _ranks(tuple(map(action_name, actions)))
        return ranks

    def rebuild(self, root: Any, ranks: Array | None) -> bool:
        rules = self.rules
        nodes = self.graph.state.nodes[: self.graph.size]
        self._rerooted = ranks is not None
        for parent, parent_edge, first, width in nodes[
            ["parent", "parent_edge", "first", "width"]
        ].tolist():
            state = root if parent == NOBODY else self.after(parent, parent_edge)
            actions = rules.options(state) if width else ()
            if len(actions) != width:
                return False
            if ranks is not None and parent != NOBODY:
                by_name = sorted(actions, key=action_name)
                actions = tuple(by_name[rank] for rank in ranks[first : first + width].tolist())
            self._keep(state, actions, rules.key(state) if rules.has_key else None)
        self.move_root(ROOT, root)
        return True
