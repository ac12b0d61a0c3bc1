"""The states and actions behind the graph's spots. It serves the signals that need the rules."""

import abc
import itertools
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from ..engine.records import NOBODY, ROOT, Array
from ..tree.rules import Rules, read_weights
from .action_codes import Slots
from .graph import Graph
from .records import CHANCE, FIRST


class Positions(abc.ABC):
    def __init__(self, rules: Rules, graph: Graph, lookahead: int) -> None:
        self.rules, self.graph, self.lookahead = rules, graph, lookahead
        self.leftovers, self._slots = graph.leftovers, Slots()

    @abc.abstractmethod
    def stores(self) -> tuple[Any, ...]:
        """The large lists, dicts and arrays that it holds."""

    @abc.abstractmethod
    def state(self, spot: int) -> Any: ...

    @abc.abstractmethod
    def states(self, spots: Array) -> Sequence[Any]: ...

    @abc.abstractmethod
    def actions(self, spot: int) -> Sequence[Any]: ...

    @abc.abstractmethod
    def find(self, state: Any) -> int:
        """The spot with this state's key, if the game has keys and the graph has that one."""

    @abc.abstractmethod
    def take(self, out: Array, filled: int, pause_at: float) -> tuple[int, int, int, int]:
        """As `descent.take`, but with LIST and MAKE served."""

    @abc.abstractmethod
    def list_edges(self, spot: int, priors: Any = None) -> None:
        """Give a spot its edges. `priors` replace the game's own."""

    @abc.abstractmethod
    def make(self, spot: int, edge: int) -> None:
        """Play an edge's action, and lead the edge to the position that comes of it."""

    @abc.abstractmethod
    def locate(self, state: Any) -> int:
        """The spot of a new root, by its key, or else by equality near the old root."""

    @abc.abstractmethod
    def move_root(self, spot: int, state: Any, seconds: float | None = None) -> None:
        """Make `state` the root: the graph's `spot`, or its first. `seconds` is the time limit."""

    @abc.abstractmethod
    def rebuild(self, root: Any, ranks: Array | None) -> bool:
        """Make the states of a graph that was read from a file, and say whether they fit it."""

    def ranks(self) -> Array | None:
        """Each edge's place among its spot's actions by name, if playing could not tell that."""
        return None

    def fits(self, spot: int, state: Any) -> bool:
        """Whether a listed spot's edges are those of a state that has its key, in some order."""
        return True

    def action(self, spot: int, edge: int) -> Any:
        return self.actions(spot)[edge - self.graph.state.spots["first"][spot]]

    def after(self, spot: int, edge: int) -> Any:
        """The state that an edge leads to, whether or not the graph has made it."""
        return self.rules.play(self.state(spot), self.action(spot, edge))

    def path(self, spot: int) -> tuple[Any, ...]:
        """Actions that lead from the root to a spot."""
        actions = []
        while spot != ROOT:
            spot, edge = self.graph.state.spots[spot][["parent", "via"]].item()
            actions.append(self.action(spot, edge))
        return tuple(reversed(actions))

    def path_over(self, edge: int) -> tuple[Any, ...]:
        spot = self.graph.owner(edge)
        return (*self.path(spot), self.action(spot, edge))

    def _list(self, spot: int, state: Any, priors: Any) -> tuple[Any, ...]:
        rules = self.rules
        if rules.turn(state) is None:
            actions, priors = rules.chances(state)
        else:
            actions = rules.actions(state)
            priors = read_weights(priors, actions, state) or rules.priors(state, actions)
        self.graph.reserve(edges=len(actions))
        weights = np.ones(len(actions)) if priors is None else np.array(priors, float)
        self.graph.kernels.add_edges(self.graph.state, spot, weights)
        if len(self.graph.state.clues):
            self._give_slots(spot, actions)
        return actions

    def _give_slots(self, spot: int, actions: Sequence[Any]) -> None:
        state = self.graph.state
        first, player = state.spots[spot][["first", "player"]].item()
        if player != CHANCE:
            slots = self._slots.of(zip(itertools.repeat(int(player != FIRST)), actions))
            state.clues["slot"][first : first + len(slots)] = slots + 1
            self.graph.kernels.advise(state, spot)

    def note(self, flight: int, moves: Iterable[tuple[Any, Any]]) -> None:
        """Learn from the moves of a flight's playout."""
        graph, slots = self.graph, self._slots.of(moves)
        if len(graph.state.clues) == 0:
            graph.keep_clues()
        while (spot := graph.kernels.note(graph.state, flight, slots)) != NOBODY:
            self._give_slots(spot, self.actions(spot))
