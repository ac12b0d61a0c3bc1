"""What the asker's later moves tell the scout of its first."""

import random

import pytest

from games import drive
from tmcts_async import Scout, Search, Tree

pytestmark = pytest.mark.filterwarnings("ignore:no view recurred")
CELLS = range(30)


def claiming(wins):
    """Two players claim 30 cells in turn. `wins(first cell, own cells)` is the asker's chance."""

    def episode(guide, seed):
        claimed = []
        for turn in CELLS:
            free = [cell for cell in CELLS if cell not in claimed]
            claimed.append(guide.choose(free, tuple(claimed), player=turn % 2))
        return float(random.Random(seed).random() < wins(claimed[0], claimed[::2]))

    return episode


HOLDING = claiming(lambda _, own: 0.75 if 17 in own else 0.25)


def search(episodes, seed=0, **options):
    options = {"scout": Scout(None), "max_rollouts": episodes, "seed": seed, **options}
    return Search(Tree.from_moves(CELLS, view="start"), goal="best-action", **options)


@pytest.mark.parametrize(("runs", "least"), [(5, 4), pytest.param(20, 16, marks=pytest.mark.long)])
def test_a_cell_that_is_good_later_is_found_in_five_episodes_a_move(runs, least):
    assert sum(drive(search(150, seed), HOLDING).action == 17 for seed in range(runs)) >= least


@pytest.mark.parametrize("runs", [1, pytest.param(4, marks=pytest.mark.long)])
def test_a_moves_own_episodes_overrule_a_misleading_rave_statistic(runs):
    """Cell 17 is good later and the worst to start with, and cell 3 is good only at the start."""
    episode = claiming(lambda first, own: {3: 0.9, 17: 0.1}.get(first, 0.2 + 0.4 * (17 in own)))
    assert [drive(search(1000, seed), episode).action for seed in range(runs)] == [3] * runs


def test_later_moves_are_no_evidence():
    """Cell 17 is likely to win whenever it comes later, and always loses as the first move."""
    episode = claiming(lambda first, own: 0.0 if first == 17 else 0.9 if 17 in own else 0.3)
    result = drive(search(600, scout=Scout(200)), episode)
    assert result.rows[17].lower == 0.0
    assert result.action != 17


def test_they_are_saved_with_the_table(tmp_path):
    first, second = (search(200, reproducible=True) for _ in range(2))
    for _ in range(90):
        ticket = first.ask()
        first.tell(ticket, HOLDING(ticket.state, ticket.seed))
    first.save(tmp_path / "saved")
    second.resume(tmp_path / "saved")
    assert drive(second, HOLDING) == drive(first, HOLDING)


@pytest.mark.parametrize(("moves", "shared"), [(4, True), (30, False)])
def test_first_moves_share_seeds_unless_later_moves_tell_more(moves, shared):
    seeds = []

    def episode(guide, seed):
        seeds.append(seed)
        for turn in range(moves // 2):
            guide.choose(range(moves), (turn, seed))
        return random.Random(seed).random()

    options = {"goal": "best-action", "scout": Scout(300), "max_rollouts": 400, "seed": 0}
    drive(Search(Tree.from_moves(range(moves)), **options), episode)
    assert (len(set(seeds[:300])) < 250) == shared
