"""The best of three checker plays in backgammon, by raw and by adjusted scores. It needs bgsage."""

import functools
import itertools
import random
import runpy
import time
from argparse import Namespace
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from measure import header, on_all_cores, row, runs
from tmcts_async import Guide, Tree, find_best_action_sync
from tmcts_async.episodes.guide import GuideContext, trajectory_of
from tmcts_async.episodes.policy_table import PolicyTable
from tmcts_async.families import Observed

TOLERANCE = 0.02
TRUTH_ROUNDS = 400
FEWEST_ROUNDS = 36
"""The usual rule first looks after so many games of each play."""


@functools.cache
def _example() -> dict[str, Any]:
    return runpy.run_path(str(Path(__file__).parents[1] / "examples" / "backgammon.py"))


def _positions() -> Iterator[list[Any]]:
    """From each seeded game of the network against itself, the three best plays of one position.

    It is the last with three plays, an equity within 0.7 of even, and at least ten turns to come.
    """
    game = _example()
    rules = game["bgbot_cpp"]
    for seed in itertools.count():
        rng = random.Random(seed)
        board = game["bgsage"].STARTING_BOARD
        turns: list[Any] = []
        while not (turns and rules.check_game_over(turns[-1][0][1])):
            turns.append(game["plays"](board, rng.choices(game["ROLLS"], game["WAYS"])[0]))
            board = rules.flip_board(turns[-1][0][1])
        fitting = [rated for rated in turns[:-10] if len(rated) >= 3 and abs(rated[0][0]) < 0.7]
        if fitting:
            yield [after for _, after in fitting[-1][:3]]


def _round(boards: list[Any], seed: int) -> list[tuple[float, float]]:
    """Each play's raw and adjusted score, on the same dice."""
    scores = []
    for board in boards:
        guide = Guide(GuideContext(PolicyTable(), 0, False, False), None, seed)
        raw = _example()["play_out"](board, guide)
        dice = trajectory_of(guide).dice
        scores.append((raw, raw - (dice.luck[0] if dice else 0.0)))
    return scores


def _search(subtracts_luck: bool, boards: list[Any], seed: int) -> tuple[int, int]:
    def episode(guide: Guide, seed: int) -> Any:
        return _example()["play_out"](boards[guide.choose(range(3), "play")], guide, subtracts_luck)

    tree = Tree.from_moves(range(3), family=Observed())
    result = find_best_action_sync(tree, episode, tolerance=TOLERANCE, seed=seed)
    return result.action, result.rollouts


def _usual_rule(boards: list[Any], seed: int) -> tuple[int, int]:
    """Adjusted scores, until the leader plus the tolerance is 2.33 standard errors ahead."""
    rng = random.Random(f"usual {seed}")
    rounds = []
    while True:
        rounds.append([adjusted for _, adjusted in _round(boards, rng.getrandbits(53))])
        if len(rounds) >= FEWEST_ROUNDS:
            scores = np.array(rounds)
            leader = int(scores.mean(0).argmax())
            leads = scores[:, [leader]] - scores
            errors = leads.std(0, ddof=1) / len(rounds) ** 0.5
            if (leads.mean(0) + TOLERANCE >= 2.33 * errors).all():
                return leader, scores.size


METHODS: dict[str, Callable[[list[Any], int], tuple[int, int]]] = {
    "raw": functools.partial(_search, False),
    "adjusted": functools.partial(_search, True),
    "usual rule": _usual_rule,
}


def _measure(rounds: int, job: tuple[int, list[Any]]) -> list[float]:
    """The variance ratio, the truth's standard error, and each method's games, seconds and loss."""
    number, boards = job
    rng = random.Random(f"truth {number}")
    raw, adjusted = np.array([_round(boards, rng.getrandbits(53)) for _ in range(rounds)]).T
    truth = adjusted.mean(1)
    error = (adjusted - adjusted[truth.argmax()]).std(1).max() / rounds**0.5
    figures = [raw.var(1).mean() / adjusted.var(1).mean(), error]
    for method in METHODS.values():
        started = time.process_time()
        choice, games = method(boards, number)
        figures += [games, time.process_time() - started, truth.max() - truth[choice]]
    return figures


def checker_plays(arguments: Namespace) -> None:
    jobs = list(enumerate(itertools.islice(_positions(), 10)))
    # The first search loads the compiled code, which is no part of a method's time.
    find_best_action_sync(
        Tree.from_moves(range(3), family=Observed()),
        lambda guide, seed: guide.choose(range(3), "play"),
        tolerance=TOLERANCE,
    )
    found = on_all_cores(functools.partial(_measure, runs(arguments, TRUTH_ROUNDS)), jobs)
    titles = [f"{name}: {what}" for name in METHODS for what in ("games", "seconds", "loss")]
    header("position", "variance, raw over adjusted", "the truth's standard error", *titles)
    for number, figures in enumerate(found):
        row(number, *(f"{figure:.5g}" for figure in figures))
    header("method", "games", "seconds", "wrong by over the tolerance")
    for name, (games, seconds, losses) in zip(
        METHODS, np.array(found).T[2:].reshape(len(METHODS), 3, -1), strict=True
    ):
        row(name, int(games.sum()), float(seconds.sum()), int((losses > TOLERANCE).sum()))
