"""Under `Observed()`, a verdict does not ignore a rare loss that the search has seen."""

import random

import pytest

from tmcts_async import Tree, find_best_action_sync
from tmcts_async.families import Observed


@pytest.mark.parametrize("loss_at", [30, 45])
def test_a_late_loss_of_the_leader_reopens_its_rivals(loss_at):
    """Move 1 leads by 1 until it loses 100, after every pair has had its first 29 rounds."""
    played = [0] * 10

    def rollout(move, seed):
        played[move] += 1
        lead = {0: 0, 1: -100 if played[1] % loss_at == 0 else 1}.get(move, -5)
        return random.Random(seed).gauss(0, 1) + lead

    tree = Tree.from_dict({"max": list(range(10))})
    result = find_best_action_sync(
        tree, rollout, family=Observed(), tolerance=0.1, paired=True, max_rollouts=1500, seed=1
    )
    assert result.action == 0


def test_a_budget_that_allows_it_gives_a_finite_regret():
    tree = Tree.from_dict({"max": [0, 0, *range(-10, 0)]})
    result = find_best_action_sync(
        tree,
        lambda mean, seed: random.Random(seed).gauss(mean, 1),
        family=Observed(),
        tolerance=0.01,
        max_rollouts=600,
        seed=1,
    )
    assert not result.certified
    assert 0 < result.regret < 2


def test_a_constant_score_of_zero_needs_no_tolerance():
    tree = Tree.from_dict({"max": {"a": 0, "b": {"value": 1}}})
    options = {"family": Observed(), "tolerance": 0, "max_rollouts": 3000}
    result = find_best_action_sync(tree, lambda score, seed: score, **options)
    assert (result.verdict, result.action) == ("best", "b")
