"""The sampler on many kinds of tree, beside UCB under the same stopping rule."""

import functools
import math
import random
import statistics
from argparse import Namespace
from typing import Any

import numpy as np

import trees
from measure import header, on_all_cores, row, runs
from scouting import PlainConnectFour
from tmcts_adapters.connect4 import ConnectFour, RandomPlayout
from tmcts_adapters.simulator import sample
from tmcts_async import Settings, Tree, compiled, decide_sync
from tmcts_async.engine.records import OPEN, SAMPLED, Array, State
from tmcts_async.engine.structure import refresh
from tmcts_async.engine.tally import absorb
from tmcts_async.paper.simulation import Simulation, draw

UCB_CONSTANTS = (0.25, 0.5, 1.0)
ONE_PLAYER = ("flat", "one player", "a needle among 27")


@compiled
def _ucb(state: State, leaves: Array, arms: Array, constant: float, seed: int) -> int:
    """Sample the open leaf of the highest index, until the engine's own rule stops."""
    control = state.control[0]
    spent = 0
    for number in range(len(arms)):
        state.nodes[arms[number]].tally = number + 1
    while control.verdict == OPEN:
        best = 0
        top = -math.inf
        reach = constant * math.sqrt(math.log(spent + 1))
        for arm in arms:
            tally = state.tallies[state.nodes[arm].tally]
            index = (
                tally.total / tally.count + reach / tally.count**0.5 if tally.count else math.inf
            )
            if state.nodes[arm].status == OPEN and index > top:
                best = arm
                top = index
        tally = state.tallies[state.nodes[best].tally]
        absorb(control, tally, draw(state, leaves, best, tally.count, seed))
        refresh(state, best)
        spent += 1
    return spent


def _ratio(constant: float | None, effort: float, case: trees.Case) -> float:
    simulation = Simulation(case.tree, Settings(threshold=case.threshold, tolerance=case.tolerance))
    leaves = simulation.leaves
    bound = case.analysis.lower_bound(0.05)
    arms = np.flatnonzero(simulation.start.nodes["kind"][: len(leaves)] == SAMPLED)

    def rollouts(seed: int) -> int:
        if constant is None:
            return simulation.rollouts(seed)
        return _ucb(simulation.fresh_state(seed), leaves, arms, constant, seed)

    count = min(max(round(effort / (bound + len(leaves))), 4), 200)
    return statistics.fmean(map(rollouts, range(count))) / bound


def families(arguments: Namespace) -> None:
    def ratio(constant: float | None, cases: list[trees.Case]) -> float:
        measure = functools.partial(_ratio, constant, runs(arguments, 50_000))
        return statistics.geometric_mean(on_all_cores(measure, cases))

    header("bound ratio at delta = 0.05", "proof search", "UCB at its best constant")
    for name, cases in trees.families(seed=0).items():
        peer = min(ratio(c, cases) for c in UCB_CONSTANTS) if name in ONE_PLAYER else ""
        row(name, ratio(None, cases), peer)


class _Maze:
    """One player, three choices, three times over."""

    def turn(self, state: tuple[int, ...]) -> int:
        return 0

    def actions(self, state: tuple[int, ...]) -> range:
        return range(3)

    def play(self, state: tuple[int, ...], action: int) -> tuple[int, ...]:
        return (*state, action)

    def outcome(self, state: tuple[int, ...]) -> None:
        return None


def _needle(seed: int) -> tuple[int, ...]:
    written = Tree.from_dict(trees.needle(random.Random(seed)))
    means = dict(written.leaves())
    options: Any = {"threshold": 0.8, "tolerance": 0.02, "seed": seed}
    lazy = decide_sync(Tree.from_game(_Maze(), (), 3), lambda s, n: sample(means[s], n), **options)
    simulation = Simulation(written, Settings(threshold=0.8, tolerance=0.02))
    arms = np.flatnonzero(simulation.start.nodes["kind"][: len(simulation.leaves)] == SAMPLED)
    peers = (
        _ucb(simulation.fresh_state(0), simulation.leaves, arms, c, seed) for c in UCB_CONSTANTS
    )
    return decide_sync(written, sample, **options).rollouts, lazy.rollouts, *peers


def needle(arguments: Namespace) -> None:
    written, lazy, *peers = np.median([*map(_needle, range(runs(arguments, 400)))], axis=0)
    print(f"Median rollouts: {written:g} written out, {lazy:g} as a game; UCB {min(peers):g}.")


class _Keyless(PlainConnectFour):
    key = None  # type: ignore[assignment]


def _at_depth_6(game: ConnectFour, question: tuple[str, float, int]) -> int:
    tree = Tree.from_game(game, game.parse(question[0]), 6)
    options: Any = {"threshold": question[1], "tolerance": 0.02, "seed": question[2]}
    return max(decide_sync(tree, RandomPlayout(), **options).rollouts, 1)


def transpositions(arguments: Namespace) -> None:
    questions = [
        (moves, threshold, seed)
        for moves in ("", *trees.OPENINGS)
        for threshold in (0.3, 0.4, 0.5, 0.6, 0.7)
        for seed in range(runs(arguments, 3))
    ]
    header("Connect Four decisions at depth 6", "mean rollouts", "geometric mean")
    for name, game in (("with keys", ConnectFour()), ("without", _Keyless())):
        counts = on_all_cores(functools.partial(_at_depth_6, game), questions)
        row(name, round(statistics.fmean(counts)), round(statistics.geometric_mean(counts)))
