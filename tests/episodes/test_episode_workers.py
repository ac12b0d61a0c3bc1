"""Episodes in every worker, and under the scheduler's faults and budgets."""

import contextlib
import copy
import functools
import multiprocessing
import pickle
import sys
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import anyio
import pytest

import guided
from guided import DOORS, doors, play, unsteady_doors, worthless
from tmcts_async import (
    RolloutError,
    Scout,
    Search,
    Tree,
    decide,
    find_best_action,
    find_best_action_sync,
)
from tmcts_async.episodes import table_sync
from tmcts_async.episodes.guide import Guide, GuideContext
from tmcts_async.episodes.policy_table import PolicyTable
from tmcts_async.rollout import seed_array
from tmcts_async.search.options import SearchOptions, settings_from
from tmcts_async.search.setup import start
from tmcts_async.tree.tree import source_of
from tmcts_async.workers import Batcher, Dask, InExecutor, JsonLines, Processes, Threads

pytestmark = pytest.mark.anyio
TREE = Tree.from_moves(DOORS)
SAME = {"seed": 3, "reproducible": True, "window": 16}
PROGRAM = [sys.executable, guided.__file__]
KINDS = [
    "threads",
    "processes",
    "thread-pool",
    "process-pool",
    "dask",
    "batcher",
    "program",
    "program-at-once",
]


@pytest.fixture
def anyio_backend():
    return "asyncio"


@pytest.fixture(params=KINDS)
def worker_for(request):
    with contextlib.ExitStack() as stack:

        def make(episode):
            match request.param:
                case "threads":
                    return Threads(episode, 2)
                case "processes":
                    return Processes(episode, 2)
                case "thread-pool":
                    return InExecutor(episode, stack.enter_context(ThreadPoolExecutor(2)))
                case "process-pool":
                    pool = ProcessPoolExecutor(2, multiprocessing.get_context("spawn"))
                    return InExecutor(episode, stack.enter_context(pool))
                case "dask":
                    return Dask(episode, client)
                case "batcher":
                    return Batcher(lambda guides, seeds: [*map(episode, guides, seeds.tolist())], 8)
            at_once = 1 if request.param == "program" else 4
            return JsonLines([*PROGRAM, episode.__name__], 2, at_once=at_once)

        client = request.getfixturevalue("client") if request.param == "dask" else None
        yield make


@pytest.mark.parametrize(
    ("runs", "most_errors"), [(2, 1), pytest.param(10, 4, marks=pytest.mark.long)]
)
async def test_every_worker_gives_the_inline_result_and_errs_within_delta(
    worker_for, runs, most_errors
):
    """One worker serves all the searches, so its copies of the table must keep up."""
    tree = Tree.from_moves(range(3))
    same = SAME | {"max_rollouts": 130, "delta": 0.2}
    here = Scout(48)
    there = Scout(48)
    async with worker_for(worthless) as worker:
        for ask in (find_best_action, functools.partial(decide, threshold=0.5)):
            result = await ask(tree, worker, scout=there, **same)
            assert result == await ask(tree, worthless, scout=here, **same)
            assert result.guided == (0,)
        free = {"threshold": 0.501, "seed": 3, "max_rollouts": 100, "delta": 0.2}
        runs = 0 if isinstance(worker, Dask) else runs  # its many runs are in the benchmarks
        verdicts = [(await decide(tree, worker, scout=there, **free)).verdict for _ in range(runs)]
    assert verdicts.count("win") <= most_errors


@pytest.mark.parametrize("anyio_backend", ["trio"])
async def test_processes_and_programs_under_trio(nothing_left):
    inline = await find_best_action(TREE, doors, scout=Scout(100), **SAME)
    for worker in (Processes(doors, 1), JsonLines(PROGRAM, 1, at_once=3)):
        assert await find_best_action(TREE, worker, scout=Scout(100), **SAME) == inline


@pytest.mark.parametrize("scores", [[0.0], {0: 0.0}])
@pytest.mark.parametrize("batched", [False, True])
async def test_an_engine_may_reuse_its_scores(scores, batched):
    def episode(guide, seed):
        scores[0] = float(seed % 2)
        return scores

    search = Search(Tree.from_moves(), threshold=0.5)
    guides = [search.ask().state for _ in range(2)]
    if batched:
        batcher = Batcher(lambda guides, seeds: [episode(guides[0], seeds[0])], 1)
        given = [await batcher(guide, seed) for seed, guide in enumerate(guides)]
    else:
        given = await Threads(episode).batch(guides, seed_array([0, 1]))
    assert [each[0] for each in given] == [0.0, 1.0]


async def test_a_shared_batcher_starts_an_abandoned_episode_afresh():
    calls = []
    given = []

    async def evaluate(states, seeds):
        calls.append([s.choose([0, 1], "first", default=1) for s in states if isinstance(s, Guide)])
        if len(calls) == 1:
            other.cancel()
            await anyio.sleep_forever()
        return calls[-1] * len(states)

    async def plain():
        with other:
            await batcher("a position", 0)

    async def episode():
        given.append(await batcher(Guide(GuideContext(PolicyTable(), 0, False, False), 0, 1), 1))

    batcher = Batcher(evaluate, 4, wait=0.01)
    other = anyio.CancelScope()
    async with anyio.create_task_group() as tasks:
        tasks.start_soon(plain)
        tasks.start_soon(episode)
        tasks.start_soon(batcher, "another position", 2)
    assert (calls, given) == ([[0], [0]], [0])


async def test_a_worker_with_a_stale_copy_plays_nothing_until_it_has_the_table(monkeypatch):
    policy = PolicyTable()
    sync = table_sync.TableSync(False)
    workers = [table_sync._Copies() for _ in range(3)]
    shared = GuideContext(policy, 0, False, False)
    sizes = []

    async def send_to(worker):
        async def run(batch):
            sizes.append(len(batch.changes.entries))
            monkeypatch.setattr(table_sync, "_copies", worker)
            return table_sync.play(pickle.loads(pickle.dumps(batch)), read), 0.0

        def read(guides):
            return dict(guides[0]._context.policy.entries)

        return (await sync.send([Guide(shared, None, 0)], run, workers=2))[0]

    for step in range(300):
        key = step * 7 % 40 + step // 100 * 40
        policy.put(key, ({0: (step, 0.0, 0.0)}, (0.0, 0.0, 0.0)))
        policy.put(key - 13, None)
        if step % 50 == 49:
            workers[0] = table_sync._Copies()  # as after a death
        assert await send_to(workers[2 if step % 31 == 0 else step % 2]) == policy.entries
    assert len(sizes) > 300
    assert sorted(sizes)[len(sizes) // 2] <= 4  # as a rule, only what has changed is sent


async def test_workers_tell_a_copied_scout_from_its_original():
    def wanting(move):
        return lambda guide, seed: float(guide.choose([0, 1], f"only {move}") == move)

    original = Scout(30)
    tree = Tree.from_moves()
    await decide(tree, worthless, threshold=0.1, scout=original)
    copied = copy.deepcopy(original)
    with ThreadPoolExecutor(1) as pool:
        for move, scout in enumerate([original, copied]):
            result = await decide(tree, InExecutor(wanting(move), pool), threshold=0.8, scout=scout)
            assert result.verdict == "win"


@pytest.mark.parametrize("scouting", [100, 0])
@pytest.mark.parametrize(
    ("kind", "how"),
    [
        ("inline", "raise"),
        ("threads", "raise"),
        ("threads", "hang"),
        ("processes", "die"),
        ("program", "die"),
        ("program", "hang"),
    ],
)
async def test_a_rerun_changes_nothing(kind, how, scouting, tmp_path):
    marker = tmp_path / "done"
    episode = functools.partial(unsteady_doors, how, marker)
    worker = {
        "inline": lambda: episode,
        "threads": lambda: Threads(episode, 2),
        "processes": lambda: Processes(episode, 1),
        "program": lambda: JsonLines([*PROGRAM, "doors", how, marker], 1, at_once=2),
    }[kind]()
    same = SAME | {"max_rollouts": 160}
    patience = {"on_fault": "retry", "retries": 60, "timeout": 0.25 if how == "hang" else None}
    result = await find_best_action(TREE, worker, scout=Scout(scouting), **same, **patience)
    marker.unlink()
    assert result == await find_best_action(TREE, doors, scout=Scout(scouting), **same)
    faults = result.faults
    assert {"raise": faults.errors, "die": faults.deaths, "hang": faults.timeouts}[how] >= 1


@pytest.mark.parametrize("reproducible", [False, True])
def test_failed_episodes_may_be_forfeited_in_both_stages(reproducible):
    seeds = []

    def episode(guide, seed):
        seeds.append(seed)
        return doors(guide, seed) / (len(seeds) % 20 > 0)

    options = {"on_fault": "worst-case", "reproducible": reproducible}
    result = find_best_action_sync(TREE, episode, scout=Scout(300), **options)
    assert (result.verdict, result.action) == ("best", "left")
    assert result.faults.worst_cases == len(seeds) // 20 > 15


@pytest.mark.parametrize("after", [30, 110])
async def test_a_cancelled_search_reports_and_frees_its_scout(after):
    scout = Scout(100)
    reports = []
    begun = []

    async def episode(guide, seed):
        begun.append(seed)
        if len(begun) == after:
            scope.cancel()
        await anyio.lowlevel.checkpoint()
        return doors(guide, seed)

    with anyio.CancelScope() as scope:
        await find_best_action(
            TREE, episode, scout=scout, concurrency=4, on_progress=reports.append
        )
    assert (reports[-1].stopped_by, reports[-1].rollouts) == ("cancelled", len(begun))
    assert reports[-1].scout_rollouts == min(len(begun), 100)
    assert (await find_best_action(TREE, doors, scout=scout)).action == "left"


async def test_progress_comes_from_both_stages_and_changes_nothing():
    reports = []

    async def episode(guide, seed):
        seen = len(reports)
        while seed % 16 == 0 and len(reports) == seen:
            await anyio.sleep(0.001)
        return doors(guide, seed)

    same = SAME | {"max_rollouts": 160}
    result = await find_best_action(
        TREE, episode, scout=Scout(80), on_progress=reports.append, **same
    )
    assert result == reports[-1] == await find_best_action(TREE, doors, scout=Scout(80), **same)
    running = [each for each in reports if each.stopped_by == "running"]
    assert {each.rollouts > each.scout_rollouts for each in running} == {False, True}


def test_a_time_limit_ends_a_scout_with_no_quota():
    def episode(guide, seed):
        time.sleep(0.001)
        return worthless(guide, seed)

    tree = Tree.from_moves(range(3))
    options = {"tolerance": 0, "delta": 1e-9}
    result = find_best_action_sync(tree, episode, scout=Scout(None), time_limit=0.2, **options)
    assert (result.stopped_by, result.certified) == ("time_limit", False)


def test_scouting_that_is_cut_short_in_mid_round_hands_over():
    scout = Scout(100)
    settings = settings_from("best-action", None, SAME | {"scout": scout}, SearchOptions)
    core = start(source_of(TREE), settings, scout=scout)
    for _ in range(5):
        job = core.ask(0.0)
        core.tell(job, doors(job.state, job.seed))
    core.hurry()
    assert core.ask(float("inf")) is not None
    assert not core.stage.scouts


def test_the_budget_counts_both_stages():
    """On this seed the scout thinks that a certificate is in reach, and so leaves it a quarter."""
    options = {"goal": "best-action", "scout": Scout(), "max_rollouts": 100, "seed": 0}
    search = Search(Tree.from_moves(range(3)), **options)
    assert len(play(search, worthless)) == 100
    result = search.result()
    assert (result.rollouts, result.scout_rollouts, result.stopped_by) == (100, 75, "max_rollouts")


def test_a_batch_must_give_a_result_for_each_episode():
    class Short:
        def batch(self, guides, seeds):
            return [*map(doors, guides, seeds.tolist())][1:]

    with pytest.raises(RolloutError, match="one result for each"):
        find_best_action_sync(TREE, Short(), scout=Scout(10))
