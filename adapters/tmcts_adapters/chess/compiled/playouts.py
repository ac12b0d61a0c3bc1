"""Random games and material playouts, which differ only in their length and their greed."""

from typing import Any

import numpy as np

from tmcts_async import compiled

from .board import KIND, PLACED, SQUARE, TARGET, WORTH, advance, attackers, kind_at, settle
from .moves import find_moves, list_moves, nth_move
from .squares import EVERYWHERE, size
from .trail import begin, draw, is_drawn

_THREEFOLD: Any = np.int64(2)  # numba compiles a callee anew for each plain int


@compiled
def best_capture(board: Any, moves: Any) -> int:
    """The first capture that gains most even if it is recaptured, or 0 if none gains."""
    best, most = 0, 0
    for index in range(list_moves(moves, board.other)):
        move = moves.listed[index]
        target, placed = move >> TARGET & SQUARE, WORTH[move >> PLACED & KIND]
        gain = WORTH[kind_at(board, target)] - WORTH[kind_at(board, move & SQUARE)]
        if not attackers(board, target, board.own | board.other):
            gain += placed
        if gain > most:
            best, most = move, gain
    return best


@compiled
def _material(board: Any, side: int) -> Any:
    minors = size((board.knights | board.bishops) & side)
    majors = 5 * size(board.rooks & side) + 9 * size(board.queens & side)
    return size(board.pawns & side) + 3 * minors + majors


@compiled
def _play(board: Any, trail: Any, moves: Any, plies: int, greed: float) -> Any:
    while True:
        find_moves(board, EVERYWHERE, moves)
        if moves.count == 0:
            return 1.0 - board.white if board.checkers else 0.5
        if is_drawn(board, trail, _THREEFOLD):
            return 0.5
        if plies == 0:
            lead = _material(board, board.own) - _material(board, board.other)
            return 1.0 / (1.0 + 10.0 ** (-min(lead if board.white else -lead, 40) / 4))
        move = best_capture(board, moves) if greed and draw(trail) < greed else 0
        advance(board, move or nth_move(moves, int(draw(trail) * moves.count)))
        board.age = min(board.age, board.clock)  # so that a game of any length fits the trail
        plies -= 1


@compiled
def play_out(
    boards: Any, starts: Any, seeds: Any, rewards: Any, scratch: Any, plies: int, greed: float
) -> None:
    """Score White, from `boards[starts[n]]` with `seeds[n]`. The last board is free for use."""
    trail, moves = scratch
    for index in range(len(boards) - 1):
        settle(boards[index])
    for index in range(len(seeds)):
        begin(trail, boards, starts[index], seeds[index])
        boards[-1] = boards[starts[index]]
        rewards[index] = _play(boards[-1], trail, moves, plies, greed)
