"""`view="moves"`, `value=` and `discount=`, in Gymnasium and PettingZoo."""

import math
import pickle

import numpy as np
import pytest

from tmcts_adapters.gymnasium import Episodes
from tmcts_adapters.pettingzoo import Episodes as ZooEpisodes
from tmcts_async import InputError, Scout, find_best_action_sync

gymnasium = pytest.importorskip("gymnasium")
pettingzoo = pytest.importorskip("pettingzoo")


class Watcher:
    """A guide that plays each player's given action, and notes what it is told."""

    def __init__(self, **actions):
        self.actions = actions
        self.views = {}
        self.earned = []

    def choose(self, moves, view, player=None, default=None):
        self.views.setdefault(player, []).append(view)
        return moves[self.actions.get(player, 0)]

    def earn(self, amount, player=None):
        self.earned.append(amount)


class Lock(gymnasium.Env):
    """Pays 1 for each digit of its code. It shows the number of steps, with noise."""

    action_space = gymnasium.spaces.Discrete(2)
    observation_space = gymnasium.spaces.Box(0, 9)

    def __init__(self, code):
        self.code = code
        self.steps = 0

    def step(self, action):
        reward = float(action == self.code[self.steps])
        self.steps += 1
        seen = self.steps + self.np_random.random() / 2
        return seen, reward, self.steps == len(self.code), False, {}


def lock(code=(0, 0, 0, 0), limit=None, **options):
    env = Lock(code)
    if limit:
        env = gymnasium.wrappers.TimeLimit(env, limit)
        env.reset()
    return Episodes(env, 0.0, **{"scores": (0, 50), "redeal": None} | options)


class Race(pettingzoo.ParallelEnv):
    """Each agent earns 1 a step. One is terminated at the first, and one truncated at the next."""

    render_mode = None
    possible_agents = ("ends", "cut", "stays")

    def __init__(self):
        self.metadata = {"name": "race"}

    def action_space(self, agent):
        return gymnasium.spaces.Discrete(2)

    def reset(self, seed=None, options=None):
        self.agents = list(self.possible_agents)
        self.steps = 0
        return dict.fromkeys(self.agents, 0), {agent: {} for agent in self.agents}

    def step(self, actions):
        self.steps += 1
        playing = self.agents
        ended = {agent: agent == "ends" or self.steps == 9 for agent in playing}
        cut = {agent: agent == "cut" and self.steps == 2 for agent in playing}
        self.agents = [agent for agent in playing if not (ended[agent] or cut[agent])]
        infos = {agent: {} for agent in playing}
        return dict.fromkeys(playing, self.steps), dict.fromkeys(playing, 1), ended, cut, infos


def race(parallel, **options):
    env = Race() if parallel else pettingzoo.utils.parallel_to_aec(Race())
    started = env.reset()
    options |= {"observations": started[0], "agent": "stays"} if parallel else {}
    return ZooEpisodes(env, scores=(0, 99), redeal=None, **options)


def tenfold(observation, agent=None):
    return 10 * int(observation)


def test_a_kept_scout_plans_by_moves_for_each_start_apart():
    scout = Scout(100)
    for code in [1, 0, 1, 1], [0, 1, 0, 0]:  # the first observation is the same
        episodes = lock(code, view="moves", scores=(0, 4))
        result = find_best_action_sync(episodes.tree, episodes, scout=scout, seed=0)
        taken = [result.action]
        while len(taken) < 4:
            taken.append(result.plan.choose([0, 1], episodes.view_after(taken)))
        assert taken == code
        assert not any("this score" in line for line in result.assumptions)


def test_a_view_names_the_start_and_the_order_of_the_moves():
    episodes = lock(view="moves")
    sequences = [], [0], [0, 1], [1, 0], [-1], [-2], [np.array([0, 1])], [np.array([1, 0])], ["0"]
    assert len({episodes.view_after(moves) for moves in sequences}) == len(sequences)
    assert episodes.view_after(np.array([0, 1])) == episodes.view_after([0, 1])
    assert lock(view="moves").view_after([]) == episodes.view_after([])
    assert lock((0, 0, 0, 1), view="moves").view_after([]) != episodes.view_after([])
    guide = Watcher()
    pickle.loads(pickle.dumps(episodes))(guide, 0)
    assert guide.views[None] == [episodes.view_after([0] * steps) for steps in range(4)]


@pytest.mark.parametrize("parallel", [True, False])
def test_no_agent_is_shown_the_moves_of_another(parallel):
    episodes = race(parallel, view="moves")
    for other in (0, 1):
        guide = Watcher(ends=other, cut=other, stays=1)
        episodes(guide, 0)
        assert guide.views["stays"] == [episodes.view_after([1] * steps) for steps in range(9)]


@pytest.mark.parametrize(
    ("options", "earned"),
    [
        pytest.param({"horizon": 2}, [1, 0.5 + 20 / 4], id="horizon"),
        pytest.param({"limit": 2}, [1, 0.5 + 20 / 4], id="truncated"),
        pytest.param({}, [1, 0.5, 0.25, 0.125], id="terminated"),
        pytest.param({"horizon": 4, "limit": 4}, [1, 0.5, 0.25, 0.125], id="all three"),
        pytest.param({"horizon": 2, "value": None}, [1, 0.5], id="no value"),
        pytest.param({"horizon": 2, "discount": 1}, [1, 21], id="no discount"),
    ],
)
def test_the_score_and_what_the_guide_is_told(options, earned):
    episodes = lock(**{"value": tenfold, "discount": 0.5} | options)
    guide = Watcher()
    assert episodes(guide, 0) == sum(earned)
    assert guide.earned == earned


def test_each_agent_is_valued_where_its_own_play_is_cut_short():
    scores = race(True, horizon=3, value=tenfold, discount=0.5)(Watcher(), 0)
    assert scores == {"ends": 1, "cut": 1.5 + 20 / 4, "stays": 1.75 + 30 / 8}
    scores = race(False, horizon=3 + 2 + 1, value=tenfold)(Watcher(), 0)
    assert scores == {"ends": 1, "cut": 2 + 20, "stays": 3 + 30}


def test_the_result_says_which_score_it_is_about():
    episodes = lock(horizon=2, value=tenfold, discount=0.5)
    result = find_best_action_sync(episodes.tree, episodes, max_rollouts=10, seed=0)
    [line] = [line for line in result.assumptions if "this score" in line]
    assert all(part in line for part in ("step 2", "value=", "discounted by 0.5"))


def test_the_name_covers_each_option():
    options = [{}, {"view": "moves"}, {"value": tenfold}, {"value": lambda _: 0}]
    options += [{"discount": 0.5}, {"discount": 0.6}]
    assert len({lock(**each).name for each in options}) == len(options)
    assert lock(discount=1).name == lock().name == "episodes of Lock 07d859329b0827b2"  # as stored


@pytest.mark.parametrize(
    ("options", "message"),
    [
        *[({"discount": bad}, "discount must be") for bad in (0, 1.1, math.nan, "1", None, True)],
        ({"view": "move"}, "view must be .*\"moves\", not 'move'"),
        ({"value": 0}, "value must be a function"),
        ({"value": lambda _: None, "horizon": 2}, "value= returns must be one number"),
        ({"value": lambda _: math.inf, "horizon": 2}, "value= returns must be finite"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(InputError, match=message):
        lock(**options)


def test_view_after_refuses_what_it_cannot_name():
    with pytest.raises(InputError, match='needs view="moves"'):
        lock().view_after([0])
    with pytest.raises(InputError, match="list of the actions"):
        lock(view="moves").view_after(0)
