"""The graph's positions as Python objects, made by a game's plain methods."""

import time
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from ..engine.layout import NOBODY, ROOT, Array
from ..tree.identity import digest, equal
from ..tree.rules import Rules
from . import descent
from .graph import Graph
from .layout import CHANCE, FIRST, SECOND
from .lookahead import solve
from .positions import Positions

PLAYERS = {0: FIRST, 1: SECOND, None: CHANCE}
NEAR = 20_000
"""Spots nearest to the old root among which a new one is sought, in a game with no keys."""


class PlainPositions(Positions):
    def __init__(self, rules: Rules, graph: Graph, lookahead: int) -> None:
        super().__init__(rules, graph, lookahead)
        self._states: list[Any] = []
        self._actions: list[tuple[Any, ...]] = []
        self._spots: dict[Hashable, int] = {}
        self._root_digest = ""
        """The root's state is the user's own object, which they may change between searches."""

    def state(self, spot: int) -> Any:
        return self._states[spot]

    def states(self, spots: Array) -> Sequence[Any]:
        return [self._states[spot] for spot in spots.tolist()]

    def actions(self, spot: int) -> Sequence[Any]:
        return self._actions[spot]

    def find(self, state: Any) -> int:
        return self._spots.get(self.rules.key(state), NOBODY) if self.rules.has_key else NOBODY

    def take(self, out: Array, filled: int, pause_at: float) -> tuple[int, int, int, int]:
        graph, take = self.graph, self.graph.kernels.take
        while True:
            filled, signal, spot, edge = take(graph.state, out, filled)
            if signal == descent.MAKE:
                self.make(spot, edge)
            elif signal == descent.LIST:
                self.list_edges(spot)
            else:
                return filled, signal, spot, edge
            if time.perf_counter() > pause_at:
                return filled, descent.PAUSE, NOBODY, NOBODY

    def list_edges(self, spot: int, priors: Sequence[float] | None = None) -> None:
        self._actions[spot] = self._list(spot, self._states[spot], priors)

    def make(self, spot: int, edge: int) -> None:
        self._add(self.after(spot, edge), spot, edge)

    def _add(self, state: Any, parent: int, edge: int) -> None:
        rules, graph = self.rules, self.graph
        key = rules.key(state) if rules.has_key else None
        if (known := self._spots.get(key)) is not None:
            graph.kernels.link(graph.state, edge, known)
            return
        outcome = rules.outcome(state)
        turn = rules.turn(state) if outcome is None else 0
        solved = solve(rules, state, turn, self.lookahead) if outcome is None else (outcome, 0)
        value, distance = solved
        spot = graph.kernels.add_spot(graph.state, edge, parent, PLAYERS[turn], value, distance)
        self._states.append(state)
        self._actions.append(())
        if key is not None:
            self._spots[key] = spot

    def locate(self, state: Any) -> int:
        if self.rules.has_key or not self._states:
            return self.find(state)
        if digest(self._states[ROOT]) == self._root_digest and equal(self._states[ROOT], state):
            return ROOT
        near = self.graph.nearest(NEAR)[1:].tolist()
        return next((spot for spot in near if equal(self._states[spot], state)), NOBODY)

    def move_root(self, spot: int, state: Any) -> None:
        if spot == NOBODY:
            self._add(state, NOBODY, NOBODY)
        elif spot != ROOT:
            self._renew_root()
            order, places = (array.tolist() for array in self.graph.move_root(spot))
            self._states = [self._states[old] for old in order]
            self._actions = [self._actions[old] for old in order]
            self._spots = {k: places[old] for k, old in self._spots.items() if places[old] >= 0}
        else:
            self._states[ROOT] = state
        if not self.rules.has_key:
            self._root_digest = digest(self._states[ROOT])

    def _renew_root(self) -> None:
        """If a cycle leads back to the old root, it stays, so it needs a state of our own."""
        edges = self.graph.state.edges[: self.graph.control["edge_count"]]
        for edge in np.flatnonzero(edges["child"] == ROOT).tolist() if self._spots else ():
            if (spot := self.graph.owner(edge)) != ROOT:
                self._states[ROOT] = self.after(spot, edge)
                return

    def rebuild(self, root: Any) -> bool:
        rules, spots = self.rules, self.graph.state.spots[: self.graph.size]
        for parent, via, width in spots[["parent", "via", "width"]].tolist():
            state = root if parent == NOBODY else self.after(parent, via)
            actions = rules.options(state) if width else ()
            if len(actions) != width:
                return False
            if rules.has_key:
                self._spots[rules.key(state)] = len(self._states)
            self._states.append(state)
            self._actions.append(actions)
        self.move_root(ROOT, root)
        return True
