"""Random games, written in every style and joined in every way, give their own positions back."""

import codecs
import random
import re

import chess
import pytest

from tmcts_adapters.chess.plugin import ChessPlugin
from tmcts_async.common.text import read_text
from tmcts_async.plugin import Note

PLUGIN = ChessPlugin()
FENS = [
    "rnbqkbnr/pppppppp/8/8/8/8/PPPPPPPP/RNB1KBNR w KQkq - 0 1",
    "r3k2r/pppp1ppp/8/4P3/3p4/8/PPP1PPPP/R3K2R b KQkq - 0 1",
    "1n2k3/P1P4P/8/8/8/8/p1p4p/1N2K3 w - - 3 40",
]
SHUFFLED = ["Chess960", "chess 960", "Fischerandom", "Fischer Random", "wild/fr", "FRC"]
NAMES = {
    "Réti, R.": "Réti, R.",
    'A \\"B\\" C': 'A "B" C',
    'A "B" C': 'A "B" C',
    'x\\"] [FEN \\"y': 'x"] [FEN "y',
    "A [GM] {1-0; 1. e4": "A [GM] {1-0; 1. e4",
    "C:\\\\": "C:\\",
}
ASIDES = [
    *("!", "?!", " $14", " +-", " -+", " =", " ±", " ∞", " □", " N", " +/=", " ; 1-0 {\n"),
    *(" {[%clk 0:03:00]}", ' {see\n\n[Event "x"]\n1. d4 1-0 (}', "\n% 1. e4\n", "\n\n"),
    *(" (1. Ke5 Zz9)", " (1. e4 {)} (1. d4) 0-1)"),
]
RESULTS = ["1-0", "0-1", "1/2-1/2", "*", "½\N{EN DASH}½", "1/2", "1:0"]
SPELLINGS = [
    lambda board, move: board.san(move),
    lambda board, move: board.lan(move),
    lambda board, move: board.uci(move),
    lambda board, move: board.san(move).translate(str.maketrans("KQRBN", "♔♛♖♝♘")),
    lambda board, move: board.san(move).translate(str.maketrans("Ox", "0:", "=")),
    lambda board, move: re.sub("=(.)", r"(\1)", board.san(move)).replace("O", "o"),
    lambda board, move: board.san(move) + " e.p." * board.is_en_passant(move),
    lambda board, move: board.san(move).rstrip("+#") + "ep" * board.is_en_passant(move),
]


def write_tags(rng, board):
    """The text, and White's name."""
    written, white = rng.choice([*NAMES.items()])
    tags = [("White", written), ("Black", "B"), ("Site", "?")]
    if board != chess.Board() or board.chess960:
        tags += [("FEN", board.fen())] * rng.choice([1, 2])
    if board.chess960:
        tags.append(("Variant", rng.choice(SHUFFLED)))
    rng.shuffle(tags)
    tags += [("Site", "?")] * rng.choice([0, 1])
    case = rng.choice([str, str.lower, str.upper, str.title])
    form = rng.choice(['[{} "{}"]', '[ {}  "{}" ]', "[{} “{}”]", "[{} {}]"])
    lines = [
        ('[{} "{}"]' if name == "White" else form).format(case(name), value)
        for name, value in [("Event", str(rng.random())), *tags]
    ]
    return rng.choice(["\n", "\n\n", " ", ""]).join(lines) + rng.choice(["\n\n", "\n", " "]), white


def write_game(rng, tagged):
    """The text without a result, White's name, and each position with its move."""
    board = chess.Board()
    if tagged:
        shuffled = chess.Board.from_chess960_pos(rng.randrange(960))
        board = rng.choice([board, shuffled, *map(chess.Board, FENS)])
    text, white = write_tags(rng, board) if tagged else ("", "")
    spell, steps = rng.choice(SPELLINGS), []
    dots = rng.choice(["... ", "…", ". ... ", "..."])
    for ply in range(rng.randrange(not tagged, 10)):
        moves = sorted(board.legal_moves, key=chess.Move.uci)
        if not moves:
            break
        rare = [m for m in moves if m.promotion or board.is_castling(m) or board.is_capture(m)]
        move = rng.choice(rng.choice([rare or moves, moves]))
        if board.turn or not ply or rng.random() < 0.3:
            text += f"{board.fullmove_number}{rng.choice(['.', '. ']) if board.turn else dots}"
        aside = rng.choice(ASIDES) if rng.random() < 0.4 else ""
        text += spell(board, move) + aside + rng.choice(" \n")
        steps.append((board.fen(), move))
        board.push(move)
    return text, white, steps or [(board.fen(), None)]


def write_file(rng):
    text, games, may_be_bare = "", [], True
    for _ in range(rng.randrange(1, 6)):
        game, white, steps = write_game(rng, tagged=not may_be_bare or rng.random() < 0.6)
        result = rng.choice(RESULTS) if rng.random() < 0.7 else ""
        text += game + result + rng.choice(["\n\n", "\n", " ", "", "\n\ufeff", "\n\x1a"])
        games.append((white, steps))
        # Otherwise the next moves could be this game's, for any reader.
        may_be_bare = bool(result) or (steps[0][0] == chess.STARTING_FEN and steps[0][1])
    return text, games


def read(text):
    return [
        game[0].error or (game[0].players[0], [(r.state.fen(), r.played) for r in game])
        for game in PLUGIN.games(text)
    ]


@pytest.mark.parametrize(
    ("seed", "files"),
    [(0, 30), *(pytest.param(seed, 50, marks=pytest.mark.long) for seed in range(1, 5))],
)
def test_games_read_back_and_take_notes_once(seed, files, tmp_path):
    rng, path = random.Random(seed), tmp_path / "games"
    for _ in range(files):
        text, games = write_file(rng)
        encoding = rng.choice(["utf-8", "utf-8-sig", "utf-16", "utf-32"])
        path.write_bytes(text.replace("\n", rng.choice(["\n", "\r\n", "\r"])).encode(encoding))
        text = read_text(path)
        assert read(text) == games, text
        notes = {
            (r.game, r.ply): Note("ours", "??", (next(iter(r.state.legal_moves)),))
            for r in PLUGIN.records(text)
            if r.played and rng.random() < 0.3
        }
        noted = PLUGIN.annotate_games(text, notes)
        assert read(noted) == games, noted
        assert noted.count("{ ours }") == len(notes)
        assert re.sub(r" \$4| \{ ours \}| \( \S+ (\S+ )?\)", "", noted) == text
        assert PLUGIN.annotate_games(noted, notes) == noted


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["cp1252", "utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
def test_encodings_and_line_ends(tmp_path, encoding, end):
    text = f'[White "Réti"]\n[FEN “{FENS[0]}”]\n\n1. e4 ; x\n1… e5 ½\N{EN DASH}½\n1. d4\n'
    (tmp_path / "f").write_bytes(text.replace("\n", end).encode(encoding))
    assert read_text(tmp_path / "f") == text


def test_joined_files_may_differ_in_encoding_and_lack_a_last_line_end(tmp_path):
    (tmp_path / "f").write_bytes(b"R\xe9ti\n" + "♘f3\n44".encode() + codecs.BOM_UTF8 + b"53\x1a")
    assert read_text(tmp_path / "f") == "Réti\n♘f3\n44\n53"
