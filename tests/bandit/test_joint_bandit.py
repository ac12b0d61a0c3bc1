"""The bandit's joint test, under every family with a known law."""

import math

import numpy as np
import pytest

from bandits import bandit_for, feed
from e_values import evidence
from guided import play
from sizes import sized
from tmcts_async import Search, Tree
from tmcts_async.bandit.joint import Joint
from tmcts_async.engine import joint
from tmcts_async.engine.records import LOSE, NOBODY, OPEN, WIN
from tmcts_async.families import Bernoulli, Bounded, Exponential, Gaussian, Poisson

DELTA = 0.2
LAWS = {
    Bernoulli(): lambda rng, mean, size: rng.binomial(1, mean, size),
    Bounded(): lambda rng, mean, size: rng.beta(mean, 1 - mean, size),
    Gaussian(): lambda rng, mean, size: rng.normal(mean, 1, size),
    Poisson(): lambda rng, mean, size: rng.poisson(mean, size),
    Exponential(): lambda rng, mean, size: rng.exponential(mean, size),
}


def compared(family, means, seed, than=NOBODY, blocks=15, size=20):
    """With a tolerance of 0.1, and a margin of 0.2."""
    rng = np.random.default_rng(seed)
    shares = [1 / len(means)] * len(means)
    bandit = bandit_for(Joint, shares, than, family=family, delta=DELTA, tolerance=0.1)
    for _ in range(blocks):
        feed(bandit, [LAWS[family](rng, mean, size) for mean in means])
        bandit.check()
        if bandit.verdict != OPEN:
            break
    return bandit


@pytest.mark.parametrize("family", LAWS, ids=str)
@sized("runs", 20, 200)
def test_errors_at_the_edge_of_the_tolerance(family, runs):
    def outcomes(means, **options):
        return [compared(family, means, seed, **options) for seed in range(runs)]

    limit = DELTA * runs
    assert sum(c.verdict == WIN and c.leader != 0 for c in outcomes([0.55, 0.449, 0.449])) <= limit
    assert sum(c.verdict == WIN for c in outcomes([0.45, 0.549, 0.549], than=0)) <= limit / 2
    assert sum(c.verdict == LOSE for c in outcomes([0.35, 0.651], than=0)) <= limit / 2


@pytest.mark.parametrize("family", LAWS, ids=str)
@pytest.mark.parametrize(
    ("means", "than", "verdict", "lead", "claims"),
    [
        ([0.6, 0.4, 0.4], NOBODY, WIN, -0.1, 2),
        ([0.7, 0.3, 0.3], 1, WIN, 0.1, 4),
        ([0.5, 0.5, 0.5], 0, LOSE, -0.3, 2),
    ],
)
def test_a_verdict_is_a_fluke_for_all_means_that_refute_it(
    family, means, than, verdict, lead, claims
):
    """Move 0 is said to be ahead of move 1 by over `lead`, with 1 / `claims` of delta."""
    for seed in range(3):
        bandit = compared(family, means, seed, than, blocks=2000, size=3)
        assert bandit.verdict == verdict
        assert bandit.leader == 0 or verdict == LOSE
        control, tallies = bandit.rewards.controls[0], bandit.rewards.tallies
        delta = DELTA / claims
        for mean in np.linspace(max(lead, 0) + 0.01, min(1 + lead, 1) - 0.01, 60):
            above = evidence(control, tallies[0], WIN, mean)
            below = evidence(control, tallies[1], LOSE, mean - lead)
            alone = max(above, below) >= -math.log(joint.SINGLE_PART * delta)
            assert alone or above + below >= -math.log((1 - 2 * joint.SINGLE_PART) * delta)


@pytest.mark.parametrize("family", LAWS, ids=str)
def test_a_search_reaches_each_verdict(family):
    rng = np.random.default_rng(0)

    def answer(**question):
        tree = Tree.from_dict({"max": [0.2, 0.8, 0.3]})
        search = Search(tree, family=family, paired=False, tolerance=0.05, seed=0, **question)
        play(search, lambda mean, _: float(LAWS[family](rng, mean, None)))
        return search.result().verdict, search.result().action

    assert answer(goal="best-action") == ("best", 1)
    assert answer(goal="better-action", than=0, margin=0.3) == ("win", 1)
    assert answer(goal="better-action", than=1, margin=0.3) == ("lose", None)
