"""Matches against UCT: at equal rollouts, and at equal time against OpenSpiel's C++ bot."""

import functools
import random
import runpy
import time
from argparse import Namespace
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import anyio
import numpy as np

import uct
from measure import header, on_all_cores, one_core, row, runs, timed
from tmcts_adapters import openspiel
from tmcts_adapters.connect4 import ConnectFour, RandomPlayout
from tmcts_async import Scout, Tree, find_best_action_sync

ROLLOUTS = 1000
MOVE_SECONDS = 0.05
SPIEL_CONSTANTS = (0.5, 1.0, 2.0)
"""OpenSpiel's utilities span 2, so these exploration constants are twice ours."""
TWELVE = (
    *("y(board_size=9)", "clobber", "mancala", "othello"),
    *("hex(board_size=7)", "breakthrough(rows=6,columns=6)", "havannah(board_size=4)"),
    *("dots_and_boxes(num_rows=3,num_cols=3)", "go(board_size=5)", "ultimate_tic_tac_toe"),
    *("oware", "pentago"),
)
"""The scout was tuned on the first four games. The rest are held out."""


def mcts_bot(
    game: Any,
    constant: float,
    seed: int,
    simulations: int = 10**9,
    seconds: float = -1,
    solve: bool = True,
) -> Any:
    """OpenSpiel's C++ bot, with one random rollout a simulation."""
    import pyspiel

    limits = {"max_simulations": simulations, "max_wall_clock_time": seconds, "max_memory_mb": 1000}
    evaluator = pyspiel.RandomRolloutEvaluator(1, seed)
    return pyspiel.MCTSBot(
        game, evaluator, constant, solve=solve, seed=seed, verbose=False, **limits
    )


def _opening(number: int) -> str:
    """Two games in a row have the same opening, with the colours exchanged."""
    return f"{number // 2 % 7 + 1}{number // 14 % 7 + 1}"


def _score(scores: list[float]) -> str:
    tally = Counter(scores)
    error = np.std(scores) / len(scores) ** 0.5
    return f"{np.mean(scores):.1%} ± {error:.1%} (+{tally[1]} ={tally[0.5]} -{tally[0]})"


def _our_move(
    game: Any, state: Any, playout: Any, scout: Scout, seed: int, rollouts: int = ROLLOUTS
) -> Any:
    options: Any = {"scout": scout, "max_rollouts": rollouts, "seed": seed}
    return find_best_action_sync(Tree.from_game(game, state, 2), playout, **options).action


def _connect4_game(constant: float, number: int) -> float:
    game = ConnectFour()
    scout = Scout()
    position = game.parse(_opening(number))
    while (outcome := game.outcome(position)) is None:
        if game.turn(position) == number % 2:
            move = _our_move(game, position, RandomPlayout(), scout, number)
        else:
            seed = 64 * number + position.filled.bit_count()
            move = uct.connect4(position, ROLLOUTS, constant, seed)[0]
        position = game.play(position, move)
    return abs(number % 2 - outcome)


def connect4(arguments: Namespace) -> None:
    header("UCT's constant", "our score")
    for constant in (0.35, 0.5, 0.7, 1.0):
        games = range(runs(arguments, 400))
        row(constant, _score(on_all_cores(functools.partial(_connect4_game, constant), games)))


def _spiel_game(
    name: str, constants: tuple[float | None, float], simulations: int, number: int
) -> float:
    """The first contestant's score. None is us. A pair of games has one opening and one seed."""
    game = openspiel.OpenSpiel(name)
    scout = Scout()
    rng = random.Random(number // 2)
    state = game.parse()
    moves = 0
    bots = [
        c and mcts_bot(state.get_game(), c, 2 * number + i, simulations)
        for i, c in enumerate(constants)
    ]
    while (outcome := game.outcome(state)) is None:
        if (turn := game.turn(state)) is None:
            [action] = rng.choices(*zip(*game.chances(state), strict=True))
        elif (moves := moves + 1) <= 2:
            action = rng.choice(game.actions(state))
        elif bot := bots[turn != number % 2]:
            action = bot.step(state)
        else:
            action = _our_move(
                game, state, openspiel.RandomPlayout().play, scout, number, simulations
            )
        state = game.play(state, action)
    return abs(number % 2 - outcome)


def _best_constant(name: str, simulations: int, games: int) -> float:
    """The constant that does best against the bot at 1, on seeds that no match of ours has."""

    def strength(constant: float) -> float:
        play = functools.partial(_spiel_game, name, (constant, 1.0), simulations)
        numbers = range(10**6, 10**6 + games)
        return 0.5 if constant == 1.0 else float(np.mean(on_all_cores(play, numbers)))

    return max(SPIEL_CONSTANTS, key=strength)


def _matches(arguments: Namespace, names: Sequence[str], rollouts: int, games: int) -> None:
    header(f"{rollouts:,} rollouts a move", "the bot's constant", "our score")
    means = []
    for name in arguments.spiel or names:
        constant = _best_constant(name, rollouts, runs(arguments, 3 * games // 10))
        play = functools.partial(_spiel_game, name, (None, constant), rollouts)
        scores = on_all_cores(play, range(runs(arguments, games)))
        means.append(np.mean(scores))
        row(name, f"{constant:g}", _score(scores))
    row("mean", "", f"{np.mean(means):.1%}")


def twelve_games(arguments: Namespace) -> None:
    _matches(arguments, TWELVE, 300, 200)


def longer_searches(arguments: Namespace) -> None:
    _matches(arguments, [TWELVE[place] for place in (1, 2, 4, 5, 6, 7)], 3000, 40)


def pig(arguments: Namespace) -> None:
    _matches(arguments, ["pig(winscore=30)"], ROLLOUTS, 200)


def bot(arguments: Namespace) -> None:
    example = runpy.run_path(str(Path(__file__).parents[1] / "examples" / "connect4_bot.py"))
    rules = example["game"]
    spiel = openspiel.OpenSpiel("connect_four")
    constant = _best_constant("connect_four", 3000, runs(arguments, 100))
    scores = []
    ours = []
    theirs = []

    async def play(number: int) -> float:
        position = rules.parse(_opening(number))
        scout = Scout(rollouts=None)
        state = spiel.parse(" ".join(str(int(move) - 1) for move in _opening(number)))
        rival = mcts_bot(state.get_game(), constant, number, seconds=MOVE_SECONDS)
        while (outcome := rules.outcome(position)) is None:
            if rules.turn(position) == number % 2:
                started = time.perf_counter()
                move = (await example["think"](position, scout, MOVE_SECONDS)).action
                ours.append(time.perf_counter() - started)
            else:
                action, seconds = timed(lambda: rival.step(state))
                move = action + 1
                theirs.append(seconds)
            position = rules.play(position, move)
            state.apply_action(move - 1)
        return float(abs(number % 2 - outcome))

    async def match() -> None:
        async with example["playout"]:
            await play(0)  # load the compiled code
            ours.clear()
            scores.extend([await play(number) for number in range(runs(arguments, 400))])

    with one_core():
        anyio.run(match)
    overruns = 1000 * (np.array(ours) - MOVE_SECONDS)
    print(f"Our score against it at {constant}: {_score(scores)}")
    print(f"Mean ms a move: ours {1000 * np.mean(ours):.1f}, theirs {1000 * np.mean(theirs):.1f}.")
    print(
        f"Overrun at most 10 ms in {np.mean(overruns <= 10):.2%} of {len(ours):,} moves; "
        f"99th percentile {np.percentile(overruns, 99):.1f} ms, longest {overruns.max():.1f} ms."
    )
