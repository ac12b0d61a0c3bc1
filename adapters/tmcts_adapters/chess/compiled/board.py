"""A position, and what a move does to it.

Each side has one king, and only the side to move can be in check. `checkers` and `key` follow from
the other fields, and `update_derived` restores them after any change.
"""

from typing import Any

import chess
import numpy as np

from tmcts_async import compiled

from .bitboards import (
    BACK_RANKS,
    DARK,
    KING_ATTACKS,
    KNIGHT_ATTACKS,
    PAWN_ATTACKS,
    bishop_attacks,
    highest,
    popcount,
    rook_attacks,
)

BOARD = np.dtype(
    [
        *((kind, "i8") for kind in ("pawns", "knights", "bishops", "rooks", "queens", "kings")),
        ("own", "i8"),  # the pieces of the side to move
        ("other", "i8"),
        ("white", "i8"),  # 1 if White is to move
        ("castling", "i8"),  # the rooks that may castle
        ("ep_square", "i8"),  # the square of a legal capture en passant, or 0
        ("clock", "i8"),  # plies since a capture or a pawn's move
        ("age", "i8"),  # how many earlier positions are known
        ("checkers", "i8"),
        ("key", "u8"),  # a hash of what two positions share if one repeats the other
    ]
)
NOTHING, PAWN, KNIGHT, BISHOP, ROOK, QUEEN, KING = range(7)
WORTH = np.array([0, 1, 3, 3, 5, 9, 0])
"""In pawns, by kind."""

# A move is `origin | target << TARGET | kind << PLACED`, with the kind that lands on the target.
# SQUARE and KIND mask the parts. A king castles by moving to its own rook.
SQUARE = 63
TARGET = 6
KIND = 7
PLACED = 12
_ODD = np.uint64(0x9E3779B97F4A7C15)
_HALF = np.uint64(32)


@compiled
def kind_at(board: Any, square: int) -> Any:
    return (
        PAWN * (board.pawns >> square & 1)
        + KNIGHT * (board.knights >> square & 1)
        + BISHOP * (board.bishops >> square & 1)
        + ROOK * (board.rooks >> square & 1)
        + QUEEN * (board.queens >> square & 1)
        + KING * (board.kings >> square & 1)
    )


@compiled
def attackers(board: Any, square: int, occupied: int) -> Any:
    """The other side's pieces that would attack `square`, were just `occupied` left."""
    return (board.other & occupied) & (
        PAWN_ATTACKS[board.white, square] & board.pawns
        | KNIGHT_ATTACKS[square] & board.knights
        | KING_ATTACKS[square] & board.kings
        | bishop_attacks(square, occupied) & (board.bishops | board.queens)
        | rook_attacks(square, occupied) & (board.rooks | board.queens)
    )


@compiled
def en_passant_pawns(board: Any) -> int:
    """The pawns that can take en passant. Two pawns leave the rank, so a pin test is not enough."""
    king = highest(board.kings & board.own)
    victim = 1 << (board.ep_square ^ 8)
    pawns = PAWN_ATTACKS[1 - board.white, board.ep_square] & board.pawns & board.own
    legal = 0
    while pawns:
        pawn = 1 << highest(pawns)
        pawns ^= pawn
        after = (board.own | board.other | 1 << board.ep_square) & ~(pawn | victim)
        if not attackers(board, king, after):
            legal |= pawn
    return legal


@compiled
def update_derived(board: Any) -> None:
    board.checkers = attackers(board, highest(board.kings & board.own), board.own | board.other)
    key = np.uint64(2 * board.ep_square + board.white)
    for squares in (
        board.castling,
        board.own,
        board.pawns | board.bishops | board.queens,  # three sets tell six kinds apart
        board.knights | board.bishops | board.kings,
        board.rooks | board.queens | board.kings,
    ):
        key = (key ^ key >> _HALF) * _ODD
        key = (key ^ key >> _HALF ^ np.uint64(squares)) * _ODD
    board.key = key ^ key >> _HALF


@compiled
def castled(king: int, rook: int) -> tuple[int, int]:
    """Where the two end up, in Chess960 as in chess."""
    rank = king & chess.A8
    return (rank + chess.C1, rank + chess.D1) if rook < king else (rank + chess.G1, rank + chess.F1)


@compiled
def _replace(board: Any, emptied: int, square: int, kind: int) -> None:
    """Clear a set of squares, and then put a piece of the side to move on one."""
    kept = ~(emptied | 1 << square)
    board.pawns = board.pawns & kept | (kind == PAWN) << square
    board.knights = board.knights & kept | (kind == KNIGHT) << square
    board.bishops = board.bishops & kept | (kind == BISHOP) << square
    board.rooks = board.rooks & kept | (kind == ROOK) << square
    board.queens = board.queens & kept | (kind == QUEEN) << square
    board.kings = board.kings & kept | (kind == KING) << square
    board.own = board.own & kept | 1 << square
    board.other &= kept


@compiled
def make_move(board: Any, move: int) -> None:
    """Play a legal move."""
    origin = move & SQUARE
    target = move >> TARGET & SQUARE
    kind = move >> PLACED & KIND
    emptied = 1 << origin | 1 << target
    by_pawn = board.pawns >> origin & 1
    board.clock = 0 if by_pawn | board.other >> target & 1 else board.clock + 1
    board.castling &= ~(BACK_RANKS[board.white] | emptied if kind == KING else emptied)
    if board.own >> target & 1:
        partner = kind_at(board, target)
        target, rook = castled(origin, target)
        _replace(board, emptied, rook, partner)
        emptied = 0
    elif by_pawn and board.ep_square and target == board.ep_square:
        emptied |= 1 << (target ^ 8)
    _replace(board, emptied, target, kind)
    board.own, board.other = board.other, board.own
    board.white = 1 - board.white
    board.ep_square = target ^ 8 if by_pawn and origin ^ target == 16 else 0
    if board.ep_square and not en_passant_pawns(board):
        board.ep_square = 0
    board.age += 1
    update_derived(board)


@compiled
def cannot_mate(board: Any) -> Any:
    """Whether all that is left is one knight, or bishops on squares of one colour."""
    if board.pawns | board.rooks | board.queens:
        return False
    if board.knights:
        return popcount(board.knights | board.bishops) == 1
    return board.bishops & DARK == 0 or board.bishops & ~DARK == 0
