"""python-chess's boards, with their history, as the kernels take them."""

from collections.abc import Iterator, Sequence
from typing import Any

import chess
import numpy as np
from numpy.typing import NDArray

from tmcts_async import InputError

from .board import BOARD
from .context import FIFTY_MOVES


def short_copy(board: chess.Board) -> chess.Board:
    """A copy with only the history that a repetition can reach."""
    return board.copy(stack=board.halfmove_clock or False)


def earlier(board: chess.Board) -> Iterator[chess.Board]:
    """The positions that a repetition could return to, each on the same board in turn."""
    board = short_copy(board)
    while board.move_stack and not board.is_irreversible(board.pop()):
        yield board


def _row(board: chess.Board, age: int) -> tuple[int, ...]:
    """The fields of BOARD, not yet settled."""
    ep_square = board.ep_square if board.ep_square and board.has_legal_en_passant() else 0
    return (
        *(board.pawns, board.knights, board.bishops, board.rooks, board.queens, board.kings),
        *(board.occupied_co[board.turn], board.occupied_co[not board.turn], board.turn),
        *(board.clean_castling_rights(), ep_square, min(board.halfmove_clock, FIFTY_MOVES)),
        *(age, 0, 0),
    )


def _check(board: chess.Board) -> None:
    """Refuse what the kernels cannot play. They check no bounds, and rely on the kings."""
    if not isinstance(board, chess.Board):
        raise InputError(f"a chess playout needs a chess.Board, not a {type(board).__name__}")
    if board.uci_variant != "chess":
        raise InputError(f"the variant {board.aliases[0]} is not supported")
    black, white = board.occupied_co
    if (board.kings & black).bit_count() != 1 or (board.kings & white).bit_count() != 1:
        raise InputError(f"illegal position {board.fen()}: each side needs one king")
    if board.pawns & chess.BB_BACKRANKS:
        raise InputError(f"illegal position {board.fen()}: pawns on backrank")
    if board.was_into_check():
        raise InputError(f"illegal position {board.fen()}: the side not to move is in check")


def pack(states: Sequence[chess.Board]) -> tuple[NDArray[Any], NDArray[np.int64]]:
    """The boards, each after its earlier positions and with a spare last; and each state's index.

    A run of one state is packed once. It goes by identity, as equal boards may differ in history.
    """
    rows: list[tuple[int, ...]] = []
    starts = []
    start = 0
    previous: object = rows
    for state in states:
        if state is not previous:
            _check(state)
            recalls = state.move_stack and 0 < state.halfmove_clock < FIFTY_MOVES
            history = [_row(board, 0) for board in earlier(state)] if recalls else []
            rows += (*reversed(history), _row(state, len(history)))
            previous = state
            start = len(rows) - 1
        starts.append(start)
    rows.append((0,) * len(BOARD.descr))
    return np.array(rows, np.uint64).view(BOARD)[:, 0], np.array(starts, np.int64)
