import contextlib
import gc
import json
import shlex
import shutil
import signal
import sys

import anyio
import chess
import psutil
import pytest
import trio

from tmcts_adapters.chess import Chess
from tmcts_adapters.chess.plugin import ChessPlugin
from tmcts_adapters.uci import EnginePlayout
from tmcts_async import InputError, RolloutError, Tree, check_rollout, decide, find_good_action
from tmcts_async.cli.request import Request
from tmcts_async.config.flags import Flags

pytestmark = [
    pytest.mark.usefixtures("nothing_left"),
    pytest.mark.filterwarnings("ignore:.*has no MultiPV"),
]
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

# It declares the given options, answers `go` with the given lines, and logs what it is told.
SCRIPTED_ENGINE = """
import json, sys, time
options, lines, pause = json.load(open(sys.argv[1]))
for line in sys.stdin:
    with open(sys.argv[1] + ".log", "a") as log:
        log.write(line)
    word = line.split()[0]
    if word == "uci":
        print(*(f"option name {option}" for option in options), "uciok", sep="\\n", flush=True)
    elif word == "isready":
        print("readyok", flush=True)
    elif word == "go":
        for info in lines:
            time.sleep(pause)
            print("info", info, flush=True)
        print("bestmove (none)", flush=True)
"""
OPTIONS = [
    "hash type spin default 16 min 4 max 64",
    "THREADS type combo default 2 var 1 var 2",
    "ownbook type check default true",
    "Style type combo default Solid var Solid var Very Wild",
    "Learn type check default true",
    "MultiPV type spin default 1 min 1 max 2",
]
START = game.parse("")


class Toy:
    def __init__(self, folder, options=(), lines=("score cp 400",), pause=0):
        script = folder / "toy.json"
        script.write_text(json.dumps([options, lines, pause]))
        self.command = [sys.executable, "-S", "-c", SCRIPTED_ENGINE, str(script)]
        self._log = folder / "toy.json.log"

    def told(self, start):
        lines = self._log.read_text().splitlines()
        return [line.removeprefix(start).strip() for line in lines if line.startswith(start)]


@pytest.mark.asyncio
async def test_it_passes_the_checks(stockfish):
    await check_rollout(
        EnginePlayout(stockfish, 2, depth=2), game.parse("e4 e5 f4"), game=game, samples=8
    )


@pytest.mark.asyncio
async def test_mates_score_their_winner(stockfish):
    async with EnginePlayout(stockfish, 1, plies=0) as engine:
        assert await engine(game.parse("f3 e5 g4"), 0) == 0
        assert await engine(game.parse("e4 f6 d4 g5"), 0) == 1


@pytest.mark.asyncio
@pytest.mark.parametrize("how", [signal.SIGKILL, signal.SIGSTOP])
async def test_a_killed_or_frozen_engine_changes_nothing(stockfish, how):
    others, struck = psutil.Process().children(), []

    def strike(result):
        if result.rollouts > 3 and not struck:
            struck.append(next(p for p in psutil.Process().children() if p not in others))
            struck[0].send_signal(how)

    async def search(deadline, **more):
        engines = EnginePlayout(stockfish, 2, depth=3, deadline=deadline)
        return await find_good_action(HANGING_QUEEN, engines, **more, **SAME)

    # A frozen engine costs the whole deadline, so it is short unless a busy machine needs more.
    result = None
    with contextlib.suppress(InputError, RolloutError):
        result = await search(2, on_progress=strike)
    if result is None or result.faults.deaths > 1:
        struck.clear()
        result = await search(30, on_progress=strike)
    assert result.action.uci() == "d5d1"
    assert result.faults.deaths == result.faults.reruns == 1
    assert result == await search(60)


@pytest.mark.asyncio
async def test_cancelled_engines_are_reused_and_then_ended(stockfish):
    async with EnginePlayout(stockfish, 1, depth=8) as engine:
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


@pytest.mark.asyncio
@pytest.mark.parametrize("command", ["ethereal-chess", "gnuchess --uci", "toga2", "glaurung"])
@pytest.mark.parametrize("limits", [{"depth": 3}, {"depth": 30, "nodes": 1500}], ids=str)
async def test_other_engines_repeat_and_carry_nothing_over(command, limits):
    program = command.split()[0]
    if not (shutil.which(program) or shutil.which(program, path="/usr/games")):
        pytest.skip(f"{program} is not installed")
    gambit = game.parse("e4 e5 f4")
    async with EnginePlayout(command, 1, deadline=60, **limits) as engine:
        first = await engine(gambit, 1)
        await check_rollout(engine, gambit, samples=6, varies=program != "gnuchess")
        assert await engine(game.parse("k7/p7/8/3r4/8/8/P7/K2Q4 b"), 0) < 0.2
        assert await engine(gambit, 1) == first


@pytest.mark.asyncio
async def test_our_settings_yield_to_what_the_engine_declares(tmp_path):
    toy = Toy(tmp_path, OPTIONS)
    assert await EnginePlayout(toy.command, 1)(START, 0) == pytest.approx(10 / 11)
    expected = {"hash value 4", "THREADS value 1", "ownbook value false", "MultiPV value 2"}
    assert set(toy.told("setoption name")) == expected


@pytest.mark.asyncio
async def test_the_users_options_win_in_any_case(tmp_path):
    toy = Toy(tmp_path, OPTIONS)
    options = {"HASH": "8", "threads": 2, "OwnBook": True, "style": "very wild", "learn": "False"}
    await EnginePlayout(toy.command, 1, plies=0, options=options)(START, 0)
    expected = {"hash value 8", "Style value Very Wild", "Learn value false"}
    assert set(toy.told("setoption name")) == expected


@pytest.mark.asyncio
@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ({"Hash": 1}, "hash must be a whole number from 4 to 64, not 1"),
        ({"Hash": 8.5}, "hash must be a whole number"),
        ({"Learn": "maybe"}, "Learn must be true or false"),
        ({"Style": "Calm"}, "must be one of Solid, Very Wild"),
        ({"Stile": "Solid"}, "no option 'Stile'; try Style"),
        ({"multipv": 2}, "MultiPV is set for each search"),
    ],
)
async def test_a_bad_option_is_named(tmp_path, options, reason):
    with pytest.raises(InputError, match=reason):
        await EnginePlayout(Toy(tmp_path, OPTIONS).command, 1, options=options)(START, 0)


@pytest.mark.asyncio
async def test_the_deadline_counts_silence_only(tmp_path):
    toy = Toy(tmp_path, lines=[*["nodes 1"] * 60, "score cp 400"], pause=0.05)
    reward = await EnginePlayout(toy.command, 1, plies=0, deadline=2.5)(START, 0)
    assert reward == pytest.approx(10 / 11)


@pytest.mark.asyncio
@pytest.mark.parametrize(
    ("limits", "go", "named"),
    [
        ({}, "depth 8", "depth=8"),
        ({"nodes": 50}, "nodes 50", "depth=None, nodes=50"),
        ({"nodes": 50, "depth": 8}, "depth 8 nodes 50", "depth=8, nodes=50"),
    ],
)
async def test_the_limits_reach_the_engine_and_the_name(tmp_path, limits, go, named):
    toy = Toy(tmp_path)
    engine = EnginePlayout(toy.command, 1, plies=0, **limits)
    await engine(START, 0)
    assert toy.told("go")[1:] == [go]  # the first makes it load
    assert engine.name.endswith(f", {named}, plies=0, options={{}})")


@pytest.mark.asyncio
@pytest.mark.parametrize(
    ("lines", "reward"),
    [
        (["score cp 400", "score cp 900 lowerbound"], 10 / 11),
        (["score cp 9 wdl 500 500 0", "score cp 0 upperbound wdl 0 1000 0"], 0.75),
        (["score cp 9 wdl 500 500 0", "score cp 0 wdl 0 1000 0 upperbound"], 0.75),
        (["depth 1", "score cp 400 lowerbound", "nodes 50"], 10 / 11),
        (["score cp 0 nodes 9", "score cp 400 nodes 60", "score cp 900 nodes 99"], 10 / 11),
    ],
)
async def test_a_node_limit_takes_the_last_exact_score_up_to_it(tmp_path, lines, reward):
    engine = EnginePlayout(Toy(tmp_path, lines=lines).command, 1, plies=0, nodes=50)
    assert await engine(START, 0) == pytest.approx(reward)


@pytest.mark.asyncio
async def test_without_multipv_it_warns_once(tmp_path):
    async with EnginePlayout(Toy(tmp_path).command, 1) as engine:
        with pytest.warns(RuntimeWarning, match="every rollout from a leaf is the same") as seen:
            assert await engine(START, 0) == await engine(START, 1)
    assert len(seen) == 1


def test_the_engines_settings_from_the_command_line(tmcts, tmp_path):
    toy = Toy(tmp_path, OPTIONS)
    flags = ["--engine-nodes=1e3", "--engine-depth=3", "--engine-option", "Hash=8"]
    flags += ["--engine-option", "style = very wild", "--engine", shlex.join(toy.command)]
    run = tmcts("decide", "chess", "--depth=0", "--workers=1", "--json", *flags)
    assert json.loads(run.stdout)["verdict"] == "win"
    assert set(toy.told("go")[1:]) == {"depth 3 nodes 1000"}
    assert {"hash value 8", "Style value Very Wild"} <= set(toy.told("setoption name"))


@pytest.mark.parametrize(
    ("line", "reason"),
    [
        ("chess --engine-depth=3", "--engine-depth needs --engine"),
        ("chess --engine-nodes=3", "--engine-nodes needs --engine"),
        ("chess --engine-option=Hash=3", "--engine-option needs --engine"),
        ("chess --engine=x --engine-option=Hash", "takes NAME=VALUE"),
        ("chess --engine=x --engine-nodes=0", "--engine-nodes must be"),
        ("connect4 --engine=x --engine-depth=3", "--engine is for chess"),
    ],
)
def test_bad_engine_flags_are_bad_input(tmcts, line, reason):
    run = tmcts("decide", *line.split())
    assert run.returncode == 2
    assert reason in run.stderr


def test_a_plugin_whose_engine_takes_no_settings(tmcts, monkeypatch):
    monkeypatch.setattr(ChessPlugin, "engine", lambda self, command, workers: lambda *_: 1.0)
    line = ["decide", "chess", "--depth=0", "--engine=mine", "--json"]
    assert json.loads(tmcts(*line).stdout)["verdict"] == "win"
    assert "does not take --engine-nodes" in tmcts(*line, "--engine-nodes=9").stderr


@pytest.mark.parametrize("path", ["./o'brien/toy", r"C:\engines\toy.exe"])
def test_a_path_survives_beside_an_argument(tmp_path, monkeypatch, path):
    program = tmp_path / path  # off Windows, the second is one file with backslashes in its name
    program.parent.mkdir(exist_ok=True)
    program.touch(0o755)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", str(tmp_path))
    expected = f"EnginePlayout({shlex.quote(program.name)} --uci, depth=8, plies=2, options={{}})"
    assert EnginePlayout(f"{path} --uci").name == expected


def test_the_policy_names_the_engine_and_its_settings():
    flags = Flags(engine="/o'brien/lc0 -w /nets/t1", engine_nodes=9, engine_option=["Hash=8"])
    policy = Request("chess", ChessPlugin(), "decide", flags).policy
    assert policy == "lc0 -w t1 rollouts with engine nodes 9, Hash=8"
