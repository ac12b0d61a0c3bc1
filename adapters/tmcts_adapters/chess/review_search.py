"""What reviews a game when there is no engine: the `search` playout, in winning chances."""

import math
from collections.abc import Sequence
from typing import Any

import chess
import numpy as np
from numpy.typing import NDArray

from .chances import Advice, chances
from .compiled.board import KIND, PLACED, SQUARE, TARGET
from .compiled.rollout import searching
from .compiled.search import SPAN, STEP
from .compiled.states import pack
from .game import Chess, SearchPlayout

_RULES = Chess()
_EVALUATION_NODES = 200_000, 1_500_000
"""Of the quick evaluation and of the deep one. Each takes under a second."""
_LINE_NODES = 100_000
_LINE_PLIES = 6


def _chances(reward: float) -> float:
    lead = (reward - 0.5) / SPAN
    return float(lead > 0) if abs(lead) >= 1 else chances(STEP * math.atanh(lead))


def _search(board: chess.Board, nodes: int) -> tuple[float, chess.Move]:
    """White's chances, and the best move."""
    kernel = searching(nodes)
    scratch, _ = kernel.arguments
    *_, tables = scratch
    reward = np.empty(1)
    tables["choice"] = 0
    kernel.function(*pack([board]), np.zeros(1, np.int64), reward, scratch, nodes)
    code = int(tables["choice"])
    if not code:  # captures alone used up the nodes
        return _chances(reward[0]), _RULES.actions(board)[0]
    origin = code & SQUARE
    target = code >> TARGET & SQUARE
    kind = code >> PLACED & KIND
    promotion = None if board.piece_type_at(origin) == kind else kind
    return _chances(reward[0]), board.find_move(origin, target, promotion)


class ReviewSearch(SearchPlayout):
    """The search playout with its rewards as winning chances, and with evaluations for a review."""

    def _rewards(self, states: Sequence[chess.Board], seeds: Any) -> NDArray[np.float64]:
        return np.array([*map(_chances, super()._rewards(states, seeds))])

    def review_look(self, state: chess.Board, closely: bool, seconds: float | None) -> Advice:
        """Evaluate a position. It takes a fraction of a second, so `seconds` is not used."""
        score, move = _search(state, _EVALUATION_NODES[closely])
        line = [move]
        while closely and len(line) < _LINE_PLIES:
            if _RULES.outcome(state := _RULES.play(state, line[-1])) is not None:
                break
            line.append(_search(state, _LINE_NODES)[1])
        return score, tuple(line), (score == 1) - (score == 0)
