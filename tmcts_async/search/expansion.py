"""Expansion of the certified tree, which is lazy: a node is expanded when the engine asks.

The engine knows nodes only by index. This module keeps the state and action behind each index.

Invariant: a node's children, and their shares of delta, are fixed before any of them is sampled.
"""

import bisect
import hashlib
from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..common.errors import InputError
from ..engine import structure
from ..engine.engine import Engine, kernels
from ..engine.records import NOBODY, ROOT, Array
from ..identity.values import action_name
from ..result.settings import Settings, evidence_scale
from ..tree.rules import snap_mirrored
from ..tree.source import Children, Expandable


def first_child(records: int, children: int) -> int:
    place: int = structure.first_child.py_func(records, children)  # type: ignore[attr-defined]
    return place


class Expansion(NamedTuple):
    """The children of one expanded node, which the engine keeps side by side."""

    parent: int
    first: int
    actions: Sequence[Any]
    rows: Array | None
    """None if compiled rules made them."""


class ExpandedTree:
    """The part of the user's tree that a search has reached."""

    def __init__(
        self,
        source: Expandable,
        engine: Engine,
        settings: Settings,
        saved_rows: Array | None = None,
    ) -> None:
        self._source = source
        self._engine = engine
        self._threshold = settings.threshold
        self._scale = scale = evidence_scale(settings)
        self._rescales = (scale.origin, scale.unit) != (0.0, 1.0)
        self._handles: list[Any] = [source.root]
        """The source's handle for each unexpanded node, by engine index."""
        self._expansions: list[Expansion] = []
        self._leaves: dict[Hashable, int] = {}
        """The first leaf of each position."""
        self._size = 1
        self._actions_seen = hashlib.sha256()
        self._expansions_hashed = 0
        self._saved_rows = saved_rows
        height = source.root_row[0]
        self.root_is_leaf = height == 0
        if self.root_is_leaf:  # the engine's root must be an inner node, so lend it one
            row = np.array([[*source.root_row, 1.0, *source.root_bounds]])
            self._attach(ROOT, Children((None,), (source.root,), row))
        else:
            self._attach(ROOT, source.expand(source.root, abs(height)))

    @property
    def expansions(self) -> list[Expansion]:
        """In order of expansion, and so of index."""
        return self._expansions

    @property
    def size(self) -> int:
        return self._size

    def handle(self, node: int) -> Any:
        return self._handles[node]

    def take_many(self, out: Array, filled: int) -> tuple[int, int, int]:
        taken: tuple[int, int, int] = kernels.take_many(self._engine.state, out, filled)
        return taken

    def expand(self, node: int) -> None:
        height = self._engine.height(node)
        self._attach(node, self._source.expand(self.handle(node), height))

    def _attach(self, node: int, children: Children) -> None:
        if self._saved_rows is not None and len(self._saved_rows):
            children = self._as_saved(children, self._saved_rows)
        actions, _, rows = children
        if self._rescales or (self._source.flips and np.fmax.reduce(rows[:, 1]) >= 0):
            rows = rows.copy()
            rows[:, 1] = self._exact_values(rows[:, 1])
        first = first_child(self._engine.records, len(actions))
        self._engine.attach(node, rows, self._place(node, first, children))
        self.expansions.append(Expansion(node, first, actions, children.rows))
        self._size += len(actions)

    def _place(self, node: int, first: int, children: Children) -> Array | None:
        """Keep the children's handles. If leaves merge, returns each one's transposition."""
        self._handles += [None] * (first - len(self._handles))
        self._handles += children.handles
        self._handles[node] = None
        height = self._engine.height(node) * (1 if self._engine.maximises(node) else -1)
        keys = self._source.keys(children, height) if self._engine.question.merges else None
        if keys is None:
            return None
        twins = np.full(len(keys), NOBODY)
        for index, key in enumerate(keys, first):
            if key is not None and (twin := self._leaves.setdefault(key, index)) != index:
                twins[index - first] = twin
        return twins

    def _exact_values(self, values: Array) -> Array:
        """Exact values in engine units. Rounding must not take one across the threshold."""
        scaled: Array = self._scale.to_engine(values)
        threshold = self._engine.question.threshold
        if self._threshold is None:
            return scaled
        if self._source.flips:  # a game, so its values are not rescaled
            snap_mirrored(scaled, threshold)
        else:
            scaled[(values < self._threshold) & (scaled >= threshold)] = np.nextafter(
                threshold, -np.inf
            )
        return scaled

    def _as_saved(self, children: Children, saved: Array) -> Children:
        """Keep a checkpoint's shares of delta: they were fixed before its leaves were sampled."""
        rows = saved[: len(children.rows)]
        self._saved_rows = saved[len(children.rows) :]
        now = children.rows[:, :2]
        # Version 1 has the second player's outcomes rounded to 15 places.
        rounding = 1e-15 * self._source.flips
        if len(rows) != len(now) or not np.allclose(rows[:, :2], now, 0, rounding, equal_nan=True):
            raise InputError("its tree has other moves or outcomes")
        renewed = children.rows.copy()
        renewed[:, 2] = rows[:, 2]
        return children._replace(rows=renewed)

    def all_rows(self) -> Array:
        return np.concatenate([np.asarray(expansion.rows) for expansion in self.expansions])

    def actions_digest(self) -> str:
        """A digest of all actions so far, in order, since saved results refer to them by index."""
        for expansion in self.expansions[self._expansions_hashed :]:
            names = "\0".join(map(action_name, expansion.actions)) + "\n"
            self._actions_seen.update(names.encode(errors="replace"))
        self._expansions_hashed = len(self.expansions)
        return self._actions_seen.hexdigest()

    def states(self, leaves: Array) -> Sequence[Any]:
        """Each leaf's state. Long batches come in runs of one leaf, looked up once."""
        if len(leaves) < 512:
            return [self._handles[leaf] for leaf in leaves.tolist()]
        starts = np.flatnonzero(np.diff(leaves, prepend=-1))
        found = map(self._handles.__getitem__, leaves[starts].tolist())
        once = np.fromiter(found, object, len(starts))
        states: list[Any] = once.repeat(np.diff(starts, append=len(leaves))).tolist()
        return states

    def path(self, node: int) -> tuple[Any, ...]:
        """The actions from the root to a node."""
        actions = []
        while node != ROOT and not self.root_is_leaf:
            expansion = self.expansions[
                bisect.bisect(self.expansions, node, key=lambda one: one.first) - 1
            ]
            actions.append(expansion.actions[node - expansion.first])
            node = expansion.parent
        return tuple(reversed(actions))
