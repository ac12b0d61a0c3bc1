"""A rollout's parameters are part of its identity. Its counters and caches are not."""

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

from games import Pig, PigState
from tmcts_async import InputError, RolloutError, Scout, Tree, decide_sync
from tmcts_async.workers import Batcher, Evaluator, InExecutor, Playout, Processes, Threads

GAME = Pig(50)
SETTINGS = SimpleNamespace(komi=0.0, started=time.time())


def search(rollout, **options):
    tree = Tree.from_game(GAME, PigState(), 2)
    return decide_sync(tree, rollout, threshold=0.5, **{"max_rollouts": 20} | options)


@pytest.fixture(params=["checkpoint", "scout"])
def kept(request, tmp_path):
    return {request.param: Scout(10) if request.param == "scout" else tmp_path / "saved"}


class Network:
    def __init__(self, bias):
        self.layers = [{"weights": np.full((300, 300), bias)}]

    def __call__(self, states):
        return [self.layers[0]["weights"].mean()] * len(states)


class Referee:
    """It keeps every kind of thing that is no parameter, and none starts the same twice."""

    def __init__(self, komi):
        self.__rules = {"komi": komi, "id": random.random(), "scored": random.random()}
        self.calls, self.log, self.cache = random.random(), [time.time()], {0: random.random()}
        self.started, self.delay, self.lock = time.time(), random.random() / 1e9, threading.Lock()
        self.rng, self.fails_at, self.device = random.Random(), -random.random(), os.urandom(4)
        self.model, self.visits = None, np.random.rand(4)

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
        self._komi, self.calls = komi, random.random()

    def play(self, state, seed):
        self.calls += 1
        return self._komi


def closure(komi):
    calls, seen = random.random(), [random.random()]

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
    SETTINGS.komi, SETTINGS.started = komi, time.time()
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
    module._parameters, module._handle = {"w": np.full(3, bias)}, random.random()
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
    "processes": lambda komi: Processes(closure(komi), 1),
    "initializer": lambda komi: Processes(lambda k, s, _: k, 1, initializer=lambda: komi),
    "evaluator in threads": lambda bias: Threads(Evaluator(Network(bias), GAME), 1),
}


@pytest.mark.parametrize("kind", ROLLOUTS)
def test_parameters_count_and_counters_do_not(kind, kept):
    if "library" in kind:
        pytest.importorskip("dask")
    make = ROLLOUTS[kind]
    used = make(0.75)
    for rollout in used, make(0.75), used:
        search(rollout, **kept)
    with pytest.raises(InputError, match="with another"):
        search(make(0.25), **kept)


def test_a_parameter_is_no_counter_because_a_copy_of_it_is_written_to(kept):
    def make(komi):
        weights = [komi]

        def rollout(state, seed):
            scores = weights
            scores = list(scores)
            scores.append(1)
            return scores[0]

        return rollout

    search(make(0.75), **kept)
    with pytest.raises(InputError, match="another weights"):
        search(make(0.25), **kept)


def test_a_global_that_only_shares_a_name_does_not_count(kept, monkeypatch):
    def rollout(total, seed):
        return float(total.total > 3)

    for number in range(2):
        monkeypatch.setitem(globals(), "total", number)
        search(rollout, **kept)


def test_training_in_place_is_seen_and_named(kept):
    network = Network(0.5)
    rollout = Evaluator(network, GAME)
    search(rollout, **kept)
    network.layers[0]["weights"] *= 0.99
    with pytest.raises(InputError, match=r"Evaluator\(Network\) with another layers\[0\].weights"):
        search(rollout, **kept)


def test_a_checkpoint_sees_a_single_weight(tmp_path):
    network = Network(0.5)
    search(Evaluator(network, GAME), checkpoint=tmp_path / "saved")
    network.layers[0]["weights"][17, 1] = 0
    with pytest.raises(InputError, match="with another"):
        search(Evaluator(network, GAME), checkpoint=tmp_path / "saved")


def test_an_evaluators_settings_count(kept):
    search(Evaluator(Network(0.5), GAME), **kept)
    search(Evaluator(Network(0.5), GAME, size=3), **kept)
    with pytest.raises(InputError, match="another side"):
        search(Evaluator(Network(0.5), GAME, side="first"), **kept)


def test_the_worker_may_change(kept):
    for wrap in (lambda f: f, Threads, lambda f: Processes(f, 1)):
        search(wrap(Referee(0.75).score), **kept)


def test_processes_are_known_by_the_copy_that_they_run(kept):
    rollout = Private(0.75)
    workers = Processes(rollout, 1)
    rollout._komi = 0.25
    search(workers, **kept)
    with pytest.raises(InputError, match="another _komi"):
        search(rollout, **kept)


def test_a_scout_tells_two_lambdas_apart_inside_a_worker():
    scout = Scout(10)
    search(Threads(lambda state, seed: 0.75), scout=scout)
    with pytest.raises(InputError, match="another function of that name"):
        search(Threads(lambda state, seed: 0.25), scout=scout)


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
    with pytest.raises(InputError, match=r"one\)?, not (Evaluator\()?two"):
        search(make(0.75, "two"), **kept)


def test_the_advice_of_a_refusal_works(tmp_path):
    search(Evaluator(Network(0.5), GAME), checkpoint=tmp_path / "saved")
    with pytest.raises(InputError, match=r"set its name to 'Evaluator\(Network\)'"):
        search(Evaluator(Network(0.25), GAME), checkpoint=tmp_path / "saved")
    search(Evaluator(Network(0.25), GAME, name="Evaluator(Network)"), checkpoint=tmp_path / "saved")


def test_a_rollout_that_failed_resumes_in_a_fresh_process(tmp_path):
    referee = Referee(0.55)
    referee.calls, referee.fails_at = 0, 10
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
    assert printed.split() == ["20", "11"]


def test_a_file_without_parameters_goes_by_the_name(tmp_path):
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
    scout, referee = Scout(10), Referee(0.75)
    search(referee.score, scout=scout)
    gone = weakref.ref(referee)
    del referee
    gc.collect()
    assert gone() is None
