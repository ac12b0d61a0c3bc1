"""What a question costs when the leaves' means are known: the paper's lower bound and weights."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from .common.errors import InputError, brief, name_path
from .common.numbers import as_float
from .engine.divergences import divergence
from .families import Bounded, Family, scale_of
from .result.settings import Settings
from .tree.source import MAX_NODES
from .tree.tree import Tree, source_of

__all__ = ["Analysis", "analyse_tree"]

_divergence = divergence.py_func  # type: ignore[attr-defined]


@dataclass(frozen=True)
class Analysis:
    """The solution of the paper's max-min problem for one tree and threshold."""

    value: float
    """The root's minimax value."""
    d_root: float
    """Evidence a rollout under the best allocation: 0 at a tie, infinite if exact leaves decide."""
    weights: dict[tuple[Any, ...], float] = field(repr=False)
    """The best share of rollouts for each leaf, by path. Leaves that get none are left out."""

    def lower_bound(self, delta: float = 0.05) -> float:
        """ln(1/delta) / d_root: the mean rollouts that any correct method needs as delta falls.

        For bounded rewards that is so if they are 0 or 1. Quieter ones can take fewer.
        """
        Settings(threshold=0, delta=delta)
        return -math.log(delta) / self.d_root if self.d_root else math.inf


@dataclass
class _Node:
    parent: int
    action: Any
    handle: Any
    height: int
    value: float
    need: float = 0.0
    """1 / d, for the answer that this node's own value gives."""
    children: range = range(0)


def analyse_tree(
    tree: Tree,
    threshold: float,
    *,
    mean: Callable[[Any], float] = float,
    family: Family = Bounded(),  # noqa: B008
) -> Analysis:
    """Solve a tree whose leaves have known means: `mean(state)`, by default the state itself.

    Bounded rewards are taken to be Bernoulli, the hardest case.
    """
    threshold = Settings(threshold=threshold, family=family).threshold or 0.0
    source = source_of(tree)
    source.check_family(family)
    if source.estimate_size() > MAX_NODES:
        raise InputError(f"the whole tree would have more than {MAX_NODES:,} nodes")
    nodes = [_Node(-1, None, source.root, *source.root_row)]
    for index, node in enumerate(nodes):
        if node.height:
            actions, handles, rows = source.expand(node.handle, abs(node.height))
            node.children = range(len(nodes), len(nodes) + len(actions))
            for action, handle, row in zip(actions, handles, rows.tolist(), strict=True):
                nodes.append(_Node(index, action, handle, int(row[0]), row[1]))
    for index in reversed(range(len(nodes))):
        node = nodes[index]
        if node.height:
            values = (nodes[child].value for child in node.children)
            node.value = max(values) if node.height > 0 else min(values)
            node.need = sum(nodes[child].need for child in _needed(nodes, node, threshold))
        elif math.isnan(node.value):
            node.value = _leaf_mean(nodes, index, mean, family)
            node.value = 1.0 - node.value if source.flips else node.value
            node.need = _need(family, node.value, threshold)
    d_root = 1 / nodes[0].need if nodes[0].need else math.inf
    return Analysis(nodes[0].value, d_root, _weights(nodes, threshold))


def _need(family: Family, mean: float, threshold: float) -> float:
    if mean == threshold:
        return math.inf
    scale = scale_of(family)
    try:
        rate: float = _divergence(scale.code, *map(scale.to_engine, (mean, threshold)))
    except (ZeroDivisionError, ValueError):  # one of them is at the end of the range
        return 0.0
    return 1 / rate if rate else math.inf


def _leaf_mean(nodes: list[_Node], index: int, mean: Callable[[Any], Any], family: Family) -> float:
    state, (low, high) = nodes[index].handle, scale_of(family).range
    try:
        value = as_float(mean(state))
    except (TypeError, ValueError):
        value = math.nan
    if not (low <= value <= high and math.isfinite(value)):
        raise InputError(
            f"the leaf {name_path(_path(nodes, index))}, {brief(state)}, has no mean that fits "
            f"{family}; pass mean= or family="
        )
    return value


def _needed(nodes: list[_Node], node: _Node, threshold: float) -> list[int]:
    """The children that the cheapest proof of a node's answer goes through."""
    wins = node.value >= threshold
    agreeing = [child for child in node.children if (nodes[child].value >= threshold) == wins]
    if wins == (node.height > 0):
        return [min(agreeing, key=lambda child: nodes[child].need)]
    return agreeing


def _weights(nodes: list[_Node], threshold: float) -> dict[tuple[Any, ...], float]:
    reached = [0]
    for index in reached:
        if nodes[index].height:
            reached += _needed(nodes, nodes[index], threshold)
    needs = {i: nodes[i].need for i in reached if not nodes[i].height and nodes[i].need}
    if nodes[0].need == math.inf:  # in the limit, the tied leaves take everything
        needs = {index: 1.0 for index, need in needs.items() if need == math.inf}
    total = sum(needs.values())
    return {_path(nodes, index): need / total for index, need in needs.items()}


def _path(nodes: list[_Node], index: int) -> tuple[Any, ...]:
    actions = []
    while index:
        actions.append(nodes[index].action)
        index = nodes[index].parent
    return tuple(reversed(actions))
