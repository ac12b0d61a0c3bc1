"""Random games on small graphs, with cycles, dice and transpositions, as plain and compiled rules.

A state is a node and an order, 1 or -1, in which it lists its actions. A key leaves the order out.
"""

import math
import random
from typing import NamedTuple

import numpy as np

from tmcts_async import CompiledRules, compiled

START = (0, 1)
WIDEST = 4


class Node(NamedTuple):
    turn: int | None
    outcome: float | None
    children: list[int]
    weights: list[int]
    """The children's odds, if chance moves."""
    mean: float
    """Of a rollout from here."""


def random_nodes(rng):
    size = rng.choice([6, 12, 30, 80, 250, 250, 250])
    backwards, dice = rng.choice([0, 0.25]), rng.choice([0, 0, 0.2, 0.4])
    players, ending = 1 if rng.random() < 0.15 else 2, rng.choice([0.02, 0.1, 0.3])
    outcomes = rng.choice([(0.0, 1.0), (0.0, 0.5, 1.0), (0.0, 0.1, 0.3, 0.45, 0.55, 0.7, 1.0)])

    reach = 2 + size // rng.choice([3, 12])

    def child_of(number):
        if rng.random() < backwards:
            return rng.randrange(size)
        return rng.randrange(number + 1, min(size, number + reach))

    def node(number):
        if number >= size - 2 or (number > 1 and rng.random() < ending):
            return Node(0, rng.choice(outcomes), [], [], math.nan)
        children = [child_of(number) for _ in range(rng.randint(1, WIDEST))]
        turn = None if rng.random() < dice else rng.randrange(players)
        mean = rng.choice([0.1, 0.25, 0.5, 0.6, 0.9, rng.random()])
        return Node(turn, None, children, [rng.randint(1, 3) for _ in children], mean)

    return [node(number) for number in range(size)]


class RandomGame:
    def __init__(self, seed, is_compiled):
        rng = random.Random(f"game {seed}")
        self.nodes, self.reorders = random_nodes(rng), rng.random() < 0.3
        if rng.random() < 0.7:
            self.key = lambda state: state[0]
        if is_compiled:
            self.compiled_rules = compiled_rules(self)

    def turn(self, state):
        return self.nodes[state[0]].turn

    def actions(self, state):
        return range(len(self.nodes[state[0]].children))[:: state[1]]

    def chances(self, state):
        weights = self.nodes[state[0]].weights
        return [(action, weights[action] / sum(weights)) for action in self.actions(state)]

    def play(self, state, action):
        order = -1 if self.reorders and (state[0] + action) % 2 else 1
        return self.nodes[state[0]].children[action], order

    def outcome(self, state):
        return self.nodes[state[0]].outcome

    def mean(self, state):
        """What a rollout from there is worth."""
        node = self.nodes[state[0]]
        return node.mean if node.outcome is None else node.outcome


# So that one compiling serves every game, a row holds the state and then the whole game, in bytes.
NUMBER, ORDER, REORDERS, NODES = range(4)
TURN, PERCENT, WIDTH, CHILDREN, WEIGHTS, NODE_BYTES = 0, 1, 2, 3, 3 + WIDEST, 16
CHANCE, UNFINISHED = 2, 255


@compiled
def field(row, offset):
    place = row[NUMBER] * NODE_BYTES + offset
    return (row[NODES + place // 8] >> 8 * (place % 8)) & 255


@compiled
def turn(row):
    return -1 if field(row, TURN) == CHANCE else field(row, TURN)


@compiled
def actions(row, out):
    width = field(row, WIDTH)
    for place in range(width):
        out[place] = place if row[ORDER] == 1 else width - 1 - place
    return width


@compiled
def play(row, action, out):
    for word in range(len(row)):
        out[word] = row[word]
    out[ORDER] = -1 if row[REORDERS] and (row[NUMBER] + action) % 2 else 1
    out[NUMBER] = field(row, CHILDREN + action)


@compiled
def outcome(row):
    return math.nan if field(row, PERCENT) == UNFINISHED else field(row, PERCENT) / 100


@compiled
def priors(row, listed, out):
    for place in range(len(listed)):
        out[place] = field(row, WEIGHTS + listed[place]) if turn(row) < 0 else 0.0


def compiled_rules(game):
    table = np.zeros((len(game.nodes), NODE_BYTES), np.uint8)
    for fields, node in zip(table, game.nodes, strict=True):
        fields[TURN] = CHANCE if node.turn is None else node.turn
        fields[PERCENT] = UNFINISHED if node.outcome is None else round(100 * node.outcome)
        fields[WIDTH] = width = len(node.children)
        fields[CHILDREN:][:width], fields[WEIGHTS:][:width] = node.children, node.weights
    rest = int(game.reorders), *table.view("<i8").ravel().tolist()
    return CompiledRules(
        size=len(START) + len(rest),
        most_actions=WIDEST,
        encode=lambda state: state + rest,
        decode=lambda row: (row[NUMBER], row[ORDER]),
        turn=turn,
        actions=actions,
        play=play,
        outcome=outcome,
        priors=priors,
    )
