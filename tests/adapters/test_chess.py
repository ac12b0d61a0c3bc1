import chess
import pytest

from tmcts_adapters.chess import Chess, MaterialPlayout, RandomPlayout
from tmcts_async import InputError, Search, Tree, check_game, check_rollout_sync

game = Chess()


@pytest.mark.parametrize(
    ("position", "outcome"),
    [
        ("f3 e5 g4 Qh4#", 0),
        ("startpos moves e2e4 f7f6 d2d4 g7g5 d1h5", 1),
        ("7k/5Q2/6K1/8/8/8/8/8 b", 0.5),  # stalemate
        ("7k/8/6K1/8/8/8/8/6B1 w", 0.5),  # nothing to mate with
        ("7k/8/6K1/8/8/8/8/R7 w - - 100 90", 0.5),
        ("7k/8/6K1/8/8/8/8/R7 w - - 99 90 Ra8#", 1),  # mate outranks the fifty moves
        ("1. Nf3 Nf6 2. Ng1 Ng8 3. Nf3 Nf6 4. Ng1 Ng8", 0.5),
        ("Nf3 Nf6 Ng1 Ng8", None),
    ],
)
def test_outcomes(position, outcome):
    assert game.outcome(game.parse(position)) == outcome


def test_a_repetition_is_seen_across_play():
    board = game.parse("e4 e5")
    for san in ["Nf3", "Nf6", "Ng1", "Ng8"] * 2:
        assert game.outcome(board) is None
        board = game.play(board, board.parse_san(san))
    assert game.outcome(board) == 0.5


def test_an_underpromotion_that_mates():
    tree = Tree.from_game(game, game.parse("6nr/5Ppk/6pp/8/8/8/8/K7 w"), 1)
    assert Search(tree, threshold=1, goal="good-action").result().action.uci() == "f7f8n"


def test_chess960_castling():
    board = game.parse("4k3/8/8/8/8/8/8/RK6 w A - 0 1")
    assert game.play(board, chess.Move.from_uci("b1a1")).board_fen().endswith("2KR4")
    assert game.parse("nbbrknrq/pppppppp/8/8/8/8/PPPPPPPP/NBBRKNRQ w KQkq - 0 1").chess960
    with pytest.raises(InputError, match="only in chess960"):
        game.parse("4k3/8/8/8/8/8/8/RK6 w Q -")
    assert Chess(chess960=True).parse("4k3/8/8/8/8/8/8/RK6 w Q -").has_castling_rights(chess.WHITE)


@pytest.mark.parametrize(
    ("position", "message"),
    [
        ("8/8/8/8/8/8/8/K7 w", "illegal position .* king"),
        ("k7/8/8/8/8/8/8/RK6 w", "the side not to move is in check"),
        ("k7/8/8/8/8/8/K7 w", "not a FEN"),
        ("k7/8/8/8/8/8/8/K7", "does not say who moves"),
        ("e4 e4", "'e4' is not a legal move"),
        ("e4 --", "'--' is not a legal move"),
        ("k7/8/8/8/8/8/8/K7[Qq] w - - 0 1", "Crazyhouse"),
        ("k7/8/8/8/8/8/8/K7 w - - 3+3 0 1", "Three-check"),
        ("k7/8/8/8/8/8/8/K7 w - - 0 1 +0+0", "Three-check"),
    ],
)
def test_bad_positions(position, message):
    with pytest.raises(InputError, match=message):
        game.parse(position)


@pytest.mark.parametrize(
    "fen",
    [
        "r3k3/8/8/8/8/8/8/R3K2Q b Qq - 88 60",  # the fifty-move rule keeps its random game short
        pytest.param("r3k3/1p6/8/8/8/8/PP6/R3K2Q b Qq", marks=pytest.mark.long),
    ],
)
def test_it_passes_the_checks(fen):
    board = game.parse(fen)
    check_game(game, board, games=1)
    for playout in (MaterialPlayout(), RandomPlayout()):
        check_rollout_sync(playout, board, game=game, samples=200)


def test_material_scores_white():
    assert MaterialPlayout(0).play(game.parse("k7/8/8/8/8/8/PPPP4/K7 b"), 0) == pytest.approx(
        10 / 11
    )
    hanging_queen = game.parse("k7/p7/8/3r4/8/8/P7/K2Q4 b")
    assert sum(MaterialPlayout(1).play(hanging_queen, seed) for seed in range(50)) < 15


def forces_mate(board, move, moves_left):
    board = game.play(board, move)
    if board.is_checkmate() or moves_left == 1:
        return board.is_checkmate()
    replies = [game.play(board, reply) for reply in board.legal_moves]
    return bool(replies) and all(any(forces_mate(b, m, 1) for m in b.legal_moves) for b in replies)


def test_mates_in_one_and_two_are_found_with_no_rollout(shared):
    movers = set()
    for line in (shared / "data/chess/lichess-mates.epd").read_text().splitlines():
        board, operations = chess.Board.from_epd(line)
        if operations["dm"] <= 2:
            result = Search(
                Tree.from_game(game, board, 3), threshold=1, goal="good-action"
            ).result()
            assert result.verdict == "win", line
            assert result.action in operations["bm"] or forces_mate(board, result.action, 2), line
            movers.add(board.turn)
    assert movers == {chess.WHITE, chess.BLACK}


def test_a_key_minds_repetition_and_the_fifty_move_rule():
    def key(text):
        return Chess().key(Chess().parse(text))

    assert key("e4 e5 d4") == key("d4 e5 e4") == key("Nf3 Nf6 Ng1 Ng8 d4 e5 e4")
    assert key("Nf3 Nf6 Nc3") != key("Nc3 Nf6 Nf3")
    assert key("e4 a6 e5 d5") != key("e4 d5 e5 a6")
    assert key("7k/8/8/8/8/8/8/KR6 w - - 98 90") != key("7k/8/8/8/8/8/8/KR6 w - - 0 90")
