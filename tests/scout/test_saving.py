"""Checkpoints that hold a scout."""

import random
import shutil
from pathlib import Path

import numpy as np
import pytest

from games import Endless, Pig, PigState, coin, connect4, drive, noise
from tmcts_adapters.connect4 import RandomPlayout
from tmcts_async import InputError, Scout, Search, Tree, decide_sync
from tmcts_async.search.checkpoint import file

FIXTURES = Path(__file__).parents[1] / "fixtures"
PIG = Pig(20)
GAMES = {
    "connect4": (connect4("4453376"), RandomPlayout().play),
    "pig": (Tree.from_game(PIG, PigState(player=1), 2), PIG.random_play),
    "no keys": (Tree.from_game(Endless(), (), 2), coin(0.5)),
    "deterministic": (connect4("44", 3), noise),
}


@pytest.mark.parametrize("name", GAMES)
@pytest.mark.parametrize("window", [1, 9])
def test_resuming_again_and_again_changes_nothing(tmp_path, name, window):
    tree, rollout = GAMES[name]
    options = {"seed": 1, "reproducible": True, "window": window, "max_rollouts": 500}
    options["deterministic"] = rollout is noise

    def start():
        return Search(tree, goal="best-action", scout=Scout(250), **options)

    def run(saving):
        rng, search, out = random.Random(0), start(), []
        while not search.done:
            if rng.random() < 0.55 and (ticket := search.ask()):
                out.append(ticket)
            elif out:
                ticket = out.pop(rng.randrange(len(out)))
                search.tell(ticket, rollout(ticket.state, ticket.seed))
            if rng.random() < 0.01 and saving:
                search.save(tmp_path / "saved")
                search, out = start(), []
                search.resume(tmp_path / "saved")
        return search.result()

    assert run(saving=True) == run(saving=False)
    assert (tmp_path / "saved").exists()


def test_a_selection_that_was_paused_goes_on(tmp_path):
    def start():
        options = {"seed": 1, "reproducible": True, "max_rollouts": 300}
        return Search(GAMES["no keys"][0], threshold=0.5, scout=Scout(200), **options)

    search, pauses = start(), 0
    while pauses < 150:
        job = search._core.ask(pause_at=0)
        pauses += job is None
        if job:
            search._core.tell(job, coin(0.5)(job.state, job.seed))
    search.save(tmp_path / "saved")
    assert file.read(tmp_path / "saved").arrays["path_lengths"][-1] > 0
    resumed = start()
    resumed.resume(tmp_path / "saved")
    assert drive(resumed, coin(0.5)) == drive(start(), coin(0.5))


def test_a_larger_budget_certifies_on_and_does_not_scout_again(tmp_path):
    options = {"threshold": 0.4, "delta": 1e-9, "seed": 0, "reproducible": True}
    options["checkpoint"] = tmp_path / "saved"
    first = decide_sync(
        connect4("44"), RandomPlayout(), scout=Scout(300), max_rollouts=400, **options
    )
    scout = Scout()
    second = decide_sync(connect4("44"), RandomPlayout(), scout=scout, **options)
    assert (first.certified, second.certified, second.scout_rollouts) == (False, True, 300)
    assert scout.positions >= 300


def test_a_refusal_leaves_the_scout_as_it_was(tmp_path):
    scout, options = Scout(100), {"threshold": 0.1, "checkpoint": tmp_path / "saved"}
    decide_sync(connect4("44"), RandomPlayout(), **options)
    decide_sync(connect4("1"), RandomPlayout(), threshold=0.1, scout=scout)
    held = scout.positions
    with pytest.raises(InputError, match="saved with scouted False, not True"):
        decide_sync(connect4("44"), RandomPlayout(), scout=scout, **options)
    assert scout.positions == held


@pytest.mark.parametrize(
    "name", ["edge_child", "spot_first", "spot_width", "spot_parent", "flight_spot", "path_steps"]
)
@pytest.mark.parametrize("number", [-7, 10**6])
def test_an_index_out_of_range_never_reaches_a_kernel(tmp_path, name, number):
    search = Search(connect4(), threshold=0.5, scout=Scout())
    for _ in range(20):
        search.ask()
    search.save(tmp_path / "saved")
    snapshot = file.read(tmp_path / "saved")
    snapshot.arrays[name][-1] = np.array(number)
    file.write(tmp_path / "saved", snapshot)
    with pytest.raises(InputError, match="it is damaged"):
        Search(connect4(), threshold=0.5, scout=Scout()).resume(tmp_path / "saved")


@pytest.mark.parametrize(("stage", "rollouts"), [("scouting", 60), ("certifying", 160)])
def test_format_two_still_opens(tmp_path, stage, rollouts):
    """Saved from a Scout(100), with the last five tickets untold."""
    search = Search(connect4("44"), threshold=0.35, delta=1e-6, scout=Scout(100))
    search.resume(shutil.copy(FIXTURES / f"checkpoint-v2-{stage}.zip", tmp_path))
    assert (search.result().rollouts, search.result().seed) == (rollouts, 5)
    result = drive(search, RandomPlayout().play)
    assert (result.verdict, result.scout_rollouts) == ("win", 100)


def test_a_scout_that_took_the_whole_budget_is_certified_under_a_larger_one(tmp_path):
    options = {"threshold": 0.4, "delta": 1e-9, "seed": 0, "reproducible": True}
    options["checkpoint"] = tmp_path / "saved"
    first = decide_sync(connect4("44"), RandomPlayout(), scout=Scout(), max_rollouts=400, **options)
    second = decide_sync(connect4("44"), RandomPlayout(), scout=Scout(), **options)
    assert (first.scout_rollouts, first.certified, second.certified) == (400, False, True)
