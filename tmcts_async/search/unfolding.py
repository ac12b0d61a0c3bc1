"""The part of a tree that a search has reached: the states and actions behind engine indices."""

import bisect
import hashlib
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..common.errors import InputError
from ..engine.core import Engine
from ..engine.layout import ROOT, Array
from ..families import scale_of
from ..result.settings import Settings
from ..tree.identity import action_name
from ..tree.source import Children, Unfoldable


class Brood(NamedTuple):
    """The children of one expanded node, which the engine keeps side by side."""

    parent: int
    first: int
    actions: Sequence[Any]
    rows: Array


class Unfolding:
    def __init__(
        self,
        source: Unfoldable,
        engine: Engine,
        settings: Settings,
        saved_rows: Array | None = None,
    ) -> None:
        self._source, self._engine, self._threshold = source, engine, settings.threshold
        self._scale = scale = scale_of(settings.family)
        self._rescales = (scale.origin, scale.unit) != (0.0, 1.0)
        self.handles: list[Any] = [source.root]
        """By engine index."""
        self.broods: list[Brood] = []
        """In order of expansion, and so of index."""
        self.size = 1
        self._actions_seen, self._broods_seen = hashlib.sha256(), 0
        self._saved_rows = saved_rows
        height, value = source.root_row
        self.root_is_leaf = height == 0
        if self.root_is_leaf:  # the engine's root must be an inner node, so lend it one
            self._attach(ROOT, Children((None,), (source.root,), np.array([[0, value, 1.0]])))
        else:
            self._attach(ROOT, source.expand(source.root, abs(height)))

    def expand(self, node: int) -> None:
        height = self._engine.height(node)
        self._attach(node, self._source.expand(self.handles[node], height))

    def _attach(self, node: int, children: Children) -> None:
        if self._saved_rows is not None and len(self._saved_rows):
            children = self._as_saved(children, self._saved_rows)
        actions, handles, rows = children
        if self._rescales or (self._source.flips and np.fmax.reduce(rows[:, 1]) >= 0):
            rows = rows.copy()
            rows[:, 1] = self._exact_values(rows[:, 1])
        first = self._engine.attach(node, rows)
        self.handles += [None] * (first - len(self.handles))
        self.handles += handles
        self.handles[node] = None
        self.broods.append(Brood(node, first, actions, children.rows))
        self.size += len(actions)

    def _exact_values(self, values: Array) -> Array:
        """In engine units. No rounding of ours may take one across the threshold."""
        scaled: Array = self._scale.to_engine(values)
        line = self._engine.question.threshold
        if self._threshold is None:
            return scaled
        if self._source.flips:  # 1 - x is only as exact as a number near 1
            scaled[np.abs(values - line) < 2.0**-52] = line
        else:
            scaled[(values < self._threshold) & (scaled >= line)] = np.nextafter(line, -np.inf)
        return scaled

    def _as_saved(self, children: Children, saved: Array) -> Children:
        """Keep a checkpoint's shares of delta: they were fixed before its leaves were sampled."""
        rows, self._saved_rows = saved[: len(children.rows)], saved[len(children.rows) :]
        now = children.rows[:, :2]
        # Version 1 has the second player's outcomes rounded to 15 places.
        rounding = 1e-15 * self._source.flips
        if len(rows) != len(now) or not np.allclose(rows[:, :2], now, 0, rounding, equal_nan=True):
            raise InputError("its tree has other moves or outcomes")
        renewed = children.rows.copy()
        renewed[:, 2] = rows[:, 2]
        return children._replace(rows=renewed)

    def actions_digest(self) -> str:
        """Stands for every action so far, in order: results belong to actions by their place."""
        for brood in self.broods[self._broods_seen :]:
            names = "\0".join(map(action_name, brood.actions)) + "\n"
            self._actions_seen.update(names.encode(errors="replace"))
        self._broods_seen = len(self.broods)
        return self._actions_seen.hexdigest()

    def states(self, leaves: Array) -> list[Any]:
        """Each leaf's state. Long batches come in runs of one leaf, looked up once."""
        if len(leaves) < 512:
            return [self.handles[leaf] for leaf in leaves.tolist()]
        starts = np.flatnonzero(np.diff(leaves, prepend=-1))
        found = map(self.handles.__getitem__, leaves[starts].tolist())
        once = np.fromiter(found, object, len(starts))
        states: list[Any] = once.repeat(np.diff(starts, append=len(leaves))).tolist()
        return states

    def path(self, node: int) -> tuple[Any, ...]:
        """The actions from the root to a node."""
        actions = []
        while node != ROOT and not self.root_is_leaf:
            brood = self.broods[bisect.bisect(self.broods, node, key=lambda b: b.first) - 1]
            actions.append(brood.actions[node - brood.first])
            node = brood.parent
        return tuple(reversed(actions))
