"""The e-process of `Observed()`, against the mixture of bets that it stands for."""

import itertools
import math

import numpy as np
import pytest
from scipy.special import logsumexp

from e_values import observed_evidence
from tmcts_async import Settings
from tmcts_async.bandit.rewards import Rewards
from tmcts_async.engine import observed
from tmcts_async.engine.records import BET_RATIO, BETS, LARGEST_BET, LOSE, WIN
from tmcts_async.families import Observed
from tmcts_async.search.question import question_for
from tmcts_async.search.stage import Windows

QUESTION = question_for(Settings(threshold=0.0, delta=0.5, family=Observed()), 0, Windows(1, 1))
PILOT = [-1.0, 1.0, -1.0, 1.0]


def absorbed(rewards):
    store = Rewards(QUESTION, 1)
    store.add([0] * len(rewards), rewards)
    return store.controls[0], store.tallies[0]


def terms(rewards, side, threshold):
    """The weighted log wealth of each bet that survives the assumed range, from the raw rewards."""
    control, tally = absorbed(rewards)
    index = np.arange(200)
    stakes = LARGEST_BET * BET_RATIO ** -index.astype(float) / tally["unit"]
    near = control["win_weights"] + math.log(1 - observed.FAR_SHARE)
    weights = np.append(near, np.log(observed.FAR_SHARE * BETS / (index * (index + 1.0))[BETS:]))
    assert logsumexp(weights) <= 0
    worst = observed.assumed_range(tally)[side == LOSE]
    safe = stakes * side * (threshold - worst) < 1
    gains = side * (np.array(rewards[observed.PILOT :]) - threshold)
    return weights[safe] + np.log1p(np.outer(stakes[safe], gains)).sum(axis=1)


@pytest.mark.parametrize("side", [WIN, LOSE])
@pytest.mark.parametrize("law", ["normal", "exponential", "lognormal", "standard_cauchy"])
def test_the_evidence_never_exceeds_the_mixture(law, side):
    rng = np.random.default_rng(0)
    for _ in range(60):
        rewards = getattr(rng, law)(size=rng.integers(10, 400))
        threshold = rewards[4:].mean() - side * rewards.std() * 10 ** rng.uniform(-2, 1)
        found = observed_evidence(*absorbed(rewards), side, threshold)
        assert -math.inf < found <= logsumexp(terms(rewards, side, threshold)) + 1e-7


@pytest.mark.parametrize("side", [WIN, LOSE])
@pytest.mark.parametrize("values", [[-1.0, 1.0], [-1.0, 0.3, 1.0]])
def test_three_values_lose_nothing_but_the_distant_bets(values, side):
    rng = np.random.default_rng(0)
    for _ in range(20):
        rewards = [*PILOT, *rng.choice(values, 300)]
        threshold = np.mean(rewards) - side * rng.uniform(0.2, 0.6)
        exact = terms(rewards, side, threshold)
        sums = [logsumexp(exact[a:b]) for a in range(12) for b in range(a + 1, a + 11)]
        found = observed_evidence(*absorbed(rewards), side, threshold)
        assert min(abs(found - each) for each in sums) < 1e-7
        assert found > logsumexp(exact) - 0.05


@pytest.mark.parametrize("side", [WIN, LOSE])
@pytest.mark.parametrize("odds", [(0.5, 0.0, 0.5), (0.1, 0.3, 0.6), (0.6, 0.3, 0.1)])
def test_at_the_threshold_the_evidence_has_a_mean_of_at_most_one(odds, side):
    """The pilot shows both extremes, so the assumption holds. Order has no effect."""
    rounds, mean = 30, 0.0
    for low, high in itertools.product(range(rounds + 1), repeat=2):
        if (middle := rounds - low - high) >= 0:
            chance = math.comb(rounds, low) * math.comb(rounds - low, high)
            chance *= odds[0] ** low * odds[1] ** middle * odds[2] ** high
            rewards = PILOT + [-1.0] * low + [0.0] * middle + [1.0] * high
            mean += chance * math.exp(
                observed_evidence(*absorbed(rewards), side, odds[2] - odds[0])
            )
    assert 0.05 < mean <= 1


def test_a_short_sequence_is_no_evidence():
    rewards = [100.0, 101.0] * 4
    assert observed_evidence(*absorbed(rewards[:-1]), WIN, 0.0) == -math.inf
    assert observed_evidence(*absorbed(rewards), WIN, 0.0) > -math.inf
    assert observed.fewest_rewards(0.05) == 29
