"""The game's side of the graph: each node's state and actions, and the transposition table."""

import abc
import itertools
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from ..engine.records import NOBODY, ROOT, Array
from ..tree.rules import Rules, read_weights
from .action_codes import ActionSlots
from .graph import Graph
from .records import CHANCE, FIRST


class Positions(abc.ABC):
    """Expands the graph by the game's rules, and maps nodes and edges to states and actions."""

    def __init__(self, rules: Rules, graph: Graph, lookahead: int) -> None:
        self.rules = rules
        self.graph = graph
        self.lookahead = lookahead
        self.deferred_freeing = graph.deferred_freeing
        self._slots = ActionSlots()

    @abc.abstractmethod
    def stores(self) -> tuple[Any, ...]:
        """The large lists, dicts and arrays that it holds."""

    @abc.abstractmethod
    def state(self, node: int) -> Any:
        """A node's game state."""

    @abc.abstractmethod
    def states(self, nodes: Array) -> Sequence[Any]:
        """The game states of these nodes."""

    @abc.abstractmethod
    def actions(self, node: int) -> Sequence[Any]:
        """The actions of a node that has edges, in the order of those."""

    @abc.abstractmethod
    def find(self, state: Any) -> int:
        """The node with this state's key, if the game has keys and the graph has that one."""

    @abc.abstractmethod
    def take(self, out: Array, filled: int, pause_at: float) -> tuple[int, int, int, int]:
        """As `selection.take`, but it does the expansions that LIST and MAKE ask for."""

    @abc.abstractmethod
    def list_edges(self, node: int, priors: Any = None) -> None:
        """Give a node its edges. `priors` replace the game's own."""

    @abc.abstractmethod
    def make(self, node: int, edge: int) -> None:
        """Play an edge's action, and lead the edge to the position that comes of it."""

    @abc.abstractmethod
    def locate(self, state: Any) -> int:
        """The node of a new root, by its key, or else by equality near the old root."""

    @abc.abstractmethod
    def move_root(self, node: int, state: Any, seconds: float | None = None) -> None:
        """Make `state` the root. `node` is its node, or NOBODY if the graph is empty.

        `seconds` is the search's time limit, which bounds how much is kept.
        """

    @abc.abstractmethod
    def rebuild(self, root: Any, ranks: Array | None) -> bool:
        """Make the states of a graph that was read from a file, and say whether they fit it."""

    def ranks(self) -> Array | None:
        """Each edge's place among its node's actions sorted by name, for a checkpoint.

        It is None if playing from the root would list the actions in the same order again.
        """
        return None

    def fits(self, node: int, state: Any) -> bool:
        """Whether a listed node's edges are those of a state that has its key, in some order."""
        return True

    def action(self, node: int, edge: int) -> Any:
        """The action of one of a node's edges."""
        return self.actions(node)[edge - self.graph.state.nodes["first"][node]]

    def after(self, node: int, edge: int) -> Any:
        """The state that an edge leads to, whether or not the graph has made it."""
        return self.rules.play(self.state(node), self.action(node, edge))

    def path(self, node: int) -> tuple[Any, ...]:
        """Actions that lead from the root to a node."""
        actions = []
        while node != ROOT:
            node, edge = self.graph.state.nodes[node][["parent", "parent_edge"]].item()
            actions.append(self.action(node, edge))
        return tuple(reversed(actions))

    def path_over(self, edge: int) -> tuple[Any, ...]:
        """Actions that lead from the root along an edge."""
        node = self.graph.owner(edge)
        return (*self.path(node), self.action(node, edge))

    def _list(self, node: int, state: Any, priors: Any) -> tuple[Any, ...]:
        """Give a node its edges, and return their actions."""
        rules = self.rules
        if rules.turn(state) is None:
            actions, priors = rules.chances(state)
        else:
            actions = rules.actions(state)
            priors = read_weights(priors, actions, state) or rules.priors(state, actions)
        self.graph.reserve(edges=len(actions))
        weights = np.ones(len(actions)) if priors is None else np.array(priors, float)
        self.graph.kernels.add_edges(self.graph.state, node, weights)
        if len(self.graph.state.rave):
            self._give_slots(node, actions)
        return actions

    def _give_slots(self, node: int, actions: Sequence[Any]) -> None:
        """Tell a node's RAVE statistics which actions they are about."""
        state = self.graph.state
        first, player = state.nodes[node][["first", "player"]].item()
        if player != CHANCE:
            slots = self._slots.of(zip(itertools.repeat(int(player != FIRST)), actions))
            state.rave["slot"][first : first + len(slots)] = slots + 1
            self.graph.kernels.refresh_rave(state, node)

    def update_rave(self, rollout: int, moves: Iterable[tuple[Any, Any]]) -> None:
        """Update RAVE with the (player, action) pairs of a pending rollout's playout."""
        graph = self.graph
        slots = self._slots.of(moves)
        if len(graph.state.rave) == 0:
            graph.reserve_rave()
        while (node := graph.kernels.update_rave(graph.state, rollout, slots)) != NOBODY:
            self._give_slots(node, self.actions(node))
