"""The graph's positions as rows of integers, made by a game's compiled rules."""

import functools
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..common.pace import Pace
from ..engine.records import NOBODY, ROOT, Array
from ..jit.calling import entry
from ..tree import state_table
from ..tree.compiled import CompiledRules, Rows
from ..tree.rules import Rules
from . import compiled_expansion, graph, selection
from .graph import Graph
from .plain_positions import PlainPositions
from .positions import Positions

KEPT_A_SECOND = 500_000
"""Nodes that tree reuse keeps for each second of a time limit. That takes about a fifth of it."""


class _Kernels:
    add = entry(compiled_expansion.add, graph.EXAMPLE, state_table.EXAMPLE, 0, 0, 0)
    take = entry(
        compiled_expansion.take,
        graph.EXAMPLE,
        state_table.EXAMPLE,
        0,
        np.zeros((3, 2), np.int64),
        0,
        0,
        0,
    )


kernels = _Kernels()


@functools.cache
def load(rules: CompiledRules) -> None:
    """Load the kernels that these rules need, at a time of the caller's choosing."""
    state_table.blank_table(rules)
    for owner, name in (
        (kernels, "take"),
        (kernels, "add"),
        (state_table.kernels, "enter_all"),
        (state_table.kernels, "bucket_of"),
    ):
        getattr(owner, name)


class CompiledPositions(Positions):
    """Keeps each node's state as a row of a hash table, which is also the transposition table."""

    def __init__(self, rules: Rules, graph: Graph, lookahead: int) -> None:
        super().__init__(rules, graph, lookahead)
        self._compiled: CompiledRules = rules.compiled
        self._table = state_table.blank_table(self._compiled)
        self._pace = Pace()

    @property
    def _roomy_table(self) -> state_table.StateTable:
        """The table, grown to a row for each node that the graph has room for."""
        self._table = state_table.with_room(self._table, len(self.graph.state.nodes))
        return self._table

    def state(self, node: int) -> Any:
        return self._compiled.decode(self._table.rows[node].tolist())

    def states(self, nodes: Array) -> Sequence[Any]:
        return Rows(self._compiled, self._table.rows.take(nodes, axis=0))

    def actions(self, node: int) -> Sequence[Any]:
        return self.rules.options(self.state(node))

    def find(self, state: Any) -> int:
        return state_table.look_up(self._table, self._compiled.rows([state])[0])

    def locate(self, state: Any) -> int:
        return self.find(state)

    def take(self, out: Array, filled: int, pause_at: float) -> tuple[int, int, int, int]:
        self.graph.reserve(edges=self._compiled.most_actions)
        state = self.graph.state
        table = self._roomy_table
        select = graph.kernels.take_at
        limits = self.lookahead, self._pace.start()
        taken: tuple[int, int, int, int] = kernels.take(state, table, select, out, filled, *limits)
        self._pace.stop(used_up=taken[1] == selection.PAUSE)
        return taken

    def list_edges(self, node: int, priors: Any = None) -> None:
        self._list(node, self.state(node), priors)

    def make(self, node: int, edge: int) -> None:
        kernels.add(self.graph.state, self._roomy_table, node, edge, self.lookahead)

    def move_root(self, node: int, state: Any, seconds: float | None = None) -> None:
        if node == NOBODY:
            self._roomy_table.rows[ROOT] = self._compiled.rows([state])[0]
            self.make(NOBODY, NOBODY)
        elif node != ROOT:
            order, _ = self.graph.move_root(node, seconds, KEPT_A_SECOND)
            self.deferred_freeing.add(*self.stores())
            self._keep(self._table.rows[order])

    def stores(self) -> tuple[Any, ...]:
        return self._table.rows, self._table.buckets

    def _keep(self, kept: Array) -> None:
        """Replace the table by one that holds just these rows."""
        capacity = len(self.graph.state.nodes)
        self._table = state_table.rehashed(self._table, kept, capacity, np.arange(len(kept)))

    def rebuild(self, root: Any, ranks: Array | None) -> bool:
        plain = PlainPositions(self.rules, self.graph, self.lookahead)
        if not plain.rebuild(root, ranks):
            return False
        self._keep(self._compiled.rows(plain.states(np.arange(self.graph.size))))
        return True
