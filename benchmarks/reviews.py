"""`tmcts review` against a deep search and against perfect play; values against bisection."""

import functools
import io
import itertools
import json
import math
import random
import shutil
import statistics
import subprocess
import sys
import tempfile
from argparse import Namespace
from pathlib import Path
from typing import Any

import chess.engine
import chess.pgn
import numpy as np

import trees
import uct
from measure import header, on_all_cores, row, runs, timed
from tmcts_adapters.connect4 import ConnectFour, Position, rules
from tmcts_adapters.simulator import sample
from tmcts_async import compiled, decide_sync, estimate_value_sync

STOCKFISH = shutil.which("stockfish") or shutil.which("stockfish", path="/usr/games")
OPENING = 14
"""Connect Four moves that are left out, as solving them takes too long."""


def _review(game: str, text: str, *flags: str) -> tuple[list[Any], float]:
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "games").write_text(text)
        command = [sys.executable, "-m", "tmcts_async", "review", game, f"{folder}/games", "--json"]
        run, seconds = timed(lambda: subprocess.run([*command, *flags], stdout=subprocess.PIPE))
    return [json.loads(line) for line in run.stdout.splitlines()], seconds


def _deep_drops(text: str) -> list[float]:
    """What each move loses in expected score, by Stockfish alone at depth 18."""
    game = chess.pgn.read_game(io.StringIO(text))
    assert game is not None
    assert STOCKFISH is not None
    with chess.engine.SimpleEngine.popen_uci(STOCKFISH) as engine:
        engine.configure({"UCI_ShowWDL": True})
        boards = [node.board() for node in (game, *game.mainline())]
        infos = [engine.analyse(board, chess.engine.Limit(depth=18)) for board in boards]
    scores = [info.get("wdl", info["score"].wdl()).white().expectation() for info in infos]
    return [
        (a - b) * (1 if board.turn else -1)
        for board, a, b in zip(boards, scores, scores[1:], strict=False)
    ]


def chess_games(arguments: Namespace) -> None:
    if arguments.games is None or STOCKFISH is None:
        print("Skipped: this needs Stockfish, and --games FILE.")
        return
    with open(arguments.games) as file:
        texts = [str(game) for game in iter(lambda: chess.pgn.read_game(file), None)]
    saved = arguments.out / f"{arguments.games.stem}-depth-18.json"
    if not saved.exists():
        saved.parent.mkdir(parents=True, exist_ok=True)
        saved.write_text(json.dumps(on_all_cores(_deep_drops, texts)))
    large, serious = [], []
    header("game", "moves", "seconds", "marked", "not certified")
    for number, (text, drops) in enumerate(
        zip(texts, json.loads(saved.read_text()), strict=True), 1
    ):
        [review], seconds = _review("chess", text, "--engine", STOCKFISH)
        glyphs = {mistake["ply"]: mistake["glyph"] for mistake in review["mistakes"]}
        large += [ply in glyphs for ply, drop in enumerate(drops) if drop >= 0.3]
        serious += [drops[ply] < 0.05 for ply, glyph in glyphs.items() if glyph != "?!"]
        row(number, math.ceil(len(drops) / 2), seconds, len(glyphs), len(review["unproven"]))
    print(f"\nOf its {len(large)} drops of 0.3 or more, we mark {sum(large)}.")
    print(f"Of our {len(serious)} ? and ??, it puts {sum(serious)} under 0.05.")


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
    game, position, moves, values = ConnectFour(), Position(), "", []
    table = np.zeros(16_777_259, np.int64)
    while game.outcome(position) is None:
        if len(moves) >= OPENING:
            values.append(_negamax(*position, -1, 1, table))
        move = uct.connect4(position, 300, 0.7, 64 * seed + len(moves))[0]
        position, moves = game.play(position, move), moves + str(move)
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
        low, high, spent = 0.0, 1.0, 0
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
    ours, peer = costs[0], min(costs[1:], key=statistics.geometric_mean)
    header(
        "bounds 0.04 wide, at delta = 0.05", "rollouts, geometric mean", "trees where ours is fewer"
    )
    row("estimate_value", round(statistics.geometric_mean(ours)), "")
    row(
        "bisection with decide",
        round(statistics.geometric_mean(peer)),
        f"{(ours < peer).sum()} of 12",
    )
