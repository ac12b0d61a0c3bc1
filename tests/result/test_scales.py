"""Results in words: scores of any scale, missing bounds, the regret and the forecast."""

import math
import random
from dataclasses import replace

import pytest

from tmcts_async import Tree, find_best_action_sync
from tmcts_async.families import Observed
from tmcts_async.result.notation import Notation


def race(origin=0.0, unit=1.0, budget=5000):
    def rollout(mean, seed):
        return origin + unit * random.Random(seed).gauss(mean, 1)

    tree = Tree.from_dict({"max": {"a": 2, "b": 3}})
    options = {"tolerance": 0.1 * unit, "max_rollouts": budget, "seed": 1}
    return find_best_action_sync(tree, rollout, family=Observed(), **options)


@pytest.mark.parametrize(("origin", "unit"), [(0, 1), (0, 1e-9), (0, 1e12), (1e12, 1), (-1, 1e-9)])
def test_the_printed_bounds_hold_and_are_close(origin, unit):
    result = race(origin, unit)
    assert "A rarer, larger outcome or difference is not covered" in result._repr_html_()
    for line, row in zip(str(result).splitlines()[-2:], result.rows[::-1], strict=True):
        lower, upper = map(float, line.split()[2:4])
        assert row.lower - 0.011 * unit < lower <= row.lower
        assert row.upper <= upper < row.upper + 0.011 * unit


@pytest.mark.parametrize(
    ("figures", "expected"),
    [
        ((0.25, 1), "0.250"),
        ((-128.5, 20), "-128.500"),
        ((2.5e-9, 4e-9), "2.500e-9"),
        ((2.5e12, 4e12), "2.500e+12"),
        ((1e12 + 0.5, 1e12 + 2), "1000000000000.500"),
        ((0, 1e-9), "0"),
        ((-math.inf, None), "-inf"),
    ],
)
def test_a_notation_fits_its_figures(figures, expected):
    assert Notation.fitting(figures)(figures[0]) == expected


def test_only_an_undecided_result_speaks_of_regret_and_cost():
    early = race(budget=10)
    assert "Value not bounded yet." in str(early)
    assert "There is no bound yet on how far" in str(early)
    later = str(replace(early, leader="b", regret=0.1231, needed=1200))
    assert "No move beats b by more than 0.124, with 90% confidence." in later
    assert "A certificate may take about 1,200 more rollouts." in later
    assert "certificate" not in str(replace(early, needed=None))
    assert "No move beats" not in str(race())
