"""A batch whose rollouts have turned slow stops with its search, and otherwise loses none."""

import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context

import anyio
import pytest

from guided import DOORS, doors
from tmcts_async import Scout, Tree, find_best_action_sync
from tmcts_async.rollout import seed_array
from tmcts_async.workers import InExecutor, Playout, Processes, Threads, base


def held(folder, seed):
    """The first rollout outlasts the longest call, and ends only once it is let go."""
    (folder / f"played-{seed}").touch()
    time.sleep(0.0 if seed else 1.5 * base.LONGEST_CALL)
    while not (folder / "go").exists():
        time.sleep(0.01)
    return seed


class Held(Playout):
    play = staticmethod(held)


@pytest.fixture(params=["threads", "playout", "processes", "thread pool", "process pool"])
def worker(request):
    with ThreadPoolExecutor(1) as threads, ProcessPoolExecutor(1, get_context("spawn")) as others:
        yield {
            "threads": Threads(held, 1),
            "playout": Held(),
            "processes": Processes(held, 1),
            "thread pool": InExecutor(held, threads),
            "process pool": InExecutor(held, others),
        }[request.param]


def test_a_cancelled_batch_ends_with_the_rollout_in_hand(worker, tmp_path):
    async def run():
        async with worker:
            async with anyio.create_task_group() as tasks:
                tasks.start_soon(worker.batch, [tmp_path] * 50, seed_array(range(50)))
                while not (tmp_path / "played-0").exists():
                    await anyio.sleep(0.01)
                tasks.cancel_scope.cancel()
            (tmp_path / "go").touch()
            assert await worker(tmp_path, 99) == 99

    anyio.run(run)
    assert {path.name for path in tmp_path.glob("played-*")} == {"played-0", "played-99"}


def test_a_batch_that_takes_many_calls_plays_each_rollout_once_and_in_order(monkeypatch):
    def rollout(state, seed):
        played.append((state, seed))
        return seed / 10

    played = []
    monkeypatch.setattr(base, "LONGEST_CALL", -1.0)
    rewards = anyio.run(Threads(rollout, 1).batch, list("abcd"), seed_array(range(4)))
    assert rewards == [0.0, 0.1, 0.2, 0.3]
    assert played == [("a", 0), ("b", 1), ("c", 2), ("d", 3)]


def test_episodes_that_take_many_calls_give_the_inline_result(monkeypatch):
    def search(episode):
        options = {"seed": 1, "reproducible": True, "window": 16, "scout": Scout(100)}
        return find_best_action_sync(Tree.from_moves(list(DOORS)), episode, **options)

    monkeypatch.setattr(base, "LONGEST_CALL", -1.0)
    assert search(Threads(doors, 1)) == search(doors)
