"""`tmcts review` against a deep search and against perfect play; values against bisection."""

import functools
import itertools
import json
import math
import os
import random
import shutil
import statistics
import subprocess
import sys
import tempfile
from argparse import Namespace
from pathlib import Path
from typing import Any, NamedTuple

import chess.engine
import chess.pgn
import numpy as np
from chess.engine import PovScore

import trees
import uct
from measure import header, on_all_cores, row, runs, timed
from tmcts_adapters.chess.chances import GRADES, chances
from tmcts_adapters.connect4 import ConnectFour, Position, rules
from tmcts_adapters.simulator import sample
from tmcts_async import compiled, decide_sync, estimate_value_sync
from tmcts_async.review.findings import grade

STOCKFISH = shutil.which("stockfish") or shutil.which("stockfish", path="/usr/games")
OPENING = 14
"""Connect Four moves that are left out, as solving them takes too long."""


class Marks(NamedTuple):
    shown: set[int]
    glyphs: dict[int, str]
    cpu: float
    seconds: float


def _review(game: str, text: str, *flags: str) -> tuple[list[Any], float]:
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "games").write_text(text)
        command = [sys.executable, "-m", "tmcts_async", "review", game, f"{folder}/games", "--json"]
        run, seconds = timed(lambda: subprocess.run([*command, *flags], stdout=subprocess.PIPE))
    return [json.loads(line) for line in run.stdout.splitlines()], seconds


def _losses(game: chess.pgn.Game, scores: list[PovScore | None]) -> list[float]:
    """The chances that each move loses, given a score for each position. NaN if one has none."""
    white = [
        math.nan if score is None else chances(score.white().score(mate_score=100_000))
        for score in scores
    ]
    moves = zip(game.mainline(), white, white[1:], strict=False)
    return [(after - before) * (1 if node.turn() else -1) for node, before, after in moves]


def _cpu_seconds() -> float:
    """The CPU time of the child processes that have ended, and of their children."""
    return sum(os.times()[2:4])


def _ours(game: chess.pgn.Game, *flags: str) -> Marks:
    """With ample time, so that the marks do not depend on the machine's load."""
    text = game.accept(chess.pgn.StringExporter(comments=False))
    start = _cpu_seconds()
    [review], seconds = _review("chess", text, "--seed=1", "--time=600", *flags)
    shown = {entry["ply"] for entry in review["mistakes"] + review["unproven"]}
    glyphs = {entry["ply"]: entry["glyph"] for entry in review["mistakes"]}
    return Marks(shown, glyphs, _cpu_seconds() - start, seconds)


def _plain(game: chess.pgn.Game, nodes: int) -> Marks:
    """Stockfish as it comes, with one search a position. It keeps its table through the game."""
    assert STOCKFISH is not None
    start = _cpu_seconds()
    limit = chess.engine.Limit(nodes=nodes)
    with chess.engine.SimpleEngine.popen_uci(STOCKFISH) as engine:
        infos = [engine.analyse(node.board(), limit) for node in (game, *game.mainline())]
        engine.quit()
    losses = _losses(game, [info["score"] for info in infos])
    glyphs = {
        ply: grade(lost, GRADES)
        for ply, (lost, move) in enumerate(zip(losses, game.mainline_moves(), strict=True))
        if lost >= GRADES[0] and infos[ply].get("pv", [])[:1] != [move]
    }
    return Marks(set(glyphs), glyphs, _cpu_seconds() - start, math.nan)


def _tell(name: str, games: list[chess.pgn.Game], found: list[Marks]) -> None:
    large = []
    serious = []
    for game, marks in zip(games, found, strict=True):
        losses = _losses(game, [node.eval() for node in (game, *game.mainline())])
        lost = [ply for ply, loss in enumerate(losses) if loss >= 0.1]
        large += [(ply in marks.shown, ply in marks.glyphs) for ply in lost]
        serious += [losses[ply] < 0.03 for ply, glyph in marks.glyphs.items() if glyph != "?!"]
    row(
        name,
        *(f"{sum(hit[kind] for hit in large)} of {len(large)}" for kind in (0, 1)),
        f"{sum(serious)} of {len(serious)}",
        sum(len(marks.shown) - len(marks.glyphs) for marks in found),
        round(sum(marks.cpu for marks in found)),
    )


def chess_games(arguments: Namespace) -> None:
    """The file's `[%eval]`s are the judge. The review is given the games without them."""
    if arguments.games is None or STOCKFISH is None:
        print("Skipped: this needs Stockfish, and --games FILE.")
        return
    with open(arguments.games) as file:
        games = list(iter(lambda: chess.pgn.read_game(file), None))
    header("game", "moves", "seconds", "CPU seconds", "marked", "not certified")
    ours = []
    plies = [len(list(game.mainline())) for game in games]
    for number, game in enumerate(games):
        ours.append(marks := _ours(game, "--engine", STOCKFISH, "--workers=2"))
        counts = len(marks.glyphs), len(marks.shown) - len(marks.glyphs)
        row(number + 1, math.ceil(plies[number] / 2), marks.seconds, marks.cpu, *counts)
    print()
    header("", "shown", "marked", "? and ?? that lose under 0.03", "not certified", "CPU seconds")
    _tell("review, with Stockfish", games, ours)
    trial = 50_000
    speed = trial * plies[0] / _plain(games[0], trial).cpu
    nodes = int(round(speed * sum(marks.cpu for marks in ours) / sum(plies), -4))
    _tell(f"plain Stockfish, {nodes:,} nodes", games, [_plain(game, nodes) for game in games])
    _tell("review, no engine", games, [_ours(game) for game in games])


@compiled
def _negamax(mover: int, filled: int, alpha: int, beta: int, table: Any) -> int:
    """1, 0 or -1 for the mover, under perfect play."""
    cells = (filled + rules.BOTTOM) & rules.BOARD
    if cells == 0 or cells & rules.wins(mover):
        return 1 if cells else 0
    threats = rules.wins(mover ^ filled) & ~filled
    forced = cells & threats
    safe = 0 if forced & (forced - 1) else (forced or cells) & ~(threats >> 1)
    key = ((mover + filled) * 3 + alpha + 1) * 3 + beta + 1
    if table[key % len(table)] >> 2 == key:
        return int(table[key % len(table)] & 3) - 1
    best = -1
    for column in (3, 2, 4, 1, 5, 0, 6):
        cell = safe & (63 << 7 * column)
        if cell and best < beta:
            best = max(
                best, -_negamax(mover ^ filled, filled | cell, -beta, -max(alpha, best), table)
            )
    table[key % len(table)] = key << 2 | best + 1
    return best


def _amateur_game(seed: int) -> tuple[str, list[bool]]:
    """Between two weak UCT players; and whether each move after the opening loses value."""
    game = ConnectFour()
    position = Position()
    moves = ""
    values = []
    table = np.zeros(16_777_259, np.int64)
    while game.outcome(position) is None:
        if len(moves) >= OPENING:
            values.append(_negamax(*position, -1, 1, table))
        move = uct.connect4(position, 300, 0.7, 64 * seed + len(moves))[0]
        position = game.play(position, move)
        moves = moves + str(move)
    values.append(0 if game.outcome(position) == 0.5 else -1)
    return moves, [-after < before for before, after in itertools.pairwise(values)]


def connect4_games(arguments: Namespace) -> None:
    games = on_all_cores(_amateur_game, range(runs(arguments, 40)))
    reviews, seconds = _review("connect4", "\n".join(moves for moves, _ in games))
    pairs = [
        (ply in {mistake["ply"] for mistake in review["mistakes"]}, loses)
        for review, (_, losses) in zip(reviews, games, strict=True)
        for ply, loses in enumerate(losses, OPENING)
    ]
    marked, loses = np.array(pairs).T
    print(
        f"{len(games)} games at {seconds / len(games):.1f} s each, judged from move {OPENING + 1}."
    )
    print(
        f"Of {marked.sum()} marked moves, {loses[marked].mean():.0%} lose value under perfect play."
    )
    print(f"Of {loses.sum()} moves that lose value, {marked[loses].mean():.0%} are marked.")


def _value_costs(count: int, case: trees.Case) -> list[float]:
    """Ours, and then bisection's at each tolerance that leaves it bounds of the same width."""

    def bisect(steps: int, seed: int) -> int:
        slack = (0.04 - 2.0**-steps) / (2 * (1 - 2.0**-steps))
        low = 0.0
        high = 1.0
        spent = 0
        for step in range(steps):
            options: Any = {"tolerance": slack, "delta": 0.05 / steps, "seed": 16 * seed + step}
            result = decide_sync(case.tree, sample, threshold=(low + high) / 2, **options)
            cut = (low + high) / 2 + (-slack if result.verdict == "win" else slack)
            low, high = (cut, high) if result.verdict == "win" else (low, cut)
            spent += result.rollouts
        return spent

    ours = [estimate_value_sync(case.tree, sample, seed=seed).rollouts for seed in range(count)]
    theirs = ([bisect(steps, seed) for seed in range(count)] for steps in (6, 7, 8, 10))
    return [*map(statistics.fmean, (ours, *theirs))]


def values(arguments: Namespace) -> None:
    cases = random.Random(0).sample(trees.generate(seed=0)[:24], 12)
    costs = np.array(on_all_cores(functools.partial(_value_costs, runs(arguments, 2)), cases)).T
    ours = costs[0]
    peer = min(costs[1:], key=statistics.geometric_mean)
    header(
        "bounds 0.04 wide, at delta = 0.05", "rollouts, geometric mean", "trees where ours is fewer"
    )
    row("estimate_value", round(statistics.geometric_mean(ours)), "")
    row(
        "bisection with decide",
        round(statistics.geometric_mean(peer)),
        f"{(ours < peer).sum()} of 12",
    )
