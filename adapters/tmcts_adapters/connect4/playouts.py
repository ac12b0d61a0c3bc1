"""Compiled Connect Four playouts."""

from typing import Any

import numpy as np

from tmcts_async import compiled

from .rules import BOARD, BOTTOM, four, turn, wins


@compiled
def _pick(cells: int, stream: Any) -> tuple[int, Any]:
    """One of `cells`, uniformly: draw columns from a SplitMix64 stream until one has a cell."""
    while True:
        stream += np.uint64(0x9E3779B97F4A7C15)
        bits = (stream ^ (stream >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
        bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
        column: Any = np.int64(((bits >> np.uint64(32)) * np.uint64(7)) >> np.uint64(32))
        cell = cells & (63 << 7 * column)
        if cell:
            return cell, stream


@compiled
def _can_fork(mover: int, filled: int, cells: int) -> bool:
    """Whether one of `cells` makes two threats that cannot both be blocked."""
    while cells:
        cell = cells & -cells
        cells ^= cell
        threats = wins(mover | cell) & ~(filled | cell)
        urgent = threats & ((filled | cell) + BOTTOM)
        if urgent & (urgent - 1) or (urgent << 1) & threats:
            return True
    return False


@compiled
def _play_randomly(mover: int, filled: int, stream: Any) -> float:
    """The score of the player to move."""
    score = 1.0  # the starting player's score if the player now to move wins
    while not four(mover ^ filled):
        if filled == BOARD:
            return 0.5
        cell, stream = _pick((filled + BOTTOM) & BOARD, stream)
        mover = mover ^ filled
        filled = filled | cell
        score = 1.0 - score
    return 1.0 - score


@compiled
def _play_tactically(mover: int, filled: int, stream: Any) -> float:
    if four(mover ^ filled):
        return 0.0
    score = 1.0
    while filled != BOARD:
        cells = (filled + BOTTOM) & BOARD
        if cells & wins(mover):
            return score
        threats = wins(mover ^ filled) & ~filled
        cells = cells & threats or cells
        safe = cells & ~(threats >> 1)
        if (cells & (cells - 1) and cells & threats) or not safe:
            return 1.0 - score
        if _can_fork(mover, filled, safe):
            return score
        cell, stream = _pick(safe, stream)
        mover = mover ^ filled
        filled = filled | cell
        score = 1.0 - score
    return 0.5


@compiled
def random_playout(row: Any, seed: int) -> float:
    score = _play_randomly(row[0], row[1], np.uint64(seed))
    return 1.0 - score if turn(row) else score


@compiled
def tactical_playout(row: Any, seed: int) -> float:
    score = _play_tactically(row[0], row[1], np.uint64(seed))
    return 1.0 - score if turn(row) else score
