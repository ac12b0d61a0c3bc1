"""Estimating how many rollouts a certificate would take, from the scout's values.

The cost is summed over an AND/OR proof tree, with a Bernstein-style sample size at each leaf.
It only decides when scouting ends, and looks at no evidence.
Every estimate here errs towards few rollouts, so that no certificate is given up lightly.
"""

import math

import numpy as np

from ..engine.records import NOBODY, ROOT
from ..result.settings import Settings
from .graph import Graph
from .records import CHANCE, FIRST

DEEPEST = 2
"""Levels of the proof that are counted."""
SAMPLE = 2000
"""How many of the latest nodes the rewards' variance is estimated from."""
OPTIMISM = 0.5
"""A leaf may be better than it seems by this over the square root of its visits.

That is one standard error of a fair coin's mean. It is a judgement, with no recorded fit.
"""


class _CostModel:
    """The rollouts that it takes to prove a bound on a node, where `level` is ln(1 / delta).

    Values are times the player who is to be shown to get them.
    """

    def __init__(self, graph: Graph, level: float) -> None:
        self._graph = graph
        self._level = level
        nodes = graph.state.nodes[max(graph.size - SAMPLE, 0) : graph.size]
        rewards = nodes["reward_sum"][nodes["samples"] == 1]
        self._variance_deficit = float(np.mean(rewards * (1.0 - rewards))) if len(rewards) else 0.0
        """How far the rewards' variance falls short of a coin's."""

    def at_least(self, index: int, player: int, threshold: float, depth: int) -> float:
        """The rollouts to show that `player` gets `threshold` or more from a node."""
        ceiling = max(player, 0)
        if index == NOBODY:
            return self._leaf(ceiling, threshold, ceiling - 1)
        node = self._graph.state.nodes[index]
        lower, upper = sorted((player * node["lower"], player * node["upper"]))
        if lower >= threshold or upper < threshold:
            return 0.0 if lower >= threshold else math.inf
        if depth and node["width"] and node["player"] != CHANCE:
            children = self._graph.edges_of(index)["child"].tolist()
            costs = [self.at_least(child, player, threshold, depth - 1) for child in children]
            return min(costs) if node["player"] == player else sum(costs)
        value = player * node["value"] + OPTIMISM / math.sqrt(node["visits"] + 1)
        return self._leaf(value if value < ceiling else ceiling, threshold, ceiling - 1)

    def _leaf(self, value: float, threshold: float, floor: float) -> float:
        """The rollouts to show that a mean of `value` is above `threshold`; `floor` is a loss."""
        if (gap := value - threshold) <= 0:
            return math.inf
        variance = max((value - floor) * (floor + 1 - value) - self._variance_deficit, 0.0)
        return self._level * max(2 * variance / gap**2, (threshold - floor) / gap)


def rollouts_needed(
    graph: Graph, settings: Settings, depth: int, moves: list[int], leader: int, than: int
) -> float:
    """About how many rollouts would certify the question in `settings`.

    `moves` are the ordinals of the root moves in question. `leader` and `than` are among them.
    """
    root = graph.state.nodes[ROOT]
    slack = settings.tolerance
    depth = min(depth, DEEPEST)
    player = int(root["player"]) or FIRST
    level = -math.log(settings.delta)
    if settings.goal not in ("best-action", "better-action"):
        costs = _CostModel(graph, level)
        valued = settings.threshold is None
        threshold = (
            player * root["value"] if valued else (settings.threshold or 0.0) + min(player, 0)
        )
        above = costs.at_least(ROOT, player, threshold - slack, depth)
        below = costs.at_least(ROOT, -player, -threshold - slack, depth)
        return above + below if valued else min(above, below)
    costs = _CostModel(graph, level / 2)
    children = graph.edges_of(ROOT)["child"].tolist()

    def comparison(ahead: int, rivals: list[int], lead: float) -> float:
        """The cost of showing that `ahead` beats all `rivals` by `lead`, at the best threshold."""
        return min(
            costs.at_least(children[ahead], player, threshold, depth - 1)
            + sum(costs.at_least(children[r], -player, lead - threshold, depth - 1) for r in rivals)
            for threshold in _thresholds(
                graph, [children[move] for move in (ahead, *rivals)], player, lead
            )
        )

    if settings.margin is None:
        return comparison(leader, [move for move in moves if move != leader], -slack)
    others = [move for move in moves if move != than]
    better = math.inf if leader == than else comparison(leader, [than], settings.margin - slack)
    return min(better, comparison(than, others, -settings.margin - slack))


def _thresholds(graph: Graph, nodes: list[int], player: int, lead: float) -> list[float]:
    """Thresholds for the first of `nodes` to be above, with the others `lead` below them."""
    ahead, *behind = (player * np.nan_to_num(graph.state.nodes["value"][nodes], nan=0.5)).tolist()
    low = min(max(behind, default=ahead - 1) + lead, ahead)
    return [low + part * (ahead - low) for part in (0.0, 0.3, 0.6, 1.0)]
