"""The peer: UCT with a solver's back-up, compiled for Connect Four and in Python for any game."""

import math
import random
from typing import Any

import numpy as np

from tmcts_adapters.connect4 import Position, rules
from tmcts_adapters.connect4.playouts import random_playout
from tmcts_async import compiled

_NODE = np.dtype(
    [(name, "i8") for name in ("cell", "first", "width", "visits")]
    + [("total", "f8"), ("exact", "f8")]
)
"""Scores are those of the player who made the move. `exact` is NaN until it is solved."""


@compiled
def _expand(nodes: Any, index: int, used: int, row: Any, cells: Any, after: Any) -> int:
    width = rules.actions(row, cells)
    np.random.shuffle(cells[:width])
    nodes[index].first = used
    nodes[index].width = width
    for ordinal in range(width):
        rules.play(row, cells[ordinal], after)
        child = nodes[used + ordinal]
        outcome = rules.outcome(after)
        child.cell = cells[ordinal]
        child.exact = abs(rules.turn(row) - outcome)
    return used + width


@compiled
def _select(nodes: Any, index: int, constant: float) -> int:
    node = nodes[index]
    best = 0
    top = -math.inf
    reach = constant * math.sqrt(math.log(node.visits + 1))
    for number in range(node.first, node.first + node.width):
        child = nodes[number]
        if not math.isnan(child.exact):
            score = 1e9 if child.exact == 1 else child.exact - (child.exact == 0)
        elif child.visits:
            score = child.total / child.visits + reach / math.sqrt(child.visits)
        else:
            score = 1e6
        if score > top:
            best = number
            top = score
    return best


@compiled
def _solve(nodes: Any, index: int) -> None:
    node = nodes[index]
    most = 0.0
    all_known = True
    for child in nodes[node.first : node.first + node.width]:
        all_known &= not math.isnan(child.exact)
        most = child.exact if child.exact > most else most
    if node.width and (all_known or most == 1):
        node.exact = 1 - most


@compiled
def _search(root: Any, rollouts: int, constant: float, seed: int) -> tuple[int, float]:
    np.random.seed(seed)
    nodes = np.zeros(7 * rollouts + 8, _NODE)
    used = 1
    paid = 0
    path = np.zeros(44, np.int64)
    cells = np.zeros(7, np.int64)
    row = root.copy()
    after = root.copy()
    nodes[0].exact = math.nan
    nodes[0].visits = 1
    for _ in range(4 * rollouts):  # a visit to a solved node costs no rollout
        if paid == rollouts or not math.isnan(nodes[0].exact):
            break
        index = 0
        depth = 0
        row[0] = root[0]
        row[1] = root[1]
        while nodes[index].visits and math.isnan(nodes[index].exact):
            if nodes[index].width == 0:
                used = _expand(nodes, index, used, row, cells, after)
            index = _select(nodes, index, constant)
            depth = depth + 1
            path[depth] = index
            rules.play(row, nodes[index].cell, row)
        reward = nodes[index].exact
        if math.isnan(reward):
            first_player = random_playout(row, np.random.randint(0, 2**53))
            reward = first_player if rules.turn(row) else 1 - first_player
            paid = paid + 1
        for level in range(depth, -1, -1):
            nodes[path[level]].visits += 1
            nodes[path[level]].total += reward
            _solve(nodes, path[level])
            reward = 1 - reward
    best = 1
    top = -math.inf
    for number in range(1, 1 + nodes[0].width):
        exact = nodes[number].exact
        score = 1e18 if exact == 1 else -1.0 if exact == 0 else float(nodes[number].visits)
        if not math.isnan(nodes[0].exact):
            score = exact
        if score > top:
            best = number
            top = score
    exact = nodes["exact"][best]
    mean = nodes["total"][best] / nodes["visits"][best]
    return nodes["cell"][best], mean if math.isnan(exact) else exact


def connect4(position: Position, rollouts: int, constant: float, seed: int) -> tuple[int, float]:
    """The column that UCT plays, and that move's value to the mover."""
    cell, value = _search(np.array(position, np.int64), rollouts, constant, seed)
    return (cell.bit_length() - 1) // 7 + 1, value


class _Node:
    """Scores are the first player's."""

    __slots__ = ("children", "exact", "state", "total", "turn", "untried", "visits")

    def __init__(self, game: Any, state: Any) -> None:
        self.state = state
        self.exact = game.outcome(state)
        self.total = 0.0
        self.visits = 0
        self.turn = game.turn(state) if self.exact is None else None
        self.children: dict[Any, _Node] = {}
        self.untried: list[Any] | None = None

    def step(self, game: Any, constant: float, rng: random.Random) -> "_Node":
        if self.turn is None:
            [action] = rng.choices(*zip(*game.chances(self.state), strict=True))
        else:
            if self.untried is None:
                self.untried = list(game.actions(self.state))
                rng.shuffle(self.untried)
            if not self.untried:
                reach = constant * math.sqrt(math.log(self.visits))
                sign = 1 - 2 * self.turn
                return max(
                    self.children.values(),
                    key=lambda c: (
                        sign * c.total / c.visits + reach / math.sqrt(c.visits)
                        if c.exact is None
                        else sign * c.exact
                    ),
                )
            action = self.untried.pop()
        if action not in self.children:
            self.children[action] = _Node(game, game.play(self.state, action))
        return self.children[action]

    def solve(self, child: "_Node") -> None:
        if child.exact is not None and self.turn is not None:
            known = [other.exact for other in self.children.values() if other.exact is not None]
            if child.exact == 1 - self.turn or (
                not self.untried and len(known) == len(self.children)
            ):
                self.exact = (min if self.turn else max)(known)


def plain(game: Any, state: Any, playout: Any, rollouts: int, constant: float, seed: int) -> Any:
    """The action that UCT plays."""
    root = _Node(game, state)
    rng = random.Random(seed)
    paid = 0
    root.visits = 1
    for _ in range(4 * rollouts):
        if paid == rollouts or root.exact is not None:
            break
        path = [root]
        while path[-1].exact is None and (path[-1].visits or path[-1].turn is None):
            path.append(path[-1].step(game, constant, rng))
        reward = path[-1].exact
        if reward is None:
            reward = playout(path[-1].state, rng.getrandbits(53))
            paid = paid + 1
        for node, child in zip(path[::-1], [path[-1], *path[:0:-1]], strict=True):
            node.visits = node.visits + 1
            node.total = node.total + reward
            if child is not node:
                node.solve(child)

    def standing(action: Any) -> float:
        child = root.children[action]
        return child.visits if root.exact is None else child.exact == root.exact

    return max(root.children, key=standing)
