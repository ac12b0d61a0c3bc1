"""The compiled rules, against python-chess."""

import random

import chess
import numpy as np
import pytest

from tmcts_adapters.chess import Chess, MaterialPlayout
from tmcts_adapters.chess.compiled.bitboards import EVERYWHERE
from tmcts_adapters.chess.compiled.board import (
    KIND,
    PLACED,
    SQUARE,
    TARGET,
    make_move,
    update_derived,
)
from tmcts_adapters.chess.compiled.moves import MOVES, find_moves, list_moves, nth_move
from tmcts_adapters.chess.compiled.states import pack

KIWIPETE = "r3k2r/p1ppqpb1/bn2pnp1/3PN3/1p2P3/2N2Q1p/PPPBBPPP/R3K2R w KQkq -"
PERFT = [
    (chess.STARTING_FEN, 4, 197_281),
    (KIWIPETE, 3, 97_862),
    ("8/2p5/3p4/KP5r/1R3p1k/8/4P1P1/8 w - -", 4, 43_238),
    ("r3k2r/Pppp1ppp/1b3nbN/nP6/BBP1P3/q4N2/Pp1P2PP/R2Q1RK1 w kq -", 3, 9_467),
    ("rnbq1k1r/pp1Pbppp/2p5/8/2B5/8/PPP1NnPP/RNBQK2R w KQ -", 3, 62_379),
    ("r4rk1/1pp1qppp/p1np1n2/2b1p1B1/2B1P1b1/P1NP1N2/1PP1QPPP/R4RK1 w - -", 3, 89_890),
]
CHESS960 = [
    "bqnb1rkr/pp3ppp/3ppn2/2p5/5P2/P2P4/NPP1P1PP/BQ1BNRKR w HFhf -",
    "1rk3r1/8/8/8/8/8/8/R4KR1 w GAgb -",  # the king and rook swap, or one stays
    "4k3/8/8/8/8/8/8/qRK4R w HB -",  # the castling rook shields the king
    "rk5r/8/8/8/8/8/8/1R4KR b HBha -",
]


def packed(board):
    boards, [start] = pack([board])
    update_derived(boards[start])
    return boards[start : start + 1]


def legal(boards):
    moves = np.zeros(1, MOVES)[0]
    find_moves(boards[0], EVERYWHERE, moves)
    return moves["listed"][: list_moves(moves, EVERYWHERE)].tolist(), moves


def perft(boards, depth):
    listed, _ = legal(boards)
    if depth == 1:
        return len(listed)
    total = 0
    for move in listed:
        child = boards.copy()
        make_move(child[0], move)
        total += perft(child, depth - 1)
    return total


def oracle_perft(board, depth):
    if depth == 1:
        return board.legal_moves.count()
    total = 0
    for move in board.legal_moves:
        board.push(move)
        total += oracle_perft(board, depth - 1)
        board.pop()
    return total


def decoded(board, move):
    origin, kind = move & SQUARE, move >> PLACED & KIND
    promotion = None if kind == board.piece_type_at(origin) else kind
    return chess.Move(origin, move >> TARGET & SQUARE, promotion)


@pytest.mark.parametrize(("fen", "depth", "leaves"), PERFT)
def test_perft(fen, depth, leaves):
    assert perft(packed(chess.Board(fen)), depth) == leaves


@pytest.mark.parametrize("fen", CHESS960)
def test_perft_in_chess960(fen):
    board = chess.Board(fen, chess960=True)
    assert perft(packed(board), 3) == oracle_perft(board, 3)


@pytest.mark.parametrize(
    "seed", [*range(8), *(pytest.param(seed, marks=pytest.mark.long) for seed in range(8, 24))]
)
def test_moves_positions_and_outcomes_along_a_random_game(seed):
    rng = random.Random(seed)
    board = chess.Board.from_chess960_pos(rng.randrange(960))
    if seed % 2:
        board.set_fen(rng.choice([*CHESS960, *(fen for fen, _, _ in PERFT)]))
    boards, outcome = packed(board), None
    while outcome is None:
        listed, found = legal(boards)
        ours, theirs = [decoded(board, move) for move in listed], list(board.legal_moves)
        assert sorted(map(str, ours)) == sorted(map(str, theirs))
        assert [nth_move(found, n) for n in range(found["count"])] == listed
        taken = [
            [m for m in moves if board.color_at(m.to_square) == (not board.turn)]
            for moves in (ours, theirs)
        ]
        assert taken[0] == taken[1]
        special = [m for m in ours if board.is_castling(m) or board.is_en_passant(m)]
        move = rng.choice(special if special and rng.random() < 0.5 else ours)
        make_move(boards[0], listed[ours.index(move)])
        board.push(move)
        fresh = packed(board.copy(stack=False))
        fresh["age"] = boards["age"]
        assert fresh == boards
        outcome = Chess().outcome(board)
        # No material score is 1 or 0, and the playouts' own tests tell a draw from a level game.
        score = MaterialPlayout(0).play(board, 0)
        assert score == outcome if outcome is not None else 0 < score < 1
