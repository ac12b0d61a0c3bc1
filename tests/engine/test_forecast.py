"""The engine's guess at the rollouts still needed, against those that the search takes."""

import random

import pytest

from guided import play
from tmcts_async import Search, Tree
from tmcts_async.families import Bounded, Observed

TREE = Tree.from_dict({"max": [{"min": [0.3, 0.6]}, {"min": [0.6, 0.8]}, {"min": [0.7, 0.4]}]})


def coin(mean, seed):
    return float(random.Random(seed).random() < mean)


@pytest.mark.parametrize("family", [Bounded(), Observed()], ids=str)
@pytest.mark.parametrize(
    "question",
    [
        {"threshold": 0.5},
        {"goal": "best-action", "tolerance": 0.05},
        {"goal": "estimate-value", "tolerance": 0.08},
    ],
)
def test_the_guess_is_mostly_within_a_factor_of_three(question, family):
    near = 0
    for seed in range(10):
        search = Search(TREE, family=family, seed=seed, **question)
        play(search, coin, 60)
        guess = search.result().needed
        rest = len(play(search, coin))
        near += rest > 0 and rest / 3 <= guess <= 3 * rest
        assert search.result().needed is None
    assert near >= 6
