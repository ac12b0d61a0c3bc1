"""Marking the mistakes in whole games."""

import io
import json
from pathlib import Path

import chess.pgn
import pytest

from tmcts_async.review import searches

LEGAL = Path(__file__).parents[1] / "faults" / "missed-blunder.pgn"
PATIENT = ("--time=600", "--seed=1")
SMALL = ("--scout=3000", "--max-rollouts=9000")
OPEN_THREE = "4455131"  # O lets X make three in a row with both ends open


def test_legals_mate(tmcts, stockfish):
    flags = ("--engine", stockfish, "--max-rollouts=700", *PATIENT)
    Path("end.pgn").write_text(
        LEGAL.read_text()
        .replace("1. e4 e5 2. Nf3 d6 3. Bc4 Bg4 4. Nc3 g6 5. Nxe5", "")
        .replace(
            "]", ']\n[FEN "rn1qkbnr/ppp2p1p/3p2p1/4N3/2B1P1b1/2N5/PPPP1PPP/R1BQK2R b KQkq - 0 5"]'
        )
    )
    run = tmcts("review", "chess", "end.pgn", *flags, "--annotated=out.pgn", "--report=r.html")
    assert "5...Bxd1??" in run.stdout
    assert "Black: 1 blunder, 0 mistakes, 0 inaccuracies. Accuracy" in run.stdout
    played, better = chess.pgn.read_game(io.StringIO(Path("out.pgn").read_text())).variations
    assert (played.nags, better.san()) == ({4}, "dxe5")
    assert "allows a forced mate in 2: 6.Bxf7+ Ke7 7.Nd5#" in str(played)
    assert Path("r.html").read_text().count('class="card"') == 1


def test_connect_four_with_a_bad_game_among_good_ones(tmcts):
    Path("games").write_text(f"{OPEN_THREE}\n48\n4\n")
    run = tmcts("review", "connect4", "games", "--json", "--annotated=out", *SMALL, *PATIENT)
    first, bad, short = map(json.loads, run.stdout.splitlines())
    assert (run.returncode, "not a column" in bad["error"], short["mistakes"]) == (2, True, [])
    marks = {m["ply"]: (m["glyph"], m["allows_win"], m["misses_win"]) for m in first["mistakes"]}
    assert marks[3] == ("??", True, False)
    assert marks[4][2]
    assert len(first["scores"]) == len(OPEN_THREE) + 1
    assert Path("out").read_text().startswith(f"{OPEN_THREE} #")


def test_the_suspects_share_delta_and_no_two_searches_a_seed(tmcts, monkeypatch):
    asked, search = [], searches.answer

    async def recording(tree, rollout, goal, threshold, options, *more):
        asked.append((goal, options["delta"], options["seed"]))
        return await search(tree, rollout, goal, threshold, options, *more)

    monkeypatch.setattr(searches, "answer", recording)
    Path("games").write_text(OPEN_THREE)
    tmcts("review", "connect4", "games", "--delta=0.1", *SMALL, *PATIENT)
    deltas = [delta for goal, delta, _ in asked if goal == "better-action"]
    assert (len(deltas) > 1, sum(deltas)) == (True, pytest.approx(0.1))
    assert len({seed for *_, seed in asked}) == len(asked)


def test_a_suspect_that_is_not_certified_is_shown_everywhere_and_not_marked(tmcts):
    Path("games").write_text("41")
    run = tmcts(
        "review",
        "connect4",
        "games",
        "--delta=1e-200",
        "--scout=20000",
        "--max-rollouts=27000",
        "--annotated=out",
        "--report=r.html",
        *PATIENT,
    )
    assert (run.returncode, "1 suspect not certified" in run.stdout) == (3, True)
    assert Path("out").read_text().startswith("41 # 2. 1 Likely ")
    assert Path("r.html").read_text().count('class="card"') == 1


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("chess positions", "no PGN game"),
        ("connect4 empty", "holds no game"),
        ("connect4 games --annotated games", "would overwrite"),
        ("connect4 games --margin 2", "margin must be"),
        ("connect4 games --depth 10001", "depth must be at most 10,000"),
        ("tree games", "whole games"),
    ],
)
def test_bad_input(tmcts, arguments, message):
    for name, text in (("positions", chess.STARTING_FEN), ("empty", ""), ("games", "44")):
        Path(name).write_text(text)
    run = tmcts("review", *arguments.split())
    assert (run.returncode, message in run.stderr) == (2, True)


def test_a_second_review_adds_no_second_mark(tmcts):
    Path("0").write_text("1212131")
    for number in (0, 1):
        flags = (f"--annotated={number + 1}", f"--seed={number}", *SMALL)
        tmcts("review", "connect4", number, "--time=600", *flags)
    assert Path("1").read_text().count("Blunder") == Path("2").read_text().count("Blunder") > 0
