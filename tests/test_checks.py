"""The checks catch the mistakes that they are for."""

import random

import pytest

from games import Pig, PigState
from tmcts_adapters.connect4 import ConnectFour, RandomPlayout
from tmcts_async import check_game, check_rollout_sync

game, play = ConnectFour(), RandomPlayout().play


@pytest.mark.parametrize(
    ("rollout", "message"),
    [
        (lambda state, seed: 2 * play(state, seed) - 1, "a reward must be a number from 0 to 1"),
        (lambda state, seed: random.random(), "the same seed gave another reward"),
        (lambda state, seed: play(state, 0), "32 seeds all gave"),
        (lambda state, seed: 1 - play(state, seed), "the first player's score"),
    ],
)
def test_faulty_rollouts(rollout, message):
    with pytest.raises(AssertionError, match=message):
        check_rollout_sync(rollout, game.parse("44"), game=game)


class Counting:
    def turn(self, state):
        return len(state) % 2

    def actions(self, state):
        return [1, 2]

    def play(self, state, action):
        return [*state, action]

    def outcome(self, state):
        return 1.0 if len(state) > 5 else None


@pytest.mark.parametrize(
    ("flaw", "message"),
    [
        ({"play": lambda state, action: state.append(action) or state}, r"play\(\) changed"),
        ({"play": lambda state, action: [*state, random.random()]}, r"play\(\) varies"),
        ({"actions": lambda state: random.sample(range(30), 30)}, r"actions\(\) varies"),
        ({"outcome": lambda state: 0}, "unfinished is None"),
        ({"outcome": lambda state: len(state) > 2 or None}, "is True; it must be"),
        ({"actions": lambda state: [1, 1]}, "an action twice"),
    ],
)
def test_faulty_games(flaw, message):
    flawed = Counting()
    check_game(flawed, [])
    vars(flawed).update(flaw)
    with pytest.raises(AssertionError, match=message):
        check_game(flawed, [])


@pytest.mark.parametrize(
    ("flaw", "message"),
    [
        ({"key": lambda state: state.total}, "their futures differ"),
        ({"key": lambda state: random.random()}, r"key\(\) varies"),
        ({"key": list}, "cannot be hashed"),
        ({"chances": lambda state: [(2, 0.5), (3, 0.6)]}, "add up to 1.1"),
        ({"chances": lambda state: [(2, 0.5), (2, 0.5)]}, r"chances\(\) lists an action twice"),
    ],
)
def test_faulty_keys_and_chances(flaw, message):
    flawed = Pig(10)
    check_game(flawed, PigState())
    vars(flawed).update(flaw)
    with pytest.raises(AssertionError, match=message):
        check_game(flawed, PigState())
