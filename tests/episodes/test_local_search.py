"""When the scout climbs from a puzzle's best lines, and when it must not."""

import random

import pytest

from guided import play
from tmcts_async import Scout, Search, Tree
from tmcts_async.episodes.guide import request_of

STEPS = [-1, 1]


def start(episodes, seed=1):
    tree = Tree.from_moves(STEPS, view="start")
    return Search(tree, goal="best-action", scout=Scout(episodes), seed=seed, reproducible=True)


def steps_near_zero(guide, length, ends_early=True):
    """Walks for `length` steps, or until it is 3 from zero."""
    moves = (guide.choose(STEPS, "start"),)
    while len(moves) < length and not (ends_early and abs(sum(moves)) > 2):
        moves += (guide.choose(STEPS, moves),)
    return next((n for n in range(len(moves)) if abs(sum(moves[:n])) > 2), len(moves))


def climbs(search, episode, episodes):
    """Whether any of the next episodes is one of local search."""
    departures = []

    def watched(guide, seed):
        departures.append(request_of(guide).departure)
        return episode(guide, seed)

    play(search, watched, episodes)
    assert len(departures) == episodes
    return any(departures)


@pytest.mark.parametrize("ends_early", [False, True])
def test_local_search_stays_off_where_all_episodes_have_one_length(ends_early):
    def episode(guide, seed):
        return steps_near_zero(guide, 20, ends_early) / 20

    assert climbs(start(100), episode, 100) == ends_early


def own_playout(guide, seed, asks_on=False):
    """A walk must stay near zero for 12 steps. Past the table, it draws its own steps."""
    rng = random.Random(seed)
    moves = (guide.choose(STEPS, "start"),)
    while abs(sum(moves)) <= 2 and len(moves) < 12:
        draws = guide.beyond and not asks_on
        moves += (rng.choice(STEPS) if draws else guide.choose(STEPS, moves),)
    return float(len(moves) == 12)


@pytest.mark.parametrize("seed", range(4))
def test_a_puzzle_with_its_own_playouts_gets_a_plan_that_wins(seed):
    search = start(300, seed)
    play(search, own_playout, 300)
    plan = search.result().plan
    moves = (search.result().leader,)
    while len(moves) < 12:
        moves += (plan.choose(STEPS, moves),)
        assert moves[-1] is not None
    assert max(abs(sum(moves[:n])) for n in range(12)) <= 2


@pytest.mark.parametrize("asks_on", [False, True])
def test_local_search_needs_episodes_that_ask_on_when_beyond(asks_on):
    assert climbs(start(60), lambda guide, seed: own_playout(guide, seed, asks_on), 60) == asks_on


def test_a_checkpoint_remembers_that_episodes_play_their_own_playouts(tmp_path):
    search = start(100)
    play(search, own_playout, 40)
    search.save(tmp_path / "saved")
    resumed = start(100)
    resumed.resume(tmp_path / "saved")
    assert not climbs(resumed, lambda guide, seed: float(steps_near_zero(guide, 12) == 12), 40)


def test_lines_that_reached_the_top_by_rare_luck_do_not_end_the_climb():
    """Two early episodes hit a jackpot, which no replay repeats."""
    numbers = iter(range(300))

    def episode(guide, seed):
        steps = steps_near_zero(guide, 60)
        return 1.0 if next(numbers) in (20, 21) else 0.8 * steps / 60

    search = start(300)
    play(search, episode, 300)
    assert [row.estimate for row in search.result().rows] == pytest.approx([0.8, 0.8])
