"""Measured error against delta, on trees where a wrong answer is as easy as it can be made."""

import contextlib
import functools
import importlib
import itertools
import random
import sys
from argparse import Namespace
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import anyio

from measure import header, on_all_cores, row, runs
from tmcts_adapters.simulator import Simulator, sample
from tmcts_async import (
    Guide,
    Result,
    Scout,
    Search,
    Settings,
    Ticket,
    Tree,
    decide,
    find_best_action_sync,
)
from tmcts_async.engine.divergences import variance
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
from tmcts_async.workers import Batcher, Dask, InExecutor, JsonLines, Processes, Threads

DELTA = 0.1
BUDGET = 5000
"""Wrong verdicts come early. Near a tie, right ones would take millions of rollouts."""
FAMILIES = {Bernoulli(): 0.5, Bounded(): 0.4, Gaussian(): 0.0, Poisson(): 3.0, Exponential(): 2.0}


def rate(errors: int, count: int) -> str:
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
            row(type(family).__name__, method, goal, *(rate(int(n), count) for n in errors))


def _best_action_run(seed: int) -> tuple[bool, bool]:
    means = [0.399] * 3 + [0.5]
    result = find_best_action_sync(
        Tree.from_dict({"max": means}),
        Simulator(),
        tolerance=0.1,
        delta=DELTA,
        seed=seed,
        paired=False,
    )
    covered = all(r.lower <= mean <= r.upper for r, mean in zip(result.rows, means, strict=True))
    return result.action != 3, not covered


def best_action_and_bounds(arguments: Namespace) -> None:
    count = runs(arguments, 2000)
    wrong, missed = map(sum, zip(*on_all_cores(_best_action_run, range(count)), strict=True))
    header(f"event, at delta = {DELTA} in {count:,} runs", "rate")
    row("best action outside the tolerance", rate(wrong, count))
    row("any bound misses, after a best action", rate(missed, count))
    for budget in (100, BUDGET):
        settings = Settings(threshold=0.5, delta=DELTA, max_rollouts=budget)
        simulation = Simulation(Tree.from_dict({"max": [0.499] * 3}), settings)
        results = map(simulation.result, range(count))
        holders = (
            [(r.lower, r.upper) for r in each.rows] + [(each.lower, each.upper)] for each in results
        )
        missed = sum(any(not low <= 0.499 <= high for low, high in bounds) for bounds in holders)
        row(f"any bound misses, on a near tie stopped at {budget:,} rollouts", rate(missed, count))


def _drive(
    search: Search, rollout: Callable[[Any, int], float], is_early: Callable[[Ticket, float], bool]
) -> Result:
    """Results that are not early come back only once 100 of them are out."""
    late: deque[tuple[Ticket, float]] = deque()
    while not search.done:
        if (ticket := search.ask() if len(late) < 100 else None) is None:
            search.tell(*late.popleft())
        elif is_early(ticket, reward := rollout(ticket.state, ticket.seed)):
            search.tell(ticket, reward)
        else:
            late.append((ticket, reward))
    return search.result()


_BETTER = {"goal": "better-action", "than": 0, "margin": 0.2}
EDGES: dict[str, tuple[list[float], dict[str, Any]]] = {
    "best": ([0.55, 0.449, 0.449], {"goal": "best-action"}),
    "win": ([0.45, 0.549, 0.549], _BETTER),
    "lose": ([0.35, 0.651], _BETTER),
}
"""With a tolerance of 0.1, each wrong verdict is wrong by 0.001."""


def _coin(luck: str, leaf: list[Any], seed: int) -> float:
    """With shared luck, a move still has its own one time in four."""
    move, mean = leaf
    if luck == "opposed" and move:
        return 1.0 - sample(1.0 - mean, seed)
    own = luck == "shared" and (seed >> 2 * move) % 4 == 0
    return sample(mean, seed + own * (move + 1))


def _wrong_by_differences(count: int, job: tuple[str, str]) -> int:
    wrong, luck = job
    errors = 0
    means, question = EDGES[wrong]
    tree = Tree.from_dict({"max": [{"coin": leaf} for leaf in enumerate(means)]})
    options: Any = question | {"tolerance": 0.1, "delta": DELTA, "paired": luck != "own" or None}

    def flatters(ticket: Ticket, reward: float) -> bool:
        return reward == ((ticket.path == (0,)) == (wrong == "lose"))

    for seed in range(count):
        search = Search(tree, seed=seed, max_rollouts=400, **options)
        result = _drive(search, lambda leaf, seed: _coin(luck, leaf["coin"], seed), flatters)
        errors += result.verdict == wrong and result.action != 0
    return errors


def differences(arguments: Namespace) -> None:
    count = runs(arguments, 2000)
    print(f"delta = {DELTA}, {count:,} runs a cell, each of at most 400 rollouts.")
    print("Results that favour the wrong verdict return first.\n")
    header("the moves' luck", *(f"wrong {verdict}" for verdict in EDGES))
    for luck in ("own", "shared", "opposed"):
        jobs = [(wrong, luck) for wrong in EDGES]
        errors = on_all_cores(functools.partial(_wrong_by_differences, count), jobs)
        row(luck, *(rate(n, count) for n in errors))


_WORTHLESS = Tree.from_moves(range(3))
_PROGRAM = """
import json, random, sys
def ask(line, **reply):
    print(json.dumps({"id": line["id"], **reply}), flush=True)
    return "moves" in reply and json.loads(input())["move"]
for line in map(json.loads, sys.stdin):
    first = ask(line, moves=[0, 1, 2], view="start")
    second = ask(line, moves=[0, 1], view=[first, line["seed"] % 4])
    ask(line, reward=random.Random(line["seed"] * 6 + first * 2 + second).getrandbits(1))
"""
SCOUTING = 50
EPISODES = 250


def _worthless(guide: Guide, seed: int) -> float:
    """Every plan is worth 0.5, yet on any one seed half of all ways to play win."""
    first = guide.choose(range(3), "start")
    second = guide.choose(range(2), (first, seed % 4))
    return random.Random(seed * 6 + first * 2 + second).getrandbits(1)


def _wrong_wins(count: int, job: tuple[bool, bool, bool]) -> int:
    compares, keeps, wins_first = job
    kept = Scout(SCOUTING)
    errors = 0
    question: dict[str, Any] = _BETTER | {"margin": 0.001} if compares else {"threshold": 0.501}

    def is_early(ticket: Ticket, score: float) -> bool:
        return not wins_first or score == (not compares or ticket.path != (0,))

    for run in range(count):
        scout, seed = (kept, 0) if keeps else (Scout(SCOUTING), run)
        search = Search(
            _WORTHLESS, scout=scout, seed=seed, delta=DELTA, max_rollouts=EPISODES, **question
        )
        errors += _drive(search, _worthless, is_early).verdict == "win"
    return errors


def _workers(stack: contextlib.ExitStack) -> Iterator[tuple[Any, int]]:
    """Each kind, with the runs that it has time for."""
    yield Threads(_worthless, 2), 200
    yield Processes(_worthless, 2), 200
    yield InExecutor(_worthless, stack.enter_context(ThreadPoolExecutor(2))), 200
    yield Batcher(lambda guides, seeds: [*map(_worthless, guides, seeds.tolist())], 10), 200
    yield JsonLines([sys.executable, "-c", _PROGRAM], 2), 100
    cluster = importlib.import_module("distributed").LocalCluster(
        n_workers=1,
        threads_per_worker=2,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    )
    yield Dask(_worthless, stack.enter_context(cluster).scheduler_address), 20


async def _wrong_wins_in(worker: Any, count: int) -> int:
    options: Any = {"scout": Scout(SCOUTING), "seed": 0, "delta": DELTA, "max_rollouts": EPISODES}
    async with worker:
        found = [await decide(_WORTHLESS, worker, threshold=0.501, **options) for _ in range(count)]
    return sum(result.verdict == "win" for result in found)


def episodes(arguments: Namespace) -> None:
    print(
        f"delta = {DELTA}. Each run has {EPISODES} episodes at most, {SCOUTING} of them scouting.\n"
    )
    header("question", "scout", "results return", "runs", "wrong win")
    count = runs(arguments, 2000)
    jobs = [(False, False, False), (False, True, False), (False, True, True), (True, True, True)]
    errors = on_all_cores(functools.partial(_wrong_wins, count), jobs)
    for (compares, keeps, wins_first), wrong in zip(jobs, errors, strict=True):
        question = "better-action" if compares else "decide"
        scout = "kept" if keeps else "fresh"
        row(question, scout, "wins first" if wins_first else "in order", count, rate(wrong, count))
    with contextlib.ExitStack() as stack:
        for worker, usual in _workers(stack):
            count = runs(arguments, usual)
            wrong = anyio.run(_wrong_wins_in, worker, count)
            row("decide", "kept", f"from {type(worker).__name__}", count, rate(wrong, count))
