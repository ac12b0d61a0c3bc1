"""How often the test on witnesses refuses an unchanged rollout, and catches a changed one."""

import random
from collections import Counter

import anyio
import numpy as np
import pytest

from tmcts_async.identity.witnesses import Finding, Witness, judge
from tmcts_async.search.watch import FIRST_SEEDS


def luck(seed, salt=0):
    return ((seed ^ salt) * 0x9E3779B97F4A7C15 % 2**64 >> 11) / 2**53


def findings(before, after, runs, leaves=4, seed=0):
    """Each rollout is a function of a leaf, a seed and a generator that ignores the seed."""
    rng = random.Random(seed)

    async def replay(witnesses):
        return np.array([after(one.leaf, one.seed, rng) for one in witnesses], float)

    async def simulate():
        found = Counter()
        for _ in range(runs):
            calls = [(number % leaves, rng.getrandbits(53)) for number in range(FIRST_SEEDS)]
            stored = [Witness(leaf, None, seed, before(leaf, seed, rng)) for leaf, seed in calls]
            found[await judge(stored, replay, deterministic=False)] += 1
        return found

    return anyio.run(simulate)


def coin(chance):
    return lambda leaf, seed, rng: luck(seed) < chance


def mixed_coin(chance):
    return lambda leaf, seed, rng: random.Random(seed).random() < chance


UNCHANGED = {
    "obeys its seed": (coin(0.5),) * 2,
    "ignores its seed": (lambda leaf, seed, rng: rng.random() < 0.5,) * 2,
    "ignores its seed, and seldom wins": (lambda leaf, seed, rng: rng.random() < 0.05,) * 2,
    "ignores its seed, with real scores": (lambda leaf, seed, rng: leaf + rng.expovariate(1),) * 2,
    "obeys its seed within one process": (coin(0.3), mixed_coin(0.3)),
}
CHANGED = {
    "up": lambda shift: (coin(0.25), coin(0.25 + shift)),
    "down": lambda shift: (coin(0.9), coin(0.9 - shift)),
    "with other draws": lambda shift: (coin(0.25), mixed_coin(0.25 + shift)),
    "with opposite draws": lambda shift: (coin(0.25), lambda _, s, r: luck(s) > 0.75 - shift),
    "either way by leaf": lambda shift: (
        coin(0.5),
        lambda leaf, seed, rng: luck(seed) < 0.5 + shift * (-1) ** leaf,
    ),
    "real scores": lambda shift: (lambda _, s, r: luck(s) / 2, lambda _, s, r: luck(s) / 2 + shift),
}


@pytest.mark.parametrize("kind", UNCHANGED)
@pytest.mark.parametrize("runs", [100, pytest.param(1001, marks=pytest.mark.long)])
def test_an_unchanged_rollout_is_seldom_refused(kind, runs):
    found = findings(*UNCHANGED[kind], runs=runs)
    assert found[Finding.CHANGED] <= 1


@pytest.mark.parametrize("kind", CHANGED)
@pytest.mark.parametrize("runs", [40, pytest.param(200, marks=pytest.mark.long)])
def test_a_mean_that_moved_by_a_half_is_refused(kind, runs):
    assert findings(*CHANGED[kind](0.5), runs)[Finding.CHANGED] >= 0.95 * runs


@pytest.mark.parametrize("kind", CHANGED)
@pytest.mark.parametrize("runs", [40, pytest.param(200, marks=pytest.mark.long)])
def test_a_mean_that_moved_by_a_tenth_is_caught(kind, runs):
    assert findings(*CHANGED[kind](0.1), runs)[Finding.NO_CHANGE] <= 0.05 * runs


def test_a_changed_rollout_that_ignores_its_seed_is_refused_too():
    rollouts = [lambda leaf, seed, rng, p=p: rng.random() < p for p in (0.9, 0.1)]
    assert findings(*rollouts, runs=50)[Finding.CHANGED] == 50
