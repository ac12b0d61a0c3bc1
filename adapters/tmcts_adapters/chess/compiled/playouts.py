"""Uniformly random and epsilon-greedy playouts. They differ only in `plies` and `greed`."""

from typing import Any

import numpy as np

from tmcts_async import compiled

from .bitboards import EVERYWHERE, popcount
from .board import (
    KIND,
    PLACED,
    SQUARE,
    TARGET,
    WORTH,
    attackers,
    kind_at,
    make_move,
    update_derived,
)
from .context import is_drawn, reset, uniform
from .moves import find_moves, list_moves, nth_move

_THREEFOLD: Any = np.int64(2)  # numba compiles a callee anew for each plain int


@compiled
def best_capture(board: Any, moves: Any) -> int:
    """The first capture that gains most even if it is recaptured, or 0 if none gains."""
    best = 0
    most = 0
    for index in range(list_moves(moves, board.other)):
        move = moves.listed[index]
        target = move >> TARGET & SQUARE
        placed = WORTH[move >> PLACED & KIND]
        gain = WORTH[kind_at(board, target)] - WORTH[kind_at(board, move & SQUARE)]
        if not attackers(board, target, board.own | board.other):
            gain += placed
        if gain > most:
            best = move
            most = gain
    return best


@compiled
def _material(board: Any, side: int) -> Any:
    minors = popcount((board.knights | board.bishops) & side)
    majors = 5 * popcount(board.rooks & side) + 9 * popcount(board.queens & side)
    return popcount(board.pawns & side) + 3 * minors + majors


@compiled
def _play(board: Any, context: Any, moves: Any, plies: int, greed: float) -> Any:
    while True:
        find_moves(board, EVERYWHERE, moves)
        if moves.count == 0:
            return 1.0 - board.white if board.checkers else 0.5
        if is_drawn(board, context, _THREEFOLD):
            return 0.5
        if plies == 0:
            lead = _material(board, board.own) - _material(board, board.other)
            return 1.0 / (1.0 + 10.0 ** (-min(lead if board.white else -lead, 40) / 4))
        move = best_capture(board, moves) if greed and uniform(context) < greed else 0
        make_move(board, move or nth_move(moves, int(uniform(context) * moves.count)))
        board.age = min(board.age, board.clock)  # so that a game of any length fits the context
        plies -= 1


@compiled
def playout_batch(
    boards: Any, starts: Any, seeds: Any, rewards: Any, scratch: Any, plies: int, greed: float
) -> None:
    """Score White, from `boards[starts[n]]` with `seeds[n]`. The last board is free for use."""
    context, moves = scratch
    for index in range(len(boards) - 1):
        update_derived(boards[index])
    for index in range(len(seeds)):
        reset(context, boards, starts[index], seeds[index])
        boards[-1] = boards[starts[index]]
        rewards[index] = _play(boards[-1], context, moves, plies, greed)
