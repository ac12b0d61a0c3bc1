"""Environments as people write them: odd masks, rewards and endings, caches and native state."""

import copy
import pickle
import threading

import cloudpickle
import gymnasium
import numpy as np
import pettingzoo
import pygame
import pytest
from gymnasium import spaces
from gymnasium.utils import EzPickle
from pettingzoo.utils.conversions import turn_based_aec_to_parallel
from pettingzoo.utils.wrappers import MultiEpisodeEnv, MultiEpisodeParallelEnv

from tmcts_adapters.gymnasium import Episodes
from tmcts_adapters.pettingzoo import Episodes as Games
from tmcts_async import InputError, estimate_value_sync
from tmcts_async.workers import Processes


class Last:
    """A guide that plays the last of the moves, and keeps each list that it is offered."""

    def __init__(self):
        self.offers = []

    def choose(self, moves, view, **_):
        self.offers.append(moves)
        return moves[-1]

    def earn(self, amount, player=None):
        pass


class Track(gymnasium.Env):
    """Three steps, each of which pays `pay(env, action)`."""

    observation_space = spaces.Discrete(4)

    def __init__(self, pay=lambda env, action: 1, **attributes):
        self.action_space = spaces.Discrete(3)
        self.pay = pay
        self.steps = 0
        vars(self).update(attributes)

    def step(self, action):
        self.steps += 1
        return self.steps, self.pay(self, action), self.steps == 3, False, {}


def track(env, **options):
    return Episodes(env, 0, **{"scores": (0, 30), "redeal": None} | options)


def assumed(episodes):
    result = estimate_value_sync(episodes.tree, episodes, max_rollouts=4, seed=1)
    return " ".join(result.assumptions)


def offered(env):
    guide = Last()
    track(env)(guide, 1)
    return np.array(guide.offers[0]).tolist()


def test_a_step_may_write_to_its_action():
    def halve(env, action):
        action["push"] /= 2
        return action["push"][0]

    moves = [{"push": np.array([4.0])}]
    assert track(Track(halve), moves=moves)(Last(), 1) == 6
    assert moves[0]["push"][0] == 4


def test_a_mask_may_be_a_function_a_property_or_a_row():
    class Masked(Track):
        action_masks = property(lambda self: [1, 0, 1])

    assert offered(Masked()) == [0, 2]
    assert offered(Track(action_masks=lambda: [1, 0, 1])) == [0, 2]
    assert offered(Track(action_masks=lambda: np.array([[1, 0, 1]]))) == [0, 2]


@pytest.mark.parametrize("mask", [[1, 1], np.ones((2, 3))])
def test_a_mask_that_does_not_fit_is_refused(mask):
    with pytest.raises(InputError, match="action mask of"):
        track(Track(action_masks=lambda: mask))


@pytest.mark.parametrize("mask", [np.array([0, 1, 1, 0, 1]), ([0, 1], [1, 0, 1])])
def test_a_multi_discrete_mask_has_a_part_for_each_dimension(mask):
    space = spaces.MultiDiscrete([2, 3], start=[0, 5])
    assert offered(Track(action_space=space, action_masks=lambda: mask)) == [[1, 5], [1, 7]]


def test_a_reward_may_be_an_array_of_one_number():
    assert track(Track(lambda env, action: np.array([action])))(Last(), 1) == 6
    with pytest.raises(InputError, match="reward must be one number"):
        track(Track(lambda env, action: np.ones(2)))


@pytest.mark.parametrize("pay", [0.1, np.float32(0.1)])
def test_only_rounding_is_forgiven(pay):
    env = Track(lambda env, action: pay)
    assert track(env, scores=(0, 0.3))(Last(), 1) == 0.3
    assert track(env, scores=(0, 0.29999))(Last(), 1) > 0.3


class Table:
    """Like a data frame, it leaves its cache out of a pickle."""

    def __init__(self):
        self.cache = {}

    def __reduce__(self):
        return Table, ()


def test_a_cache_may_be_lost_and_the_result_says_so():
    env = Track(lambda env, action: env.table.cache.setdefault("price", 2), table=Table())
    assert assumed(track(env)) == ""
    env.table.cache["price"] = 2
    assert track(env)(Last(), 1) == 6
    assert "env.table.cache" in assumed(track(env))


class Canvas(pygame.Surface):
    pass


class Viewer:
    def __init__(self):
        self.canvas = Canvas((2, 2))


def test_a_viewer_is_left_behind():
    def draw(env, action):
        if env.viewer is not None:
            env.viewer.canvas.fill("red")
        return 1

    env = Track(draw, viewer=Viewer())
    assert track(env)(Last(), 1) == 3
    assert track(env, copy=lambda env: Track(draw, viewer=None))(Last(), 1) == 3


def emulator():
    """Its state can be neither read nor pickled."""
    yield from range(100)


class Console(gymnasium.Env, EzPickle):
    action_space = observation_space = spaces.Discrete(2)

    def __init__(self):
        EzPickle.__init__(self)
        self._frames = emulator()

    def step(self, action):
        return 0, next(self._frames), False, False, {}


def test_a_copy_that_begins_a_new_game_is_refused_and_the_original_is_not_stepped():
    env = Console()
    env.step(0)
    with pytest.raises(InputError, match="does not play like its original"):
        track(env, horizon=1, copy=copy.deepcopy)
    assert env.step(0)[1] == 1


def test_a_copy_of_native_state_is_tried_as_far_as_it_can_be():
    def pay(env, action):
        return env.prize

    def rebuilt(env, prize=0):
        return Track(pay, steps=env.steps, prize=prize, lock=threading.Lock())

    env = rebuilt(Track(), 5)
    assert "could not be tried" in assumed(track(env, copy=lambda env: rebuilt(env, env.prize)))
    with pytest.raises(InputError, match=r"loses env\.prize"):
        track(env, copy=rebuilt)


def test_a_copy_that_shares_state_is_refused_before_it_changes_the_original():
    def pay(env, action):
        env.log.append(action)
        return len(env.log)

    env = Track(pay, log=[])
    with pytest.raises(InputError, match="does not play like its original"):
        track(env, copy=lambda env: Track(pay, steps=env.steps, log=env.log))
    assert env.log == []


PRICES = {"step": 1}


def priced(env, action):
    return PRICES["step"]


def test_a_worker_with_other_globals_refuses(monkeypatch):
    sent = cloudpickle.dumps(track(Track(priced)))
    assert pickle.loads(sent)(Last(), 1) == 3
    monkeypatch.setitem(PRICES, "step", 2)
    with pytest.raises(InputError, match="plays differently in this worker"):
        pickle.loads(sent)(Last(), 1)


def test_go_keeps_its_board_size_in_a_worker():
    env = pettingzoo.make("aec", "classic/go_v6", board_size=3)
    env.reset()
    games = Games(env, scores=(-1, 1), redeal=None)
    options = {"max_rollouts": 20, "seed": 1, "reproducible": True, "window": 4}
    here = estimate_value_sync(games.tree, games, **options)
    assert estimate_value_sync(games.tree, Processes(games, 1), **options) == here


def test_a_stored_seed_of_the_users_own_is_disclosed():
    def toss(env, action):
        env.reset(seed=env.stored + env.steps)
        return env.np_random.random()

    def redeal(env, rng):
        env.stored = int(rng.integers(1 << 30))

    env = Track(toss, stored=7)
    assert "alike in every episode" in assumed(track(env))
    assert assumed(track(env, redeal=redeal)) == ""


class Toss(pettingzoo.ParallelEnv):
    """One step, which pays a random number. A careless one keeps its agent listed."""

    metadata = {}  # noqa: RUF012
    render_mode = None
    possible_agents = ("only",)

    def __init__(self, careless=False):
        self.careless = careless

    def action_space(self, agent):
        return spaces.Discrete(2)

    def reset(self, seed=None, options=None):
        self.agents = ["only"]
        self.rng = np.random.default_rng(seed)
        return {"only": 0}, {"only": {}}

    def step(self, actions):
        self.agents = self.agents if self.careless else []
        return [{"only": part} for part in (0, 1 + self.rng.random(), True, False, {})]


def test_a_terminated_agent_that_is_still_listed_plays_no_more():
    env = Toss(careless=True)
    games = Games(env, env.reset()[0], agent="only", scores=(0, 9), redeal=None, horizon=4)
    assert 1 < games(Last(), 1)["only"] < 2


@pytest.mark.parametrize("own", [None, copy.deepcopy])
def test_later_rounds_do_not_follow_from_the_stored_seed(own):
    def scores(seed):
        env = MultiEpisodeParallelEnv(Toss(), 3)
        seen, _ = env.reset(seed=seed)
        games = Games(env, seen, agent="only", scores=(0, 6), redeal=None, copy=own)
        return [games(Last(), episode)["only"] for episode in range(3)]

    assert scores(1) == scores(2)


def test_later_deals_do_not_follow_from_the_stored_seed():
    env = MultiEpisodeEnv(pettingzoo.make("aec", "classic/leduc_holdem_v4"), 6)
    env.reset(seed=1)
    games = Games(env, scores=(-42, 42), redeal=None)
    assert len({games(Last(), seed)["player_0"] for seed in range(8)}) > 1


class Wages(pettingzoo.AECEnv):
    """Three turns, each of which pays 1, but only through `last()`."""

    metadata = {}  # noqa: RUF012

    def action_space(self, agent):
        return spaces.Discrete(2)

    def observe(self, agent):
        return self.turns

    def reset(self, seed=None, options=None):
        self.agents = ["only"]
        self.agent_selection = "only"
        self.turns = 0
        for name in ("rewards", "_cumulative_rewards", "terminations", "truncations"):
            setattr(self, name, {"only": 0})
        self.infos = {"only": {}}

    def step(self, action):
        if action is None:
            return self._was_dead_step(action)
        self.turns += 1
        self._cumulative_rewards["only"] = 1
        self.terminations["only"] = self.turns == 3


@pytest.mark.parametrize("played", [0, 1])
def test_a_game_may_pay_only_through_last(played):
    env = Wages()
    env.reset()
    for _ in range(played):
        env.step(0)
    assert Games(env, scores=(0, 3), redeal=None)(Last(), 1) == {"only": 3 - played}


def test_an_agent_with_an_empty_mask_waits():
    env = turn_based_aec_to_parallel(pettingzoo.make("aec", "classic/tictactoe_v3"))
    seen, infos = env.reset()
    games = Games(env, seen, infos=infos, agent="player_1", scores=(-1, 1), redeal=None)
    assert games(Last(), 1) == {"player_1": 1, "player_2": -1}


def test_a_copy_that_builds_the_position_anew_runs_with_its_assumption_stated():
    def build(_):
        return Track(lock=threading.Lock())

    assert "could not be tried in full" in assumed(track(build(None), copy=build))
