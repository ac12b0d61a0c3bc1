import random
import shutil
import zipfile
from pathlib import Path

import numpy as np
import pytest

from guided import DOORS, doors, play, worthless
from tmcts_adapters.simulator import sample
from tmcts_async import InputError, RolloutError, Scout, Search, Tree, find_best_action_sync
from tmcts_async.search.checkpoint import file

FIXTURES = Path(__file__).parents[1] / "fixtures"
TREE = Tree.from_moves(DOORS, view="hall")
FLAT = Tree.from_dict({"max": [0.4, 0.7, 0.5]})
THREE = Tree.from_moves(range(3), view="start")


def walk(guide, seed):
    """A puzzle: the score is how long a walk stays near zero, up to 20 steps."""
    moves = (guide.choose(range(3), "start"),)
    while abs(sum(moves)) <= 2 and len(moves) < 20:
        moves += (guide.choose([-1, 1], moves),)
    return len(moves) / 20


@pytest.mark.parametrize(
    ("tree", "rollout", "question"),
    [
        (THREE, walk, {"goal": "best-action"}),
        (THREE, worthless, {"goal": "best-action"}),
        (THREE, worthless, {"goal": "best-action", "paired": False}),
        (THREE, worthless, {"goal": "better-action", "than": 0}),
        (Tree.from_moves(view="start"), worthless, {"threshold": 0.5}),
        (TREE, doors, {"goal": "best-action", "delta": 0.3}),
        (FLAT, sample, {"goal": "best-action"}),
        (FLAT, sample, {"goal": "best-action", "paired": True}),
    ],
)
def test_resuming_again_and_again_changes_nothing(tmp_path, tree, rollout, question):
    def start():
        options = {"seed": 1, "reproducible": True, "window": 7, "max_rollouts": 300}
        return Search(tree, scout=None if tree is FLAT else Scout(120), **options, **question)

    rng = random.Random(0)
    search = start()
    out = []
    while not search.done:
        while ticket := search.ask():
            out.append(ticket)
        ticket = out.pop(rng.randrange(len(out)))
        search.tell(ticket, rollout(ticket.state, ticket.seed))
        if rng.random() < 0.04 or search.done:
            search.save(tmp_path / "saved")
            search = start()
            out = []
            search.resume(tmp_path / "saved")
    straight = start()
    play(straight, rollout)
    assert search.result() == straight.result()


def saved(path, episodes, scout=None, **options):
    search = Search(TREE, goal="best-action", scout=scout or Scout(100), seed=1, **options)
    tickets = play(search, doors, episodes)
    lost = search.ask()
    told = search.ask()
    search.tell(told, doors(told.state, told.seed))
    search.save(path)
    search.close()
    return [*tickets, told], lost


def resumed(path, scout=None, **options):
    search = Search(TREE, goal="best-action", scout=scout or Scout(100), **options)
    search.resume(path)
    return search


@pytest.mark.parametrize("episodes", [50, 110])
@pytest.mark.parametrize("paired", [None, False])
def test_a_resumed_search_plays_what_was_lost_and_nothing_twice(tmp_path, episodes, paired):
    before, lost = saved(tmp_path / "saved", episodes, paired=paired)
    scout = Scout(100)
    search = resumed(tmp_path / "saved", scout, paired=paired)
    after = play(search, doors)
    assert (after[0].path, after[0].seed) == (lost.path, lost.seed)
    played = [(ticket.path, ticket.seed) for ticket in before + after]
    assert len(set(played)) == len(played) == search.result().rollouts
    assert search.result().action == "left"
    later = play(Search(TREE, goal="best-action", scout=scout, seed=1), doors)
    assert not {ticket.seed for ticket in later} & {seed for _, seed in played}


def test_a_frozen_table_stays_frozen_and_a_test_stays_paired(tmp_path):
    saved(tmp_path / "saved", 110)
    search = resumed(tmp_path / "saved", Scout(5000), paired=False)
    seeds = [ticket.seed for ticket in play(search, doors)]
    assert search.result().scout_rollouts == 100
    assert len(set(seeds)) < len(seeds)


@pytest.mark.parametrize("failing", [50, 110])
def test_the_scheduler_saves_on_a_failure_and_resumes(tmp_path, failing):
    class Episode:
        name = "doors"
        calls = 0

        def __call__(self, guide, seed):
            self.calls += 1
            return doors(guide, seed) / (self.calls != failing)

    episode = Episode()
    same = {"seed": 1, "reproducible": True}
    with pytest.raises(RolloutError):
        find_best_action_sync(TREE, episode, scout=Scout(100), checkpoint=tmp_path / "a", **same)
    result = find_best_action_sync(
        TREE, episode, scout=Scout(100), checkpoint=tmp_path / "a", **same
    )
    assert result == find_best_action_sync(TREE, doors, scout=Scout(100), **same)
    assert episode.calls == result.rollouts + 1


def test_a_checkpoint_needs_its_position(tmp_path):
    with pytest.raises(InputError, match="view="):
        find_best_action_sync(Tree.from_moves(DOORS), doors, checkpoint=tmp_path / "saved")
    saved(tmp_path / "saved", 10)
    for moves, view, player in ((DOORS, "attic", 0), (DOORS, "hall", 1), (["left"], "hall", 0)):
        tree = Tree.from_moves(moves, view=view, player=player)
        with pytest.raises(InputError, match="saved with position"):
            Search(tree, goal="best-action", scout=Scout()).resume(tmp_path / "saved")


def spoil(array, field, value):
    return lambda header, arrays: (arrays[array][field] if field else arrays[array]).fill(value)


def rewrite(part, **changes):
    return lambda header, arrays: header[part].update(changes)


DAMAGE = {
    "a value": spoil("table_moves", "merit", np.nan),
    "a count": spoil("table_moves", "count", 0),
    "a name": spoil("table_moves", "name", 999),
    "too wide": spoil("table_views", "width", 99),
    "too narrow": spoil("table_views", "width", 1),
    "noise": spoil("table_views", "noise", -1),
    "no links": lambda header, arrays: arrays.pop("table_links"),
    "spent": rewrite("table", spent=[100]),
    "out": rewrite("table", out=[[0, -1, 5]]),
    "offset": rewrite("table", offset="none"),
    "spread": rewrite("table", spreads=[[0, "9", "0.5", "-1.0", "0.1", "9", "1.0"]]),
    "shares": spoil("contest_shares", None, 0.9),
    "bets": spoil("contest_mixture", None, 1.0),
    "rewards": spoil("contest_rewards", None, 2.0),
    "counts": spoil("contest_counts", None, 1),
    "waiting": spoil("contest_waiting", None, 3),
    "arrived": spoil("contest_arrived", None, 0.0),
    "leader": rewrite("contest", leader=3),
    "active": rewrite("contest", active=[3]),
}


@pytest.mark.parametrize("damage", DAMAGE)
def test_a_damaged_checkpoint_is_refused_and_the_scout_is_untouched(tmp_path, damage):
    snapshot = file.read(FIXTURES / "checkpoint-v3-certifying.zip")
    DAMAGE[damage](*snapshot)
    file.write(tmp_path / "saved", snapshot)
    scout = Scout(100)
    with pytest.raises(InputError, match="damaged"):
        resumed(tmp_path / "saved", scout)
    assert scout.positions == 0


@pytest.mark.parametrize(("stage", "episodes"), [("scouting", 52), ("certifying", 112)])
def test_stored_episodes_still_open(tmp_path, stage, episodes):
    path = shutil.copy(FIXTURES / f"checkpoint-v3-{stage}.zip", tmp_path)
    with zipfile.ZipFile(path) as archive:
        assert {Path(name).suffix for name in archive.namelist()} == {".json", ".npy"}
    search = resumed(path)
    assert search.result().rollouts == episodes
    assert search.result().plan.choose(DOORS, "hall") == "left"  # so views keep their keys
    play(search, doors)
    assert (search.result().verdict, search.result().action) == ("best", "left")


def test_a_stored_comparison_of_a_flat_tree_still_opens():
    search = Search(FLAT, goal="best-action")
    search.resume(FIXTURES / "checkpoint-v3-flat.zip")
    assert search.result().rollouts == 60
    play(search, sample)
    assert (search.result().verdict, search.result().action) == ("best", 1)
