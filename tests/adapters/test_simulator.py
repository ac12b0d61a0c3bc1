import numpy as np
import pytest

from tmcts_adapters.simulator import Simulator, family_of, mean_of, sample
from tmcts_async import InputError, Tree, check_rollout_sync
from tmcts_async.families import Bounded, Exponential, Gaussian, Poisson


@pytest.mark.parametrize(
    ("leaf", "family", "mean", "variance"),
    [
        (0.3, Bounded(), 0.3, 0.21),
        ({"win": 0.2, "draw": 0.5}, Bounded(), 0.45, 0.1225),
        ({"uniform": [-2, 4]}, Bounded(-2, 4), 1, 3),
        ({"gaussian": -1, "sd": 2}, Gaussian(2), -1, 4),
        ({"poisson": 3}, Poisson(), 3, 3),
        ({"poisson": 900}, Poisson(), 900, 900),
        ({"exponential": 2}, Exponential(), 2, 4),
    ],
)
def test_each_leaf_has_its_law(leaf, family, mean, variance):
    rewards = [sample(leaf, seed) for seed in range(10_000)]
    assert np.mean(rewards) == pytest.approx(mean, abs=0.04 * variance**0.5)
    assert np.var(rewards) == pytest.approx(variance, rel=0.1)
    assert mean_of(leaf) == pytest.approx(mean)
    assert family_of(Tree.from_dict({"max": [leaf]})) == family
    check_rollout_sync(Simulator(latency=(0, 1e-4)), leaf, family=family)


@pytest.mark.parametrize(
    ("leaf", "message"),
    [
        (1.2, "at root/1: a Bernoulli mean must be a number from 0 to 1"),
        (float("nan"), "a Bernoulli mean"),
        (True, "a Bernoulli mean"),
        ("0.5", "not a simulated leaf"),
        ({"MAX": [0.5]}, "not a simulated leaf"),
        ({"win": 0.7, "draw": 0.7}, "over 1"),
        ({"poisson": 2}, r"bounded \(at root/0\) and poisson \(at root/1\)"),
    ],
)
def test_bad_leaves_are_named(leaf, message):
    with pytest.raises(InputError, match=message):
        family_of(Tree.from_dict({"max": [0.5, leaf]}))
