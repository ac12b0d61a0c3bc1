"""Connect Four's rules on a row of two bitboards: the mover's stones, and all stones.

A column takes seven bits: six cells, lowest first, and a gap. A compiled action is its cell's bit.
"""

import math
from typing import Any

from tmcts_async import compiled

BOTTOM = sum(1 << 7 * column for column in range(7))
BOARD = BOTTOM * 63
CENTRALITY = (1.0, 2.0, 3.0, 4.0, 3.0, 2.0, 1.0)


def has_four(stones: int) -> bool:
    for step in (1, 6, 7, 8):
        pairs = stones & (stones >> step)
        if pairs & (pairs >> 2 * step):
            return True
    return False


def winning_cells(stones: int) -> int:
    """The cells, filled or not, that would complete a line of four."""
    cells = (stones << 1) & (stones << 2) & (stones << 3)
    for step in (6, 7, 8):
        before = (stones << step) & (stones << 2 * step)
        after = (stones >> step) & (stones >> 2 * step)
        cells |= before & ((stones << 3 * step) | (stones >> step))
        cells |= after & ((stones >> 3 * step) | (stones << step))
    return cells & BOARD


four = compiled(has_four)
wins = compiled(winning_cells)


@compiled
def turn(row: Any) -> int:
    parity: int = row[1]
    for shift in (32, 16, 8, 4, 2, 1):
        parity ^= parity >> shift
    return parity & 1


@compiled
def actions(row: Any, out: Any) -> int:
    cells = (row[1] + BOTTOM) & BOARD
    count = 0
    while cells:
        out[count] = cells & -cells
        cells = cells & (cells - 1)
        count = count + 1
    return count


@compiled
def play(row: Any, cell: int, out: Any) -> None:
    out[0] = row[0] ^ row[1]
    out[1] = row[1] | cell


@compiled
def outcome(row: Any) -> float:
    if four(row[0] ^ row[1]):
        return float(turn(row))
    return 0.5 if row[1] == BOARD else math.nan


@compiled
def priors(row: Any, cells: Any, out: Any) -> None:
    urgent = wins(row[0] ^ row[1]) & (row[1] + BOTTOM)
    column = 0
    for ordinal in range(len(cells)):
        while not cells[ordinal] >> 7 * column & 63:
            column += 1
        out[ordinal] = min(urgent & cells[ordinal], 1) if urgent else CENTRALITY[column]
