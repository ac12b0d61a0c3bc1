"""Measured error against delta, on trees where a wrong answer is as easy as it can be made."""

import functools
import importlib
import itertools
from argparse import Namespace
from typing import Any

from measure import header, on_all_cores, row, runs
from tmcts_adapters.simulator import Simulator
from tmcts_async import Settings, Tree, find_best_action_sync
from tmcts_async.engine.families import variance
from tmcts_async.families import (
    Bernoulli,
    Bounded,
    Exponential,
    Family,
    Gaussian,
    Poisson,
    scale_of,
)
from tmcts_async.paper.simulation import Simulation

DELTA = 0.1
BUDGET = 5000
"""Wrong verdicts come early. Near a tie, right ones would take millions of rollouts."""
FAMILIES = {Bernoulli(): 0.5, Bounded(): 0.4, Gaussian(): 0.0, Poisson(): 3.0, Exponential(): 2.0}


def _rate(errors: int, count: int) -> str:
    """With its exact 95% confidence interval."""
    low, high = importlib.import_module("scipy.stats").binomtest(errors, count).proportion_ci()
    return f"{errors / count:.4f} ({low:.4f} to {high:.4f})"


def _errors(count: int, job: tuple[Family, Any, Any, int]) -> int:
    family, method, goal, truth = job
    threshold = FAMILIES[family]
    spread = variance.py_func(scale_of(family).code, threshold) ** 0.5  # type: ignore[attr-defined]
    mean: Any = threshold + truth * 0.002 * spread
    leaf = {"win": mean - 0.25, "draw": 0.5} if family == Bounded() else mean
    data = {"max": [{"min": [leaf] * 3}]} if truth > 0 else {"max": [leaf] * 3}
    settings = Settings(
        threshold=threshold,
        delta=DELTA,
        family=family,
        method=method,
        goal=goal,
        max_rollouts=BUDGET,
    )
    simulation = Simulation(Tree.from_dict(data), settings)
    return sum(simulation.run(seed).control[0]["verdict"] == -truth for seed in range(count))


def verdicts(arguments: Namespace) -> None:
    count = runs(arguments, 2000)
    print(f"delta = {DELTA}, {count:,} runs a cell, each of at most {BUDGET:,} rollouts.\n")
    header("family", "method", "question", "wrong win", "wrong lose")
    for family, method in itertools.product(FAMILIES, ("proof", "rd-tracking")):
        for goal in ("decide", "good-action"):
            jobs = [(family, method, goal, truth) for truth in (-1, 1)]
            errors = on_all_cores(functools.partial(_errors, count), jobs)
            row(type(family).__name__, method, goal, *(_rate(int(n), count) for n in errors))


def _best_action_run(seed: int) -> tuple[bool, bool]:
    means = [0.399] * 3 + [0.5]
    result = find_best_action_sync(
        Tree.from_dict({"max": means}), Simulator(), tolerance=0.1, delta=DELTA, seed=seed
    )
    covered = all(r.lower <= mean <= r.upper for r, mean in zip(result.rows, means, strict=True))
    return result.action != 3, not covered


def best_action_and_bounds(arguments: Namespace) -> None:
    count = runs(arguments, 2000)
    wrong, missed = map(sum, zip(*on_all_cores(_best_action_run, range(count)), strict=True))
    header(f"event, at delta = {DELTA} in {count:,} runs", "rate")
    row("best action outside the tolerance", _rate(wrong, count))
    row("any bound misses, after a best action", _rate(missed, count))
    for budget in (100, BUDGET):
        settings = Settings(threshold=0.5, delta=DELTA, max_rollouts=budget)
        simulation = Simulation(Tree.from_dict({"max": [0.499] * 3}), settings)
        results = map(simulation.result, range(count))
        holders = (
            [(r.lower, r.upper) for r in each.rows] + [(each.lower, each.upper)] for each in results
        )
        missed = sum(any(not low <= 0.499 <= high for low, high in bounds) for bounds in holders)
        row(f"any bound misses, on a near tie stopped at {budget:,} rollouts", _rate(missed, count))
