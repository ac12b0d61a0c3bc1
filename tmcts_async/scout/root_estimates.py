"""The scout's estimates: the root's values, its best move and the principal variation."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..engine.records import NOBODY, ROOT
from .lookahead import solve
from .positions import Positions
from .records import CHANCE

LONGEST_LINE = 40
FEWEST_VISITS = 4
"""The expected line ends before a move with fewer, unless that move is solved."""


@dataclass(frozen=True)
class RootEstimates:
    """What the scout makes of the root. Values are the first player's, or None if unknown."""

    value: float | None
    moves: list[float | None]
    leader: int
    """The ordinal of a root move."""


def root_estimates(positions: Positions, only: list[int] | None) -> RootEstimates:
    """Read the estimates from the graph. `only` keeps just the root moves of those ordinals."""
    graph = positions.graph
    nodes = graph.state.nodes
    children = graph.edges_of(ROOT)["child"]
    value, *moves = (
        None if math.isnan(v) else v for v in nodes["value"][[ROOT, *children]].tolist()
    )
    if only is not None:
        moves = [moves[ordinal] for ordinal in only]
        player = nodes["player"][ROOT]
        best = int(np.argmax([-2 if move is None else player * move for move in moves]))
        return RootEstimates(moves[best], moves, best)
    leader = graph.kernels.best_edge(graph.state, ROOT) - nodes["first"][ROOT] if moves else 0
    return RootEstimates(value, moves, int(leader))


def expected_line(positions: Positions, first_move: int) -> tuple[Any, ...]:
    """The principal variation, dice included, that starts with the root's move of that ordinal."""
    graph = positions.graph
    passed = {ROOT}
    node = ROOT
    line: list[Any] = []
    rules = positions.rules
    state = positions.state(ROOT)
    nodes = graph.state.nodes
    edges = graph.state.edges
    while nodes["width"][node] and len(line) < LONGEST_LINE:
        first = int(nodes["first"][node])
        edge = first + first_move if node == ROOT else graph.kernels.best_edge(graph.state, node)
        child = int(edges["child"][edge])
        solved = child != NOBODY and nodes["lower"][child] == nodes["upper"][child]
        tried = edges["count"][edge] >= FEWEST_VISITS or nodes["player"][node] == CHANCE
        if child == NOBODY or not (solved or tried or node == ROOT):
            return tuple(line)
        if not positions.fits(node, state):  # a mirror image names its moves otherwise
            return tuple(line)
        line.append(positions.actions(node)[edge - first])
        state = rules.play(state, line[-1])
        if child in passed:
            return tuple(line)
        passed.add(node := child)
    if nodes["width"][node] == 0 and nodes["distance"][node]:
        line += _finish(positions, state, *nodes[node][["value", "distance"]].item())
    return tuple(line)


def _finish(positions: Positions, state: Any, value: float, distance: int) -> list[Any]:
    """The last moves of a game, which the look-ahead found and the graph does not hold."""
    rules = positions.rules
    for action in rules.actions(state):
        child = rules.play(state, action)
        if (outcome := rules.outcome(child)) is not None:
            if (outcome, 1) == (value, distance):
                return [action]
        elif solve(rules, child, rules.turn(child), distance - 1) == (value, distance - 1):
            return [action, *_finish(positions, child, value, distance - 1)]
    return []
