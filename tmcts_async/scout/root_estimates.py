"""What the scout thinks, read out of the graph: values, a leading move and the line it expects."""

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
    """Values are the first player's, or None where nothing is known."""

    value: float | None
    moves: list[float | None]
    leader: int
    """The ordinal of a root move."""


def root_estimates(positions: Positions, only: list[int] | None) -> RootEstimates:
    """`only` keeps the root moves of those ordinals."""
    graph = positions.graph
    nodes, children = graph.state.nodes, graph.edges_of(ROOT)["child"]
    value, *moves = (
        None if math.isnan(v) else v for v in nodes["value"][[ROOT, *children]].tolist()
    )
    if only is not None:
        moves, player = [moves[ordinal] for ordinal in only], nodes["player"][ROOT]
        best = int(np.argmax([-2 if move is None else player * move for move in moves]))
        return RootEstimates(moves[best], moves, best)
    leader = graph.kernels.best_edge(graph.state, ROOT) - nodes["first"][ROOT] if moves else 0
    return RootEstimates(value, moves, int(leader))


def expected_line(positions: Positions, first_move: int) -> tuple[Any, ...]:
    """The actions, dice among them, that follow the root's move of that ordinal."""
    graph, passed, node = positions.graph, {ROOT}, ROOT
    line: list[Any] = []
    rules, state = positions.rules, positions.state(ROOT)
    nodes, edges = graph.state.nodes, graph.state.edges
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
