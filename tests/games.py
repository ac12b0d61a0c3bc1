"""Small games that several test files share."""

import random
import runpy
from pathlib import Path

from tmcts_adapters.connect4 import ConnectFour
from tmcts_async import Tree

_dice = runpy.run_path(str(Path(__file__).parents[1] / "examples" / "dice.py"))
Pig, PigState = _dice["Pig"], _dice["State"]


def connect4(moves="4453", depth=2):
    return Tree.from_game(ConnectFour(), ConnectFour().parse(moves), depth)


class Endless:
    """The state is the moves so far, and no search reaches an end. It has no keys."""

    def __init__(self, width=3, players=2):
        self.width, self.players = width, players

    def turn(self, state):
        return len(state) % self.players

    def actions(self, state):
        return range(self.width)

    def play(self, state, action):
        return (*state, action)

    def outcome(self, state):
        return None


class Heap:
    """Take one to three stones; whoever takes the last wins. A multiple of four is lost."""

    def turn(self, state):
        return state[1]

    def actions(self, state):
        return [take for take in (1, 2, 3) if take <= state[0]]

    def play(self, state, take):
        return state[0] - take, 1 - state[1]

    def outcome(self, state):
        return float(state[1]) if state[0] == 0 else None

    def key(self, state):
        return state


def coin(mean):
    def flip(state, seed):
        return float(seed < mean * 2**53)

    return flip


def noise(state, seed=None):
    """A deterministic value with no pattern."""
    return random.Random(repr(state)).random()


noise.deterministic = True


def drive(search, rollout):
    while not search.done:
        ticket = search.ask()
        search.tell(ticket, rollout(ticket.state, ticket.seed))
    return search.result()
