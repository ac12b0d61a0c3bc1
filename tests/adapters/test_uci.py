import gc
import signal
import sys

import anyio
import chess
import psutil
import pytest
import trio

from tmcts_adapters.chess import Chess
from tmcts_adapters.uci import EnginePlayout
from tmcts_async import InputError, Tree, check_rollout, decide, find_good_action

pytestmark = pytest.mark.usefixtures("nothing_left")
game = Chess()
HANGING_QUEEN = Tree.from_game(game, game.parse("k7/p7/8/3r4/8/8/P7/K2Q4 b"), 1)
SAME = {"threshold": 0.7, "seed": 1, "reproducible": True, "delta": 1e-4}

# It knows no WDL, sees White 4 pawns up, and with the argument "frail" dies at its first isready.
TOY_ENGINE = """
import os, sys
for line in sys.stdin:
    word = line.split()[0]
    if word == "isready" and sys.argv[1] != "sound" and not os.path.exists(sys.argv[1]):
        open(sys.argv[1], "w").close()
        sys.exit(1)
    reply = {"uci": "uciok", "isready": "readyok", "go": "info score cp 400\\nbestmove e2e4"}
    if word in reply:
        print(reply[word], flush=True)
"""


@pytest.mark.asyncio
async def test_it_passes_the_checks(stockfish):
    await check_rollout(
        EnginePlayout(stockfish, 2, depth=4), game.parse("e4 e5 f4"), game=game, samples=12
    )


@pytest.mark.asyncio
async def test_mates_score_their_winner(stockfish):
    async with EnginePlayout(stockfish, 1, plies=0) as engine:
        assert await engine(game.parse("f3 e5 g4"), 0) == 0
        assert await engine(game.parse("e4 f6 d4 g5"), 0) == 1


@pytest.mark.asyncio
@pytest.mark.parametrize("how", [signal.SIGKILL, signal.SIGSTOP])
async def test_a_killed_or_frozen_engine_changes_nothing(stockfish, how):
    engines, others, struck = (
        EnginePlayout(stockfish, 2, depth=3, deadline=2),
        psutil.Process().children(),
        [],
    )

    def strike(result):
        if result.rollouts > 3 and not struck:
            struck.append(next(p for p in psutil.Process().children() if p not in others))
            struck[0].send_signal(how)

    result = await find_good_action(HANGING_QUEEN, engines, on_progress=strike, **SAME)
    assert result.action.uci() == "d5d1"
    assert result.faults.deaths == result.faults.reruns == 1
    assert result == await find_good_action(HANGING_QUEEN, engines, **SAME)


@pytest.mark.asyncio
async def test_cancelled_engines_are_reused_and_then_ended(stockfish):
    async with EnginePlayout(stockfish, 1, depth=10) as engine:
        expected = await engine(game.parse("e4"), 5)
        with anyio.move_on_after(0.003):
            await engine(game.parse("d4"), 1)
        assert await engine(game.parse("e4"), 5) == expected
        with anyio.move_on_after(0.003):
            await engine(game.parse("d4"), 1)


@pytest.mark.asyncio
async def test_an_engine_with_no_wdl_that_dies_before_readyok(tmp_path, caplog):
    engine = EnginePlayout([sys.executable, "-c", TOY_ENGINE, str(tmp_path / "died")], 1)
    result = await decide(Tree.from_game(game, game.parse(""), 0), engine, threshold=0.5)
    gc.collect()
    assert (result.faults.deaths, caplog.text) == (1, "")
    assert result.proof.mean == pytest.approx(10 / 11)


@pytest.mark.asyncio
async def test_bad_engines_and_positions_are_refused():
    with pytest.raises(InputError, match="cannot find the engine"):
        EnginePlayout("no-such-engine")
    with pytest.raises(InputError, match="did not start as a UCI engine"):
        await EnginePlayout([sys.executable, "-c", "pass"], 2)(game.parse(""), 0)
    with pytest.raises(InputError, match="illegal position"):
        await EnginePlayout([sys.executable, "-c", TOY_ENGINE, "sound"])(chess.Board(None), 0)


def test_under_trio_it_says_that_it_needs_asyncio():
    with pytest.raises(InputError, match="need asyncio"):
        trio.run(lambda: decide(HANGING_QUEEN, EnginePlayout([sys.executable]), threshold=0.5))
