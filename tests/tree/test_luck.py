"""Luck that a game hides from its chance nodes is noticed, and nothing else is taken for it."""

import copy
import itertools
import math
import random
import uuid
from collections import defaultdict
from types import SimpleNamespace

import numpy as np
import pytest

from games import Endless, Pig, PigState
from tmcts_adapters.chess import Chess
from tmcts_async import InputError, Scout, Search, Tree, check_game

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


class Bet:
    """A state is the score, if there is one, and whatever else a test has it hold."""

    def __init__(self, wins=lambda game, held: False, hold=lambda held: held, dice=None):
        self.wins, self.hold, self.dice = wins, hold, dice

    def turn(self, state):
        return 0

    def actions(self, state):
        return ["safe", "gamble"]

    def play(self, state, action):
        return 0.6 if action == "safe" else float(self.wins(self, state[1])), self.hold(state[1])

    def outcome(self, state):
        return state[0]


def start(game, state=(None, None), depth=1, **options):
    return Search(Tree.from_game(game, state, depth), threshold=0.5, **options)


@pytest.mark.parametrize("seed", range(10))
@pytest.mark.parametrize("shows", ["in the outcome", "only in the state"])
def test_dice_from_a_source_out_of_sight_are_refused(seed, shows):
    hidden = random.Random(seed)
    game = Bet(lambda *_: hidden.random() < 0.3)
    if shows == "only in the state":
        game = Bet(hold=lambda _: SimpleNamespace(face=hidden.randrange(6)))
    with pytest.raises(InputError, match=r"throws dice.*two different positions"):
        start(game)
    with pytest.raises(AssertionError, match="dice"):
        check_game(game, (None, None))


class LateDice(Endless):
    def play(self, state, action):
        return (*state, random.randrange(6) if state == (1,) else action)


def test_dice_below_the_root_count_only_where_the_search_would_throw_them():
    start(LateDice(), (), depth=1)
    start(LateDice(), (1,), depth=0)
    for options in ({"depth": 2}, {"depth": 0, "scout": Scout()}):
        with pytest.raises(InputError, match=r"throws dice.*: the action 0 at \(1,\)"):
            start(LateDice(), (), **options)


@pytest.mark.parametrize(
    "held",
    [
        random.Random(0),
        {"table": [SimpleNamespace(dice=np.random.default_rng(0))]},
        (1, [np.random.RandomState(0)]),
        np.random.PCG64(0),
    ],
)
def test_a_state_that_carries_a_generator_is_warned_of(held):
    game = Bet(hold=copy.deepcopy)
    with pytest.warns(RuntimeWarning, match="the state carries a random generator"):
        assert start(game, (None, held)).result().verdict == "win"
    game.describe = lambda state: str(state[0])
    with pytest.raises(AssertionError, match="the state carries a random generator"):
        check_game(game, (None, held))


class Node:
    """It has no __eq__, and knows its own address."""

    def __init__(self):
        self.address, self.itself = id(self), self


def innocents():
    serial, calls = itertools.count(), iter([[], *[["cached"]] * 1000])
    zobrist = {}
    codes = defaultdict(lambda: random.getrandbits(64))
    yield Bet(hold=lambda _: next(serial))
    yield Bet(hold=lambda _: next(serial) // 5)
    yield Bet(hold=lambda _: uuid.uuid4().hex)
    yield Bet(hold=lambda _: Node())
    yield Bet(hold=lambda _: next(calls))
    yield Bet(hold=lambda _: codes["made on demand"])
    yield Bet(hold=lambda _: (np.zeros((3, 3)), math.nan, float("nan")))
    yield Bet(lambda *_: random.Random(7).random() < 0.5)
    yield Bet(dice=random.SystemRandom())
    yield Bet(hold=lambda _: zobrist.setdefault("drawn at every call", random.getrandbits(64)))
    yield Bet(hold=lambda _: random.getrandbits(64))
    yield Bet(lambda *_: random.random() < 0.001 and print("a sample of the log") is not None)
    labelled = Bet(hold=lambda _: random.getrandbits(8))
    labelled.key = lambda state: state[0] or "start"
    yield labelled


@pytest.mark.parametrize("game", [*innocents()])
def test_counters_ids_and_caches_are_no_dice(game):
    assert start(game).result().verdict == "win"


def test_a_game_may_keep_a_generator_for_its_rollouts_and_a_state_may_name_its_game():
    game = Bet(dice=random.Random(0))
    before = game.dice.getstate(), random.getstate()
    start(game, (None, game))
    assert (game.dice.getstate(), random.getstate()) == before


def test_dice_that_never_repeat_are_seen_by_what_follows_them():
    class Drift(Endless):
        def play(self, state, action):
            return (*state, hidden.random() if not state else action)

        def outcome(self, state):
            return state[0] if len(state) > 5 else None

    hidden = random.Random(0)
    with pytest.raises(InputError, match="throws dice"):
        start(Drift(), ())


@pytest.mark.parametrize(("game", "state"), [(Pig(), PigState()), (Chess(), Chess().parse("e4"))])
def test_honest_games_pass(game, state):
    start(game, state, depth=2, scout=Scout())


@pytest.mark.parametrize("name", ["backgammon", "breakthrough", "python_tic_tac_toe"])
def test_states_of_openspiel_pass(name):
    pytest.importorskip("pyspiel")
    from tmcts_adapters.openspiel import OpenSpiel

    game = OpenSpiel(name)
    start(game, game.parse(""), depth=2, scout=Scout())
