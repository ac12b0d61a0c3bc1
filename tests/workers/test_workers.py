"""Threads, processes, executors, other languages and batchers, and what happens when they fail."""

import functools
import math
import os
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import anyio
import numpy as np
import psutil
import pytest

from helpers import is_gone, small_tree, wait_until
from tmcts_adapters.simulator import Simulator, sample
from tmcts_async import (
    InputError,
    RolloutError,
    Tree,
    check_rollout,
    decide,
    decide_sync,
    find_good_action,
)
from tmcts_async.common.clock import rollout_timeout
from tmcts_async.workers import Batcher, InExecutor, JsonLines, Processes, Threads
from unreliable import misbehave

pytestmark = pytest.mark.anyio
SAME = {"threshold": 0.55, "seed": 4, "reproducible": True, "window": 32}
PERSISTENT = {"on_fault": "retry", "retries": 60}  # on a busy machine, sound calls time out too
on_asyncio = pytest.mark.parametrize(
    "anyio_backend", ["asyncio", pytest.param("trio", marks=pytest.mark.long)]
)
"""For tests that start processes, and whose path under trio the other tests already take."""
TIE = Tree.from_dict({"max": [{"win": 0, "draw": 1}]})


def program(*arguments):
    return [sys.executable, Path(__file__).parents[1] / "unreliable.py", *arguments]


@pytest.mark.parametrize(
    "make",
    [
        lambda: Threads(sample, 3),
        lambda: Processes(lambda state, seed: sample(state, seed), 2),
        lambda: Processes(Simulator(), 1),
        lambda: JsonLines(program("none", "-"), 2),
        lambda: Batcher(lambda states, seeds: list(map(sample, states, seeds)), size=8),
    ],
)
async def test_every_worker_gives_the_inline_result(make, nothing_left):
    inline = await find_good_action(small_tree(), sample, **SAME)
    async with make() as rollout:
        await check_rollout(rollout, 0.5)
        assert await find_good_action(small_tree(), rollout, **SAME) == inline


@pytest.mark.parametrize(
    ("anyio_backend", "make"),
    [
        ("trio", ThreadPoolExecutor),
        ("asyncio", functools.partial(ProcessPoolExecutor, mp_context=get_context("spawn"))),
    ],
)
async def test_an_executor_is_used_and_left_open(make):
    with make(2) as executor:
        result = await decide(small_tree(), InExecutor(sample, executor), **SAME)
        assert result == await decide(small_tree(), sample, **SAME)
        assert executor.submit(abs, -1).result() == 1


@pytest.mark.parametrize(
    ("anyio_backend", "kind", "how"),
    [
        ("asyncio", "processes", "die"),
        ("trio", "processes", "hang"),
        ("trio", "json-lines", "die"),
        ("asyncio", "json-lines", "hang"),
        pytest.param("trio", "processes", "die", marks=pytest.mark.long),
        pytest.param("asyncio", "processes", "hang", marks=pytest.mark.long),
        pytest.param("asyncio", "json-lines", "die", marks=pytest.mark.long),
        pytest.param("trio", "json-lines", "hang", marks=pytest.mark.long),
    ],
)
async def test_a_lost_worker_changes_nothing(kind, how, tmp_path, nothing_left):
    marker = tmp_path / "done"
    if kind == "processes":
        rollout = Processes(functools.partial(misbehave, how, marker), 2)
    else:
        rollout = JsonLines(program(how, marker), 2)
    patience = {"timeout": 2, **PERSISTENT} if how == "hang" else {}
    result = await find_good_action(small_tree(), rollout, **SAME, **patience)
    assert result == await find_good_action(small_tree(), sample, **SAME)
    assert (result.faults.deaths if how == "die" else result.faults.timeouts) >= 1


async def test_a_hung_thread_is_left_behind_and_its_rollout_rerun():
    release, hung = threading.Event(), []

    def rollout(state, seed):
        if not hung:
            hung.append(threading.current_thread())
            release.wait()
        return sample(state, seed)

    result = await decide(small_tree(), Threads(rollout, 1), timeout=0.2, **PERSISTENT, **SAME)
    release.set()
    hung[0].join()
    assert result == await decide(small_tree(), sample, **SAME)


@on_asyncio
async def test_the_initializer_runs_once_a_worker(tmp_path, nothing_left):
    def start():
        (tmp_path / str(os.getpid())).open("x").close()
        return threading.Lock()

    def rollout(lock, state, seed):
        with lock:
            print("noise on standard output")
            return sample(state, seed)

    async with Processes(rollout, 2, initializer=start) as warm:
        for seed in range(3):
            assert (await decide(small_tree(), warm, threshold=0.2, seed=seed)).certified
    assert len(list(tmp_path.iterdir())) == 2


@on_asyncio
async def test_starting_a_process_is_not_timed(tmp_path, nothing_left):
    def start():
        (tmp_path / "starting").touch()
        wait_until(lambda: (tmp_path / "go").exists())

    async def look():
        while not (tmp_path / "starting").exists():
            await anyio.sleep(0.01)
        deadlines.append(clock.deadline)
        (tmp_path / "go").touch()

    deadlines = []
    async with anyio.create_task_group() as tasks:
        with rollout_timeout(600) as clock:
            tasks.start_soon(look)
            assert await Processes(lambda state, seed: 0.25, 1, initializer=start)(0, 0) == 0.25
    assert deadlines == [math.inf]


@pytest.mark.parametrize("wrap", [Threads, Processes])
@on_asyncio
async def test_an_error_in_a_worker_is_the_cause(wrap, nothing_left):
    with pytest.raises(RolloutError, match="ZeroDivisionError") as caught:
        await decide(small_tree(), wrap(lambda state, seed: 1 / 0, 1), threshold=0.5)
    assert isinstance(caught.value.__cause__, ZeroDivisionError)


@on_asyncio
async def test_workers_that_cannot_start_say_why(nothing_left):
    lock = threading.Lock()
    with pytest.raises(InputError, match="in an initializer"):
        Processes(lambda state, seed: lock)
    with pytest.raises(KeyError, match="weights"):
        await decide(TIE, Processes(sample, 2, initializer=lambda: {}["weights"]), threshold=0.5)
    with pytest.raises(InputError, match="cannot start no-such-program"):
        await decide(TIE, JsonLines("no-such-program"), threshold=0.5)
    with pytest.raises(InputError, match="is async"):
        Threads(decide)


@pytest.mark.parametrize(
    ("reply", "message"),
    [
        ("hello", "logs go to standard error"),
        ('{"id": 99, "reward": 1}', "was not asked for"),
        ('{"id": 0, "error": "no such state"}', "no such state"),
        ('{"id": 0, "reward": null}', "gave None"),
    ],
)
async def test_a_program_that_breaks_the_protocol(reply, message, nothing_left):
    command = [sys.executable, "-c", f"input(); print({reply!r}, flush=True); input()"]
    with pytest.raises(RolloutError, match=message):
        await decide(small_tree(), JsonLines(command, 1), threshold=0.5)


@pytest.mark.parametrize("kind", ["threads", "processes", "json-lines"])
async def test_cancelling_ends_busy_workers(kind, nothing_left):
    rollout = {
        "threads": Threads(lambda state, seed: time.sleep(0.01) or 0.5, 2),
        "processes": Processes(lambda state, seed: time.sleep(600), 2),
        "json-lines": JsonLines([sys.executable, "-c", "import time; time.sleep(600)"], 2),
    }[kind]
    with anyio.CancelScope() as scope:
        await decide(
            TIE, rollout, threshold=0.5, on_progress=lambda r: r.rollouts and scope.cancel()
        )
    assert scope.cancelled_caught


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGKILL])
def test_no_worker_outlives_an_interrupted_or_killed_search(how, tmp_path):
    script = (
        "import time, pathlib, signal, tmcts_async as t, tmcts_async.workers as w\n"
        "signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        "def stuck(state, seed): pathlib.Path(str(seed)).touch(); time.sleep(600)\n"
        "t.decide_sync(t.Tree.from_dict(0.5), w.Processes(stuck, 2), threshold=0.5)"
    )
    with subprocess.Popen(
        [sys.executable, "-c", script], cwd=tmp_path, stderr=subprocess.DEVNULL
    ) as run:
        wait_until(lambda: len(list(tmp_path.iterdir())) == 2)
        workers = psutil.Process(run.pid).children()
        run.send_signal(how)
    assert len(workers) == 2
    wait_until(lambda: all(map(is_gone, workers)))


async def test_a_batcher_gathers_by_size_or_by_waiting():
    sizes = []

    async def evaluate(states, seeds):
        sizes.append(len(states))
        return [0.5] * len(states)

    await decide(TIE, Batcher(evaluate, size=16, wait=600), threshold=0.5, max_rollouts=64)
    assert sizes == [16, 16, 16, 16]
    sizes.clear()
    await decide(TIE, Batcher(evaluate, size=16, wait=0.2), threshold=0.5, max_rollouts=5)
    assert sum(sizes) == 5


def test_one_pool_serves_searches_on_several_event_loops(nothing_left):
    shared = Threads(sample, 2)
    with ThreadPoolExecutor(3) as threads:
        results = list(threads.map(lambda _: decide_sync(small_tree(), shared, **SAME), range(3)))
    assert results[0] == results[1] == results[2]


async def test_an_evaluator_may_reuse_its_buffer():
    buffer, echoed = np.zeros(8), {}

    async def evaluate(states, seeds):
        buffer[: len(states)] = states
        return buffer[: len(states)]

    async def call(state):
        echoed[state] = await batcher(state, 0)

    async with Batcher(evaluate, size=8) as batcher, anyio.create_task_group() as tasks:
        for state in range(48):
            tasks.start_soon(call, state)
    assert echoed == {state: state for state in range(48)}
