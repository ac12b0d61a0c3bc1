"""Dask over several searches, and on a cluster that is busy, empty or changing.

The workers live in this process, so they start at once and share this module's state.
"""

import asyncio
import contextlib
import math
import threading
import weakref
from types import SimpleNamespace

import anyio
import pytest

from tmcts_async import Tree, WorkerDiedError, decide, workers
from tmcts_async.common.clock import rollout_timeout
from tmcts_async.workers import Dask

distributed = pytest.importorskip("distributed")
pytestmark = pytest.mark.anyio
LOCAL = {"host": "127.0.0.1", "dashboard": False, "dashboard_address": "127.0.0.1:0"}
WAIT = 60
shared = SimpleNamespace()


@pytest.fixture
def anyio_backend():
    return "asyncio"


@pytest.fixture
async def cluster():
    vars(shared).update(gate=threading.Event(), end=threading.Event(), seen=[], made=[])
    async with contextlib.AsyncExitStack() as stack:
        scheduler = await stack.enter_async_context(distributed.Scheduler(**LOCAL))

        async def add(threads=1):
            worker = await distributed.Worker(
                scheduler.address, nthreads=threads, memory_limit=0, **LOCAL
            )
            stack.push_async_callback(remove, worker)
            return worker

        yield SimpleNamespace(address=scheduler.address, add=add, tasks=scheduler.tasks)
        shared.gate.set()
        shared.end.set()


async def remove(worker):
    await worker.close(executor_wait=False)


async def until(condition):
    with anyio.fail_after(WAIT):
        while not condition():
            await anyio.sleep(0.01)


async def soon(awaitable):
    return await asyncio.wait_for(awaitable, WAIT)


def timed(rollout, state, seconds=600):
    """Start a call under a timeout; give its task and its clock."""

    async def call():
        with rollout_timeout(seconds) as run.clock:
            return await rollout(state, 0)

    run = SimpleNamespace()
    run.task = asyncio.create_task(call())
    return run


def play(state, seed):
    shared.seen.append(state)
    if state in ("gate", "end"):
        getattr(shared, state).wait(5 * WAIT)
    return 0.25


def sized(ballast):
    weights = bytes(ballast)
    return lambda state, seed: play(state, seed) + weights[0]


either_size = pytest.mark.parametrize("ballast", [1, 200_000], ids=["small", "large"])


class Model:
    def __init__(self):
        self.itself, self.thread = self, threading.get_ident()
        shared.made.append(weakref.ref(self))


class Meeting:
    def __call__(self, model, state, seed):
        meet(id(self), id(model), model.thread == threading.get_ident())
        return 0.25


def meet(*facts):
    shared.seen.append(facts)
    shared.barrier.wait(WAIT)


def slow_start():
    play("gate", 0)


async def test_each_search_runs_the_initializer_anew(cluster, tmp_path):
    await cluster.add()
    weights = tmp_path / "weights"

    def make():
        return Dask(lambda w, state, seed: float(w), cluster.address, initializer=weights.read_text)

    async def verdict(rollout, value):
        weights.write_text(value)
        return (await decide(Tree.from_dict(0.5), rollout, threshold=0.5)).verdict

    rollout = make()
    assert await verdict(rollout, "1") == "win"
    assert await verdict(make(), "0") == "lose"
    assert await verdict(rollout, "0") == "lose"
    async with rollout:
        assert [await verdict(rollout, "1"), await verdict(rollout, "0")] == ["win", "win"]


async def test_each_thread_has_its_own_function_and_model(cluster):
    await cluster.add(threads=2)
    async with Dask(Meeting(), cluster.address, initializer=Model) as rollout:
        for calls in (1, 2, 2):
            shared.seen, shared.barrier = [], threading.Barrier(calls)
            await soon(asyncio.gather(*(rollout(0, 0) for _ in range(calls))))
    assert [len(set(column)) for column in zip(*shared.seen, strict=True)] == [2, 2, 1]
    assert [own for _, _, own in shared.seen] == [True, True]
    assert len(shared.made) == 2


async def test_what_a_search_prepared_is_freed(cluster):
    await cluster.add()
    for _ in range(2):
        async with Dask(lambda model, *_: 0.25, cluster.address, initializer=Model) as rollout:
            await rollout(0, 0)
            assert shared.made[-1]() is not None
    await until(lambda: [model() for model in shared.made] == [None, None])


@either_size
async def test_a_call_outlives_an_empty_cluster(cluster, ballast):
    async with Dask(sized(ballast), cluster.address) as rollout:
        first = asyncio.create_task(rollout("quick", 0))
        await until(lambda: cluster.tasks)  # which is what makes an adaptive cluster grow
        worker = await cluster.add(threads=2)
        assert await soon(first) == 0.25
        await until(lambda: rollout.concurrency == 2)
        calls = asyncio.gather(*(rollout("gate", seed) for seed in range(3)))
        await until(lambda: shared.seen.count("gate") == 2)
        await remove(worker)
        shared.gate.set()
        await cluster.add()
        assert await soon(calls) == [0.25] * 3


@either_size
async def test_a_call_sent_just_as_the_last_worker_left(cluster, ballast):
    worker = await cluster.add()
    async with Dask(sized(ballast), cluster.address) as rollout:
        await rollout("quick", 0)
        await remove(worker)
        call = asyncio.create_task(rollout("quick", 0))
        await until(lambda: sum(t.state == "no-worker" for t in cluster.tasks.values()))
        await cluster.add()
        assert await soon(call) == 0.25


async def test_a_call_that_loses_every_worker_is_a_death(cluster):
    async with Dask(play, cluster.address) as rollout:
        call = asyncio.create_task(rollout("end", 0))
        for runs in range(1, 9):
            worker = await cluster.add()
            await until(lambda runs=runs: len(shared.seen) >= runs or call.done())
            await remove(worker)
            if call.done():
                break
        assert len(shared.seen) >= 4
        with pytest.raises(WorkerDiedError, match="Dask workers died under it"):
            await soon(call)


async def test_only_the_rollout_is_timed(cluster):
    worker = await cluster.add()
    async with Dask(play, cluster.address, initializer=slow_start) as rollout:
        first = timed(rollout, "end")
        await until(lambda: shared.seen == ["gate"])
        assert first.clock.deadline == math.inf  # in the initializer
        queued = timed(rollout, "quick")
        shared.gate.set()
        await until(lambda: first.clock.deadline < math.inf)
        assert queued.clock.deadline == math.inf
        await remove(worker)
        await until(lambda: first.clock.deadline == math.inf)
        shared.end.set()
        await cluster.add()
        assert await soon(asyncio.gather(first.task, queued.task)) == [0.25, 0.25]


@either_size
async def test_a_worker_hung_by_an_earlier_search_holds_up_no_call(cluster, ballast):
    await cluster.add()
    async with Dask(play, cluster.address) as rollout:
        assert await soon(timed(rollout, "end", 0.1).task) is None
    async with Dask(sized(ballast), cluster.address) as rollout:
        call = timed(rollout, "quick")
        await until(lambda: cluster.tasks)
        await cluster.add()
        assert await soon(call.task) == 0.25


async def test_a_cluster_that_is_all_hung_says_so(cluster, monkeypatch):
    monkeypatch.setattr(workers.dask_dispatch, "PATIENCE", 0.1)
    await cluster.add()
    async with Dask(play, cluster.address) as rollout:
        assert await soon(timed(rollout, "end", 0.1).task) is None
        with pytest.raises(RuntimeError, match="held by a rollout that timed out; restart"):
            await soon(timed(rollout, "quick").task)


async def test_concurrency_follows_the_cluster_while_every_call_waits(cluster):
    first = await cluster.add(threads=2)
    async with Dask(play, cluster.address) as rollout:
        assert rollout.concurrency == 2
        calls = asyncio.gather(rollout("gate", 0), rollout("gate", 1))
        await until(lambda: len(shared.seen) == 2)
        second = await cluster.add(threads=3)
        await until(lambda: rollout.concurrency == 5)
        shared.gate.set()
        assert await soon(calls) == [0.25, 0.25]
        await remove(first)
        await remove(second)
        await until(lambda: rollout.concurrency == 1)
