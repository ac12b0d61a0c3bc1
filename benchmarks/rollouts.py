"""How many rollouts an answer takes."""

import functools
import math
import statistics
from argparse import Namespace
from collections import deque
from typing import Any

import numpy as np

import trees
from measure import header, on_all_cores, row, runs
from tmcts_adapters.simulator import Simulator, sample
from tmcts_async import Search, Settings, Ticket, find_best_action_sync
from tmcts_async.paper import interval_rules
from tmcts_async.paper.simulation import Simulation


def _cases(arguments: Namespace) -> list[trees.Case]:
    return trees.load(arguments.trees) if arguments.trees else trees.generate(seed=0)


def _ratios(delta: float, in_flight: int, count: int, case: trees.Case) -> list[float]:
    """Through the public `Search`, the oldest rollout in flight finishing first."""
    ratios = []
    for seed in range(count):
        search = Search(case.tree, threshold=case.threshold, delta=delta, seed=seed)
        flying: deque[Ticket] = deque()
        while True:
            while len(flying) < in_flight and (ticket := search.ask()):
                flying.append(ticket)
            if not flying:
                break
            ticket = flying.popleft()
            search.tell(ticket, sample(ticket.state, ticket.seed))
        ratios.append(search.result().rollouts / case.analysis.lower_bound(delta))
    return ratios


def bound_ratios(arguments: Namespace) -> None:
    header("delta", "in flight", "runs a tree", "bound ratio", "99th percentile / median")
    for delta, in_flight, count in (
        (0.05, 1, 200),
        (0.05, 64, 200),
        (1e-10, 1, 40),
        (1e-60, 1, 20),
    ):
        count = runs(arguments, count)
        ratios = on_all_cores(
            functools.partial(_ratios, delta, in_flight, count), _cases(arguments)
        )
        mean = statistics.geometric_mean(map(statistics.fmean, ratios))
        tail = np.percentile([np.divide(each, np.median(each)) for each in ratios], 99)
        row(f"{delta:g}", in_flight, count, f"{mean:.3f}", float(tail))


def _rd_tracking(case: trees.Case) -> float:
    settings = Settings(threshold=case.threshold, method="rd-tracking", max_rollouts=None)
    simulation = Simulation(case.tree, settings)
    count = 1 if len(list(case.tree.leaves())) > 1000 else 5
    return statistics.fmean(map(simulation.rollouts, range(count)))


def rd_tracking(arguments: Namespace) -> None:
    cases = _cases(arguments)
    pairs = list(zip(on_all_cores(_rd_tracking, cases), cases, strict=True))
    ratio = statistics.geometric_mean(n / case.analysis.lower_bound(0.05) for n, case in pairs)
    print(f"Bound ratio at delta = 0.05: {ratio:,.0f}")
    if arguments.trees:
        ratio = statistics.geometric_mean(n / (case.rd_reference or 0) for n, case in pairs)
        print(f"Rollouts over the reference column: {ratio:.3f}")


def _best_action(count: int, case: trees.Case) -> list[float]:
    options: Any = {"tolerance": 0.02, "delta": 0.05, "max_rollouts": None}
    ours = [find_best_action_sync(case.tree, Simulator(), seed=s, **options) for s in range(count)]
    simulation = Simulation(case.tree, Settings(threshold=0.5, method="rd-tracking"))
    level = math.log(len(list(case.tree.leaves())) / 0.05)

    def ugape(intervals: int, base: float, growth: float) -> float:
        rule = (len(ours[0].rows), intervals, np.array([base, growth]), 0.02)
        return statistics.fmean(
            interval_rules.identify(
                simulation.start, simulation.leaves, *rule, seed, np.array([2**62])
            )[0]
            for seed in range(count)
        )

    return [
        statistics.fmean(result.rollouts for result in ours),
        *(
            ugape(intervals, *threshold)
            for intervals in (interval_rules.UGAPE_KL, interval_rules.UGAPE)
            for threshold in ((level + 3 * math.log(level), 1.5), (level, 1.0))
        ),
    ]


def best_action(arguments: Namespace) -> None:
    """The Connect Four trees come in pairs that differ only in a threshold, unused here."""
    count = runs(arguments, 10)
    means = np.array(on_all_cores(functools.partial(_best_action, count), _cases(arguments)))
    header("method", "rollouts, geometric mean", "over ours", "trees where ours is fewer")
    names = ["best-action"] + [
        f"UGapE-MCTS, {intervals} intervals, {threshold} threshold"
        for intervals in ("KL", "Hoeffding")
        for threshold in ("proven", "stylised")
    ]
    for name, column in zip(names, means.T, strict=True):
        wins = f"{(means[:, 0] < column).sum()} of {len(column)}"
        ratio = statistics.geometric_mean(column / means[:, 0])
        row(name, round(statistics.geometric_mean(column)), ratio, wins)
