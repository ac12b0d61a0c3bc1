"""Short forced mates, proved by exact search."""

from collections.abc import Sequence

import chess
import numpy as np

from .compiled.board import BOARD
from .compiled.context import CONTEXT
from .compiled.mates import mate_batch
from .compiled.moves import MOVES
from .compiled.states import pack
from .game import Chess

MOST_MOVES = 3
_RULES = Chess()


def _forced(boards: Sequence[chess.Board], plies: int) -> list[bool]:
    scratch = np.empty(plies + 1, BOARD), np.empty(plies + 1, MOVES), np.empty(1, CONTEXT)[0]
    answers = np.empty(len(boards), np.bool_)
    mate_batch(*pack(boards), answers, scratch, plies)
    return [*map(bool, answers)]


def shortest_mate(board: chess.Board, winner: chess.Color) -> tuple[chess.Move, ...] | None:
    """The quickest mate against the longest defence, if `winner` has one within MOST_MOVES."""
    lengths = range(board.turn == winner, 2 * MOST_MOVES + 1, 2)
    plies = next((length for length in lengths if _forced([board], length)[0]), None)
    if plies is None:
        return None
    line = []
    for left in reversed(range(plies)):
        moves = _RULES.actions(board)
        boards = [_RULES.play(board, move) for move in moves]
        if board.turn == winner:
            index = _forced(boards, left).index(True)
        else:  # a defence that cannot be beaten any sooner
            index = _forced(boards, left - 2).index(False) if left > 1 else 0
        line.append(moves[index])
        board = boards[index]
    return tuple(line)
