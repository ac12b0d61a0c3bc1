"""Whether a mate is forced, by trying every move. Nothing is pruned on a guess, so it is exact.

The attacker makes the last of the plies, so is to move where an odd number are left.
"""

from typing import Any

from tmcts_async import compiled

from .board import advance, settle
from .moves import find_moves, list_moves
from .squares import EVERYWHERE
from .trail import begin, is_drawn


@compiled
def _enter(board: Any, moves: Any, trail: Any, left: int) -> Any:
    """List the moves to try. The answer is the position's if none of them changes it."""
    drawn, defends, moves.count = is_drawn(board, trail, 2), left % 2 == 0, 0
    if left == 0 and not board.checkers:
        return False
    find_moves(board, EVERYWHERE, moves)
    if moves.count == 0:
        return defends and board.checkers != 0
    if drawn or left == 0:
        moves.count = 0
        return False
    moves.count = list_moves(moves, EVERYWHERE)
    return defends


@compiled
def _is_forced(line: Any, lists: Any, trail: Any, plies: int) -> Any:
    ply = 0
    while True:
        mates = _enter(line[ply], lists[ply], trail, plies - ply)
        while lists[ply].count == 0 or mates == ((plies - ply) % 2 == 1):
            if ply == 0:
                return mates
            ply -= 1
        lists[ply].count -= 1
        line[ply + 1] = line[ply]
        advance(line[ply + 1], lists[ply].listed[lists[ply].count])
        ply += 1


@compiled
def mate_out(boards: Any, starts: Any, answers: Any, scratch: Any, plies: int) -> None:
    """Whether the attacker mates within `plies` from each `boards[starts[n]]`."""
    line, lists, trail = scratch
    for index in range(len(boards) - 1):
        settle(boards[index])
    for index in range(len(starts)):
        begin(trail, boards, starts[index], index)
        line[0] = boards[starts[index]]
        answers[index] = _is_forced(line, lists, trail, plies)
