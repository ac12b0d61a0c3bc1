"""The checks catch the mistakes that they are for."""

import random

import pytest

from games import Heap, Pig, PigState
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


class Shuffling(Heap):
    """The last move, which the key leaves out, sets the order of the next ones."""

    def actions(self, state):
        return super().actions(state)[:: state[2]]

    def play(self, state, take):
        return *super().play(state, take), -1 if take == 1 else 1

    def key(self, state):
        return state[:2]


def test_a_transposition_may_list_its_moves_in_another_order():
    check_game(Shuffling(), (12, 0, 1))


class Strip:
    """Players fill five cells in turn, and the key reads the strip from either end."""

    def turn(self, state):
        return state.count(".") % 2

    def actions(self, state):
        return [cell for cell, mark in enumerate(state) if mark == "."]

    def play(self, state, cell):
        return state[:cell] + "xo"[self.turn(state)] + state[cell + 1 :]

    def outcome(self, state):
        return None if "." in state else float("xx" in state)

    def key(self, state):
        return min(state, state[::-1])


def test_a_key_that_merges_mirror_images_is_named():
    with pytest.raises(AssertionError, match="must not merge mirror images"):
        check_game(Strip(), ".....")


def test_mirror_images_with_the_same_moves_are_named_too():
    two_piles = Counting()
    two_piles.play = lambda state, pile: [state[0] + (pile == 1), state[1] + (pile == 2)]
    two_piles.outcome = lambda state: 1.0 if sum(state) > 5 else None
    two_piles.key = tuple
    check_game(two_piles, [0, 0])
    two_piles.key = lambda state: tuple(sorted(state))
    with pytest.raises(AssertionError, match="must not merge mirror images"):
        check_game(two_piles, [0, 0])


@pytest.mark.parametrize("method", ["turn", "actions", "outcome", "play"])
def test_a_changed_state_is_named_by_its_field_and_its_method(method):
    class Game:
        def turn(self, state):
            return 0

        def actions(self, state):
            return [1]

        def play(self, state, action):
            return {"hands": {"north": []}, "left": state["left"] - 1}

        def outcome(self, state):
            return None if state["left"] else 1.0

    game, rule = Game(), getattr(Game(), method)
    setattr(game, method, lambda state, *a: state["hands"]["north"].append(7) or rule(state, *a))
    words = rf"{method}\(\) changed the state: state\['hands'\]\['north'\] from \[\] to \[7\]"
    with pytest.raises(AssertionError, match=words):
        check_game(game, {"hands": {"north": []}, "left": 2})
