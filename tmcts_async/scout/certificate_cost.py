"""Whether a certificate is within reach, by the scout's own figures. No evidence is looked at.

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
LUCK = 0.5
"""Standard errors by which each leaf may be better than it seems."""


class _Costs:
    """Values are times the player who is to be shown to get them."""

    def __init__(self, graph: Graph, level: float) -> None:
        self._graph, self._level = graph, level
        nodes = graph.state.nodes[max(graph.size - SAMPLE, 0) : graph.size]
        rewards = nodes["reward_sum"][nodes["samples"] == 1]
        self._quiet = float(np.mean(rewards * (1.0 - rewards))) if len(rewards) else 0.0
        """How far the rewards' variance falls short of a coin's."""

    def at_least(self, index: int, player: int, line: float, depth: int) -> float:
        """The rollouts to show that `player` gets `line` or more from a node."""
        ceiling = max(player, 0)
        if index == NOBODY:
            return self._leaf(ceiling, line, ceiling - 1)
        node = self._graph.state.nodes[index]
        sure, hoped = sorted((player * node["lower"], player * node["upper"]))
        if sure >= line or hoped < line:
            return 0.0 if sure >= line else math.inf
        if depth and node["width"] and node["player"] != CHANCE:
            children = self._graph.edges_of(index)["child"].tolist()
            costs = [self.at_least(child, player, line, depth - 1) for child in children]
            return min(costs) if node["player"] == player else sum(costs)
        value = player * node["value"] + LUCK / math.sqrt(node["visits"] + 1)
        return self._leaf(value if value < ceiling else ceiling, line, ceiling - 1)

    def _leaf(self, value: float, line: float, floor: float) -> float:
        if (gap := value - line) <= 0:
            return math.inf
        variance = max((value - floor) * (floor + 1 - value) - self._quiet, 0.0)
        return self._level * max(2 * variance / gap**2, (line - floor) / gap)


def rollouts_needed(
    graph: Graph, settings: Settings, depth: int, moves: list[int], leader: int, than: int
) -> float:
    """`moves` are the ordinals that the tree has; `leader` and `than` are among them."""
    root, slack, depth = graph.state.nodes[ROOT], settings.tolerance, min(depth, DEEPEST)
    player, level = int(root["player"]) or FIRST, -math.log(settings.delta)
    if settings.goal not in ("best-action", "better-action"):
        costs, valued = _Costs(graph, level), settings.threshold is None
        line = player * root["value"] if valued else (settings.threshold or 0.0) + min(player, 0)
        above = costs.at_least(ROOT, player, line - slack, depth)
        below = costs.at_least(ROOT, -player, -line - slack, depth)
        return above + below if valued else min(above, below)
    costs, children = _Costs(graph, level / 2), graph.edges_of(ROOT)["child"].tolist()

    def comparison(ahead: int, rivals: list[int], lead: float) -> float:
        """At the best of a few lines."""
        return min(
            costs.at_least(children[ahead], player, line, depth - 1)
            + sum(costs.at_least(children[r], -player, lead - line, depth - 1) for r in rivals)
            for line in _lines(graph, [children[move] for move in (ahead, *rivals)], player, lead)
        )

    if settings.margin is None:
        return comparison(leader, [move for move in moves if move != leader], -slack)
    others = [move for move in moves if move != than]
    better = math.inf if leader == than else comparison(leader, [than], settings.margin - slack)
    return min(better, comparison(than, others, -settings.margin - slack))


def _lines(graph: Graph, nodes: list[int], player: int, lead: float) -> list[float]:
    """For the first of these to be above, with the others `lead` below it."""
    ahead, *behind = (player * np.nan_to_num(graph.state.nodes["value"][nodes], nan=0.5)).tolist()
    low = min(max(behind, default=ahead - 1) + lead, ahead)
    return [low + part * (ahead - low) for part in (0.0, 0.3, 0.6, 1.0)]
