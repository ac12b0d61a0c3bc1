"""A shallow minimax at each new node, which finds finished games before a rollout is paid for.

Invariant: a value that it returns is exact. It may miss one, as it gives up early.
"""

import math
from typing import Any

from ..tree.rules import Rules
from .records import FORCED

DEEPEST = 2
_OPEN = math.nan, 0


def solve(rules: Rules, state: Any, turn: int | None, plies: int) -> tuple[float, int]:
    """An unfinished state's exact value and its moves to the end; or NaN, and 0 or FORCED.

    It gives up at the second move that stays open, so it costs about three times the moves, not
    their square. That can miss a win by moving twice, or by leaving nothing but losing replies.
    """
    if plies == 0 or turn is None:
        return _OPEN
    win = 1.0 - turn
    unfinished = []
    known = []
    unknown = 0
    for action in rules.actions(state):
        child = rules.play(state, action)
        if (outcome := rules.outcome(child)) == win:
            return win, 1
        if outcome is None:
            unfinished.append(child)
        else:
            known.append((outcome, 0))
    for child in unfinished:
        if plies == 1:
            return _OPEN
        solved = solve(rules, child, rules.turn(child), plies - 1)
        if not math.isnan(solved[0]):
            known.append(solved)
        elif (unknown := unknown + 1) > 1:
            return _OPEN
    if unknown:
        return math.nan, FORCED if all(value == turn for value, _ in known) else 0
    value = (min if turn else max)(value for value, _ in known)
    return value, 1 + max(distance for other, distance in known if other == value)
