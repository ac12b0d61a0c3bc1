"""What scouting costs: its speed, its memory, and the calls that it makes to a network."""

import functools
import gc
import math
import random
import statistics
from argparse import Namespace
from collections.abc import Callable
from typing import Any

import anyio
import psutil

import uct
from matches import mcts_bot
from measure import header, one_core, row, timed
from tmcts_adapters.connect4 import ConnectFour, Position, RandomPlayout
from tmcts_adapters.openspiel import OpenSpiel
from tmcts_async import Scout, Tree, decide_sync, find_best_action_sync
from tmcts_async.workers import Evaluator

game = ConnectFour()
START = Position()


class PlainConnectFour(ConnectFour):
    compiled_rules = None  # type: ignore[assignment]

    def random_play(self, state: Position, seed: int) -> float:
        rng = random.Random(seed)
        while (score := self.outcome(state)) is None:
            state = self.play(state, rng.choice(self.actions(state)))
        return score


def _scout_rate(rules: Any, rollout: Any, count: int, concurrency: int = 1) -> float:
    """Rollouts a second, by the wall clock. The question takes almost none to certify."""
    tree = Tree.from_game(rules, START, 1)
    scout = Scout(count, lookahead=0)
    options: Any = {"threshold": 0.05, "scout": scout, "concurrency": concurrency}
    return count / timed(lambda: decide_sync(tree, rollout, **options))[1]


def _in_turn(*rates: Callable[[], float]) -> list[tuple[float, float]]:
    """Each one's median rate and its median ratio to the first, as the machine's speed drifts."""
    rounds = [[rate() for rate in rates] for _ in range(8)][1:]
    return [
        (statistics.median(r[i] for r in rounds), statistics.median(r[i] / r[0] for r in rounds))
        for i in range(len(rates))
    ]


def speed(arguments: Namespace) -> None:
    spiel = OpenSpiel("connect_four").parse()
    plain = PlainConnectFour()
    count = 100_000

    def pinned(rate: Callable[..., float], *settings: Any) -> Callable[[], float]:
        def run() -> float:
            with one_core():
                return rate(*settings)

        return run

    def peer() -> float:
        bot = mcts_bot(spiel.get_game(), 1.4, 0, count, solve=False)
        return count / timed(lambda: bot.step(spiel))[1]

    def plain_peer() -> float:
        return 5000 / timed(lambda: uct.plain(plain, START, plain.random_play, 5000, 0.7, 0))[1]

    groups = {
        ("OpenSpiel's MCTSBot", "scout, one core", "scout, two cores"): (
            pinned(peer),
            pinned(_scout_rate, game, RandomPlayout(), count),
            lambda: _scout_rate(game, RandomPlayout(), count, concurrency=2),
        ),
        ("UCT in plain Python", "scout on the same game"): (
            pinned(plain_peer),
            pinned(_scout_rate, plain, plain.random_play, 5000),
        ),
        ("scout to 20,000 positions", "to 200,000"): tuple(
            pinned(_scout_rate, game, RandomPlayout(), n) for n in (20_000, 200_000)
        ),
        ("plain rules to 20,000 positions", "plain rules to 200,000"): tuple(
            pinned(_scout_rate, plain, RandomPlayout(), n) for n in (20_000, 200_000)
        ),
    }
    header("Connect Four", "rollouts a second", "ratio")
    for names, rates in groups.items():
        for name, (rate, ratio) in zip(names, _in_turn(*rates), strict=True):
            row(name, round(rate), ratio)


def concurrency(arguments: Namespace) -> None:
    async def slow(state: Position, seed: int) -> float:
        await anyio.sleep(0.01)
        return playout.play(state, seed)

    playout = RandomPlayout()
    tree = Tree.from_game(game, game.parse("44"), 2)
    options: Any = {"threshold": 0.4, "seed": 0}
    decide_sync(tree, playout, scout=Scout(100), **options)
    results = {
        n: decide_sync(tree, slow, concurrency=n, scout=Scout(5000), **options) for n in (1, 64)
    }
    header("10 ms rollouts in flight", "rollouts", "seconds", "sooner")
    for count, result in results.items():
        row(count, result.rollouts, result.seconds, results[1].seconds / result.seconds)


def next_move(arguments: Namespace) -> None:
    header("50 ms after 1,000,000 positions", "next position", "ms", "over the limit", "rollouts")
    for name, rules in (("compiled rules", game), ("plain rules", PlainConnectFour())):
        for moves in ("", "4", "44", "44444411"):
            tree = Tree.from_game(rules, START, 2)
            playout = RandomPlayout()
            scout = Scout(None, lookahead=0)
            options: Any = {"scout": scout, "tolerance": 0, "concurrency": 1, "seed": 0}
            find_best_action_sync(tree, playout, max_rollouts=1_340_000, **options)
            tree = Tree.from_game(rules, game.parse(moves), 2)
            ask = functools.partial(find_best_action_sync, tree, playout, time_limit=0.05)
            result, seconds = timed(functools.partial(ask, **options))
            row(name, moves or "the same", 1000 * seconds, seconds / 0.05, result.rollouts)


def memory(arguments: Namespace) -> None:
    header("one scout, 2,000 rollouts a move", "MiB after 100 moves", "after 1,000")
    for name, rules in (("compiled rules", game), ("plain rules", PlainConnectFour())):
        scout = Scout(2000)
        state = START
        sizes = []
        for move in range(1, 1001):
            tree = Tree.from_game(rules, state, 2)
            result = find_best_action_sync(tree, RandomPlayout(), scout=scout, max_rollouts=3000)
            state = rules.play(state, result.action)
            state = state if rules.outcome(state) is None else START
            if move in (100, 1000):
                gc.collect()
                sizes.append(psutil.Process().memory_info().rss / 2**20)
        row(name, *sizes)


def _value(state: Position) -> float:
    return random.Random(state.mover + state.filled).random()


def _alpha_beta(
    state: Position, depth: int, alpha: float, beta: float, asked: set[Position]
) -> float:
    """It tries moves in the order of their priors, and asks about no position twice."""
    if (outcome := game.outcome(state)) is not None:
        return outcome
    if depth == 0:
        asked.add(state)
        return _value(state)
    actions = game.actions(state)
    for _, action in sorted(zip(game.priors(state, actions), actions, strict=True), reverse=True):
        value = _alpha_beta(game.play(state, action), depth - 1, alpha, beta, asked)
        alpha, beta = (alpha, min(beta, value)) if game.turn(state) else (max(alpha, value), beta)
        if alpha >= beta:
            break
    return beta if game.turn(state) else alpha


def evaluations(arguments: Namespace) -> None:
    rng = random.Random(0)
    states = [game.parse("".join(rng.choices("1234567", k=4))) for _ in range(20)]
    header("calls over alpha-beta's, depth 5", "in a batch", "all told", "worst position")
    for goal, size in ((g, n) for g in ("decide", "best-action") for n in (1, 16)):
        rollout = Evaluator(
            lambda s: [*map(_value, s)], game, values=(0, 1), side="first", size=size
        )
        counts = []
        for state in states:
            asked: set[Position] = set()
            tree = Tree.from_game(game, state, 5)
            value = _alpha_beta(state, 5, 0, 1, asked)
            if goal == "decide":
                threshold = min(max(value + rng.uniform(-0.05, 0.05), 0.01), 0.99)
                asked = set()
                _alpha_beta(state, 5, math.nextafter(threshold, 0), threshold, asked)
                result = decide_sync(tree, rollout, threshold=threshold)
            else:
                result = find_best_action_sync(tree, rollout, tolerance=0)
            counts.append((result.rollouts, len(asked)))
        ours, theirs = map(sum, zip(*counts, strict=True))
        row(goal, size, ours / theirs, max(one / max(other, 1) for one, other in counts))
