"""The exact search for short mates, against python-chess's own rules."""

import random

import chess
import pytest

from tmcts_adapters.chess import Chess
from tmcts_adapters.chess.mates import shortest_mate

game = Chess()


def mates(board, winner, plies):
    if (outcome := game.outcome(board)) is not None:
        return outcome == winner
    if not plies:
        return False
    below = (mates(game.play(board, move), winner, plies - 1) for move in board.legal_moves)
    return any(below) if board.turn == winner else all(below)


def cornered(rng):
    while True:
        board = chess.Board(None)
        squares = [chess.A8, *rng.sample([s for s in chess.SQUARES if s % 8 < 4 and s > 31], 4)]
        board.set_piece_map(dict(zip(squares, map(chess.Piece.from_symbol, "kKRNp"), strict=True)))
        board.turn, board.halfmove_clock = rng.random() < 0.7, rng.choice([0, 0, 98])
        if board.is_valid():
            return board


def test_it_agrees_with_trying_every_move():
    rng, lengths = random.Random(0), set()
    for board in (cornered(rng) for _ in range(60)):
        line = shortest_mate(board, chess.WHITE)
        expected = next((n for n in range(board.turn, 4, 2) if mates(board, True, n)), None)
        assert (None if line is None or len(line) > 3 else len(line)) == expected, board.fen()
        for move in line or ():
            board.push(move)
        assert board.is_checkmate() == (line is not None)
        lengths.add(line and len(line))
    assert lengths >= {None, 1, 3, 5}


@pytest.mark.parametrize(
    ("fen", "winner", "line"),
    [
        ("r5rk/5p1p/5R2/4B3/8/8/7P/7K w", chess.WHITE, "f6a6 f7f6 e5f6 g8g7 a6a8"),
        ("r5rk/5p1p/5R2/4B3/8/8/7P/7K w - - 99 1", chess.WHITE, None),
        ("R2r2k1/5ppp/8/8/8/8/5PPP/6K1 b", chess.BLACK, None),  # the rook is pinned
        ("3r2k1/R4ppp/8/8/8/8/5PPP/6K1 b", chess.BLACK, "d8d1"),
        ("k7/2Q5/1K6/8/8/8/8/8 b", chess.WHITE, None),  # stalemate
    ],
)
def test_lines(fen, winner, line):
    found = shortest_mate(game.parse(fen), winner)
    assert (found and " ".join(move.uci() for move in found)) == line
