"""The plugins' files: what is refused or warned of, telling the format, whole games and notes."""

import chess
import pytest

from tmcts_adapters.chess.plugin import ChessPlugin
from tmcts_adapters.connect4.plugin import ConnectFourPlugin
from tmcts_async import InputError
from tmcts_async.plugin import GamePlugin, Note, Record

CHESS, FOUR = ChessPlugin(), ConnectFourPlugin()
START = chess.STARTING_FEN
ODDS = "rnbqkbnr/pppppppp/8/8/8/8/PPPPPPPP/RNB1KBNR w KQkq - 0 1"
ENDING = "4k3/8/8/8/8/8/7P/K7 w - - 0 1"


@pytest.mark.parametrize(
    ("text", "starts"),
    [
        (f'[Event "?"]\n[FEN "{ODDS}"]\n\n[Event "?"]\n1. e4', [ODDS, "the FEN above"]),
        (f'[Event "a"]\n[FEN "{ODDS}"]\n\n[Event "b"]\n1. e4', [ODDS, START]),
        (f'[Event "a"]\n[White "a"]\n[FEN="{ODDS}"]\n\n[White "a"]\n1. e4', [ODDS]),
        (f'[Event "a" [FEN "{ODDS}"]\n1. e4', ["not closed before the FEN"]),
        ("1. e4 1. e5 2. Nf3 [%clk 0:01] 2. Nc6", [START]),
        ("1. e4 *\nGame 2\n1. d4", [START, "'Game' is not a move", START]),
        (f'[FEN "{ODDS}"]\n\n[FEN "{ENDING}"]\n1. h4', [ODDS, ENDING]),
        (f'[FEN "{ODDS}"]\n[FEN "{ENDING}"]\n1. h4', ["two different FEN"]),
        (f'[Event "a"]\n[FEN "{ODDS}"]\n[Event "b"]\n1. e4', ["may be another game's"]),
        (f'[Event "a"]\nFEN "{ODDS}"]\n[Site "b"]\n1. e4', ["'FEN' is not a move"]),
        (f'FEN "{ODDS}"]\n[Site "b"]\n1. e4', ["'FEN' is not a move"]),
        (f'[FEN "{ODDS}"\n1. e4', [ODDS]),
        (f"{ODDS}\n1. e4 *\nFEN: {ENDING}\n1. h4", [ODDS, ENDING]),
        (f'[FEN "{ODDS}"]\n1. e4 e5\n1. d4', [ODDS, "may start from the FEN above"]),
        (f'[FEN "{ENDING}"]\n1. h4\n1. d4', [ENDING, START]),
        (f'[FEN "{ODDS}"]\n1. e4 e5 * 2. Nf3 *\n{{end}}', [ODDS]),
        ('[SetUp "1"]\n1. e4', ["promises a FEN"]),
        ('1. e4 e5\n[Site "x"]\n2. Nf3', [START, "start at 2 with no FEN"]),
        ('{by me}\n[Site "x"]\n1. e4 1-0 1-0', [START]),
        ('My games\n[Site "x"]\n1. e4', ["'My' is not a move", START]),
        ('1. e4 {oops\n[Site "x"]\n1. d4 {fine}', ["not closed", START]),
        ("1. e4 e5 {oops 2. Nf3 Nc6 {fine} 3. d4", ["a bracket is missing"]),
        ("1. e4 e5 [Nf3 Nc6] 2. d4", ["is not a move"]),
        ("1. e4 e5 2. N f3", ["'N' is not a move"]),
        ('[Site "x"]\ne4 e5 1-0 d4 d5 0-1', [START, START]),
        ("1. e4 (1. d4 1-0\n1. c4", [START, START]),
    ],
)
def test_a_game_has_its_own_position_or_an_error(text, starts):
    found = [game[0].error or game[0].state.fen() for game in CHESS.games(text)]
    assert len(found) == len(starts), found
    assert all(start in got for start, got in zip(starts, found, strict=True)), found


@pytest.mark.parametrize(
    ("text", "plies", "warning"),
    [
        ("1. e4 (1. d4 e5 2. Nf3", 1, "not closed"),
        ("1. e4 (1. d4)) e5", 2, "closes no side line"),
        ("1. e4 N f6", 2, "not Nf6"),
        (f'[Position "{ODDS}"] 1. e4', 1, "name the tag FEN"),
        ("1. e4 e5 3. Nf3", 3, "move 2 is numbered 3"),
        ("1. e4 e5 1-0 Black resigns, as Nf3 wins", 2, "after the result"),
        ("1. e4 f5 2. Qh5+ -- 3. d4", 4, "read no further"),
    ],
)
def test_a_slip_costs_a_warning(text, plies, warning):
    [game] = CHESS.games(text)
    [said] = [said for record in game for said in record.warnings]
    assert (len(game), warning in said) == (plies, True)


@pytest.mark.parametrize(
    "rest", ['c0 "a, FEN, b";', f'c0 "was; {ODDS} ";', 'c4 "e5";', "c4 e5;", "; fen ;", "1-0"]
)
def test_a_comment_is_neither_a_header_nor_moves(rest):
    assert [r.state.fen() for r in CHESS.records(f"{START} {rest}\n{ODDS}")] == [START, ODDS]


@pytest.mark.parametrize("rest", ["c4 e5", "1. c4 e5 ; note", "moves c2c4 e7e5", "1.c4 e5 # x"])
def test_moves_after_a_fen(rest):
    [record] = CHESS.records(f"{START} {rest}")
    assert record.state == CHESS.parse("c4 e5")


def test_a_cell_may_hold_a_line_break_and_a_stray_quote_costs_one_row():
    text = f'Note,FEN\n"a\n\n# b\n1. e4 e5",{ODDS}\nfen,{START}\n"oops,{START}\n"c",{ENDING}\n'
    found = [(r.line, r.state and r.state.fen()) for r in CHESS.records(text)]
    assert found == [(2, ODDS), (6, START), (7, None), (8, ENDING)]


def test_chess_games():
    first, bad, last = CHESS.games('[White "A"] [Black "?"] 1. e4 -- * 1. e5 * 1. d4')
    assert [(r.game, r.ply, r.players) for r in first] == [(0, 0, ("A", "")), (0, 1, ("A", ""))]
    assert [CHESS.name_turn(r.state, r.ply) for r in first] == ["1.", "1..."]
    assert (first[1].played, [r.game for r in bad if r.error], last[0].game) == (None, [1], 2)
    with pytest.raises(InputError, match="no PGN game"):
        CHESS.games(START)


@pytest.mark.parametrize(
    ("before", "after"),
    [
        ("e5 2. d4", "e5 $2 { a (b) } ( 1... c5 2. Nf3 ) 2. d4"),
        ("e5!? = {x} *", "e5!? = {x} { a (b) } ( 1... c5 2. Nf3 ) *"),
        ("e5 {x} $1 (1... c5 2. Nf3 d6)", "e5 {x} $1 { a (b) } (1... c5 2. Nf3 d6)"),
        ("e5 $14 ; x", "e5 $14 $2 { a (b) } ( 1... c5 2. Nf3 ) ; x"),
    ],
)
def test_a_note_in_a_pgn(before, after):
    line = tuple(map(chess.Move.from_uci, ["c7c5", "g1f3"]))
    notes = {(1, 1): Note("a {b}", "?", line)}
    assert CHESS.annotate_games(f"1. d4 * 1. e4 {before}", notes) == f"1. d4 * 1. e4 {after}"


def test_the_released_annotate_goes_by_line():
    assert CHESS.annotate("1. d4\n\n1. e4 e5", {(3, 0): "x"}) == "1. d4\n\n1. e4 { x } e5"


def test_connect_four_games_and_notes():
    text = "# mine\n99\n445 -2 # old\n"
    [bad], game = FOUR.games(text)
    assert (bad.game, "illegal" in bad.error) == (0, True)
    assert [(r.game, r.ply, r.played, r.state) for r in game] == [
        (1, ply, int("445"[ply]), FOUR.parse("445"[:ply])) for ply in range(3)
    ]
    notes = {(1, 2): Note("loses\nfast", "??", (3, 3)), (1, 0): Note("fine")}
    noted = FOUR.annotate_games(text, notes)
    assert noted == f"{text[:-1]} # 1. 4 fine # 3. 5?? loses fast (better: 3 3)\n"
    assert [*FOUR.games(noted)] == [*FOUR.games(text)]
    assert FOUR.annotate_games(noted, notes) == noted


def test_the_defaults_serve_a_plugin_with_annotate_alone():
    class Old(GamePlugin):
        def records(self, text):
            return iter([Record(2), Record(2, ply=1), Record(5), Record(5, ply=1)])

        def annotate(self, text, comments):
            return repr(comments)

    assert Old().annotate_games("", {(1, 1): Note("x")}) == "{(5, 1): 'x'}"
    assert Old().name_turn(None, 4) == "5."
    with pytest.raises(InputError, match="no files of whole games"):
        Old().games("")
    with pytest.raises(InputError, match="no format"):
        GamePlugin().annotate_games("", {})


def test_a_suspect_is_not_noted_twice_in_other_words():
    once = FOUR.annotate_games("4453\n", {(0, 1): Note("Likely mistake: 40% for 55%.")})
    assert "Likely" in once
    assert FOUR.annotate_games(once, {(0, 1): Note("Likely blunder: 30% for 55%.")}) == once
