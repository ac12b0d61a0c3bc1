"""Files of positions and games."""

import csv
import io
import json
import re
from pathlib import Path

import chess.pgn
import pytest

from tmcts_adapters.chess.plugin import ChessPlugin
from tmcts_adapters.connect4.plugin import ConnectFourPlugin
from tmcts_async import Search
from tmcts_async.cli.request import Request
from tmcts_async.common.text import read_text
from tmcts_async.tree.tree import tree_of_moves

BACK_RANK = "6k1/5ppp/8/8/8/8/8/R5K1 w - -"
BEFORE_IT = "5k2/5ppp/8/8/8/8/8/R5K1 b - - 0 1"
GAMES = """[Event "One"]
[White "Réti"]

1. f3 e5 2. g4 {a comment

[that runs on]} d6 3. e4 ; tired
Qh4+ *

[Event "Two"]
[Variant "Atomic"]

1. e4 *

[Event "Three"]

1. e4 e5
2. Ke3 *
"""


def read(text, plugin=None):
    plugin = plugin or ChessPlugin()
    return [(r.line, r.error or plugin.describe(r.state), r.expected) for r in plugin.records(text)]


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        (f"{BACK_RANK} 0 1", ""),
        (BACK_RANK[:-4], ""),
        (f"  {BACK_RANK.replace(' ', '   ')}  ", ""),
        (f'{BACK_RANK} bm Ra8#; id "a; b";', "a1a8"),
        (f"{BACK_RANK} ; bm Ra8 + ; id BK.01 ", "a1a8"),
        (f"{BACK_RANK} bm #3; 00:00;", "mate in 3"),
        (f"{BACK_RANK} 0 1 am Ra7; dm 1;", "not a1a7, mate in 1"),
        (BACK_RANK.replace("-", "\N{EN DASH}") + " bm Ra8#;", "a1a8"),
        (f'"{BACK_RANK} bm Ra8#;"', "a1a8"),
    ],
)
def test_fen_and_epd_lines(line, expected):
    assert read(f"# note\n\n{line}\n") == [(3, f"{BACK_RANK} 0 1", expected)]


@pytest.mark.parametrize("separator", [",", ";", "\t", "|", ", "])
@pytest.mark.parametrize("header", ["PuzzleId,FEN,Moves,Themes\n", "\n"])
def test_a_puzzle_starts_after_the_opponents_move(separator, header):
    text = f"{header}p1,{BEFORE_IT},f8g8 a1a8,mate short\n".replace(",", separator)
    assert read(text) == [(2, f"{BACK_RANK} 1 2", "a1a8")]


def test_connect_four_lines():
    def names(text):
        return [r.error or (r.name, r.expected) for r in ConnectFourPlugin().records(text)]

    assert names("4453 -2\n44;1\n4 1\n445 # note") == [
        ("4453", "score -2"),
        ("44", "score 1"),
        ("4", "score 1"),
        ("445", ""),
    ]
    assert names("4,4,5\n4 1") == [("445", ""), ("41", "")]
    assert "two moves, or a move and a score" in names("4 1")[0]
    assert "not a score" in names("44 53")[0]


@pytest.mark.parametrize(
    "text",
    [
        '[Event "?"]\n1. e4 e5 2. Nf3 *\n[Event "?"]\n1. d4 *',
        '  [Event "?"]  \n\n\n[Site "?"]\n\n1. e4\n\n# note\n e5 2. Nf3 *\n\n1. d4 *\n',
        "1.e4! {x} (1. d4 d5) e5 $1 ; note\n2.Nf3 \u00bd\u2013\u00bd\n\n1. d4",
    ],
)
def test_games_are_cut_apart_correctly(text):
    assert [r.played.uci() for r in ChessPlugin().records(text)] == ["e2e4", "e7e5", "g1f3", "d2d4"]


def test_a_mistyped_field_is_not_taken_for_an_operation():
    assert "'Kx' is not a legal move" in read(BACK_RANK.replace("- -", "Kx - bm Ra8;"))[0][1]


def test_a_mistyped_move_is_not_passed_over():
    assert read("1. e4 e5\n2. Nz3 Nc9 3. d4 *") == [
        (2, "'Nz3' is not a move, so its game is skipped", "")
    ]


def test_games_come_back_with_comments_and_nothing_lost(tmcts):
    Path("games.pgn").write_bytes(GAMES.replace("\n", "\r\n").encode("latin-1"))
    run = tmcts(
        "analyse", "chess", "games.pgn", "--depth=1", "--threshold=0.99", "--workers=1", "--seed=1"
    )
    assert run.returncode == 2
    assert "line 9: the variant Atomic is not supported" in run.stderr
    assert "line 17: illegal san: 'Ke3'" in run.stderr
    written = Path("games.annotated.pgn").read_text()
    game = chess.pgn.read_game(io.StringIO(written))
    assert (game.headers["White"], len(list(game.mainline()))) == ("Réti", 6)
    assert "that runs on" in written
    assert "tired" in written
    assert written.count("is worth less") == 1
    assert "d6 { d6 is worth less than 0.99 and Qh4# at least that for Black" in " ".join(
        written.split()
    )
    assert GAMES[GAMES.index('[Event "Two"]') :] in written


def test_a_tolerance_does_not_blur_a_comment(tmcts):
    """With this tolerance, a move can pass for both good and bad. A second pass adds nothing."""
    Path("g.pgn").write_text("1. f3 e5 2. g4 Qh4# 0-1")
    question = ("--depth=2", "--threshold=0.2", "--tolerance=0.15", "--workers=1", "--seed=1")
    tmcts("analyse", "chess", "g.pgn", *question)
    tmcts("analyse", "chess", "g.annotated.pgn", *question, "--annotated=again.pgn")
    written = " ".join(Path("again.pgn").read_text().split())
    assert re.findall(r"(\S+) is worth less than 0.2 ", written) == ["g4"]


def test_a_bad_record_is_reported_and_the_rest_go_on(tmcts):
    Path("moves").write_text("112233\n99\n1232527\n", encoding="utf-16")
    run = tmcts("analyse", "connect4", "moves", "--threshold=100%", "--format=jsonl")
    rows = [json.loads(line) for line in run.stdout.splitlines()]
    assert [(row["line"], row.get("action")) for row in rows] == [(1, 4), (2, None), (3, 2)]
    assert (run.returncode, "moves, line 2:" in run.stderr) == (2, True)
    assert "3 records: 1 bad, 2 win." in run.stderr


def test_exit_codes_and_csv(tmcts):
    Path("p.epd").write_text(f'{BACK_RANK} id "=cmd()";')
    run = tmcts(
        "analyse", "chess", "p.epd", "--question=best-action", "--format=csv", "--workers=1"
    )
    [row] = csv.DictReader(io.StringIO(run.stdout))
    assert (run.returncode, row["name"], row["action"]) == (0, "'=cmd()", "a1a8")
    Path("moves").write_text("44")
    assert tmcts("analyse", "connect4", "moves", "--max-rollouts=1").returncode == 3
    Path("moves").write_text("# nothing")
    assert "holds no position" in tmcts("analyse", "connect4", "moves").stderr


COUNTS = {  # positions, then errors
    "Test_L2_R1": (500, 0),
    "Test_L2_R2": (500, 0),
    "Test_L3_R1": (500, 0),
    "lichess-mates.epd": (160, 0),
    "lichess-puzzles.csv": (500, 0),
    "matetrack.epd": (100, 0),
    "bratko-kopec-quirky.epd": (24, 0),
    "endgame-dm-4.epd": (48, 0),
    "anastasian-lewis.pgn": (84, 0),
    "antichess-programfox.pgn": (0, 2),
    "chessbase-empty-line.pgn": (134, 0),
    "cutechess-fischerrandom.pgn": (396, 0),
    "kasparov-deep-blue-1997.pgn": (519, 0),
    "mate_in_2-latin1.pgn": (498, 0),
    "utf8-bom.pgn": (2, 0),
}


@pytest.mark.parametrize("name", COUNTS)
def test_the_public_data_is_read_whole_in_any_encoding(shared, tmp_path, name):
    [path] = (shared / "data").glob(f"*/{name}")
    plugin = ConnectFourPlugin() if name.startswith("Test") else ChessPlugin()
    records = list(plugin.records(read_text(path)))
    errors = sum(record.error is not None for record in records)
    assert (len(records) - errors, errors) == COUNTS[name]
    (tmp_path / name).write_bytes(read_text(path).replace("\n", "\r\n").encode("utf-16"))
    assert read(read_text(tmp_path / name), plugin) == read(read_text(path), plugin)


def test_only_the_first_move_is_forced_when_a_line_returns_to_the_same_state():
    class Loop:
        def turn(self, state):
            return 0

        def actions(self, state):
            return ["stay", "win"]

        def play(self, state, action):
            return action

        def outcome(self, state):
            return 1.0 if state == "win" else None

    result = Search(tree_of_moves(Loop(), "stay", 2, ["stay"]), threshold=1).result()
    assert (result.verdict, len(result.rows)) == ("win", 1)


@pytest.mark.parametrize("method", ["proof", "rd-tracking"])
def test_the_two_halves_of_a_comment_share_delta(tmcts, monkeypatch, method):
    asked, search = [], Request.search

    async def recording(request, *arguments, **options):
        result = await search(request, *arguments, **options)
        asked.append((result.settings.goal, result.settings.delta))
        return result

    monkeypatch.setattr(Request, "search", recording)
    Path("g.pgn").write_text(f'[FEN "{BACK_RANK}"]\n1. Kf1 *')
    question = ("--depth=1", "--threshold=0.97", "--tolerance=0.01", "--delta=0.1", "--seed=1")
    run = tmcts(
        "analyse", "chess", "g.pgn", *question, "--workers=1", "--time=600", "--method", method
    )
    assert "Kf1 is worth less" in run.stdout
    # Proof search names a bad move with only half of its own delta.
    assert asked[1:] == [("decide", 0.05), ("good-action", 0.1 if method == "proof" else 0.05)]
