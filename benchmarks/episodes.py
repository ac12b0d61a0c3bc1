"""What guided episodes cost, and what betting on differences saves."""

import functools
import random
import statistics
import time
from argparse import Namespace
from typing import Any

import anyio

from measure import header, on_all_cores, row, runs, timed
from tmcts_adapters.simulator import sample
from tmcts_async import (
    Guide,
    Scout,
    Search,
    Tree,
    decide_sync,
    estimate_value,
    estimate_value_sync,
    find_best_action_sync,
    find_better_action_sync,
)
from tmcts_async.workers import Processes
from worlds import layers

MOVES = list(range(7))
WORLD = layers(0, 10, 100)
TREE = Tree.from_moves(range(3))


def _independent_coin(mean: float, seed: int) -> float:
    """A coin that is independent between moves, even on a shared seed."""
    return sample(mean, seed + hash(mean))


def _coins(job: tuple[int, int]) -> list[int]:
    moves, seed = job
    rng = random.Random(f"coins {job}")
    tree = Tree.from_dict({"max": [rng.uniform(0.3, 0.7) for _ in range(moves)]})
    questions: Any = find_best_action_sync, functools.partial(find_better_action_sync, than=0)
    return [
        ask(tree, _independent_coin, tolerance=0.02, paired=paired, seed=seed).rollouts
        for ask in questions
        for paired in (False, True)
    ]


def coins(arguments: Namespace) -> None:
    columns = "joint test", "differences", "fewer"
    header("moves", *(f"{kind}: {column}" for kind in ("best", "better") for column in columns))
    for moves in (2, 3, 5, 10, 20, 100):
        seeds = range(runs(arguments, 100 if moves < 100 else 20))
        counts = on_all_cores(_coins, [(moves, seed) for seed in seeds])
        a, b, c, d = map(statistics.geometric_mean, zip(*counts, strict=True))
        row(moves, round(a), round(b), a / b, round(c), round(d), c / d)


def in_flight(arguments: Namespace) -> None:
    async def slow(guide: Guide, seed: int) -> float:
        state = 0
        rng = random.Random(seed)
        for step in range(3):  # it waits between choices, so that the table changes meanwhile
            state = 3 * state + guide.choose(range(3), (step, state))
            await anyio.sleep(0.01 / 3)
        return float(rng.random() < 0.3 + 0.4 * random.Random(state).random())

    estimate_value_sync(TREE, WORLD.episode, max_rollouts=10)
    results = {
        count: decide_sync(TREE, slow, threshold=0.5, scout=Scout(3000), concurrency=count, seed=0)
        for count in (1, 64)
    }
    header("10 ms episodes in flight", "episodes", "seconds", "sooner")
    for count, result in results.items():
        row(count, result.rollouts, result.seconds, results[1].seconds / result.seconds)


def _busy(guide: Guide, seed: int) -> float:
    until = time.thread_time() + 0.001
    score = WORLD.episode(guide, seed)
    while time.thread_time() < until:
        pass
    return score


async def _stages(workers: int) -> tuple[float, float]:
    """The seconds for 3,000 episodes of scouting, and for as many of certifying."""
    options: Any = {"tolerance": 0.0, "scout": Scout(3000), "seed": 0}
    async with Processes(_busy, workers) as pool:
        scouted: list[tuple[float, int]] = []

        def watch(result: Any) -> None:
            scouted[:] = scouted or [(result.seconds, result.rollouts)] * (result.rollouts > 3000)

        result = await estimate_value(TREE, pool, max_rollouts=6000, on_progress=watch, **options)
    [(seconds, count)] = scouted
    return 3000 * seconds / count, 3000 * (result.seconds - seconds) / (result.rollouts - count)


def processes(arguments: Namespace) -> None:
    rounds = [[anyio.run(_stages, n) for n in (1, 2)] for _ in range(runs(arguments, 5))]
    header("episodes of 1 ms", "a second on one process", "on two", "median ratio")
    for stage, name in enumerate(("scouting", "certifying")):
        one, two = (statistics.median(3000 / r[n][stage] for r in rounds) for n in (0, 1))
        row(
            name,
            round(one),
            round(two),
            statistics.median(r[0][stage] / r[1][stage] for r in rounds),
        )


def _choice_seconds(scouting: int, known: bool) -> float:
    """For one call with seven moves and a view of three numbers, in the episode after so many."""

    def episode(guide: Guide, seed: int, shift: int = 0) -> float:
        for step in range(200):
            guide.choose(MOVES, (step % 50, shift, 3))
        return random.Random(seed).random()

    search = Search(Tree.from_moves(MOVES), goal="best-action", scout=Scout(30), tolerance=0)
    times = []
    for number in range(scouting + 10):
        ticket = search.ask()
        assert ticket is not None
        shift = 0 if known or number < scouting else number
        score, seconds = timed(functools.partial(episode, ticket.state, ticket.seed, shift))
        search.tell(ticket, score)
        times.append(seconds / 200)
    return statistics.median(times[scouting:])


def choose(arguments: Namespace) -> None:
    header("choose, seven moves", "µs in the table", "beyond it")
    for name, before in (("scouting", 20), ("certifying", 30)):
        row(name, *(1e6 * _choice_seconds(before, known) for known in (True, False)))


def table_size(arguments: Namespace) -> None:
    def rate(width: int) -> tuple[int, float]:
        """The table's size once it is grown, and the seconds for an episode then."""

        def episode(guide: Guide, seed: int) -> float:
            rng = random.Random(seed)
            for step in range(10):
                guide.choose(range(3), step and (step, rng.randrange(width)))
            return rng.random()

        scout = Scout(None)
        options = dict[str, Any](tolerance=0, seed=0)
        estimate_value_sync(TREE, episode, scout=scout, max_rollouts=8 * width, **options)
        ask = functools.partial(estimate_value_sync, TREE, episode, scout=scout, **options)
        return scout.positions, min(
            timed(lambda: ask(max_rollouts=4000))[1] for _ in range(3)
        ) / 4000

    header("views", "µs an episode", "ratio")
    found = [rate(width) for width in (1000, 10_000)]
    for views, seconds in found:
        row(views, 1e6 * seconds, seconds / found[0][1])
