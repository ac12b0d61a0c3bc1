"""Ordinary files that are easy to misread, through `analyse`."""

import csv
import io
import json
import logging
import re
from pathlib import Path

import chess
import pytest

from tmcts_adapters.chess.plugin import ChessPlugin

FAULTS = Path(__file__).parents[1] / "faults"
ODDS = "rnbqkbnr/pppppppp/8/8/8/8/PPPPPPPP/RNB1KBNR w KQkq - 0 1"
QUICK = ("--depth=1", "--workers=1")


@pytest.fixture
def analyse(tmcts):
    def run(name, *flags):
        done = tmcts(
            "analyse", "chess", FAULTS / name, *QUICK, "--json", *flags or ["--max-rollouts=0"]
        )
        assert "error" not in done.stderr
        return [json.loads(line) for line in done.stdout.splitlines()], done.stderr

    return run


@pytest.mark.parametrize(
    ("name", "first", "played"),
    [
        ("repeated-tag.pgn", ODDS, "e4 e5"),
        ("fen-tag-case.pgn", ODDS, "e4 e5"),
        ("unquoted-tag.pgn", "8/4P1k1/8/8/8/8/8/K7 w - - 0 1", "e8=Q"),
        ("one-opening-a-line.pgn", chess.STARTING_FEN, "e4 e5 d4 d5 c4 c5"),
        ("side-lines.pgn", chess.STARTING_FEN, "e4 e5 Nf3 " * 3 + "Nc6"),
        (
            "notation.pgn",
            chess.STARTING_FEN,
            "e4 e5 Nf3 Nc6  e4 a6 e5 d5 exd6  e4 e5 Nf3 Nc6  e4 e5  e4 e5 Nf3 Nc6 "
            "e4 e5 Nf3 Nc6 Bc4 Bc5 O-O  e4 e5",
        ),
    ],
)
def test_games(analyse, name, first, played):
    rows, stderr = analyse(name)
    assert [row["played"] for row in rows] == played.split()
    assert {row["position"] for row in rows if row["name"].endswith("move 1.")} == {first}
    openings = len(re.findall(r"(?m)^1\. ", (FAULTS / name).read_text()))
    assert [row["position"] for row in rows].count(first) == openings
    slips = [len(row["warnings"]) for row in rows if row["warnings"]]
    assert slips == [1] * stderr.count("warning: ") == [1, 1] * (name == "side-lines.pgn")
    assert rows[0]["name"].startswith("A - B" if name == "repeated-tag.pgn" else "? - ?")


def test_moves_after_a_fen(analyse):
    [row], _ = analyse("fen-then-moves.fen")
    assert row["position"] == "rnbqkbnr/pppp1ppp/8/4p3/6P1/5P2/PPPPP2P/RNBQKBNR b KQkq - 0 2"


def test_impossible_castling_rights_are_dropped(analyse, tmcts):
    fen = (FAULTS / "stale-castling.fen").read_text().strip()
    [row], stderr = analyse("stale-castling.fen")
    assert row["position"] == "4k3/8/8/8/8/8/7P/K7 w - - 0 1"
    single = tmcts("decide", "chess", fen, *QUICK, "--max-rollouts=0", "--json")
    assert json.loads(single.stdout)["position"] == row["position"]
    for said in (stderr, single.stderr):
        assert re.search(f"warning: .*castling rights of '{fen}'", said)


def test_the_annotated_copy_keeps_every_glyph(analyse):
    analyse("glyphs.pgn", "--max-rollouts=300", "--seed=1", "--threshold=0.9", "--time=600")
    written, ours = Path("glyphs.annotated.pgn").read_text(), r" \{ \S+ is worth less [^}]*\}"
    assert re.search(ours, written)
    assert re.sub(ours, "", written) == (FAULTS / "glyphs.pgn").read_text()


def test_a_draw_is_called_a_draw(analyse, tmcts):
    [row], _ = analyse("stalemate.epd", "--seed=1")
    remark = "Qg6 is a draw, which meets 0.5"
    assert (row["verdict"], row["draw"], row["remark"]) == ("win", True, remark)
    command = ("analyse", "chess", FAULTS / "stalemate.epd", *QUICK, "--seed=1")
    assert remark in tmcts(*command).stdout
    [cells] = csv.DictReader(io.StringIO(tmcts(*command, "--format=csv").stdout))
    assert [*cells.items()][-3:] == [("draw", "True"), ("remark", remark), ("warnings", "")]


def test_a_position_that_counts_as_drawn_says_so(analyse):
    rows, _ = analyse("unclaimed-repetition.pgn")
    assert [(row["played"], row["remark"]) for row in rows if row["draw"]] == [
        ("Nb1", "Nb1 is a draw, which meets 0.5"),
        ("Qh4#", "the position counts as drawn, though play went on"),
    ]


def test_a_null_move_is_not_sent_to_the_engine(analyse, stockfish, caplog):
    with caplog.at_level(logging.WARNING):
        rows, _ = analyse("null-move.pgn", "--engine", stockfish, "--max-rollouts=2")
    assert [row.get("played") for row in rows] == ["Nf3", None, "Nc3", "Nf6"]
    assert caplog.messages == []


def test_a_comment_finds_its_game_on_a_shared_line(tmcts):
    Path("g.pgn").write_text("1. f3 e5 2. g4 Qh4# 0-1 1. f3 e5 2. g4 d6 *")
    tmcts("analyse", "chess", "g.pgn", *QUICK, "--threshold=1", "--max-rollouts=300", "--seed=1")
    assert "Qh4# 0-1 1. f3 e5 2. g4 d6 { d6 is worth" in Path("g.annotated.pgn").read_text()


def test_a_plugin_may_override_annotate_alone(tmcts, monkeypatch):
    class Own(ChessPlugin):
        def annotate(self, text, comments):
            return repr([*comments])

    monkeypatch.setattr("tmcts_async.cli.request.load_plugin", lambda game: Own())
    Path("g.pgn").write_text("\n1. f3 e5 2. g4 d6 *")
    tmcts("analyse", "own", "g.pgn", *QUICK, "--threshold=1", "--max-rollouts=300", "--seed=1")
    assert Path("g.annotated.pgn").read_text() == "[(2, 3)]"


def test_a_terminal_gets_a_row_before_a_large_file_is_read(tmcts, monkeypatch):
    read = []

    class Counting(ChessPlugin):
        def records(self, text):
            for record in super().records(text):
                read.append(record)
                yield record

        def check_choice(self, state):
            raise KeyboardInterrupt

    monkeypatch.setattr("tmcts_async.cli.request.load_plugin", lambda game: Counting())
    monkeypatch.setenv("FORCE_COLOR", "1")
    Path("g.pgn").write_text("1. e4 e5 *\n" * 20_000)
    assert tmcts("analyse", "own", "g.pgn", *QUICK).returncode == 130
    assert len(read) <= 2
