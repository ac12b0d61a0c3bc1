import json
import math
import os
import random
import shutil
import signal
import time
import zipfile
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import pytest

from helpers import finish, small_tree, wait_until
from tmcts_adapters.connect4 import ConnectFour, RandomPlayout, TacticalPlayout
from tmcts_adapters.simulator import Simulator, sample
from tmcts_async import (
    InputError,
    RolloutError,
    Search,
    Tree,
    decide_sync,
    find_good_action_sync,
)

FIXTURES = Path(__file__).parents[1] / "fixtures"


def connect4(moves="4453", depth=3):
    return Tree.from_game(ConnectFour(), ConnectFour().parse(moves), depth)


@pytest.mark.parametrize(
    "question",
    [
        {"threshold": 0.55, "goal": "good-action"},
        {"threshold": 0.4, "method": "rd-tracking"},
        {"goal": "best-action", "tolerance": 0.02},
    ],
)
@pytest.mark.parametrize("window", [pytest.param(1, marks=pytest.mark.long), 9, 400])
def test_resuming_again_and_again_changes_nothing(tmp_path, question, window):
    def start():
        return Search(small_tree(), seed=1, reproducible=True, window=window, **question)

    def run(saving):
        rng = random.Random(0)
        search = start()
        out = []
        while not search.done:
            if rng.random() < 0.55 and (ticket := search.ask()):
                out.append(ticket)
            elif out:
                ticket = out.pop(rng.randrange(len(out)))
                if ticket.seed % 97:
                    search.tell(ticket, sample(ticket.state, ticket.seed))
                else:
                    search.forfeit(ticket)
            if rng.random() < 0.005 and saving:
                search.save(tmp_path / "saved")
                search = start()
                out = []
                search.resume(tmp_path / "saved")
        return search.result()

    resumed = run(saving=True)
    unbroken = run(saving=False)
    assert (tmp_path / "saved").exists()
    assert resumed == unbroken


def test_results_that_were_held_are_kept_and_those_in_flight_asked_again(tmp_path):
    search = Search(small_tree(), threshold=0.5)
    tickets = [search.ask() for _ in range(40)]
    for ticket in tickets[10:]:
        search.tell(ticket, sample(ticket.state, ticket.seed))
    search.save(tmp_path / "saved")
    resumed = Search(small_tree(), threshold=0.5)
    resumed.resume(tmp_path / "saved")
    again = [resumed.ask() for _ in range(10)]
    assert {(t.path, t.seed) for t in again} == {(t.path, t.seed) for t in tickets[:10]}
    for ticket in again:
        resumed.tell(ticket, 1.0)
    assert resumed._core.stage.engine.control["applied"] == resumed.result().rollouts == 40


def test_an_undecided_search_continues_and_a_decided_one_costs_nothing(tmp_path):
    seeds = []

    def rollout(state, seed):
        seeds.append(seed)
        return sample(state, seed)

    options = {"threshold": 0.55, "delta": 1e-4, "checkpoint": tmp_path / "saved"}
    first = decide_sync(small_tree(), rollout, max_rollouts=100, **options)
    second, third = (decide_sync(small_tree(), rollout, **options) for _ in range(2))
    assert (first.verdict, second.verdict, second.seed) == ("undecided", "win", first.seed)
    assert third == second
    assert second.rollouts == len(seeds) == len(set(seeds))


def test_a_failure_is_saved(tmp_path):
    calls = []
    broken = True

    def rollout(state, seed):
        calls.append(seed)
        assert not (broken and len(calls) == 30)
        return sample(state, seed)

    options = {"threshold": 0.55, "delta": 1e-4, "checkpoint": tmp_path / "saved"}
    with pytest.raises(RolloutError):
        decide_sync(small_tree(), rollout, **options)
    broken = False
    assert decide_sync(small_tree(), rollout, **options).rollouts == len(set(calls))
    # The rollout has changed, so its witnesses are replayed before the failed call is made again.
    assert sorted(calls[30:59]) == sorted(calls[:29])
    assert (calls[59], len(calls)) == (calls[29], len(set(calls)) + 30)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"tree": connect4("4454")}, "position ConnectFour at"),
        ({"tree": connect4(depth=2)}, "depth 3, not .* depth 2"),
        ({"rollout": TacticalPlayout()}, r"rollout RandomPlayout\(\), not TacticalPlayout\(\)"),
        ({"threshold": 0.6}, "threshold 0.5, not 0.6"),
        ({"delta": 0.1}, "delta 0.05, not 0.1"),
        ({"seed": 2}, "seed 1, not 2"),
        ({"method": "rd-tracking"}, "method proof, not rd-tracking"),
    ],
)
def test_another_question_is_refused_by_name(tmp_path, change, message):
    path = tmp_path / "saved"
    call = {"tree": connect4(), "rollout": RandomPlayout(), "threshold": 0.5, "seed": 1}
    decide_sync(**call, max_rollouts=50, checkpoint=path)
    before = path.read_bytes()
    with pytest.raises(InputError, match=f"saved: it was saved with .*{message}"):
        decide_sync(**call | change, checkpoint=path)
    assert path.read_bytes() == before


def test_damage_is_refused_or_harmless(tmp_path):
    path = tmp_path / "saved"
    rng = random.Random(0)
    whole = decide_sync(small_tree(), sample, threshold=0.59, max_rollouts=50, checkpoint=path)
    good = path.read_bytes()
    refused = 0
    flips = [rng.randrange(len(good)) for _ in range(150)]
    flipped = [good[:at] + bytes([good[at] ^ 0x10]) + good[at + 1 :] for at in flips]
    for content in [b"", b"my notes", good[: len(good) // 2], *flipped]:
        path.write_bytes(content)
        search = Search(small_tree(), threshold=0.59, max_rollouts=50)
        try:
            search.resume(path)
        except InputError:
            refused += 1
            assert path.read_bytes() == content
        else:
            assert search.result() == whole
    assert refused > 60


def test_a_newer_format_asks_for_an_upgrade(tmp_path):
    with zipfile.ZipFile(tmp_path / "saved", "w") as archive:
        archive.writestr(
            "header.json", json.dumps({"format": "tmcts-async checkpoint", "version": 99})
        )
    with pytest.raises(InputError, match=r"version 99.*upgrade"):
        Search(small_tree(), threshold=0.5).resume(tmp_path / "saved")


def test_an_unwritable_path_fails_before_any_rollout(tmp_path):
    with pytest.raises(InputError, match="cannot write the checkpoint"):
        decide_sync(small_tree(), lambda *_: 1 / 0, threshold=0.5, checkpoint=tmp_path / "no" / "f")


def test_format_one_still_opens(tmp_path):
    """Saved after 300 tickets, of which every 30th was untold and every 50th forfeited."""
    search = Search(
        Tree.from_file(FIXTURES / "tree-v1.json"), goal="best-action", tolerance=0.01, delta=1e-20
    )
    search.resume(FIXTURES / "checkpoint-v1-tree.zip")
    result = search.result()
    assert (result.rollouts, result.seed, result.faults.worst_cases) == (300, 11, 4)
    assert finish(search).action == "safe"

    path = shutil.copy(FIXTURES / "checkpoint-v1-connect4.zip", tmp_path)
    options = {"threshold": 0.45, "reproducible": True, "checkpoint": path}
    assert (
        find_good_action_sync(
            connect4(depth=2), RandomPlayout(), max_rollouts=0, **options
        ).rollouts
        == 500
    )
    assert find_good_action_sync(connect4(depth=2), RandomPlayout(), **options).verdict == "win"


KILLED = {"threshold": 0.58, "delta": 1e-6, "seed": 9, "reproducible": True, "concurrency": 8}


def search_slowly(path):
    rollout = Simulator(latency=(0, 0.01))
    find_good_action_sync(small_tree(), rollout, checkpoint=path, checkpoint_every=0.002, **KILLED)


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
@pytest.mark.parametrize("kills", [4, pytest.param(20, marks=pytest.mark.long)])
def test_kills_at_random_moments(tmp_path, kills):
    path = tmp_path / "saved"
    rng = random.Random(0)
    unbroken = find_good_action_sync(small_tree(), Simulator(), **KILLED)
    for _ in range(kills):
        process = get_context("fork").Process(target=search_slowly, args=(path,))
        process.start()
        wait_until(path.exists)
        time.sleep(rng.uniform(0, 0.2))
        os.kill(process.pid, signal.SIGKILL)
        process.join()
        assert process.exitcode == -signal.SIGKILL
        resumed = Search(small_tree(), goal="good-action", **KILLED)
        resumed.resume(path)
    assert 0 < resumed.result().rollouts < unbroken.rollouts
    assert find_good_action_sync(small_tree(), Simulator(), checkpoint=path, **KILLED) == unbroken
    assert list(tmp_path.iterdir()) == [path]


def test_moves_in_another_order_are_refused(tmp_path):
    class Mirrored(ConnectFour):
        def actions(self, state):
            return super().actions(state)[::order]

    def search():
        return Search(Tree.from_game(Mirrored(), Mirrored().parse("4"), 1), threshold=0.5)

    order = 1
    search().save(tmp_path / "saved")
    order = -1
    with pytest.raises(InputError, match="another play from here"):
        search().resume(tmp_path / "saved")
    Mirrored.identity = lambda self, state: "the same"
    with pytest.raises(InputError, match="in another order"):
        search().resume(tmp_path / "saved")


def test_a_batch_of_owed_rollouts_releases_the_results_held_behind_them(tmp_path):
    def search():
        tree = Tree.from_dict({"max": [0.5, 0.5]})
        return Search(tree, threshold=0.5, concurrency=256, max_rollouts=400, seed=0)

    first = search()
    for _ in range(200):
        first.tell(first.ask(), 0.5)
    first._core.ask_many(200, math.inf)
    slots = first._core.stage.engine.state.slots
    for slot in np.flatnonzero(slots["ends_run"] & ~slots["arrived"]):
        first._core.stage.engine.kernels.give(first._core.stage.engine.state, slot, 0.5)
    first.save(tmp_path / "saved")
    resumed = search()
    resumed.resume(tmp_path / "saved")
    owed = resumed._core.ask_many(200, math.inf)
    resumed._core.tell_many(owed, [0.5] * len(owed.slots))
    assert resumed.done
