"""A rollout is judged by what it gives: a changed one is noticed, and no other is refused."""

import functools
import gc
import json
import os
import random
import subprocess
import sys
import threading
import time
import weakref
import zipfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from games import Heap, Pig, PigState
from tmcts_async import (
    InputError,
    RolloutError,
    Scout,
    Tree,
    decide_sync,
    estimate_value_sync,
    find_best_action_sync,
)
from tmcts_async.workers import Batcher, Evaluator, InExecutor, Playout, Processes, Threads

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
GAME = Pig(50)
SETTINGS = SimpleNamespace(komi=0.0, started=time.time())


def search(rollout, **options):
    tree = Tree.from_game(GAME, PigState(), 2)
    return decide_sync(tree, rollout, threshold=0.5, **{"max_rollouts": 20} | options)


@pytest.fixture
def saved(tmp_path):
    return {"checkpoint": tmp_path / "saved"}


@pytest.fixture(params=["checkpoint", "scout"])
def kept(request, saved):
    return {"scout": Scout(10)} if request.param == "scout" else saved


class Network:
    def __init__(self, bias):
        self.layers = [{"weights": np.full((300, 300), bias)}]

    def __call__(self, states):
        return [self.layers[0]["weights"].mean()] * len(states)


class Referee:
    """It keeps every kind of thing that is no parameter, and none starts the same twice."""

    def __init__(self, komi):
        self.__rules = {"komi": komi, "id": random.random(), "scored": random.random()}
        self.calls = random.random()
        self.log = [time.time()]
        self.cache = {0: random.random()}
        self.started = time.time()
        self.delay = random.random() / 1e9
        self.lock = threading.Lock()
        self.rng = random.Random()
        self.fails_at = -random.random()
        self.device = os.urandom(4)
        self.model = None
        self.visits = np.random.rand(4)

    def __getstate__(self):
        return vars(self) | {"lock": None}

    def __setstate__(self, state):
        vars(self).update(state, lock=threading.Lock())

    def score(self, state, seed):
        with self.lock:
            self.calls += 1
            self.__rules["scored"] += 1
        if self.calls == self.fails_at:
            raise OSError
        time.sleep(self.delay)
        self.log.append(time.time() - self.started)
        if self.model is None:
            self.model = self.device
        cache = self.cache
        cache[0] = 0 * self.rng.random() * len(self.model)
        return self._judged() + cache[0]

    def _judged(self):
        np.add(self.visits, 1, out=self.visits)
        return self.__rules["komi"] + 0 * self.visits[0]


class Private(Playout):
    def __init__(self, komi):
        self._komi = komi
        self.calls = random.random()

    def play(self, state, seed):
        self.calls += 1
        return self._komi


def closure(komi):
    calls = random.random()
    seen = [random.random()]

    def rollout(state, seed):
        nonlocal calls
        calls += 1
        seen.append(state)
        return komi + 0 * calls * len(seen)

    return rollout


def judged(referee, log, state, seed):
    log.append(seed)
    return referee.komi


def by_global(komi):
    SETTINGS.komi = komi
    SETTINGS.started = time.time()
    return lambda state, seed: SETTINGS.komi


def batched(komi):
    return Batcher(lambda states, seeds: [komi] * len(states), 4)


def typed_at_a_prompt(komi):
    names = {"komi": komi, "calls": random.random()}
    exec("def rollout(state, seed):\n global calls\n calls += 1\n return komi", names)
    return names["rollout"]


def in_a_library(bias):
    """As torch keeps weights: in tables that only the library's code names."""
    from dask.utils import Dispatch

    class Module(Dispatch):
        def __call__(self, states):
            return [next(iter(vars(self).values()))["w"][0]] * len(states)

    module = Module.__new__(Module)
    module._parameters = {"w": np.full(3, bias)}
    module._handle = random.random()
    return Evaluator(module, GAME)


ROLLOUTS = {
    "network": lambda bias: Evaluator(Network(bias), GAME),
    "library's network": in_a_library,
    "method": lambda komi: Referee(komi).score,
    "playout": Private,
    "closure": closure,
    "default": lambda komi: lambda state, seed, komi=komi: komi,
    "global": by_global,
    "partial": lambda komi: functools.partial(judged, SimpleNamespace(komi=komi), [time.time()]),
    "partial of a closure": lambda komi: functools.partial(closure(komi)),
    "no source": typed_at_a_prompt,
    "threads": lambda komi: Threads(Referee(komi).score, 1),
    "executor": lambda komi: InExecutor(closure(komi), ThreadPoolExecutor(1)),
    "batcher": batched,
    "initializer": lambda komi: Processes(lambda k, s, _: k, 1, initializer=lambda: komi),
    "evaluator in threads": lambda bias: Threads(Evaluator(Network(bias), GAME), 1),
}


CHANGED = "that gave other rewards on the same seeds"


@pytest.mark.parametrize("kind", ROLLOUTS)
def test_a_checkpoint_refuses_another_komi_and_no_counter(kind, saved):
    if "library" in kind:
        pytest.importorskip("dask")
    make = ROLLOUTS[kind]
    used = make(0.55)
    for rollout in used, make(0.55), used:
        search(rollout, **saved)
    before = saved["checkpoint"].read_bytes()
    with pytest.raises(InputError, match=CHANGED):
        search(make(0.25), **saved)
    assert saved["checkpoint"].read_bytes() == before


@pytest.mark.parametrize("kind", ["method", "playout", "partial", "network", "batcher"])
def test_a_scout_serves_a_rollout_whose_counters_differ(kind):
    scout = Scout(10)
    used = ROLLOUTS[kind](0.75)
    sizes = []
    for rollout in used, used:
        search(rollout, scout=scout)
        sizes.append(scout.positions)
    assert sizes[0] < sizes[1]
    search(ROLLOUTS[kind](0.75), scout=scout)


class Bot:
    """Its attributes have the names of the game's methods and of the state's fields."""

    def __init__(self):
        self.actions = []
        self.total = 0

    def rollout(self, state, seed):
        return (len(GAME.actions(state)) + state.total) % 2 / 2


def test_a_scout_serves_a_bot_whose_attributes_change_between_moves():
    bot = Bot()
    scout = Scout(10)
    for move in range(3):
        assert search(bot.rollout, scout=scout).scout_rollouts == 10
        bot.actions.append(move)
        bot.total += 1


class Public(Playout):
    def __init__(self, komi):
        self.komi = komi

    def play(self, state, seed):
        return self.komi


def test_a_scout_starts_afresh_for_a_playout_with_other_settings():
    scout = Scout(10)
    search(Public(0.75), scout=scout)
    first = scout.positions
    search(Public(0.25), scout=scout)
    assert scout.positions <= first + 2


class Counted(Network):
    def __call__(self, states):
        self.asked += len(states)
        return super().__call__(states)


@pytest.mark.parametrize("side", [3, 300], ids=["with a digest", "too large for one"])
def test_a_scout_forgets_a_networks_values_after_training_and_only_then(side):
    network = Counted(0.5)
    scout = Scout(200)
    network.layers[0]["weights"] = np.full((side, side), 0.5)
    network.asked = 0
    rollout = Evaluator(network, Heap(), side="first")
    tree = Tree.from_game(Heap(), (60, 0), 1)

    def value():
        network.asked = 0
        return estimate_value_sync(tree, rollout, scout=scout, max_rollouts=20).estimate

    assert value() == pytest.approx(0.75)
    positions = scout.positions
    assert value() == pytest.approx(0.75)
    assert scout.positions > positions
    network.layers[0]["weights"] *= 0.9
    assert value() == pytest.approx(0.725)


def test_a_checkpoint_sees_training_in_place(saved):
    network = Network(0.5)
    rollout = Evaluator(network, GAME)
    search(rollout, **saved)
    network.layers[0]["weights"] *= 0.9
    with pytest.raises(InputError, match=CHANGED):
        search(rollout, **saved)


def test_a_checkpoint_sees_a_change_to_the_code(saved):
    search(lambda state, seed: 0.55, **saved)
    with pytest.raises(InputError, match=CHANGED):
        search(lambda state, seed: 0.45, **saved)


def test_an_evaluators_settings_count(saved):
    search(Evaluator(Network(0.5), GAME), **saved)
    search(Evaluator(Network(0.5), GAME, size=3), **saved)
    with pytest.raises(InputError, match=CHANGED):
        search(Evaluator(Network(0.5), GAME, values=(-3, 1)), **saved)


def test_the_worker_may_change(kept):
    for wrap in (lambda f: f, Threads, lambda f: Processes(f, 1)):
        search(wrap(Referee(0.75).score), **kept)


def test_processes_are_known_by_the_copy_that_they_run(saved):
    rollout = Private(0.55)
    workers = Processes(rollout, 1)
    rollout._komi = 0.25
    search(workers, **saved)
    with pytest.raises(InputError, match=CHANGED):
        search(rollout, **saved)


def counting(calls):
    def rollout(state, seed):
        calls.append(seed)
        return float(random.Random(seed).random() < 0.5)

    return rollout


def test_an_unchanged_rollout_is_not_called_for_its_witnesses(saved):
    calls = []
    anew = []
    for rollout, budget in (counting(calls), 20), (counting(calls), 40), (counting(anew), 60):
        result = search(rollout, **saved, max_rollouts=budget, seed=1)
    assert len(calls) == len(set(calls)) == 40
    assert result.rollouts == 60


def test_replays_are_no_evidence(saved):
    straight = search(counting([]), max_rollouts=90, seed=1, reproducible=True)
    search(counting([]), **saved, max_rollouts=30, seed=1, reproducible=True)
    calls = ["another digest"]
    assert search(counting(calls), **saved, max_rollouts=90, reproducible=True) == straight
    assert len(calls) == 1 + 30 + 60


def episodes(shift, incidental):
    def episode(guide, seed):
        first = guide.choose([(0,), (1,), (2,)], "start")[0]
        luck = random.Random(seed).random()
        second = guide.choose([0, 1, 2], luck < 0.5)
        return float(luck < 0.1 + first / 100 + second / 10 + shift + 0 * incidental)

    return episode


@pytest.mark.parametrize("scout", [None, 30])
@pytest.mark.parametrize("paired", [True, False])
def test_episodes_are_replayed_under_the_saved_plan(scout, paired, saved):
    def run(episode):
        tree = Tree.from_moves([(0,), (1,), (2,)], view="start")
        options = {"scout": scout and Scout(scout), "paired": paired, "seed": 1}
        return find_best_action_sync(tree, episode, max_rollouts=250, **options, **saved)

    first = run(episodes(0.0, 1))
    assert run(episodes(0.0, 2)).rows == first.rows
    with pytest.raises(InputError, match=CHANGED):
        run(episodes(0.6, 1))


def test_a_small_change_is_warned_of(saved):
    def make(chance):
        return lambda state, seed: float(random.Random(seed).random() < chance)

    search(make(0.5), **saved, max_rollouts=60, seed=1)
    with pytest.warns(RuntimeWarning, match="other rewards on some of the same seeds"):
        search(make(0.6), **saved, max_rollouts=60)


def test_a_replay_that_fails_shows_no_change(saved):
    def make(fails):
        return lambda state, seed: 1 / (not fails or seed % 2) / 2

    search(make(False), **saved)
    assert search(make(True), **saved).rollouts == 20


def named(rollout, name):
    rollout.name = name
    return rollout


@pytest.mark.parametrize(
    "make",
    [
        lambda x, name: Evaluator(Network(x), GAME, name=name),
        lambda x, name: Evaluator(named(Network(x), name), GAME),
        lambda x, name: Threads(named(Referee(x), name).score),
        lambda x, name: named(Threads(closure(x)), name),
        lambda x, name: named(batched(x), name),
    ],
)
def test_a_name_speaks_for_the_rollout(make, kept):
    search(make(0.75, "one"), **kept)
    search(make(0.25, "one"), **kept)
    with pytest.raises(InputError, match=r"one.*, not .*two"):
        search(make(0.75, "two"), **kept)


def test_the_advice_of_a_refusal_works(saved):
    search(closure(0.55), **saved)
    with pytest.raises(InputError, match="set its name to") as refusal:
        search(closure(0.25), **saved)
    name = str(refusal.value).split("'")[1]
    assert search(named(closure(0.25), name), **saved).rollouts == 20


def test_a_rollout_that_failed_resumes_in_a_fresh_process(tmp_path):
    referee = Referee(0.55)
    referee.calls = 0
    referee.fails_at = 10
    with pytest.raises(RolloutError):
        search(referee.score, checkpoint=tmp_path / "saved")
    program = (
        "import sys; from test_rollout_identity import *\n"
        "referee = Referee(0.55); referee.calls = 0\n"
        "print(search(referee.score, checkpoint=sys.argv[1]).rollouts, referee.calls)"
    )
    here = Path(__file__).parent
    paths = os.pathsep.join([str(here), str(here.parent), *sys.path])
    command = [sys.executable, "-c", program, tmp_path / "saved"]
    printed = subprocess.check_output(command, env=os.environ | {"PYTHONPATH": paths}, text=True)
    assert printed.split() == ["20", "20"]  # nine witnesses, and the eleven that were left


def test_a_file_without_witnesses_goes_by_the_name(tmp_path):
    search(closure(0.75), checkpoint=tmp_path / "new")
    with zipfile.ZipFile(tmp_path / "new") as new, zipfile.ZipFile(tmp_path / "old", "w") as old:
        header = json.loads(new.read("header.json"))
        del header["rollout"]
        for name in new.namelist():
            old.writestr(name, json.dumps(header) if name == "header.json" else new.read(name))
    with pytest.raises(InputError, match="saved with rollout closure"):
        search(Private(0.75), checkpoint=tmp_path / "old")
    assert search(closure(0.75), checkpoint=tmp_path / "old", max_rollouts=0).rollouts > 0


def test_a_scout_does_not_keep_its_rollout_alive():
    scout = Scout(10)
    referee = Referee(0.75)
    search(referee.score, scout=scout)
    gone = weakref.ref(referee)
    del referee
    gc.collect()
    assert gone() is None
