"""Chess: the speed of random games against OpenSpiel's, and Lichess puzzles."""

import shutil
import statistics
import time
from argparse import Namespace
from collections.abc import Callable
from typing import Any

import anyio
import chess.engine
import numpy as np

from measure import header, one_core, row, runs, timed
from tmcts_adapters.chess import MaterialPlayout, RandomPlayout, SearchPlayout
from tmcts_adapters.chess.plugin import ChessPlugin
from tmcts_adapters.uci import EnginePlayout
from tmcts_async import Tree, find_best_action
from tmcts_async.common.text import read_text
from tmcts_async.plugin import Record
from tmcts_async.workers import Threads

ROUNDS = 5
ENGINE_DEPTH = 8


def _rate(play: Callable[[int, int], object], first: int, games: int) -> float:
    started = time.process_time()
    play(first, games)
    return games / (time.process_time() - started)


def random_games(arguments: Namespace) -> None:
    """Whole games from the start, on one core, in alternating rounds."""
    import pyspiel

    start = pyspiel.load_game("chess").new_initial_state()
    playout = RandomPlayout()

    def ours(first: int, games: int) -> None:
        playout.play_many([chess.Board()] * games, np.arange(first, first + games))

    def bots(first: int, games: int) -> None:
        players = [pyspiel.make_uniform_random_bot(side, 2 * first + side) for side in (0, 1)]
        for seed in range(games):
            pyspiel.evaluate_bots(start.clone(), players, seed)

    def evaluator(first: int, games: int) -> None:
        """Python reaches it only through a search: here of one leaf, worth `games` rollouts."""
        rollouts = pyspiel.RandomRolloutEvaluator(games, first)
        pyspiel.MCTSBot(start.get_game(), rollouts, 2, 1, 100, False, 0, False).mcts_search(start)

    ways = {
        "RandomPlayout": (ours, runs(arguments, 5000)),
        "OpenSpiel's evaluate_bots": (bots, runs(arguments, 300)),
        "OpenSpiel's RandomRolloutEvaluator": (evaluator, runs(arguments, 300)),
    }
    ours(0, 1)  # load the compiled code
    with one_core():
        rounds = [
            [_rate(play, n * size, size) for play, size in ways.values()] for n in range(ROUNDS)
        ]
    rates = [statistics.median(column) for column in zip(*rounds, strict=True)]
    header("random chess", "games a second", "RandomPlayout's speed over this")
    for name, rate in zip(ways, rates, strict=True):
        row(name, round(rate), rates[0] / rate)


def _records(arguments: Namespace) -> list[Record]:
    records = list(ChessPlugin().records(read_text(arguments.puzzles)))[: runs(arguments, 200)]
    header(f"{len(records)} puzzles", "first move right", "certified", "mean seconds")
    return records


def _right(moves: list[Any], records: list[Record]) -> str:
    return f"{np.mean([str(m) == r.expected for m, r in zip(moves, records, strict=True)]):.1%}"


async def _solve(
    name: str, records: list[Record], rollout: Any, depth: int, seconds: float
) -> None:
    async with rollout:
        trees = (Tree.from_game(ChessPlugin.game, record.state, depth) for record in records)
        results = [await find_best_action(t, rollout, time_limit=seconds, seed=0) for t in trees]
    row(
        f"{name}, depth {depth}, {seconds:g} s",
        _right([result.action for result in results], records),
        f"{np.mean([result.certified for result in results]):.1%}",
        float(np.mean([result.seconds for result in results])),
    )


def quick_puzzles(arguments: Namespace) -> None:
    """No engine, one core and one second a position."""
    if arguments.puzzles is None:
        print("Skipped: this needs --puzzles FILE.")
        return
    with one_core():
        anyio.run(_solve, "search playouts", _records(arguments), SearchPlayout(), 1, 1)


def puzzles(arguments: Namespace) -> None:
    """Every core and five seconds a position."""
    stockfish = shutil.which("stockfish") or shutil.which("stockfish", path="/usr/games")
    if arguments.puzzles is None or stockfish is None:
        print("Skipped: this needs Stockfish, and --puzzles FILE.")
        return
    records = _records(arguments)
    limit = chess.engine.Limit(depth=ENGINE_DEPTH)
    engines = EnginePlayout(stockfish, depth=ENGINE_DEPTH)
    anyio.run(_solve, "Stockfish rollouts", records, engines, 1, 5)
    anyio.run(_solve, "material playouts", records, Threads(MaterialPlayout()), 2, 5)
    with chess.engine.SimpleEngine.popen_uci(stockfish) as engine:
        moves, seconds = timed(
            lambda: [engine.play(record.state, limit, game=object()).move for record in records]
        )
    name = f"Stockfish alone at depth {ENGINE_DEPTH}"
    row(name, _right(moves, records), "", seconds / len(records))
