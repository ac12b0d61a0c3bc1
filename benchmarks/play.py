"""Playing strength: Connect Four against OpenSpiel, and chess puzzles."""

import runpy
import shutil
import time
from argparse import Namespace
from collections import Counter
from pathlib import Path
from typing import Any

import anyio
import chess.engine
import numpy as np

from measure import header, one_core, row, runs, timed
from tmcts_adapters._plugins.chess import ChessPlugin
from tmcts_adapters.chess import MaterialPlayout
from tmcts_adapters.uci import EnginePlayout
from tmcts_async import Tree, find_best_action
from tmcts_async.common.text import read_text
from tmcts_async.workers import Processes

MOVE_SECONDS = 0.05


def mcts_bot(
    simulations: int, seconds: float | None, solve: bool, seed: int = 0
) -> tuple[Any, Any]:
    """OpenSpiel's Connect Four, and its C++ bot with one random rollout a simulation."""
    import pyspiel

    game, evaluator = pyspiel.load_game("connect_four"), pyspiel.RandomRolloutEvaluator(1, seed)
    limits = {"max_simulations": simulations, "max_wall_clock_time": seconds or -1}
    bot = pyspiel.MCTSBot(
        game, evaluator, 2, max_memory_mb=1000, solve=solve, seed=seed, verbose=False, **limits
    )
    return game, bot


def bot(arguments: Namespace) -> None:
    example = runpy.run_path(str(Path(__file__).parents[1] / "examples" / "connect4_bot.py"))
    rules, scores, ours, theirs = example["game"], [], [], []

    async def play(number: int) -> float:
        game, rival = mcts_bot(10**9, MOVE_SECONDS, solve=True, seed=number)
        position, state = rules.parse(""), game.new_initial_state()
        while (outcome := rules.outcome(position)) is None:
            if rules.turn(position) == number % 2:
                started = time.perf_counter()
                move = (await example["think"](position, MOVE_SECONDS)).action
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
            await example["think"](rules.parse(""), MOVE_SECONDS)  # load the compiled code
            scores.extend([await play(number) for number in range(runs(arguments, 200))])

    with one_core():
        anyio.run(match)
    tally, overruns = Counter(scores), 1000 * (np.array(ours) - MOVE_SECONDS)
    print(f"Score {np.mean(scores):.1%}: {tally[1]} wins, {tally[0.5]} draws, {tally[0]} losses.")
    print(f"Mean ms a move: ours {1000 * np.mean(ours):.1f}, theirs {1000 * np.mean(theirs):.1f}.")
    print(
        f"Overrun at most 10 ms in {np.mean(overruns <= 10):.2%} of {len(ours):,} moves; "
        f"99th percentile {np.percentile(overruns, 99):.1f} ms, longest {overruns.max():.1f} ms."
    )


def puzzles(arguments: Namespace) -> None:
    stockfish = shutil.which("stockfish") or shutil.which("stockfish", path="/usr/games")
    if arguments.puzzles is None or stockfish is None:
        print("Skipped: this needs Stockfish, and --puzzles FILE.")
        return
    plugin = ChessPlugin()
    records = list(plugin.records(read_text(arguments.puzzles)))[: runs(arguments, 200)]

    async def solve(name: str, rollout: Any, depth: int) -> None:
        async with rollout:
            trees = (Tree.from_game(plugin.game, record.state, depth) for record in records)
            results = [
                await find_best_action(tree, rollout, time_limit=5, seed=0) for tree in trees
            ]
        solved = np.mean(
            [r.action.uci() == p.expected for r, p in zip(results, records, strict=True)]
        )
        certified = np.mean([result.certified for result in results])
        row(name, f"{solved:.1%}", f"{certified:.1%}", float(np.mean([r.seconds for r in results])))

    header(f"{len(records)} puzzles", "first move right", "certified", "mean seconds")
    engines = EnginePlayout(stockfish)
    anyio.run(solve, "Stockfish rollouts, depth 1", engines, 1)
    anyio.run(solve, "material playouts, depth 2", Processes(MaterialPlayout()), 2)
    with chess.engine.SimpleEngine.popen_uci(stockfish) as engine:
        moves, seconds = timed(
            lambda: [engine.play(r.state, engines._limit, game=object()).move for r in records]
        )
    solved = np.mean([str(move) == r.expected for move, r in zip(moves, records, strict=True)])
    row(
        f"Stockfish alone at depth {engines._limit.depth}",
        f"{solved:.1%}",
        "",
        seconds / len(records),
    )
