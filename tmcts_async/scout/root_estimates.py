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


def outlook(positions: Positions, only: list[int] | None) -> RootEstimates:
    """`only` keeps the root moves of those ordinals."""
    graph = positions.graph
    spots, children = graph.state.spots, graph.edges_of(ROOT)["child"]
    value, *moves = (
        None if math.isnan(v) else v for v in spots["value"][[ROOT, *children]].tolist()
    )
    if only is not None:
        moves, player = [moves[ordinal] for ordinal in only], spots["player"][ROOT]
        best = int(np.argmax([-2 if move is None else player * move for move in moves]))
        return RootEstimates(moves[best], moves, best)
    leader = graph.kernels.best_edge(graph.state, ROOT) - spots["first"][ROOT] if moves else 0
    return RootEstimates(value, moves, int(leader))


def expected_line(positions: Positions, first_move: int) -> tuple[Any, ...]:
    """The actions, dice among them, that follow the root's move of that ordinal."""
    graph, passed, spot = positions.graph, {ROOT}, ROOT
    line: list[Any] = []
    rules, state = positions.rules, positions.state(ROOT)
    spots, edges = graph.state.spots, graph.state.edges
    while spots["width"][spot] and len(line) < LONGEST_LINE:
        first = int(spots["first"][spot])
        edge = first + first_move if spot == ROOT else graph.kernels.best_edge(graph.state, spot)
        child = int(edges["child"][edge])
        solved = child != NOBODY and spots["least"][child] == spots["most"][child]
        tried = edges["count"][edge] >= FEWEST_VISITS or spots["player"][spot] == CHANCE
        if child == NOBODY or not (solved or tried or spot == ROOT):
            return tuple(line)
        if not positions.fits(spot, state):  # a mirror image names its moves otherwise
            return tuple(line)
        line.append(positions.actions(spot)[edge - first])
        state = rules.play(state, line[-1])
        if child in passed:
            return tuple(line)
        passed.add(spot := child)
    if spots["width"][spot] == 0 and spots["distance"][spot]:
        line += _finish(positions, state, *spots[spot][["value", "distance"]].item())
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
