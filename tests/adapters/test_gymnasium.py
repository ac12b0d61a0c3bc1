"""Episodes in Gymnasium's own worlds, and in small ones that each have one awkward habit."""

import copy
import pickle
import random
import sys
import threading

import cloudpickle
import gymnasium
import numpy as np
import pytest
from gymnasium import spaces, wrappers
from gymnasium.utils import EzPickle

from tmcts_adapters.gymnasium import Episodes
from tmcts_async import (
    InputError,
    Scout,
    check_episode_sync,
    estimate_value_sync,
    find_best_action_sync,
    find_good_action_sync,
)
from tmcts_async.workers import Processes, Threads


class Script:
    """A guide that always plays one of the moves, and keeps what it is shown."""

    def __init__(self, place=0):
        self.place, self.moves, self.views, self.earned = place, [], [], []

    def choose(self, moves, view, **_):
        self.moves.append(moves)
        self.views.append(view)
        return moves[self.place]

    def earn(self, amount, player=None):
        self.earned.append(amount)


class Walk(gymnasium.Env):
    """Five steps, each of which pays `pay()`."""

    def __init__(self):
        self.action_space, self.observation_space = spaces.Discrete(2), spaces.Discrete(6)
        self.steps = 0

    def pay(self):
        return self.steps

    def step(self, action):
        self.steps += 1
        return self.steps, self.pay(), self.steps == 5, False, {}


def walk(env, **options):
    return Episodes(env, env.unwrapped.steps, **{"scores": (0, 15), "redeal": None} | options)


def made(name, scores=(0, 1), seed=0, **options):
    env = gymnasium.make(name)
    observation, info = env.reset(seed=seed)
    return env, Episodes(env, observation, scores=scores, redeal=None, info=info, **options)


def hole_card(copy, rng):
    copy.unwrapped.dealer[1] = min(rng.integers(1, 14), 10)


def blackjack(hole, seed, redeal=hole_card, hand=(10, 3), **options):
    env = gymnasium.make("Blackjack-v1")
    env.reset(seed=seed)
    env.unwrapped.player, env.unwrapped.dealer = list(hand), [10, hole]
    env.unwrapped.dealer_top_card_suit = env.unwrapped.dealer_top_card_value_str = "K"
    if hole == 6:
        env.action_space.sample()  # which gives this one a generator that the other lacks
    return Episodes(env, (sum(hand), 10, 0), scores=(-1, 1), redeal=redeal, **options)


def best(episodes, rollout=None, **options):
    options = {"scout": Scout(100), "seed": 1, "tolerance": 0.3, "reproducible": True} | options
    return find_best_action_sync(episodes.tree, rollout or episodes, **options)


@pytest.mark.parametrize("own", [None, copy.deepcopy])
def test_blackjack_does_not_see_the_hole_card_or_the_shoe(own):
    one, other = blackjack(6, seed=1, copy=own), blackjack(10, seed=2, copy=own)
    check_episode_sync(one, one.tree, alike=other)
    assert best(one) == best(other)


def test_without_a_redeal_the_check_finds_the_hole_card():
    one, other = blackjack(6, 1, None), blackjack(10, 1, None)
    with pytest.raises(AssertionError, match="sees what its player cannot"):
        check_episode_sync(one, one.tree, alike=other)


@pytest.mark.parametrize(("hand", "action"), [((10, 10), 0), ((5, 6), 1)])
def test_blackjack_sticks_on_20_and_hits_11(hand, action):
    assert best(blackjack(6, 1, hand=hand)).action == action


def test_a_slippery_lake_is_no_sure_win():
    _, episodes = made("FrozenLake-v1")
    result = find_good_action_sync(episodes.tree, episodes, threshold=0.95, scout=Scout(99), seed=1)
    assert result.verdict == "lose"


@pytest.mark.parametrize("own", [None, copy.deepcopy])
def test_the_environment_is_read_once_and_never_touched(own):
    env = wrappers.RecordEpisodeStatistics(gymnasium.make("FrozenLake-v1"))
    observation, _ = env.reset(seed=3)
    env.action_space.seed(3)
    before = pickle.dumps(env), random.getstate(), np.random.get_state()[1].tolist()
    episodes = Episodes(env, observation, scores=(0, 1), redeal=None, copy=own)
    played = [Script(1), Script(1)]
    episodes(played[0], 5)
    assert (pickle.dumps(env), random.getstate(), np.random.get_state()[1].tolist()) == before
    env.step(2)
    env.unwrapped.P[0][1][:] = [(1.0, 15, 1.0, True)]
    episodes(played[1], 5)
    assert played[0].views == played[1].views


class Lucky(Walk):
    def __init__(self, draw, seed):
        super().__init__()
        self.draw = draw
        self.old, self.plain = np.random.RandomState(seed), random.Random(seed)
        self.deep = [{"rng": np.random.default_rng(seed)}]
        if seed:
            self.reset(seed=seed)
            self.action_space.seed(seed)

    def pay(self):
        return self.draw(self)


@pytest.mark.parametrize("own", [None, copy.deepcopy])
@pytest.mark.parametrize(
    "draw",
    [
        lambda env: env.np_random.random(),
        lambda env: env.action_space.sample(),
        lambda env: env.old.rand(),
        lambda env: env.plain.random(),
        lambda env: env.deep[0]["rng"].random(),
        lambda env: env.np_random.random() * (env.np_random_seed % 2),
    ],
)
def test_every_generator_comes_from_the_seed(draw, own):
    one, other = walk(Lucky(draw, 0), copy=own), walk(Lucky(draw, 2), copy=own)
    check_episode_sync(one, one.tree, alike=other, samples=8)


def test_a_generator_in_a_wrappers_closure_is_neither_seen_nor_used():
    def noisy(rng):
        return walk(wrappers.TransformReward(Walk(), lambda _: rng.random()))

    rng = np.random.default_rng(1)
    one = noisy(rng)
    check_episode_sync(one, one.tree, alike=noisy(np.random.default_rng(2)))
    assert rng.random() == np.random.default_rng(1).random()


@pytest.mark.parametrize("draw", [lambda _: random.random() * 0, lambda _: np.random.rand()])
def test_a_global_generator_is_refused_and_left_as_it_was(draw):
    env = Lucky(draw, 1)
    before = random.getstate(), np.random.get_state()[2]
    with pytest.raises(InputError, match="one seed does not fix"):
        walk(env)
    assert (random.getstate(), np.random.get_state()[2]) == before


def test_steps_already_taken_count_against_the_limit_and_not_the_score():
    env = gymnasium.make("CliffWalking-v1", max_episode_steps=10)
    env.reset()
    for _ in range(7):
        observation, *_ = env.step(0)
    for horizon, steps in [(None, 3), (5, 3), (2, 2)]:
        guide = Script()
        episodes = Episodes(env, observation, scores=(-300, 0), redeal=None, horizon=horizon)
        assert (episodes(guide, 1), guide.earned) == (-steps, [-1] * steps)
    for _ in range(3):
        env.step(0)
    with pytest.raises(InputError, match="time limit"):
        Episodes(env, observation, scores=(-300, 0), redeal=None)


def test_a_horizon_ends_a_world_with_no_limit():
    assert made("CliffWalking-v1", (-4000, 0), horizon=40)[1](Script(), 1) == -40


def test_taxi_offers_only_what_its_masks_allow():
    env, episodes = made("Taxi-v4", (-2000, 20))
    episodes(guide := Script(-1), 1)
    masks = [env.unwrapped.action_mask(view) for view in guide.views]
    assert guide.moves == [np.flatnonzero(mask).tolist() for mask in masks]
    assert [path[0] for path, _ in episodes.tree.leaves()] == guide.moves[0]
    with pytest.raises(InputError, match="pass info="):
        Episodes(env, guide.views[0], scores=(-2000, 20), redeal=None)


def test_a_mask_from_a_method_counts_from_the_start_of_the_space():
    class Masked(Walk):
        def action_masks(self):
            return [True, self.steps % 2 == 0, True]

    env = Masked()
    env.action_space = spaces.Discrete(3, start=-1)
    walk(wrappers.ClipReward(env, 0, 1), moves=[0, 1], horizon=2)(guide := Script(), 1)
    assert guide.moves == [[0, 1], [1]]


def test_a_default_policy_balances_the_pole_from_arrays():
    def lean(observation):
        return int(observation[2] + observation[3] > 0)

    worths = []
    for default in (lean, None):
        _, episodes = made("CartPole-v1", (0, 50), horizon=50, default=default)
        worths.append(estimate_value_sync(episodes.tree, episodes, max_rollouts=40, seed=1))
    assert worths[0].estimate == pytest.approx(50)
    assert worths[1].estimate < 40


def test_continuous_actions_need_a_list_and_views_can_be_rounded():
    with pytest.raises(InputError, match="pass moves="):
        made("Pendulum-v1")
    torques = [np.array([torque], np.float32) for torque in (-2, 2)]
    _, episodes = made("Pendulum-v1", (-99, 0), moves=torques, horizon=3, view=np.round)
    episodes(guide := Script(), 1)
    assert np.array_equal(guide.views, np.round(guide.views))
    assert best(episodes, tolerance=30).action.tolist() in ([-2], [2])


def test_multi_discrete_actions_are_listed():
    env = Walk()
    env.action_space = spaces.MultiDiscrete([2, 2], start=[0, 5])
    walk(env)(guide := Script(), 1)
    assert [move.tolist() for move in guide.moves[0]] == [[0, 5], [0, 6], [1, 5], [1, 6]]


def test_a_copy_goes_on_as_the_original_does_through_stateful_wrappers():
    env = wrappers.FrameStackObservation(gymnasium.make("CartPole-v1"), 3)
    env = wrappers.NormalizeObservation(env)
    env.reset(seed=1)
    observation = [env.step(action) for action in (0, 1, 1)][-1][0]
    Episodes(env, observation, scores=(0, 5), redeal=None, horizon=5)(guide := Script(), 1)
    assert np.array_equal(guide.views[1:], [env.step(0)[0] for _ in range(4)])


def test_a_table_that_is_written_to_is_not_shared():
    def melt(env, rng=None):
        env.unwrapped.P[0][0][:] = [(1.0, 0, env.unwrapped.P[0][0][0][2] + 1, True)]

    class Melting(gymnasium.Wrapper):
        def step(self, action):
            melt(self)
            return super().step(action)

    env, _ = made("FrozenLake-v1")
    for world, redeal in [(env, melt), (Melting(env), None)]:
        episodes = Episodes(world, 0, scores=(0, 9), redeal=redeal)
        assert [episodes(Script(), 1), episodes(Script(), 1)] == [1, 1]


def test_an_array_that_looks_into_another_still_does():
    class Viewing(Walk):
        def pay(self):
            self.grid += 1
            return self.column[1]

    env = Viewing()
    env.grid = np.zeros((2, 3))
    env.column = env.grid[:, 2]
    assert walk(env)(Script(), 1) == 15


def test_a_copy_shows_nothing():
    class Shown(Walk):
        render_mode = None

        def pay(self):
            return self.render_mode == "human"

    env = Shown()
    env.render_mode = "human"
    assert walk(env)(Script(), 1) == 0
    env = wrappers.RenderCollection(gymnasium.make("FrozenLake-v1", render_mode="ansi"))
    env.reset()
    found = []
    Episodes(env, 0, scores=(0, 1), redeal=lambda copy, _, add=found.append: add(str(copy)))
    assert "TimeLimit" in found[0]
    assert "RenderCollection" not in found[0]


class Forgetful(Walk, EzPickle):
    def __init__(self):
        Walk.__init__(self)
        EzPickle.__init__(self)


def by_hand(env):
    other = type(env)()
    other.steps = env.steps
    return other


def test_an_ezpickle_environment_keeps_its_position():
    env = Forgetful()
    env.steps = 3
    for own in (None, by_hand):
        episodes = walk(env, copy=own)
        assert episodes(Script(), 1) == 4 + 5
        assert pickle.loads(cloudpickle.dumps(episodes))(Script(), 1) == 4 + 5
    with pytest.raises(InputError, match="does not play like its original"):
        walk(env, copy=copy.deepcopy)


def test_what_cannot_be_copied_is_refused_by_name_unless_the_user_copies_it():
    class Native(Walk):
        def __init__(self):
            super().__init__()
            self.bodies = [threading.Lock()]

    with pytest.raises(InputError, match=r"env\.bodies\[0\] cannot be copied .*pass copy="):
        walk(Native())
    episodes = walk(Native(), copy=by_hand)
    assert episodes(Script(), 1) == 15
    with pytest.raises(InputError, match="use Threads"):
        cloudpickle.dumps(episodes)


def test_a_copy_that_silently_loses_something_is_refused():
    class Physics:
        speed = 0

        def __reduce__(self):
            return Physics, ()

    env = Lucky(lambda env: env.physics.speed, 1)
    env.physics = Physics()
    env.physics.speed = 3
    with pytest.raises(InputError, match=r"loses env\.physics\.speed"):
        walk(env)
    env.draw = lambda env: 1
    assert "env.physics.speed" in best(walk(env), scout=None).assumptions[0]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"scores": 1}, "scores must be"),
        ({"scores": (1, 0)}, "low must be below"),
        ({"horizon": 0}, "horizon must be"),
        ({"redeal": True}, "redeal must be a function"),
        ({"default": 0}, "default must be a function"),
        ({"moves": 2}, "moves must be"),
        ({"moves": []}, "no action is legal"),
        ({"copy": copy.copy}, r"copy= shares env\.action_space"),
        ({"copy": lambda env: env}, "copy= shares env with"),
        ({"copy": lambda env: None}, "copy= must return a Walk"),
        ({"view": lambda observation: 1 / 0}, "a trial episode .* ZeroDivisionError"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(InputError, match=message):
        walk(Walk(), **options)


def test_bad_environments(monkeypatch):
    env, options = gymnasium.make("Blackjack-v1"), {"scores": (-1, 1), "redeal": None}
    with pytest.raises(InputError, match=r"call env\.reset"):
        Episodes(env, 0, **options)
    with pytest.raises(InputError, match=r"single gymnasium\.Env"):
        Episodes(gymnasium.make_vec("CartPole-v1"), 0, **options)
    with pytest.raises(InputError, match="pass the first"):
        Episodes(env, env.reset(), **options)
    with pytest.raises(TypeError, match="redeal"):
        Episodes(env, 0, scores=(0, 1))
    monkeypatch.setitem(sys.modules, "gymnasium", None)
    with pytest.raises(InputError, match=r"Gymnasium is missing.*\[gymnasium\]"):
        Episodes(env, 0, **options)


@pytest.mark.parametrize("worker", [Threads, Processes])
def test_workers_give_the_same_answer(worker):
    episodes = blackjack(6, 1, lambda copy, rng: copy.unwrapped.dealer.pop(), hand=(10, 10))
    options = {"scout": None, "window": 8}
    assert best(episodes, worker(episodes, 2), **options) == best(episodes, **options)


def test_a_checkpoint_resumes_in_a_world_that_looks_the_same_and_no_other(tmp_path):
    options = {"checkpoint": tmp_path / "search.ckpt", "scout": None, "window": 8}
    assert not best(blackjack(6, 1), max_rollouts=10, **options).certified
    for other in (
        blackjack(6, 1, hand=(10, 4)),
        blackjack(6, 1, redeal=None),
        blackjack(6, 1, horizon=1),
        blackjack(6, 1, default=lambda observation: 0),
    ):
        with pytest.raises(InputError, match=r"search\.ckpt"):
            best(other, **options)
    resumed = best(blackjack(10, 2), max_rollouts=10, **options | {"seed": None})
    assert (resumed.seed, resumed.rollouts) == (1, 10)
    assert best(blackjack(10, 2), **options).certified


def test_a_kept_scout_remembers_the_last_steps_views():
    scout = Scout(100)
    best(blackjack(6, 1, hand=(2, 3)), scout=scout)
    later = blackjack(6, 1, hand=(10, 10))
    assert best(later, scout=scout).plan.choose([0, 1], (15, 10, 0)) is not None
    assert best(later).plan.choose([0, 1], (15, 10, 0)) is None
