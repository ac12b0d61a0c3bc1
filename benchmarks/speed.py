"""Speed through the public API, each beside what it is to be compared with."""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from argparse import Namespace
from typing import Any

import anyio
import numpy as np

from matches import mcts_bot
from measure import header, one_core, row, timed
from tmcts_adapters import openspiel
from tmcts_adapters.chess import Chess, MaterialPlayout
from tmcts_adapters.chess import RandomPlayout as RandomGame
from tmcts_adapters.connect4 import ConnectFour, RandomPlayout
from tmcts_adapters.simulator import Simulator
from tmcts_async import Tree, decide, decide_sync, families, find_best_action_sync
from tmcts_async.paper.experiment import complete_tree
from tmcts_async.workers import Processes


def throughput(arguments: Namespace) -> None:
    game = ConnectFour()
    playout = RandomPlayout()
    start = game.parse("")
    decide_sync(Tree.from_game(game, start, 1), playout, threshold=0.1)
    with one_core():
        spiel = openspiel.OpenSpiel("connect_four").parse().get_game()
        bot = mcts_bot(spiel, 1.4, 0, simulations=100_000, solve=False)
        peer = 100_000 / min(
            timed(lambda: bot.step(spiel.new_initial_state()))[1] for _ in range(3)
        )
        states = [start] * 10**6
        seeds = np.arange(10**6)
        bare = 10**6 / min(timed(lambda: playout.play_many(states, seeds))[1] for _ in range(3))
        header("Connect Four, one core", "rollouts", "a second", "over MCTSBot")
        row("OpenSpiel's MCTSBot", 100_000, round(peer), 1.0)
        theirs = openspiel.OpenSpiel("connect_four")
        tree = Tree.from_game(theirs, theirs.parse(), 4)
        same = decide_sync(tree, openspiel.RandomPlayout(), threshold=0.569, max_rollouts=30_000)
        rate = same.rollouts / same.seconds
        row("decide, depth 4, on OpenSpiel's game", same.rollouts, round(rate), rate / peer)
        row("bare compiled playout", 10**6, round(bare), bare / peer)
        for depth, threshold in ((2, 0.607), (4, 0.569), (6, 0.57)):
            tree = Tree.from_game(game, start, depth)
            results = [
                decide_sync(tree, playout, threshold=threshold, delta=1e-9, seed=s)
                for s in range(3)
            ]
            total = sum(result.rollouts for result in results)
            rate = total / sum(result.seconds for result in results)
            decided = sum(result.certified for result in results)
            label = f"decide, depth {depth}, threshold {threshold} ({decided} of 3 decided)"
            row(label, total // 3, round(rate), rate / peer)


def overhead(arguments: Namespace) -> None:
    count = 100_000

    async def coin(state: float, seed: int) -> float:
        return 1.0 if seed & 1 else 0.0

    async def bare() -> float:
        started = anyio.current_time()
        for seed in range(count):
            await coin(0.5, seed)
        return 1e6 * (anyio.current_time() - started) / count

    async def search(method: Any, concurrency: int) -> float:
        tree = Tree.from_dict(complete_tree(7, 4, lambda: 0.5))
        options: Any = {"method": method, "concurrency": concurrency, "max_rollouts": count}
        result = await decide(tree, coin, threshold=0.5, delta=1e-9, **options)
        return 1e6 * result.seconds / result.rollouts

    header("µs for one", "asyncio", "trio")
    jobs: dict[str, Any] = {"the rollout alone, awaited in a loop": (bare,)}
    jobs |= {
        f"rollout: {m}, {n} in flight": (search, m, n)
        for m in ("proof", "rd-tracking")
        for n in (1, 64)
    }
    with one_core():
        for name, job in jobs.items():
            row(
                name,
                *(min(anyio.run(*job, backend=b) for _ in range(3)) for b in ("asyncio", "trio")),
            )


class _Coins:
    """Batched rollouts that cost next to nothing. The moves are equally good, so none is proved."""

    def __init__(self, moves: list[int] | None) -> None:
        self._moves = moves

    def batch(self, states: list[Any], seeds: Any) -> Any:
        if self._moves is None:
            return seeds >> 7 & 1
        chosen = np.array([guide.choose(self._moves, "start") for guide in states])
        return seeds >> chosen % 48 & 1


def move_microseconds(count: int, episodes: bool, family: Any) -> float:
    """The process time for each rollout of a best action among `count` moves."""
    moves = list(range(count))
    tree = Tree.from_moves(moves) if episodes else Tree.from_dict({"max": [0.5] * count})
    rollout: Any = _Coins(moves if episodes else None)
    options: Any = {"family": family, "tolerance": 1e-4, "max_rollouts": 100_000, "seed": 1}
    started = time.process_time()
    result = find_best_action_sync(tree, rollout, **options)
    return 1e6 * (time.process_time() - started) / result.rollouts


def move_overhead(arguments: Namespace) -> None:
    header("µs for one batched rollout", "20 moves", "2,000 moves", "ratio")
    with one_core():
        for episodes in (True, False):
            for family in (families.Bounded(), families.Observed()):
                tries = [
                    [move_microseconds(count, episodes, family) for count in (20, 2000)]
                    for _ in range(5)
                ]
                few, many = np.min(tries, axis=0).tolist()
                tree = "Tree.from_moves" if episodes else "Tree.from_dict"
                row(f"{tree}, {type(family).__name__}", few, many, many / few)


def concurrency(arguments: Namespace) -> None:
    tree = Tree.from_dict({"max": [{"min": [0.55, 0.56, 0.7]}, {"min": [0.4, 0.6]}, 0.45]})
    header("10 ms rollouts", "rollouts", "seconds", "sooner")
    options: Any = {"threshold": 0.5, "delta": 1e-7, "seed": 0}
    results = {n: decide_sync(tree, Simulator(0.01), concurrency=n, **options) for n in (1, 64)}
    for count, result in results.items():
        row(
            f"{count} in flight",
            result.rollouts,
            result.seconds,
            results[1].seconds / result.seconds,
        )


def processes(arguments: Namespace) -> None:
    """Speed drifts on a shared machine, so each ratio is of two runs made back to back."""
    tree = Tree.from_game(Chess(), Chess().parse("e4 e5 Nf3 Nc6"), 1)

    async def rate(playout: Any, workers: int) -> float:
        async with Processes(playout, workers) as pool:
            result = await decide(tree, pool, threshold=0.5, delta=1e-300, time_limit=3)
        return result.rollouts / result.seconds

    header("chess playouts", "a second on one process", "on two", "median ratio", "range")
    for playout in (MaterialPlayout(), RandomGame()):
        one, two = np.array([[anyio.run(rate, playout, n) for n in (1, 2)] for _ in range(7)]).T
        spread = f"{min(two / one):.2f} to {max(two / one):.2f}"
        rates = round(np.median(one)), round(np.median(two))
        row(type(playout).__name__, *rates, float(np.median(two / one)), spread)


_FIRST_ANSWER = """
import time, tmcts_async as t
def episode(guide, seed):
    return float(seed % 100 < 30 + 20 * guide.choose([0, 1, 2], "start"))
t.{}_sync(t.Tree.from_moves([0, 1, 2]), episode, seed=1, {})
print(time.process_time())
"""
_QUESTIONS = {
    "find_best_action": "",
    "find_better_action": "than=0, margin=0.05",
    "decide": "threshold=0.5",
    "find_good_action": "threshold=0.5",
    "estimate_value": "",
}


def first_answers() -> None:
    header("CPU seconds to a first answer on a list of moves", "empty cache", "warm cache")
    for question, options in _QUESTIONS.items():
        command = [sys.executable, "-c", _FIRST_ANSWER.format(question, options)]
        with tempfile.TemporaryDirectory() as cache:
            variables = os.environ | {"NUMBA_CACHE_DIR": cache}
            seconds = [float(subprocess.check_output(command, env=variables)) for _ in range(2)]
        row(question, *seconds)


def start_up(arguments: Namespace) -> None:
    def seconds(*command: str) -> float:
        def once() -> None:
            subprocess.run([sys.executable, *command], capture_output=True, check=True)

        return statistics.median(timed(once)[1] for _ in range(7))

    ours = seconds("-m", "tmcts_async", "decide", "connect4")
    floor = seconds("-c", "import numba")
    print(f"A warm `tmcts decide connect4`: {ours:.2f} s, {ours / floor:.1f} times `import numba`.")
    print()
    first_answers()
