"""Whether a mate is forced, by depth-limited AND/OR search. It prunes by no heuristic.

Invariant: the attacker makes the last ply, so is to move where an odd number of plies is left.
"""

from typing import Any

from tmcts_async import compiled

from .bitboards import EVERYWHERE
from .board import make_move, update_derived
from .context import is_drawn, reset
from .moves import find_moves, list_moves


@compiled
def _enter(board: Any, moves: Any, context: Any, left: int) -> Any:
    """List the moves to try. The answer is the position's if none of them changes it."""
    drawn = is_drawn(board, context, 2)
    defends = left % 2 == 0
    moves.count = 0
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
def _is_forced(line: Any, lists: Any, context: Any, plies: int) -> Any:
    ply = 0
    while True:
        mates = _enter(line[ply], lists[ply], context, plies - ply)
        while lists[ply].count == 0 or mates == ((plies - ply) % 2 == 1):
            if ply == 0:
                return mates
            ply -= 1
        lists[ply].count -= 1
        line[ply + 1] = line[ply]
        make_move(line[ply + 1], lists[ply].listed[lists[ply].count])
        ply += 1


@compiled
def mate_batch(boards: Any, starts: Any, answers: Any, scratch: Any, plies: int) -> None:
    """Whether the attacker mates within `plies` from each `boards[starts[n]]`."""
    line, lists, context = scratch
    for index in range(len(boards) - 1):
        update_derived(boards[index])
    for index in range(len(starts)):
        reset(context, boards, starts[index], index)
        line[0] = boards[starts[index]]
        answers[index] = _is_forced(line, lists, context, plies)
