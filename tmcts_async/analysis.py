"""What a question costs when the leaves' means are known: the paper's lower bound and weights.

This is the characteristic time and the optimal allocation of fixed-confidence pure exploration. In
a tree the max-min problem needs no solver, as one pass from the leaves up gives it exactly.

Invariant: a leaf costs 1 / KL(mean, threshold). An inner node costs its cheapest child where one
child proves its answer, and the sum over its children where all are needed.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from .common.errors import InputError, brief, name_path
from .common.numbers import as_float
from .engine.divergences import divergence
from .families import Bounded, Family, Observed, scale_of
from .result.settings import Settings
from .tree.source import MAX_NODES
from .tree.tree import Tree, source_of

__all__ = ["Analysis", "analyse_tree"]

_divergence = divergence.py_func  # type: ignore[attr-defined]


@dataclass(frozen=True)
class Analysis:
    """The solution of the paper's max-min problem for one tree and threshold.

    Attributes:
        value: The root's minimax value.
        d_root: The evidence, in nats, that one rollout gives under the optimal allocation. It is 0
            at a tie, and infinite if exact leaves decide the question.
        weights: The optimal share of the rollouts for each leaf, by path. Leaves that get none are
            left out.
    """

    value: float
    d_root: float
    weights: dict[tuple[Any, ...], float] = field(repr=False)

    def lower_bound(self, delta: float = 0.05) -> float:
        """The expected rollouts that any correct method needs, as delta tends to 0.

        For bounded rewards it assumes that they are 0 or 1. Rewards of less variance can take
        fewer.

        Args:
            delta: The greatest probability of a wrong answer.

        Returns:
            ln(1 / delta) / d_root, which is infinite at a tie.

        Raises:
            InputError: `delta` is not strictly between 0 and 1.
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
    cost: float = 0.0
    """1 / d: the rollouts per nat that it takes to prove which side of the threshold it is on."""
    children: range = range(0)


def analyse_tree(
    tree: Tree,
    threshold: float,
    *,
    mean: Callable[[Any], float] = float,
    family: Family = Bounded(),  # noqa: B008
) -> Analysis:
    """Solve a tree whose leaves have known means, with no rollout.

    Args:
        tree: The tree, which is expanded in full.
        threshold: The value that the root is compared with.
        mean: Gives the true mean of a leaf's state. By default the state is the mean.
        family: The rewards' family. Bounded rewards are taken to be Bernoulli, the hardest case.

    Returns:
        The root's value, the rate at which evidence can grow, and the optimal allocation.

    Raises:
        InputError: The tree is too large, or the threshold or a leaf's mean does not fit the
            family, or the family is `Observed()`.
    """
    require_divergence(family)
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
            for action, handle, (height, value, *_) in zip(
                actions, handles, rows.tolist(), strict=True
            ):
                nodes.append(_Node(index, action, handle, int(height), value))
    for index in reversed(range(len(nodes))):
        node = nodes[index]
        if node.height:
            values = (nodes[child].value for child in node.children)
            node.value = max(values) if node.height > 0 else min(values)
            node.cost = sum(
                nodes[child].cost for child in _cheapest_children(nodes, node, threshold)
            )
        elif math.isnan(node.value):
            node.value = _leaf_mean(nodes, index, mean, family)
            node.value = 1.0 - node.value if source.flips else node.value
            node.cost = _leaf_cost(family, node.value, threshold)
    d_root = 1 / nodes[0].cost if nodes[0].cost else math.inf
    return Analysis(nodes[0].value, d_root, _weights(nodes, threshold))


def require_divergence(family: Family) -> None:
    if isinstance(family, Observed):
        raise InputError(
            "the lower bound needs the rewards' distribution, and Observed() states none; "
            "give a family such as Gaussian(sd) or Bounded(low, high)"
        )


def _leaf_cost(family: Family, mean: float, threshold: float) -> float:
    if mean == threshold:
        return math.inf
    scale = scale_of(family)
    try:
        rate: float = _divergence(scale.code, *map(scale.to_engine, (mean, threshold)))
    except (ZeroDivisionError, ValueError):  # one of them is at the end of the range
        return 0.0
    return 1 / rate if rate else math.inf


def _leaf_mean(nodes: list[_Node], index: int, mean: Callable[[Any], Any], family: Family) -> float:
    state = nodes[index].handle
    low, high = scale_of(family).range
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


def _cheapest_children(nodes: list[_Node], node: _Node, threshold: float) -> list[int]:
    """The children that the cheapest proof of a node's answer goes through."""
    wins = node.value >= threshold
    agreeing = [child for child in node.children if (nodes[child].value >= threshold) == wins]
    if wins == (node.height > 0):
        return [min(agreeing, key=lambda child: nodes[child].cost)]
    return agreeing


def _weights(nodes: list[_Node], threshold: float) -> dict[tuple[Any, ...], float]:
    reached = [0]
    for index in reached:
        if nodes[index].height:
            reached += _cheapest_children(nodes, nodes[index], threshold)
    costs = {i: nodes[i].cost for i in reached if not nodes[i].height and nodes[i].cost}
    if nodes[0].cost == math.inf:  # in the limit, the tied leaves take everything
        costs = {index: 1.0 for index, cost in costs.items() if cost == math.inf}
    total = sum(costs.values())
    return {_path(nodes, index): cost / total for index, cost in costs.items()}


def _path(nodes: list[_Node], index: int) -> tuple[Any, ...]:
    actions = []
    while index:
        actions.append(nodes[index].action)
        index = nodes[index].parent
    return tuple(reversed(actions))
