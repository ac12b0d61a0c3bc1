"""Trees given whole, as nested dictionaries and lists."""

import functools
import hashlib
import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..common.errors import InputError, brief, name_path
from ..common.numbers import finite
from ..families import Family, scale_of
from ..identity import legacy
from ..identity.games import NAMING, digest_for
from ..identity.objects import attributes
from ..identity.values import text_of
from .source import MAX_DEPTH, MAX_NODES, Children, Source


@dataclass(eq=False, repr=False)
class _Inner:
    """An inner node. `children` is set once all below it has been read."""

    data: object
    maximises: bool
    actions: Sequence[Any]
    unread: Sequence[Any]
    handles: list[Any] = field(default_factory=list)
    rows: list[tuple[int, float]] = field(default_factory=list)
    size: int = 1
    row: tuple[int, float] = (0, math.nan)
    children: Children | None = None


def _read_node(data: object) -> _Inner | float | None:
    """An inner node, an exact leaf's value, or None for a sampled leaf."""
    if type(data) is float or not isinstance(data, Mapping):
        return None
    if len(data) == 1 and "value" in data:
        return finite("an exact value", data["value"])
    for key in ("max", "min"):
        if key not in data:
            continue
        below = data[key]
        if isinstance(below, np.ndarray):
            below = below.tolist()
        if isinstance(below, Mapping | list | tuple):
            if len(data) > 1:
                raise InputError(f'an inner node has "{key}" alone, not {brief(list(data))}')
            if not below:
                raise InputError(f'"{key}" is empty; an inner node needs a child')
            if isinstance(below, Mapping):
                return _Inner(data, key == "max", tuple(below), tuple(below.values()))
            return _Inner(data, key == "max", range(len(below)), below)
        if len(data) == 1:
            raise InputError(f'"{key}" must hold a list or an object, not {brief(below)}')
    return None


class NestedSource(Source):
    """The tree of `Tree.from_dict`, read and checked in full when it is made."""

    def __init__(self, data: object) -> None:
        if data is None or (isinstance(data, Mapping | list | tuple | str) and not data):
            raise InputError(f'the tree is empty ({data!r}); a small one is {{"max": [0.4, 0.7]}}')
        self._exact: set[float] = set()
        self._names: dict[int, str] = {}
        top = _Inner(None, True, (None,), (data,))
        self._read(top)
        self.root = top.handles[0]
        self.root_row = top.rows[0]
        self._size = top.size - 1

    def _read(self, top: _Inner) -> None:
        stack = [top]
        finished: dict[int, _Inner] = {}  # a subtree that appears twice is read once
        while stack:
            parent = stack[-1]
            if len(parent.handles) == len(parent.actions):
                finished[id(parent.data)] = self._finish(stack.pop())
                continue
            data = parent.unread[len(parent.handles)]
            try:
                node = finished[id(data)] if id(data) in finished else _read_node(data)
            except InputError as error:
                path = [above.actions[len(above.handles)] for above in stack[1:]]
                raise InputError(f"at {name_path(path)}: {error}") from None
            if not isinstance(node, _Inner):
                self._add(parent, data, (0, math.nan if node is None else node), 1)
            elif len(stack) + abs(node.row[0]) - bool(node.children) > MAX_DEPTH:
                raise InputError(f"the tree is over {MAX_DEPTH:,} levels deep, or contains itself")
            elif node.children:
                self._add(parent, node, node.row, node.size)
            else:
                stack.append(node)

    def _add(self, parent: _Inner, handle: Any, row: tuple[int, float], size: int) -> None:
        parent.handles.append(handle)
        parent.rows.append(row)
        parent.size += size
        if parent.size + len(parent.actions) - len(parent.handles) > MAX_NODES + 1:
            raise InputError(f"the tree has more than {MAX_NODES:,} nodes")
        if not math.isnan(row[1]):
            self._exact.add(row[1])

    @staticmethod
    def _finish(node: _Inner) -> _Inner:
        share = 1.0 / len(node.rows)
        height = 1 + max(abs(row[0]) for row in node.rows)
        node.row = (height if node.maximises else -height, math.nan)
        rows = np.array([(*row, share) for row in node.rows])
        node.children = Children(node.actions, node.handles, rows)
        return node

    def expand(self, handle: Any, height: int) -> Children:
        children: Children = handle.children
        return children

    def walk(self) -> Iterator[tuple[list[Any], Any, tuple[int, float]]]:
        """Every node's path, handle and row, parents first. The path's list is reused."""
        path: list[Any] = []
        stack = [(0, None, self.root, self.root_row)]
        while stack:
            depth, action, handle, row = stack.pop()
            path[max(depth - 1, 0) :] = [action] if depth else []
            yield path, handle, row
            if row[0]:
                below = zip(handle.actions, handle.handles, handle.rows, strict=True)
                stack += reversed([(depth + 1, *child) for child in below])

    def check_family(self, family: Family) -> None:
        scale = scale_of(family)
        values = sorted(self._exact)
        low, high = scale.range
        if values and (values[0] < low or values[-1] > high):
            for path, _, (_, value) in self.walk():
                if value < low or value > high:
                    raise InputError(
                        f"the exact leaf {name_path(path)} is worth {value:g}, outside the "
                        f"rewards' range of {low:g} to {high:g}"
                    )

        for smaller, larger in itertools.pairwise(values):
            apart = not math.isclose(smaller, larger, rel_tol=1e-12)
            if apart and scale.to_engine(smaller) == scale.to_engine(larger):
                raise InputError(
                    f"on the scale of {family}, the exact values {smaller!r} and {larger!r} "
                    "cannot be told apart; use a family that fits them more closely"
                )

    def estimate_size(self) -> float:
        return self._size

    def name(self, version: int) -> str:
        if version not in self._names:
            write = functools.partial(legacy.text_of, whole=version > 1)
            summary = hashlib.sha256()
            for path, handle, (height, value) in self.walk():
                content = height or (handle if math.isnan(value) else ["exact", value])
                text = (text_of if version >= NAMING else write)((len(path), path[-1:], content))
                summary.update(text.encode(errors="replace"))
            self._names[version] = f"tree {summary.hexdigest()[:16]}"
        return self._names[version]

    def traits(self, version: int) -> dict[str, str]:
        """What a leaf's own repr may leave out."""
        leaves = (h for _, h, row in self.walk() if not row[0] and not isinstance(h, float | dict))
        return {"leaves": digest_for(version)([attributes(leaf) for leaf in leaves])}
