"""How the engine's time and memory grow."""

import gc
from argparse import Namespace
from typing import Any

import anyio
import psutil

from measure import header, one_core, row, runs, timed
from tmcts_adapters.connect4 import ConnectFour, RandomPlayout
from tmcts_async import Result, Search, Settings, Tree, decide_sync
from tmcts_async.paper.experiment import complete_tree
from tmcts_async.paper.simulation import Simulation

METHODS: tuple[Any, ...] = ("proof", "rd-tracking")


def _costs(method: Any, width: int, depth: int) -> tuple[float, float]:
    """Microseconds for one choice and update, and for recomputing every node. Both are compiled."""
    tree = Tree.from_dict(complete_tree(width, depth, lambda: 0.5))
    budget = max(300_000, 2 * width**depth)
    settings = Settings(threshold=0.5, delta=1e-300, method=method, max_rollouts=budget)
    simulation = Simulation(tree, settings)
    times = []
    for seed in range(3):
        state = simulation.fresh_state(seed)
        times.append(timed(lambda: simulation.finish(state, seed))[1] / budget)  # noqa: B023
    recompute = simulation.stage.engine.kernels.refresh_all
    repeats = 1 + 10_000 // width**depth
    whole = min(timed(lambda: [recompute(state) for _ in range(repeats)])[1] for _ in range(3))
    return 1e6 * min(times), 1e6 * whole / repeats


def updates(arguments: Namespace) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(6.4, 4), layout="constrained")
    panel = figure.subplots()
    sizes = [10**depth for depth in range(1, 7)]
    header(
        "method",
        "µs at K = 16",
        "at K = 4,096",
        "ratio",
        "µs at 100,000 leaves",
        "recomputation over it",
    )
    for number, method in enumerate(METHODS):
        with one_core():
            narrow, wide = (_costs(method, width, 1)[0] for width in (16, 4096))
            update, whole = zip(*(_costs(method, 10, depth) for depth in range(1, 7)), strict=True)
        row(method, narrow, wide, wide / narrow, update[4], round(whole[4] / update[4]))
        panel.loglog(sizes, update, "o-", color=f"C{number}", label=f"{method}: update")
        panel.loglog(sizes, whole, "o--", color=f"C{number}", label=f"{method}: full recomputation")
    panel.set(xlabel="leaves (10 children a node)", ylabel="microseconds a rollout")
    panel.legend()
    arguments.out.mkdir(parents=True, exist_ok=True)
    figure.savefig(arguments.out / "update-cost.png", dpi=100)


def memory(arguments: Namespace) -> None:
    header("nodes", *(f"bytes a node, {method}" for method in METHODS))
    for depth in (3, 4, 5, 6):
        tree = Tree.from_dict(complete_tree(10, depth, lambda: 0.5))
        sizes = []
        for method in METHODS:  # the worst case: every node made, and room to tally every leaf
            simulation = Simulation(tree, Settings(threshold=0.5, method=method))
            nodes = simulation.stage.expanded.size
            sizes.append(round(sum(array.nbytes for array in simulation.start) / nodes))
        row(nodes, *sizes)
    print()
    game = ConnectFour()
    level = {game.parse(""): 1}
    total = 1
    for _ in range(8):  # count the tree's nodes by the paths to each position
        below: dict[Any, int] = {}
        for state, paths in level.items():
            for child in (game.play(state, action) for action in game.actions(state)):
                below[child] = below.get(child, 0) + paths
        level = below
        total = total + sum(below.values())
    header("Connect Four at depth 8", "verdict", "rollouts", "nodes made", f"of {total:,}")
    for threshold in (0.3, 0.5, 0.7):
        tree = Tree.from_game(game, game.parse(""), 8)
        result = decide_sync(tree, RandomPlayout(), threshold=threshold, seed=0)
        row(
            f"threshold {threshold}",
            result.verdict,
            result.rollouts,
            result.nodes,
            f"{result.nodes / total:.1%}",
        )


def soak(arguments: Namespace) -> None:
    """One rollout in a thousand takes 50 ms. Every leaf ties, so nothing ever closes."""

    async def rollout(state: float, seed: int) -> float:
        if seed % 1000 == 0:
            await anyio.sleep(0.05)
        return float(seed >> 52)

    def watch(result: Result) -> None:
        while result.rollouts >= (len(resident) + 1) * budget // 10:
            gc.collect()
            resident.append(psutil.Process().memory_info().rss / 2**20)

    budget = runs(arguments, 10_000_000)
    tree = Tree.from_dict(complete_tree(10, 2, lambda: 0.5))
    Search(tree, threshold=0.5)
    resident: list[float] = []
    options: Any = {"max_rollouts": budget, "concurrency": 64, "on_progress": watch, "seed": 0}
    result = decide_sync(tree, rollout, threshold=0.5, delta=1e-9, **options)
    print(f"{result.rollouts:,} rollouts. Resident MiB after each tenth:")
    print(", ".join(f"{size:.1f}" for size in resident))
