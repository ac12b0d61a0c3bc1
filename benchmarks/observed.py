"""How often `Observed()` and `Result.regret` are wrong, and how near `Result.needed` comes."""

import functools
import itertools
import math
from argparse import Namespace
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from calibration import rate
from measure import header, on_all_cores, row, runs
from tmcts_async import Search, Tree
from tmcts_async.families import Bounded, Observed

DELTA = 0.05
EDGE = 0.001
"""A wrong verdict is wrong by this many standard deviations."""
TOLERANCE = 0.5
BLOCK = 256

Law = Callable[[np.random.Generator], Any]
Rollout = Callable[[Any, int], float]


def _disaster(odds: float, noise: float) -> Law:
    """A loss of 1 with these odds, plus normal noise."""
    deviation = math.sqrt(odds * (1 - odds) + noise**2)
    return lambda rng: (odds - (rng.random(BLOCK) < odds) + rng.normal(0, noise, BLOCK)) / deviation


LAWS: dict[str, Law] = {
    "normal": lambda rng: rng.normal(size=BLOCK),
    "exponential": lambda rng: 1 - rng.exponential(size=BLOCK),
    "lognormal": lambda rng: (1 - rng.lognormal(-0.5, 1, BLOCK)) / math.sqrt(math.e - 1),
    "Student's t (3)": lambda rng: rng.standard_t(3, BLOCK) / math.sqrt(3),
    "disaster, 1 in 10": _disaster(0.1, 0.0),
    "disaster, 1 in 10, with noise": _disaster(0.1, 0.05),
    "disaster, 1 in 50": _disaster(0.02, 0.0),
}
"""Each has mean 0 and variance 1. A long tail points down."""


def _noisy(law: str, sign: int, seed: int) -> Rollout:
    """A leaf's state is its mean. Each rollout has luck of its own."""
    rng = np.random.default_rng(seed)
    noise = (each for _ in itertools.count() for each in (sign * LAWS[law](rng)).tolist())
    return lambda mean, _: float(mean + next(noise))


def _play(search: Search, rollout: Rollout, count: int | None = None) -> Search:
    """To the end, or so many more rollouts."""
    for _ in itertools.islice(itertools.count(), count):
        if search.done or (ticket := search.ask()) is None:
            break
        search.tell(ticket, rollout(ticket.state, ticket.seed))
    return search


def _wrong(count: int, job: tuple[str, int, int]) -> int:
    """With one move the question is a threshold of 0, and with more it is a best action."""
    law, sign, moves = job
    options: dict[str, Any] = {"threshold": 0.0, "max_rollouts": 2000}
    means = [-EDGE]
    if moves > 1:
        options = {"goal": "best-action", "tolerance": TOLERANCE, "max_rollouts": 100 * moves}
        means = [-TOLERANCE - EDGE] * (moves - 1) + [0.0]
    tree = Tree.from_dict({"max": means})
    errors = 0
    for seed in range(count):
        search = Search(tree, family=Observed(), delta=DELTA, seed=seed, **options)
        result = _play(search, _noisy(law, sign, seed)).result()
        errors += result.verdict == "win" or (
            result.certified and result.action in range(moves - 1)
        )
    return errors


def errors(arguments: Namespace) -> None:
    counts = {1: runs(arguments, 1000), 2: runs(arguments, 250), 10: runs(arguments, 50)}
    print(f"delta = {DELTA}. A threshold has up to 2,000 rollouts, and a best action 100 a move.\n")
    questions = ("wrong win", "wrong best of 2", "wrong best of 10")
    titles = (f"{name}, {n:,} runs" for name, n in zip(questions, counts.values(), strict=True))
    header("scores", "long tail", *titles)
    cases = [
        (law, sign)
        for law in LAWS
        for sign in ((1, -1) if law in ("exponential", "lognormal") or "10" in law else (1,))
    ]
    columns = [
        on_all_cores(functools.partial(_wrong, count), [(*case, moves) for case in cases])
        for moves, count in counts.items()
    ]
    for (law, sign), *wrong in zip(cases, *columns, strict=True):
        tail = {"normal": "none", "Student's t (3)": "both"}.get(law, "low" if sign > 0 else "high")
        row(law, tail, *map(rate, wrong, counts.values()))


def _coin(mean: float, seed: int) -> float:
    return float(seed % 1_000_003 < mean * 1_000_003)


_NEAR_TIES = [0.5, 0.45, 0.4, 0.45, 0.55]
_DEEP = [{"min": [mean, mean + 0.05]} for mean in _NEAR_TIES]
_REGRETS: dict[str, tuple[list[Any], dict[str, Any]]] = {
    "Observed": ([*_NEAR_TIES], {"family": Observed()}),
    "Bounded, paired": ([*_NEAR_TIES], {"paired": True}),
    "Bounded, unpaired": ([*_NEAR_TIES], {}),
    "Bounded, joint test": ([*_NEAR_TIES], {"paired": False}),
    "Bounded, depth 2": (_DEEP, {}),
}
READINGS = 20


def _regret_run(name: str, seed: int) -> tuple[bool, float]:
    """Whether any reading understated the leader's regret, and the last reading."""
    moves, options = _REGRETS[name]
    tree = Tree.from_dict({"max": moves})
    search = Search(tree, goal="best-action", tolerance=0.01, delta=DELTA, seed=seed, **options)
    rollout = _noisy("exponential", 1, seed) if name == "Observed" else _coin
    is_wrong = False
    for _ in range(READINGS):
        result = _play(search, rollout, 30).result()
        regret = math.inf if result.regret is None else result.regret
        is_wrong |= max(_NEAR_TIES) - _NEAR_TIES[result.leader] > regret
    return is_wrong, regret


def regret(arguments: Namespace) -> None:
    count = runs(arguments, 100)
    print(f"delta = {DELTA}, {count:,} runs a row, each read {READINGS} times in 600 rollouts.\n")
    header("search", "regret ever understated", "median of the last reading")
    for name in _REGRETS:
        wrong, last = zip(
            *on_all_cores(functools.partial(_regret_run, name), range(count)), strict=True
        )
        row(name, rate(sum(wrong), count), float(np.median(last)))


GOALS = ("decide", "good-action", "best-action", "estimate-value")
STOPS = (1 / 10, 1 / 3, 2 / 3)
MOST_ROLLOUTS = 20_000


def _generate(rng: np.random.Generator, depth: int, level: int = 0) -> tuple[Any, float]:
    """A tree with leaves from 0.1 to 0.9, and its value."""
    if level == depth:
        return (mean := float(rng.uniform(0.1, 0.9))), mean
    width = int(rng.integers(2, 13 if depth == 1 else 5))
    children, values = zip(*(_generate(rng, depth, level + 1) for _ in range(width)), strict=True)
    return ({"min": [*children]}, min(values)) if level % 2 else ({"max": [*children]}, max(values))


def forecasts(goal: str, is_observed: bool, seed: int) -> Iterator[tuple[int, int | None, int]]:
    """At each stop of a search that ends: the rollouts so far, `needed`, and the rest."""
    rng = np.random.default_rng([seed, GOALS.index(goal), is_observed])
    data, value = _generate(rng, 1 + seed % 3)
    gap = float(rng.uniform(0.04, 0.1))
    options: dict[str, Any] = {"tolerance": gap}
    if goal in ("decide", "good-action"):
        options = {"threshold": value + gap * int(rng.choice([-1, 1]))}
    options |= {"family": Observed() if is_observed else Bounded(), "max_rollouts": MOST_ROLLOUTS}

    def start() -> tuple[Search, Rollout]:
        search = Search(Tree.from_dict(data), goal=goal, delta=DELTA, seed=seed, **options)  # type: ignore[arg-type]
        noise = _noisy("normal", 1, seed)
        return search, (lambda mean, _: mean + 0.3 * noise(0.0, 0)) if is_observed else _coin

    whole = _play(*start()).result()
    search, rollout = start()
    spent = 0
    for stop in STOPS if whole.certified else ():
        result = _play(search, rollout, max(round(stop * whole.rollouts) - spent, 1)).result()
        spent = result.rollouts
        yield spent, result.needed, whole.rollouts - spent


def _ratios(goal: str, is_observed: bool, seed: int) -> list[float]:
    return [(guess or math.inf) / rest for _, guess, rest in forecasts(goal, is_observed, seed)]


def needed(arguments: Namespace) -> None:
    """The forecast was fitted on seeds from 1,000 up."""
    count = runs(arguments, 30)
    print(f"{count} trees a row, of depth 1 to 3. No guess counts as a miss.")
    print(f"A search that takes over {MOST_ROLLOUTS:,} rollouts is left out.\n")
    stops = ("a tenth", "a third", "two thirds")
    header("question", "family", "ended", *(f"within 3x at {s}" for s in stops), "at any")
    for goal, is_observed in itertools.product(GOALS, (False, True)):
        found = on_all_cores(functools.partial(_ratios, goal, is_observed), range(count))
        ratios = np.array([each for each in found if each]).reshape(-1, len(STOPS))
        near = (ratios >= 1 / 3) & (ratios <= 3)
        family = "Observed" if is_observed else "Bounded"
        row(goal, family, len(ratios), *near.mean(axis=0).tolist(), float(near.mean()))
