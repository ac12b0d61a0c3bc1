"""The async driver, on asyncio and trio."""

import asyncio
import random
from collections import Counter

import anyio
import numpy as np
import pytest
import trio
import trio.testing

from helpers import SMALL, small_tree
from tmcts_adapters.connect4 import ConnectFour
from tmcts_adapters.simulator import Simulator, sample
from tmcts_async import (
    InputError,
    RewardError,
    RolloutError,
    Tree,
    WorkerDiedError,
    decide,
    decide_sync,
    find_best_action,
    find_good_action,
)

pytestmark = [pytest.mark.anyio, pytest.mark.usefixtures("nothing_left")]
TIE = Tree.from_dict({"max": [{"win": 0, "draw": 1}]})


class Watched:
    """A rollout that records its use."""

    def __init__(self):
        self.flying = self.most = self.started = 0
        self.events = []

    async def __aenter__(self):
        self.events.append("enter")

    async def __aexit__(self, *_):
        self.events.append(f"exit with {self.flying} in flight")

    async def __call__(self, state, seed):
        self.flying, self.started = self.flying + 1, self.started + 1
        self.most = max(self.most, self.flying)
        try:
            for _ in range(1 + seed % 5):
                await anyio.lowlevel.checkpoint()
            return sample(state, seed)
        finally:
            self.flying -= 1


class Batched:
    batch_size = 50

    def __init__(self, spoil=lambda rewards: rewards):
        self.sizes, self.seeds, self.spoil = [], [], spoil

    async def batch(self, states, seeds):
        self.sizes.append(len(states))
        self.seeds += seeds.tolist()
        for _ in range(random.randrange(4)):
            await anyio.lowlevel.checkpoint()
        return self.spoil(np.array(list(map(sample, states, seeds))))


async def test_concurrency_is_bounded_and_every_started_rollout_is_counted():
    rollout = Watched()
    result = await find_good_action(small_tree(), rollout, threshold=0.5, concurrency=9, seed=1)
    assert (result.action, result.rollouts, rollout.most) == (0, rollout.started, 9)
    assert rollout.events == ["enter", "exit with 0 in flight"]


@pytest.mark.parametrize("method", ["proof", "rd-tracking"])
async def test_reproducible_under_random_latencies(method):
    async def rollout(state, seed):
        await anyio.sleep(random.random() ** 8 / 1000)
        return sample(state, seed)

    options = {
        "threshold": 0.25,
        "concurrency": 16,
        "seed": 7,
        "reproducible": True,
        "method": method,
    }
    results = [await decide(small_tree(), r, **options) for r in (rollout, rollout, Simulator())]
    assert results[0] == results[1] == results[2]


async def test_reproducible_batches_and_best_actions():
    options = {"concurrency": 3, "seed": 7, "reproducible": True, "delta": 1e-30}
    first, second = [await find_best_action(small_tree(), Batched(), **options) for _ in range(2)]
    assert first == second
    assert first.rollouts > 5000


def test_sixty_four_in_flight_take_a_fortieth_of_the_simulated_time():
    async def timed(concurrency):
        result = await decide(
            small_tree(),
            Simulator(0.01),
            threshold=0.56,
            delta=1e-6,
            seed=1,
            concurrency=concurrency,
        )
        return trio.current_time(), result.rollouts

    (one, rollouts), (many, _) = (
        trio.run(timed, n, clock=trio.testing.MockClock(autojump_threshold=0)) for n in (1, 64)
    )
    assert rollouts >= 3000
    assert one >= 40 * many


async def test_batches_grow_to_their_size_and_use_each_seed_once():
    rollout = Batched()
    result = await decide(TIE, rollout, threshold=0.5, max_rollouts=20_000, concurrency=2)
    assert (rollout.sizes[0], max(rollout.sizes)) == (1, 50)
    assert result.rollouts == len(set(rollout.seeds)) == len(rollout.seeds) == 20_000
    assert result.stopped_by == "max_rollouts"


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda rewards: rewards[1:], "one reward for each"),
        (lambda rewards: None, "one reward for each"),
        (lambda rewards: rewards + 2, "at leaf root/"),
        (lambda rewards: [None] * len(rewards), "gave None"),
    ],
)
async def test_a_bad_batch(spoil, message):
    with pytest.raises(RewardError, match=message):
        await decide(small_tree(), Batched(spoil), threshold=0.5)


async def test_the_time_limit_ends_rollouts_that_never_return_or_never_await():
    for rollout in (lambda state, seed: anyio.sleep_forever(), sample):
        result = await decide(TIE, rollout, threshold=0.5, time_limit=0.05, max_rollouts=None)
        assert (result.verdict, result.stopped_by) == ("undecided", "time_limit")


async def test_a_long_expansion_lets_other_tasks_run_and_can_be_cancelled():
    tree = Tree.from_game(ConnectFour(), ConnectFour().parse(""), 42)
    seen = []
    async with anyio.create_task_group() as tasks:
        tasks.start_soon(lambda: decide(tree, sample, threshold=0.5, on_progress=seen.append))
        while len(seen) < 3:
            await anyio.sleep(0.001)
        tasks.cancel_scope.cancel()
    assert (seen[0].stopped_by, seen[-1].stopped_by, seen[-1].rollouts) == (
        "running",
        "cancelled",
        0,
    )


async def test_a_search_advances_even_if_every_time_slice_is_over_as_it_begins(monkeypatch):
    options = {"seed": 1, "reproducible": True, "max_rollouts": 200}
    usual = await find_best_action(small_tree(), Simulator(), **options)
    monkeypatch.setattr("tmcts_async.scheduler.driver.TIME_SLICE", -1.0)
    with anyio.fail_after(120):  # so that a search that spins is a failure
        assert await find_best_action(small_tree(), Simulator(), **options) == usual


async def test_cancellation_leaves_nothing_in_flight():
    rollout = Watched()
    with anyio.move_on_after(0.03) as scope:
        await decide(TIE, rollout, threshold=0.5, concurrency=8)
    assert scope.cancelled_caught
    assert rollout.events[-1] == "exit with 0 in flight"


async def test_a_failure_carries_its_cause_and_the_partial_result():
    calls = Counter()

    async def rollout(state, seed):
        calls["all"] += 1
        if calls["all"] == 20:
            raise OSError("disk on fire")
        return sample(state, seed)

    with pytest.raises(
        RolloutError, match=r"leaf root/\d/\d failed: OSError: disk on fire"
    ) as caught:
        await decide(small_tree(), rollout, threshold=0.59, concurrency=4)
    assert isinstance(caught.value.__cause__, OSError)
    partial = caught.value.result
    assert (partial.verdict, partial.stopped_by, partial.rollouts) == ("undecided", "error", 20)
    assert len(caught.value.path) == 2


async def test_an_error_in_the_progress_callback_comes_out_as_it_is():
    async def on_progress(result):
        raise KeyError("mine")

    with pytest.raises(KeyError, match="mine"):
        await decide(TIE, Simulator(), threshold=0.5, on_progress=on_progress)


@pytest.mark.parametrize(
    ("fault", "policy", "counter"),
    [
        (ValueError, "retry", "errors"),
        (WorkerDiedError, "raise", "deaths"),
        (None, "retry", "timeouts"),
    ],
)
async def test_a_rerun_has_the_same_seed_and_changes_nothing(fault, policy, counter):
    failed = set()

    async def flaky(state, seed):
        if seed % 20 == 0 and seed not in failed:
            failed.add(seed)
            if fault is None:
                await anyio.sleep_forever()
            raise fault
        return sample(state, seed)

    options = {"threshold": 0.5, "concurrency": 4, "seed": 2, "reproducible": True}
    result = await decide(small_tree(), flaky, on_fault=policy, timeout=0.01, **options)
    assert result == await decide(small_tree(), sample, **options)
    assert 0 < getattr(result.faults, counter) == result.faults.reruns <= len(failed)


async def test_reruns_are_bounded():
    def dying(state, seed):
        raise WorkerDiedError("gone")

    with pytest.raises(RolloutError, match="failed 3 times") as caught:
        await decide(small_tree(), dying, threshold=0.5, retries=2)
    assert caught.value.result.faults.deaths == 3


async def test_a_timeout_raises_by_default():
    with pytest.raises(RolloutError, match=r"TimeoutError: no result after 0\.01 s"):
        await decide(small_tree(), Simulator(60), threshold=0.5, timeout=0.01)


def test_the_worst_case_keeps_the_guarantee_when_losses_time_out():
    async def run(mean, seed):
        return await decide(
            Tree.from_dict({"max": [mean] * 2}),
            Simulator(lambda reward: 1 if reward else 100),
            threshold=0.5,
            delta=0.1,
            timeout=10,
            on_fault="worst-case",
            concurrency=16,
            max_rollouts=300,
            seed=seed,
        )

    def on_mock_clock(*arguments):
        return trio.run(run, *arguments, clock=trio.testing.MockClock(autojump_threshold=0))

    results = [on_mock_clock(0.48, seed) for seed in range(40)]
    assert sum(result.verdict == "win" for result in results) <= 4
    assert all(result.faults.worst_cases == result.faults.timeouts > 0 for result in results)
    assert on_mock_clock(0.8, 0).verdict == "win"


@pytest.mark.parametrize("anyio_backend", ["asyncio"])
async def test_a_stray_cancellation_is_a_failure_not_a_hang():
    async def rollout(state, seed):
        raise asyncio.CancelledError

    with pytest.raises(RolloutError, match="CancelledError"):
        await decide(small_tree(), rollout, threshold=0.5)


async def test_mistakes_in_the_call():
    with pytest.raises(InputError, match="expected a Tree"):
        await decide(SMALL, sample, threshold=0.5)
    with pytest.raises(InputError, match=r"pass an instance, Simulator\(\)"):
        await decide(small_tree(), Simulator, threshold=0.5)
    with pytest.raises(TypeError, match="'time_limt'"):
        await decide(small_tree(), sample, threshold=0.5, time_limt=1)
    with pytest.raises(InputError, match="await decide"):
        decide_sync(small_tree(), sample, threshold=0.5)


async def test_tasks_are_added_when_the_rollout_gains_workers():
    class Growing:
        concurrency, flying, all_busy = 1, 0, anyio.Event()

        async def __call__(self, state, seed):
            self.concurrency, self.flying = 3, self.flying + 1
            if self.flying == 3:
                self.all_busy.set()
            await self.all_busy.wait()
            return sample(state, seed)

    result = await decide(small_tree(), Growing(), threshold=0.3, time_limit=20)
    assert (result.verdict, result.settings.concurrency) == ("win", 3)
