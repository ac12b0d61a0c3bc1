"""The legal moves.

Captures come in python-chess's order, which breaks ties in the material playout: the king first if
it is in check, then pieces before pawns, from high squares to low, and promotions from the queen.
"""

from typing import Any

import numpy as np

from tmcts_async import compiled

from .bitboards import (
    BACK_RANKS,
    BETWEEN,
    KING_ATTACKS,
    KNIGHT_ATTACKS,
    LAST_RANKS,
    LINE,
    PAWN_ATTACKS,
    bishop_attacks,
    highest,
    pawn_attacks,
    popcount,
    rook_attacks,
)
from .board import PAWN, PLACED, QUEEN, SQUARE, TARGET, castled, en_passant_pawns, kind_at

MOVES = np.dtype(
    [
        ("count", "i8"),
        ("movers", "i8"),  # how many pieces can move
        ("pieces", "i8", 64),  # for each, a move without its target
        ("targets", "i8", 64),
        ("listed", "i8", 1024),  # ample, as a square is reached from at most 16 others
    ]
)
_PAWN: Any = np.int64(PAWN)  # numba compiles a callee anew for each plain int


@compiled
def _pinned(board: Any, king: int) -> Any:
    pinners = board.other & (
        bishop_attacks(king, board.other) & (board.bishops | board.queens)
        | rook_attacks(king, board.other) & (board.rooks | board.queens)
    )
    pinned = 0
    while pinners:
        pinner = highest(pinners)
        pinners ^= 1 << pinner
        if popcount(BETWEEN[king, pinner] & board.own) == 1:
            pinned |= BETWEEN[king, pinner] & board.own
    return pinned


@compiled
def _safe(board: Any, squares: int, occupied: int) -> Any:
    """Those of `squares` that the other side would not attack, were just `occupied` left."""
    squares &= ~KING_ATTACKS[highest(board.kings & board.other)]
    squares &= ~pawn_attacks(board.pawns & board.other, 1 - board.white)
    pieces = board.other & ~(board.pawns | board.kings) if squares else 0
    while pieces:
        origin = highest(pieces)
        pieces ^= 1 << origin
        squares &= ~_attacks(board, origin, occupied)
    return squares


@compiled
def _castlings(board: Any, king: int) -> int:
    """The rooks that the king can castle with now. It is not in check."""
    rooks = board.castling & BACK_RANKS[board.white]
    legal = 0
    while rooks:
        rook = highest(rooks)
        rooks ^= 1 << rook
        king_end, rook_end = castled(king, rook)
        rest = (board.own | board.other) ^ 1 << king ^ 1 << rook
        walk = BETWEEN[king, king_end] | 1 << king_end
        clear = not rest & (walk | BETWEEN[rook, rook_end] | 1 << rook_end)
        if clear and _safe(board, walk, rest) == walk:
            legal |= 1 << rook
    return legal


@compiled
def _attacks(board: Any, origin: int, occupied: int) -> Any:
    """What a knight or a sliding piece attacks."""
    reach = KNIGHT_ATTACKS[origin] * (board.knights >> origin & 1)
    reach |= rook_attacks(origin, occupied) * ((board.rooks | board.queens) >> origin & 1)
    return reach | bishop_attacks(origin, occupied) * ((board.bishops | board.queens) >> origin & 1)


@compiled
def _pawn_targets(board: Any, origin: int) -> Any:
    empty = ~(board.own | board.other)
    step = 16 * board.white - 8
    ahead = 1 << origin + step & empty
    if ahead and origin >> 3 == (1 if board.white else 6):
        ahead |= 1 << origin + 2 * step & empty
    return ahead | PAWN_ATTACKS[board.white, origin] & board.other


@compiled
def _add_moves(moves: Any, origin: int, targets: int, kind: int) -> None:
    """Keep a piece's moves, if it has any. A branch here would be hard to predict."""
    moves.pieces[moves.movers] = origin | kind << PLACED
    moves.targets[moves.movers] = targets
    moves.movers += targets != 0
    moves.count += popcount(targets) * _choices(kind, targets)


@compiled
def _choices(kind: int, targets: int) -> int:
    """How many moves lead to each target: four for a pawn that promotes."""
    return 4 if kind == PAWN and targets & LAST_RANKS else 1


@compiled
def find_moves(board: Any, wanted: int, moves: Any) -> None:
    """Count the legal moves that end on a `wanted` square, and any promotion or en passant."""
    king = highest(board.kings & board.own)
    moves.count = 0
    moves.movers = 0
    steps = KING_ATTACKS[king] & ~board.own & wanted
    steps = _safe(board, steps, (board.own | board.other) ^ 1 << king)
    pinned = _pinned(board, king)
    allowed = ~board.own
    pieces = board.own & ~board.pawns
    pawns = board.own & board.pawns
    if board.checkers:
        allowed = BETWEEN[king, highest(board.checkers)] | board.checkers
        allowed *= popcount(board.checkers) == 1
        _add_moves(moves, king, steps, kind_at(board, king))
        steps = 0
    elif board.castling & wanted:
        steps |= _castlings(board, king) & wanted
    while pieces:
        origin = highest(pieces)
        pieces ^= 1 << origin
        targets = _attacks(board, origin, board.own | board.other) & allowed & wanted
        if pinned >> origin & 1:
            targets &= LINE[king, origin]
        _add_moves(moves, origin, targets | steps * (origin == king), kind_at(board, origin))
    capturers = en_passant_pawns(board) if board.ep_square else 0
    while pawns:
        origin = highest(pawns)
        pawns ^= 1 << origin
        targets = _pawn_targets(board, origin) & allowed & (wanted | LAST_RANKS)
        if pinned >> origin & 1:
            targets &= LINE[king, origin]
        _add_moves(moves, origin, targets | (capturers >> origin & 1) << board.ep_square, _PAWN)


@compiled
def nth_move(moves: Any, number: int) -> Any:
    """One of the moves found, without listing the others."""
    mover = 0
    while True:
        piece = moves.pieces[mover]
        targets = moves.targets[mover]
        choices = _choices(piece >> PLACED, targets)
        if number < choices * popcount(targets):
            break
        number = number - choices * popcount(targets)
        mover = mover + 1
    while number >= choices:
        number = number - choices
        targets = targets ^ 1 << highest(targets)
    if choices > 1:
        piece = piece & SQUARE | QUEEN - number << PLACED
    return piece | highest(targets) << TARGET


@compiled
def list_moves(moves: Any, wanted: int) -> int:
    """List those of the moves found that end on a `wanted` square, and return how many."""
    count = 0
    for mover in range(moves.movers):
        piece = moves.pieces[mover]
        targets = moves.targets[mover] & wanted
        choices = _choices(piece >> PLACED, targets)
        while targets:
            target = highest(targets)
            targets ^= 1 << target
            for choice in range(choices):
                placed = piece & SQUARE | QUEEN - choice << PLACED if choices > 1 else piece
                moves.listed[count] = placed | target << TARGET
                count += 1
    return count
