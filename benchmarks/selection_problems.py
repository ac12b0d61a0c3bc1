"""Eight problems of choosing the best of some options, and three textbook methods for them."""

import functools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from tmcts_async import Result, Tree, compiled, find_best_action_sync

Array = np.ndarray[Any, Any]
Generator = np.random.Generator
DELTA = 0.05


class Instance:
    """Each option's true mean, and its endless sequence of rewards. A column is one seed."""

    def __init__(self, means: Array, draw: Callable[[int], Array]) -> None:
        self.means = means
        self._draw = draw
        self._rewards = draw(32)

    def rewards(self, rounds: int) -> Array:
        """At least so many columns."""
        while self._rewards.shape[1] < rounds:
            self._rewards = np.hstack([self._rewards, self._draw(self._rewards.shape[1])])
        return self._rewards

    def regret(self, option: int) -> float:
        return float(self.means.max() - self.means[option])


class Problem(NamedTuple):
    make: Callable[[Generator], Instance]
    tolerance: float


@compiled
def _monthly_cost(
    reorder_at: int, order_up_to: int, times: Array, sizes: Array, lags: Array
) -> float:
    """An (s, S) policy over 60 months, with a review at the start of each.

    An order costs 32, and 3 an item. A month costs 1 for each item held, and 5 for each one owed.
    """
    months = len(lags)
    arrivals = np.full(months, np.inf)
    amounts = np.zeros(months)
    position = 60.0
    cost = 0.0
    orders = demands = 0
    for month in range(months):
        while demands < len(times) and times[demands] < month:
            position -= sizes[demands]
            demands += 1
        if position < reorder_at:
            arrivals[orders] = month + lags[orders]
            amounts[orders] = order_up_to - position
            cost += 32 + 3 * amounts[orders]
            position = order_up_to
            orders += 1
    moments = np.concatenate((times, arrivals))
    changes = np.concatenate((-sizes, amounts))
    level = 60.0
    now = 0.0
    for event in np.argsort(moments):
        until = min(moments[event], months)
        cost += (until - now) * (level if level > 0 else -5 * level)
        level += changes[event]
        now = until
    return cost / months


@functools.cache
def inventory_scores() -> Array:
    """Minus the cost of 30 policies in each of 2,000 worlds, with ten demands a month."""
    rng = np.random.default_rng(0)
    policies = [(s, s + step) for s in (10, 20, 30, 40, 60) for step in (10, 20, 30, 40, 60, 80)]
    columns = []
    for _ in range(2000):
        times = rng.exponential(0.1, 800).cumsum()
        sizes = rng.choice([1.0, 2.0, 2.0, 3.0, 3.0, 4.0], 800)
        lags = rng.exponential(0.75, 60)
        columns.append([-_monthly_cost(*policy, times, sizes, lags) for policy in policies])
    return np.array(columns).T


def _inventory(rng: Generator) -> Instance:
    scores = rng.permutation(inventory_scores())
    return Instance(scores.mean(1), lambda n: scores[:, rng.integers(scores.shape[1], size=n)])


def _coins(rng: Generator) -> Instance:
    means = rng.normal(0.45, 0.1, 54).clip(0.05, 0.95)
    return Instance(means, lambda n: 1.0 * (rng.random((54, n)) < means[:, None]))


def _normal(rng: Generator, means: Array, deviations: Array | float) -> Instance:
    return Instance(means, lambda n: (means + deviations * rng.normal(size=(n, len(means)))).T)


def _lognormal(rng: Generator) -> Instance:
    means = -rng.uniform(1, 2, 10)
    return Instance(means, lambda n: means[:, None] * rng.lognormal(-0.5, 1, (10, n)))


def _student(rng: Generator) -> Instance:
    means = rng.normal(0, 0.5, 20)
    return Instance(means, lambda n: means[:, None] + rng.standard_t(3, (20, n)))


def _shared_luck(rng: Generator) -> Instance:
    means = rng.normal(0, 1, 25)
    exposures = rng.normal(10, 1, (25, 1))
    return Instance(
        means, lambda n: means[:, None] + exposures * rng.normal(size=n) + rng.normal(size=(25, n))
    )


def _near_ties(rng: Generator) -> Instance:
    means = np.append(rng.uniform(0, 0.2, 20), rng.uniform(-0.5, 0, 20))
    return _normal(rng, rng.permutation(means), 1.0)


TUNING = {
    "30 inventory policies": Problem(_inventory, 1.0),
    "54 coins": Problem(_coins, 0.03),
    "100 normal": Problem(lambda r: _normal(r, r.normal(0, 1, 100), r.uniform(0.5, 3, 100)), 0.2),
    "10 lognormal costs": Problem(_lognormal, 0.1),
}
HELD_OUT = {
    "20 Student's t (3)": Problem(_student, 0.15),
    "30 of unequal noise": Problem(
        lambda r: _normal(r, r.uniform(0, 2, 30), np.exp(r.uniform(-1.2, 1.6, 30))), 0.2
    ),
    "25 with shared luck": Problem(_shared_luck, 0.2),
    "40 near ties": Problem(_near_ties, 0.2),
}
PROBLEMS = TUNING | HELD_OUT


def kim_nelson(instance: Instance, tolerance: float, first_stage: int) -> tuple[int, int]:
    """Kim and Nelson's fully sequential procedure. Returns its choice and its rollouts."""
    pilot = instance.rewards(first_stage)[:, :first_stage]
    options = len(pilot)
    freedom = first_stage - 1
    h_squared = freedom * ((2 * DELTA / (options - 1)) ** (-2 / freedom) - 1)
    covariance = np.cov(pilot)
    variances = covariance.diagonal()[:, None] + covariance.diagonal() - 2 * covariance
    heights = h_squared * variances / (2 * tolerance)
    survivors = np.arange(options)
    sums = pilot.sum(1)
    rounds = first_stage
    rollouts = pilot.size
    while True:
        allowance = np.maximum(heights - rounds * tolerance / 2, 0.0)
        stays = (sums[:, None] >= sums - allowance).all(1)
        if not stays.all():
            survivors = survivors[stays]
            sums = sums[stays]
            heights = heights[stays][:, stays]
        if len(survivors) == 1 or not allowance.any():
            return int(survivors[sums.argmax()]), rollouts
        sums = sums + instance.rewards(rounds + 1)[survivors, rounds]
        rounds += 1
        rollouts += len(survivors)


def successive_halving(instance: Instance, budget: int) -> int:
    """Each phase has an equal part of the budget, and drops the worse half by all its rewards."""
    survivors = np.arange(len(instance.means))
    rounds = 0
    for phases_left in range(math.ceil(math.log2(len(survivors))), 0, -1):
        more = max(budget // (phases_left * len(survivors)), 1)
        rounds += more
        budget -= more * len(survivors)
        sums = instance.rewards(rounds)[survivors, :rounds].sum(1)
        survivors = survivors[np.argsort(-sums, kind="stable")[: math.ceil(len(survivors) / 2)]]
    return int(survivors[0])


def even_shares(instance: Instance, budget: int) -> int:
    rounds = budget // len(instance.means)
    return int(instance.rewards(rounds)[:, :rounds].sum(1).argmax())


def best_action(instance: Instance, **options: Any) -> Result:
    """Our search, given each option's rewards in the order in which the others get them."""
    counts = [0] * len(instance.means)

    def rollout(option: int, seed: int) -> float:
        counts[option] += 1
        return float(instance.rewards(counts[option])[option, counts[option] - 1])

    tree = Tree.from_dict({"max": list(range(len(counts)))})
    return find_best_action_sync(tree, rollout, seed=0, **options)
