"""The race by which paired episodes draw their moves."""

import itertools
import math
from collections import Counter

import pytest

from tmcts_async.common.splitmix import seed_at
from tmcts_async.episodes.paired_draws import MoveClocks

RUNS = 3000


def assert_follows(counts, odds):
    """By a chi-squared test, at about one chance in 10,000."""
    assert set(counts) <= {cell for cell, chance in odds.items() if chance}
    misses = [(counts[cell] - RUNS * p) ** 2 / (RUNS * p) for cell, p in odds.items() if p]
    freedom = len(misses) - 1
    assert sum(misses) < freedom + 4 * math.sqrt(2 * freedom) + 8


@pytest.mark.parametrize(
    "turns",
    [
        [([0, 1, 2], None)] * 3,
        [(["a", "b", "c"], None), (["c", "d"], None), (["d", "a", "b"], None)],
        [([0, 1, 2], [0.7, 0.2, 0.1]), ([0, 1, 2], None), ([2, 1, 0], [0.6, 0.0, 0.4])],
        [([1 << 70, 1 << 71, -1, 2**64 - 1], None)] * 2,
    ],
)
def test_draws_are_fair_and_independent_of_the_past(turns):
    races = (MoveClocks(seed_at(1, run), 0) for run in range(RUNS))
    counts = Counter(tuple(race.draw(*turn) for turn in turns) for race in races)
    chances = [rates or [1 / len(names)] * len(names) for names, rates in turns]
    cells = itertools.product(*(range(len(each)) for each in chances))
    odds = {cell: math.prod(p[at] for p, at in zip(chances, cell, strict=True)) for cell in cells}
    assert_follows(counts, odds)


def test_players_draw_independently():
    players = 0, 1, "0"
    counts = Counter(
        tuple(MoveClocks(seed, player).draw([0, 1], None) for player in players)
        for seed in range(RUNS)
    )
    assert_follows(counts, dict.fromkeys(itertools.product([0, 1], repeat=3), 1 / 8))


def test_hands_that_differ_by_a_card_mostly_play_the_same_one():
    hands = [0, 2, 3, 4, 5, 6], [6, 5, 4, 3, 2, 1]
    played = [
        {hand[MoveClocks(seed, 0).draw(hand, None)] for hand in hands} for seed in range(RUNS)
    ]
    assert sum(len(cards) == 1 for cards in played) / RUNS == pytest.approx(5 / 7, abs=0.03)
