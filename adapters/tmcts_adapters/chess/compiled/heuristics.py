"""The search's static evaluation, and its move ordering (MVV-LVA, killer and history).

Scores are in centipawns, for the side to move.
"""

from typing import Any

import chess
import numpy as np

from tmcts_async import compiled

from .bitboards import EVERYWHERE, KING_ATTACKS, highest, popcount, signed
from .board import KIND, PLACED, SQUARE, TARGET, WORTH, attackers, kind_at
from .moves import list_moves

MOVE = (1 << 15) - 1
"""Masks a move. Above it, a listed move carries its rank: the higher, the sooner it is tried."""
_RANK = 15
QUIET, KILLER, WINNING, HASH_MOVE = (tier << 30 for tier in range(1, 5))
"""The least that a ranked move of each sort can be. Captures that seem to lose are below QUIET."""
MAX_HISTORY = (1 << 15) - 1

# The weights here are a judgement, in the range that chess programs use. No fit is recorded.
_NOISE = 12
_MIDDLE = signed(0x00003C3C3C3C0000)
_CENTRE = signed(chess.BB_CENTER)
_INSIDE = signed(0x007E7E7E7E7E7E00)
_ADVANCE = np.array([0, 0, 2, 6, 14, 30, 55, 0])
"""A pawn's bonus by its rank. It counts three times if no pawn can stop it."""


def _front_span(white: int, square: int) -> int:
    ahead = (s for s in range(64) if (s // 8 - square // 8) * (2 * white - 1) > 0)
    return sum(1 << s for s in ahead if abs(s % 8 - square % 8) <= 1)


_FRONT_SPANS = signed([[_front_span(white, square) for square in range(64)] for white in (0, 1)])


@compiled
def _pawns(board: Any, side: int, white: int) -> Any:
    pawns = board.pawns & side
    score = 0
    while pawns:
        square = highest(pawns)
        pawns ^= 1 << square
        bonus = _ADVANCE[square >> 3 if white else 7 - (square >> 3)]
        score += 100 + (bonus if _FRONT_SPANS[white, square] & board.pawns & ~side else 3 * bonus)
    return score


@compiled
def _pieces(board: Any, side: int) -> Any:
    minors = (board.knights | board.bishops) & side
    king = board.kings & side
    score = (
        310 * popcount(minors)
        + 510 * popcount(board.rooks & side)
        + 960 * popcount(board.queens & side)
    )
    score += 30 * (popcount(board.bishops & side) > 1)
    active = minors
    if board.queens & ~side:
        score += 10 * popcount(KING_ATTACKS[highest(king)] & board.pawns & side)
        score -= 30 * popcount(king & _INSIDE) + 30 * popcount(king & _MIDDLE)
    else:
        active |= king
    return (
        score
        + 12 * popcount(active & _INSIDE)
        + 10 * popcount(active & _MIDDLE)
        + 6 * popcount(active & _CENTRE)
    )


@compiled
def evaluate(board: Any, salt: Any) -> Any:
    """Material and placement, with a little noise that the position and `salt` fix."""
    noise = np.int64((board.key ^ salt) * np.uint64(0x9E3779B97F4A7C15) >> np.uint64(40))
    own = _pieces(board, board.own) + _pawns(board, board.own, board.white)
    other = _pieces(board, board.other) + _pawns(board, board.other, 1 - board.white)
    return own - other + noise % (2 * _NOISE + 1) - _NOISE


@compiled
def gain(board: Any, move: int) -> Any:
    """The pawns that a move wins at once, by capture and promotion."""
    target = move >> TARGET & SQUARE
    mover = kind_at(board, move & SQUARE)
    victim = WORTH[kind_at(board, target)] if board.other >> target & 1 else 0
    if board.ep_square and target == board.ep_square:
        victim = board.pawns >> (move & SQUARE) & 1
    return victim + WORTH[move >> PLACED & KIND] - WORTH[mover]


@compiled
def rank_moves(board: Any, moves: Any, hash_move: int, killer: int, tables: Any) -> None:
    for index in range(list_moves(moves, EVERYWHERE)):
        move = moves.listed[index]
        won = gain(board, move)
        risked = WORTH[move >> PLACED & KIND]
        if move == hash_move:
            rank = HASH_MOVE
        elif won:
            rest = (board.own | board.other) ^ 1 << (move & SQUARE)
            loses = risked > won and attackers(board, move >> TARGET & SQUARE, rest)
            rank = (0 if loses else WINNING) + (16 * won - risked << _RANK)
        elif move == killer:
            rank = KILLER
        else:
            rank = QUIET + (tables.history[board.white, move >> TARGET] << _RANK)
        moves.listed[index] = rank | move


@compiled
def take_best(moves: Any) -> Any:
    """Remove the move of the highest rank from a list that is not empty."""
    listed = moves.listed
    best = 0
    for index in range(1, moves.count):
        if listed[index] > listed[best]:
            best = index
    moves.count -= 1
    move = listed[best]
    listed[best] = listed[moves.count]
    return move
