"""Expansion of the certified tree inside a kernel, for a game with compiled rules.

Invariant: each expansion is exactly the one that `ExpandedTree` would make, so a search gives the
same result with compiled rules as without.
"""

import math
from collections.abc import Sequence
from typing import Any

import numba
import numpy as np

from ..common.pace import Pace
from ..engine import dispatch
from ..engine import engine as engine_module
from ..engine.engine import Engine, resized
from ..engine.records import NOBODY, PROOF, Array, State, record
from ..engine.structure import first_child
from ..jit.calling import call_for_int, caller, entry
from ..jit.compiling import inlined, kernel
from ..result.settings import Settings
from ..tree import state_table
from ..tree.compiled import CompiledRules, Rows
from ..tree.game import PRIOR_TRUST, GameSource
from ..tree.source import MAX_NODES, Children, Expandable
from ..tree.state_table import StateTable, actions_of, enter, outcome_of, play_into, turn_of, weigh
from .expansion import ExpandedTree, Expansion

SHALLOWEST = 4
"""A tree of less depth has too few nodes to repay the compiling. This is a judgement."""

_TASK = record(
    take="i8",  # addresses
    attach="i8",
    player="i8",
    merges="?",
    met_chance="?",
    expansions="i8",
    size="i8",  # nodes made here
)
_EXPANSION = record(parent="i8", first="i8", width="i8")
_call_take = caller(numba.types.UniTuple(numba.int64, 3))  # type: ignore[no-untyped-call]


@inlined
def _describe(table: StateTable, task: Any, row: Array, height: int, child: Array) -> bool:
    """Fill in a child's height and value. False if the value needs `mirrored`'s care."""
    score = outcome_of(table, row)
    turn = turn_of(table, row) if math.isnan(score) and height else NOBODY
    task.met_chance |= turn < 0 and math.isnan(score) and height > 0
    child[0] = 0 if turn < 0 else height if turn == task.player else -height
    child[1] = 1.0 - score if task.player else score
    return not (task.player and score * 1024.0 % 1.0 > 0.0)


@inlined
def _expand(
    state: State, table: StateTable, task: Any, node: int, children: Array, twins: Array
) -> tuple[int, int]:
    """The first child and their count, which is 0 if Python must do it."""
    row = table.rows[node]
    height = state.nodes[node].height - 1
    count = actions_of(table, row, 0)
    first = first_child(state.control[0].node_count, count)
    has_priors = weigh(table, row, count)
    for ordinal in range(count):
        play_into(table, row, table.moves[0, ordinal], table.rows[first + ordinal])
        if not _describe(table, task, table.rows[first + ordinal], height, children[ordinal]):
            return first, 0
        trusted = PRIOR_TRUST * table.weights[ordinal] + (1 - PRIOR_TRUST) * (1.0 / count)
        children[ordinal, 2] = trusted if has_priors else 1.0 / count
    for ordinal in range(count):
        sampled = children[ordinal, 0] == 0 and math.isnan(children[ordinal, 1])
        twins[ordinal] = enter(table, first + ordinal) if sampled and task.merges else NOBODY
    call_for_int(task.attach, (state, node, children[:count], twins))
    return first, count


@kernel
def _take_many(
    state: State,
    table: StateTable,
    tasks: Array,
    expansions: Array,
    children: Array,
    twins: Array,
    out: Array,
    filled: int,
    work: int,
) -> tuple[int, int, int]:
    """As `dispatch.take_many`, serving up to `work` expansions. Room for those has been made."""
    task = tasks[0]
    while filled < out.shape[1]:
        number, leaf, seed = _call_take(task.take, (state, out.shape[1] - filled))
        if number >= 0:
            out[0, filled] = number
            out[1, filled] = leaf
            out[2, filled] = seed
            filled += 1
            continue
        if number != dispatch.EXPAND or work == 0:
            return filled, dispatch.AGAIN if number == dispatch.EXPAND else number, leaf
        first, width = _expand(state, table, task, leaf, children, twins)
        if width == 0:
            return filled, number, leaf
        expansion = expansions[task.expansions]
        expansion.parent = leaf
        expansion.first = first
        expansion.width = width
        task.expansions = task.expansions + 1
        task.size = task.size + width
        work = work - 1
    return filled, 0, NOBODY


class _Kernels:
    take_many = entry(
        _take_many,
        *(
            engine_module.EXAMPLE,
            state_table.EXAMPLE,
            np.zeros(1, _TASK),
            np.zeros(1, _EXPANSION),
            np.zeros((2, 3)),
        ),
        *(np.zeros(1, np.int64), np.zeros((3, 2), np.int64), 0, 0),
    )


kernels = _Kernels()


class _Actions(Sequence[Any]):
    """An expansion's plain actions, listed when first looked at."""

    def __init__(self, source: GameSource, state: Rows, width: int) -> None:
        self._source = source
        self._state = state
        self._width = width
        self._listed: tuple[Any, ...] = ()

    def __len__(self) -> int:
        return self._width

    def __iter__(self) -> Any:
        self._listed = self._listed or self._source.rules.actions(self._state[0])
        return iter(self._listed)

    def __getitem__(self, index: Any) -> Any:
        return tuple(self)[index]


class CompiledExpandedTree(ExpandedTree):
    """An expanded tree whose states are rows of a compiled table.

    Python still expands the root, and any node that is needed for a single rollout.
    """

    def __init__(
        self, source: GameSource, engine: Engine, settings: Settings, saved_rows: Array | None
    ) -> None:
        self._game = source
        self._compiled: CompiledRules = source.rules.compiled
        self._table = state_table.blank_table(self._compiled)
        self._pace = Pace()
        self._tasks = np.zeros(1, _TASK)
        self._log = np.zeros(0, _EXPANSION)
        self._task = self._tasks[0]
        most = self._compiled.most_actions
        self._task["take"] = engine_module.kernels.take_at
        self._task["attach"] = engine_module.kernels.attach_at
        self._task["player"] = source.flips
        self._task["merges"] = engine.question.merges
        self._scratch = np.zeros((most, 3)), np.zeros(most, np.int64)
        super().__init__(source, engine, settings, saved_rows)

    @property
    def expansions(self) -> list[Expansion]:
        for parent, first, width in self._log[: self._task["expansions"]].tolist():
            state = Rows(self._compiled, self._table.rows[parent : parent + 1].copy())
            self._expansions.append(
                Expansion(parent, first, _Actions(self._game, state, width), None)
            )
        self._task["expansions"] = 0
        return self._expansions

    @property
    def size(self) -> int:
        return self._size + int(self._task["size"])

    def handle(self, node: int) -> Any:
        return self._compiled.decode(self._table.rows[node].tolist())

    def states(self, leaves: Array) -> Sequence[Any]:
        return Rows(self._compiled, self._table.rows.take(leaves, axis=0))

    def all_rows(self) -> Array:
        for number, expansion in enumerate(expansions := self.expansions):
            if expansion.rows is None:
                made = self._game.expand(
                    self.handle(expansion.parent), self._engine.height(expansion.parent)
                )
                expansions[number] = expansion._replace(rows=made.rows)
        return super().all_rows()

    def _make_room(self, expansions: int) -> None:
        self._engine.reserve(expansions * max(self._compiled.most_actions, 2))
        if len(self._table.rows) < len(self._engine.state.nodes):
            self._table = state_table.with_room(self._table, 2 * len(self._engine.state.nodes))
        if self._task["expansions"] + expansions > len(self._log):
            self._log = resized(self._log, self._task["expansions"] + expansions, growth=2)

    def take_many(self, out: Array, filled: int) -> tuple[int, int, int]:
        if self.size >= MAX_NODES or self._engine.question.method != PROOF:
            return super().take_many(out, filled)
        self._make_room(self._pace.work)
        stores = self._engine.state, self._table, self._tasks, self._log, *self._scratch
        taken: tuple[int, int, int] = kernels.take_many(*stores, out, filled, self._pace.start())
        _, signal, _ = taken
        self._pace.stop(used_up=signal == dispatch.AGAIN)
        self._game.met_chance |= bool(self._task["met_chance"])
        return taken

    def _place(self, node: int, first: int, children: Children) -> Array | None:
        self._make_room(1)
        made = self._compiled.rows(children.handles)
        self._table.rows[first : first + len(made)] = made
        twins = np.full(len(made), NOBODY)
        sampled = (children.rows[:, 0] == 0) & np.isnan(children.rows[:, 1])
        for ordinal in np.flatnonzero(sampled & self._task["merges"]).tolist():
            twins[ordinal] = state_table.look_up(self._table, made[ordinal])
            state_table.kernels.enter_all(self._table, np.array([first + ordinal]))
        return twins


def expands_compiled(tree: Expandable) -> bool:
    return isinstance(tree, GameSource) and bool(tree.rules.compiled) and tree.depth >= SHALLOWEST


def expanded_tree(
    tree: Expandable, engine: Engine, settings: Settings, saved_rows: Array | None
) -> ExpandedTree:
    if isinstance(tree, GameSource) and expands_compiled(tree):
        return CompiledExpandedTree(tree, engine, settings, saved_rows)
    return ExpandedTree(tree, engine, settings, saved_rows)
