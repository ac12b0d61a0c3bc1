"""Bitboards, and sliding attacks by the classical ray method. Bit 0 is a1, as in python-chess.

A bitboard is a signed 64-bit integer, since numba mixes unsigned ones with constants badly. So it
is never added to or subtracted from, and a shift to the right is masked: h8 is its sign.
"""

from collections.abc import Callable
from typing import Any

import chess
import numpy as np
from numba import extending, types

from tmcts_async import compiled

intrinsic: Callable[[Any], Callable[[Any], int]] = extending.intrinsic


def signed(sets: Any) -> Any:
    """python-chess's sets, one or an array of them, as they are kept here."""
    return np.array(sets, np.uint64).view(np.int64)[()]


def _ray(square: int, east: int, north: int) -> int:
    steps = ((square % 8 + n * east, square // 8 + n * north) for n in range(1, 8))
    return sum(1 << 8 * rank + file for file, rank in steps if 0 <= file < 8 and 0 <= rank < 8)


_HEADINGS = ((1, 0), (0, 1), (1, 1), (-1, 1))
_ALONG_RANK, _ALONG_FILE, _RISING, _FALLING = np.arange(4)  # numba compiles anew for each plain int
_UP = signed([[_ray(s, east, north) for s in range(64)] for east, north in _HEADINGS])
_DOWN = signed([[_ray(s, -east, -north) for s in range(64)] for east, north in _HEADINGS])
_A1, _H8, _FILE_A, _FILE_H = signed([chess.BB_A1, chess.BB_H8, chess.BB_FILE_A, chess.BB_FILE_H])

EVERYWHERE = signed(chess.BB_ALL)
BACK_RANKS = signed([chess.BB_RANK_8, chess.BB_RANK_1])
"""Black's, then White's, as in every table by colour."""
LAST_RANKS = signed(chess.BB_BACKRANKS)
DARK = signed(chess.BB_DARK_SQUARES)
PAWN_ATTACKS = signed(chess.BB_PAWN_ATTACKS)
KNIGHT_ATTACKS = signed(chess.BB_KNIGHT_ATTACKS)
KING_ATTACKS = signed(chess.BB_KING_ATTACKS)
BETWEEN = signed([[chess.between(a, b) for b in range(64)] for a in range(64)])
LINE = signed([[chess.ray(a, b) for b in range(64)] for a in range(64)])
"""The line through two squares, from edge to edge."""


@intrinsic
def popcount(_: Any, squares: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.ctpop(arguments[0])

    return types.int64(types.int64), emit


@intrinsic
def lowest(_: Any, squares: Any) -> Any:
    """The lowest square of a bitboard that is not empty."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.cttz(arguments[0], context.get_constant(types.boolean, True))

    return types.int64(types.int64), emit


@intrinsic
def highest(_: Any, squares: Any) -> Any:
    """The highest square of a bitboard that is not empty."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        above = builder.ctlz(arguments[0], context.get_constant(types.boolean, True))
        return builder.xor(above, context.get_constant(types.int64, 63))

    return types.int64(types.int64), emit


@compiled
def _slide(heading: Any, square: int, occupied: int) -> Any:
    """Both ways, up to the first piece. a1 and h8 stand in for none, as no ray passes them."""
    up = _UP[heading, square]
    down = _DOWN[heading, square]
    up ^= _UP[heading, lowest(up & occupied | _H8)]
    return up | down ^ _DOWN[heading, highest(down & occupied | _A1)]


@compiled
def rook_attacks(square: int, occupied: int) -> Any:
    return _slide(_ALONG_RANK, square, occupied) | _slide(_ALONG_FILE, square, occupied)


@compiled
def bishop_attacks(square: int, occupied: int) -> Any:
    return _slide(_RISING, square, occupied) | _slide(_FALLING, square, occupied)


@compiled
def pawn_attacks(pawns: int, white: int) -> Any:
    """No pawn stands on a back rank, so the set is positive."""
    west = (pawns & ~_FILE_A) >> 1
    east = (pawns & ~_FILE_H) << 1
    return (west | east) << 8 if white else (west | east) >> 8
