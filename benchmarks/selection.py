"""Choosing the best of some options, beside Kim and Nelson's procedure and successive halving.

In a run, every method reads the same rewards in the same order.
"""

import functools
import statistics
from argparse import Namespace
from collections.abc import Callable
from typing import Any

import numpy as np

from measure import header, on_all_cores, row, runs
from selection_problems import (
    HELD_OUT,
    PROBLEMS,
    TUNING,
    Array,
    Instance,
    best_action,
    even_shares,
    inventory_scores,
    kim_nelson,
    successive_halving,
)
from tmcts_async import Tree, find_good_action_sync
from tmcts_async.families import Bounded, Observed

FIRST_STAGES = (10, 20, 40)
"""KN's first-stage sizes. The first is the usual one."""
HALVES = {"tuning": TUNING, "held out": HELD_OUT}


def _by_problem(measure: Callable[[str, Instance], list[float]], count: int) -> dict[str, Array]:
    """For each problem, a row of measurements for each seed."""
    inventory_scores()  # once, before the workers start
    jobs = [(name, seed) for seed in range(count) for name in PROBLEMS]
    found = np.array(on_all_cores(functools.partial(_run, measure), jobs))
    return {name: found[place :: len(PROBLEMS)] for place, name in enumerate(PROBLEMS)}


def _run(measure: Callable[[str, Instance], list[float]], job: tuple[str, int]) -> list[float]:
    name, seed = job
    return measure(name, PROBLEMS[name].make(np.random.default_rng(seed)))


def _search(name: str, instance: Instance, **options: Any) -> Any:
    options = {"family": Observed(), "paired": True} | options
    return best_action(instance, tolerance=PROBLEMS[name].tolerance, **options)


def _certify(name: str, instance: Instance) -> list[float]:
    tolerance = PROBLEMS[name].tolerance
    ours = _search(name, instance)
    choices = [(ours.action, ours.rollouts)]
    choices += [kim_nelson(instance, tolerance, size) for size in FIRST_STAGES]
    wrong = [float(instance.regret(option) > tolerance) for option, _ in choices]
    return [*(rollouts for _, rollouts in choices), *wrong]


def certifying(arguments: Namespace) -> None:
    """Rollouts to certify the best option, as geometric means."""
    found = _by_problem(_certify, runs(arguments, 60))
    header("problem", "ours", "KN", "ratio", "KN at its best", "ratio", "wrong: ours", "KN")
    for half, problems in HALVES.items():
        ratios = []
        for name in problems:
            ours, *theirs = np.exp(np.log(found[name][:, :4]).mean(0))
            ratios.append((ours / theirs[0], ours / min(theirs)))
            wrong = (f"{rate:.1%}" for rate in found[name][:, 4:6].mean(0))
            usual, best = ratios[-1]
            row(name, round(ours), round(theirs[0]), usual, round(min(theirs)), best, *wrong)
        usual, best = map(statistics.geometric_mean, zip(*ratios, strict=True))
        row(f"{half}, geometric mean", "", "", usual, "", best, "", "")


def _regrets(per_move: int, name: str, instance: Instance) -> list[float]:
    budget = per_move * len(instance.means)
    rewards = instance.rewards(budget)
    middle = (rewards.min() + rewards.max()) / 2
    wide = Bounded(middle - 5 * np.ptp(rewards), middle + 5 * np.ptp(rewards))
    choices = (
        successive_halving(instance, budget),
        _search(name, instance, max_rollouts=budget).action,
        _search(name, instance, max_rollouts=budget, family=wide).action,
        even_shares(instance, budget),
    )
    return [*map(instance.regret, choices)]


def leaders(arguments: Namespace) -> None:
    """The leader's mean regret over successive halving's, at 5, 10 and 30 rollouts a move."""
    found = [_by_problem(functools.partial(_regrets, n), runs(arguments, 400)) for n in (5, 10, 30)]

    def cells(ratios: Array) -> list[str]:
        return [", ".join(f"{ratio:.2f}" for ratio in column) for column in ratios.T]

    header(
        "problem", "halving's regret", "`Observed()`", "a range 10 times too wide", "even shares"
    )
    for half, problems in HALVES.items():
        ratios = []
        for name in problems:
            means = np.array([by_problem[name].mean(0) for by_problem in found])
            ratios.append(means[:, 1:] / means[:, :1])
            row(name, ", ".join(f"{mean:.3f}" for mean in means[:, 0]), *cells(ratios[-1]))
        row(f"{half}, mean", "", *cells(np.mean(ratios, 0)))


def _forecasts(name: str, instance: Instance) -> list[float]:
    total = _search(name, instance).rollouts
    hits = []
    for part in (0.1, 0.33, 0.67):
        cut = _search(name, instance, max_rollouts=round(part * total))
        ratio = (cut.needed or np.inf) / (total - cut.rollouts)
        hits.append(float(1 / 3 <= ratio <= 3))
    return hits


def needed(arguments: Namespace) -> None:
    """How often `needed` is within a factor of 3 of what a search with no budget takes."""
    found = _by_problem(_forecasts, runs(arguments, 30))
    header("problems", "a tenth of the way", "a third", "two thirds")
    for half, problems in HALVES.items():
        rates = np.mean([found[name].mean(0) for name in problems], 0)
        row(half, *(f"{rate:.0%}" for rate in rates))


def good_policy(arguments: Namespace) -> None:
    """Rollouts to certify an inventory policy that costs at most 5 more than the best."""
    scores = inventory_scores()
    threshold = scores.mean(1).max() - 5
    families = {
        "`Observed()`": Observed(),
        "the true range": Bounded(scores.min(), scores.max()),
        "costs from 0 to 1,000": Bounded(-1000, 0),
    }
    header("family", "mean rollouts", "median", "wrong")
    for name, family in families.items():
        results = []
        for seed in range(runs(arguments, 200)):
            policies = np.random.default_rng(seed).permutation(len(scores)).tolist()
            result = find_good_action_sync(
                Tree.from_dict({"max": {str(policy): policy for policy in policies}}),
                lambda policy, seed: scores[policy, seed % scores.shape[1]],
                threshold=threshold,
                family=family,
                seed=seed,
            )
            is_wrong = result.action is None or scores[int(result.action)].mean() < threshold
            results.append((result.rollouts, is_wrong))
        rollouts, wrong = np.array(results).T
        row(name, round(rollouts.mean()), round(np.median(rollouts)), f"{wrong.mean():.1%}")
