"""Engines that load slowly, weaken only their bestmove, or report as lc0 does."""

import json
import os
import shlex
import sys

import psutil
import pytest

from tmcts_adapters.chess import Chess
from tmcts_adapters.uci import EnginePlayout
from tmcts_adapters.uci.playout import ReviewPlayout
from tmcts_async import InputError, Tree, decide

pytestmark = pytest.mark.usefixtures("nothing_left")
game = Chess()
START = game.parse("")

# It pauses at the nth use of a word. It reports `lines` of (score, own nodes, move) at the start,
# and elsewhere that White has won, or has lost if a3 was played.
ENGINE = """
import collections, json, sys, time
lines, (slow, nth, seconds) = json.loads(sys.argv[1])
heard, own_counts = collections.Counter(), False
for line in sys.stdin:
    word = line.split()[0]
    heard[word] += 1
    if (word, heard[word]) == (slow, nth):
        time.sleep(seconds)
    if word == "uci":
        print("option name MultiPV type spin default 1 min 1 max 500")
        print("option name PerPVCounters type check default false")
        print("option name Temperature type string default 0.000000")
        print("uciok")
    elif word == "isready":
        print("readyok")
    elif "PerPVCounters" in line:
        own_counts = "true" in line
    elif word == "position":
        moves = line.split()[3:]
    elif word == "go":
        if moves:
            print("info score mate", 1 if moves == ["a2a3"] else -1)
        for rank, (score, nodes, move) in enumerate([] if moves else lines, 1):
            nodes = nodes if own_counts else 9
            print(f"info nodes {nodes} score {score} multipv {rank} pv {move}")
        print("bestmove (none)")
"""


def fake(*lines, pause=("", 0, 0)):
    script = json.dumps([lines or [("cp 400", 8, "e2e4")], pause])
    return [sys.executable, "-S", "-u", "-c", ENGINE, script]


async def rewards(command, **settings):
    async with EnginePlayout(command, 1, plies=1, **settings) as engine:
        return {await engine(START, seed) for seed in range(60)}


@pytest.mark.asyncio
@pytest.mark.parametrize("word", ["uci", "ucinewgame", "go"])
async def test_loading_is_held_to_neither_the_deadline_nor_the_timeout(word):
    engine = EnginePlayout(fake(pause=(word, 1, 2.5)), 1, deadline=2)
    result = await decide(Tree.from_game(game, START, 0), engine, threshold=0.5, timeout=2)
    assert result.verdict == "win"


@pytest.mark.asyncio
@pytest.mark.parametrize("word", ["uci", "ucinewgame", "go"])
async def test_loading_for_too_long_names_the_allowance(word):
    with pytest.raises(InputError, match=r"silent for 0.3 s; .* startup \(--engine-startup\)"):
        await EnginePlayout(fake(pause=(word, 1, 600)), 1, startup=0.3)(START, 0)


@pytest.mark.asyncio
async def test_once_loaded_it_is_held_to_the_deadline():
    with pytest.raises(RuntimeError, match=r"silent for 0\.2 s"):
        await EnginePlayout(fake(pause=("go", 2, 600)), 1, deadline=0.2, startup=600)(START, 0)


def test_the_allowance_from_the_command_line(tmcts):
    line = ["decide", "chess", "--depth=0", "--workers=1", "--engine"]
    run = tmcts(*line, shlex.join(fake(pause=("go", 1, 600))), "--engine-startup=0.3")
    assert (run.returncode, "silent for 0.3 s" in run.stderr) == (2, True)
    assert "--engine-startup must be above 0" in tmcts(*line, "x", "--engine-startup=0").stderr
    assert "needs --engine" in tmcts("decide", "chess", "--engine-startup=9").stderr


@pytest.mark.asyncio
@pytest.mark.parametrize(
    "options",
    [
        {"skill level": 0},
        {"UCI_Elo": 1350},
        {"UCI_LimitStrength": "true"},
        {"UCI_LimitStrength": True, "UCI_Elo": 2000},
    ],
    ids=str,
)
async def test_a_weaker_bestmove_is_played_with_a_warning(stockfish, options):
    with pytest.warns(RuntimeWarning, match=r"only its bestmove.*lower depth or nodes"):
        reward = await EnginePlayout(stockfish, 1, depth=3, options=options)(START, 0)
    assert 0 < reward < 1


@pytest.mark.asyncio
async def test_full_strength_may_be_spelled_out(stockfish):
    options = {"Skill Level": 20, "uci_limitstrength": False, "UCI_Elo": 2000}
    reward = await EnginePlayout(stockfish, 1, depth=3, options=options)(START, 0)
    assert reward == await EnginePlayout(stockfish, 1, depth=3)(START, 0)


@pytest.mark.asyncio
async def test_a_temperature_gets_a_warning_unless_it_is_zero():
    assert await rewards(fake(), options={"Temperature": "0.0"}) == {1}
    with pytest.warns(RuntimeWarning, match="Temperature changes only its bestmove"):
        assert await rewards(fake(), options={"Temperature": 0.8}) == {1}


@pytest.mark.asyncio
@pytest.mark.parametrize(
    ("moves", "score", "mate"), [(100, 1, 1), (101, 1, 0), (-3, 0, -1), (-104, 0, 0)]
)
async def test_a_tablebase_win_is_certain_and_no_mate(moves, score, mate):
    command = fake((f"mate {moves}", 8, "e2e4"))
    assert await EnginePlayout(command, 1, plies=0)(START, 0) == score
    seen, _, forced = await ReviewPlayout(command, 1).advise(START)
    assert (seen, forced) == (pytest.approx(score), mate)


@pytest.mark.asyncio
async def test_a_real_mate_is_played_before_a_tablebase_win():
    assert await rewards(fake(("mate 60", 4, "e2e4"), ("mate 101", 4, "a2a3"))) == {1}


@pytest.mark.asyncio
@pytest.mark.parametrize(("visits", "seen"), [((8, 0), {1}), ((7, 1), {0, 1}), ((0, 0), {1})])
async def test_a_move_that_was_never_searched_is_not_played(visits, seen):
    command = fake(("cp 30", visits[0], "e2e4"), ("cp 30", visits[1], "a2a3"))
    assert await rewards(command, nodes=9) == seen


@pytest.mark.asyncio
@pytest.mark.skipif(not hasattr(os, "getpgid"), reason="process groups cannot be read here")
async def test_ctrl_c_at_the_terminal_does_not_reach_an_engine():
    others = set(psutil.Process().children())
    async with EnginePlayout(fake(), 1):
        [engine] = set(psutil.Process().children()) - others
        assert os.getpgid(engine.pid) != os.getpgrp()
