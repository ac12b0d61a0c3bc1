"""What a chess player is told: grades, mates, suspects and the page."""

import io
import json
import re
from pathlib import Path

import chess.pgn
import pytest

from tmcts_adapters.chess import review_search
from tmcts_adapters.chess.chances import chances, pawns
from tmcts_adapters.chess.plugin import ChessPlugin
from tmcts_async import review_games_sync
from tmcts_async.review.findings import grade

FAULTS = Path(__file__).parents[1] / "faults"
PATIENT = ("--time=600", "--seed=1")
HANGING_QUEEN = '[FEN "k7/p7/8/3q4/8/8/P7/K2Q4 w"]\n\n1. Kb2{} *'


@pytest.fixture
def shallow_chess(monkeypatch):
    """A tenth of the nodes, which is plenty to see a hanging queen."""
    monkeypatch.setattr(review_search, "_EVALUATION_NODES", (20_000, 150_000))
    monkeypatch.setattr(review_search, "_LINE_NODES", 10_000)


def annotated(name="out.pgn"):
    return chess.pgn.read_game(io.StringIO(Path(name).read_text())).next()


def test_the_scale_is_lichesss():
    assert (chances(0), round(chances(100), 4), pawns(chances(-250))) == (0.5, 0.591, "-2.5")
    grades = [grade(lost, ChessPlugin.review_grades) for lost in (0.05, 0.099, 0.1, 0.149, 0.15)]
    assert grades == ["?!", "?!", "?", "?", "??"]


@pytest.mark.parametrize("with_engine", [True, False])
@pytest.mark.parametrize(
    ("name", "move", "words"),
    [
        pytest.param(
            "worse-to-lost",
            "16...Qf7??",
            "Blunder: Black's chances go from",
            marks=pytest.mark.long,
        ),
        ("hung-queen", "6.Qg4??", "Blunder: White's chances go from"),
        ("missed-mate", "30.h3?!", "misses a forced mate in 1: 30.Ra8#."),
        ("allowed-mate", "30.Ra7??", "allows a forced mate in 1: 30...Rd1#."),
    ],
)
def test_small_cases(request, with_engine, name, move, words):
    flags = {"engine": request.getfixturevalue("stockfish")} if with_engine else {}
    plugin, text = ChessPlugin(), (FAULTS / f"{name}.pgn").read_text()
    [records] = plugin.games(text)
    plugin.games = lambda _: [records[-2:]]  # the rest would only take time
    [review] = review_games_sync(plugin, text, seed=1, time=600, **flags)
    assert words in {found["move"]: found["comment"] for found in review["mistakes"]}[move]


@pytest.mark.usefixtures("shallow_chess")
@pytest.mark.parametrize(
    ("fen", "move", "marked"),
    [
        ("k7/8/1K6/8/8/8/8/7R w", "Rh7", []),  # mate in 2, and not in 1
        ("k7/7R/1K6/8/8/8/8/8 b", "Kb8", []),
        ("1k6/7R/2K5/8/8/8/8/8 b", "Kc8", []),  # mated in 1, and not in 3
        ("k7/8/1K6/8/8/8/8/2Q5 w", "Qc7", ["1.Qc7??"]),  # stalemate
        ("3r2k1/5ppp/2n5/1q6/8/8/5PPP/R5K1 w", "Ra7", ["1.Ra7?!"]),  # it was lost anyway
    ],
)
def test_a_mate_is_marked_whatever_the_score_unless_it_is_only_sooner_or_later(fen, move, marked):
    [review] = review_games_sync("chess", f'[FEN "{fen}"]\n\n{move} *', seed=1, time=600)
    assert [found["move"] for found in review["mistakes"] + review["unproven"]] == marked
    assert review["rollouts"] == 0


@pytest.mark.parametrize(("flags", "nags"), [((), set()), (("--mark-suspects",), {4})])
@pytest.mark.usefixtures("shallow_chess")
def test_a_suspect_has_a_comment_and_a_glyph_only_if_asked(tmcts, flags, nags):
    Path("g.pgn").write_text(HANGING_QUEEN.format(""))
    flags = (*flags, "--max-rollouts=2", *PATIENT)
    run = tmcts("review", "chess", "g.pgn", "--annotated=out.pgn", *flags)
    assert (run.returncode, "not certified (likely 1 blunder)" in run.stdout) == (3, True)
    assert annotated().nags == nags
    assert "{ Likely blunder, not certified: White's chances go from" in str(annotated())
    tmcts("review", "chess", "out.pgn", "--annotated=again.pgn", *flags)
    assert Path("again.pgn").read_text() == Path("out.pgn").read_text()


@pytest.mark.usefixtures("shallow_chess")
def test_a_comment_names_no_grade_beside_the_authors_glyph(tmcts):
    Path("g.pgn").write_text(HANGING_QUEEN.format("!?"))
    tmcts("review", "chess", "g.pgn", "--annotated=out.pgn", *PATIENT)
    assert annotated().nags == {5}
    assert "{ White's chances go from" in str(annotated())


@pytest.mark.usefixtures("shallow_chess")
def test_the_page(tmcts):
    tags = '[Date "2020.02.??"]\n[Result "0-1"]\n[White "Ann"]\n[WhiteElo "1650"]\n[BlackElo "?"]\n'
    Path("g.pgn").write_text(tags + HANGING_QUEEN.format(" Qd4+ 2. Qxd4").replace("*", "0-1"))
    run = tmcts("review", "chess", "g.pgn", "--json", "--report=r.html", *PATIENT)
    page = Path("r.html").read_text()
    assert "<h1>Game 1: White (Ann, 1650) against Black</h1><p>Result 0-1. Played 2020.02." in page
    cards = re.findall(r'class="card" id="(.*?)"', page)
    moves = re.search('<p class="moves".*?</p>', page)[0]
    assert re.findall(r'href="#(.*?)".*?>(.*?)<', moves) == [
        *zip(cards, ["Kb2??", "Qd4+??"], strict=True)
    ]
    assert len(set(re.findall(r'<rect x="\d+" y="\d+"[^>]*square dark a1', page))) == 1
    assert [page.count(f'stroke="{colour}"') for colour in ("#d0281c", "#15781b")] == [2, 2]
    assert "Refutation</b> 1...Qxd1 2." in page
    assert f"Accuracy {json.loads(run.stdout)['players'][0]['accuracy']:.0f}%" in page


@pytest.mark.usefixtures("shallow_chess")
def test_the_json_names_the_better_move_and_a_second_review_adds_no_mark(tmcts):
    Path("0").write_text('[White "<b>"]\n' + HANGING_QUEEN.format(""))
    run = tmcts("review", "chess", "0", "--json", "--report=r.html", "--annotated=1", *PATIENT)
    [mistake] = json.loads(run.stdout)["mistakes"]
    assert (mistake["move"], mistake["better_line"][0]) == ("1.Kb2??", "d1d5")
    assert "White (&lt;b&gt;)" in Path("r.html").read_text()
    tmcts("review", "chess", "1", "--annotated=2", "--time=600", "--seed=2")
    assert Path("1").read_text().count("Blunder") == Path("2").read_text().count("Blunder") == 1


def test_time_ends_a_look_that_has_no_other_end(tmcts, stockfish):
    Path("g.pgn").write_text("1. e4 *")
    flags = ("--engine", stockfish, "--engine-depth=9999", "--time=0", "--json")
    run = tmcts("review", "chess", "g.pgn", *flags)
    assert len(json.loads(run.stdout)["scores"]) == 2
