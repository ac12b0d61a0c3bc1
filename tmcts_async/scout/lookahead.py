"""Looking a move or two ahead for finished games, before paying for a rollout."""

from typing import Any

from ..tree.rules import Rules

DEEPEST = 2


def solve(rules: Rules, state: Any, turn: int | None, plies: int) -> tuple[float, int] | None:
    """An unfinished state's exact value and its moves to the end, if `plies` moves show them.

    It gives up at the first move that stays open, so it costs about twice the moves, not their
    square. That misses only a win by moving twice, or by leaving nothing but losing replies.
    """
    if plies == 0 or turn is None:
        return None
    win, open_states, known = 1.0 - turn, [], []
    for action in rules.actions(state):
        child = rules.play(state, action)
        if (outcome := rules.outcome(child)) == win:
            return win, 1
        if outcome is None:
            open_states.append(child)
        else:
            known.append((outcome, 0))
    for child in open_states:
        if (solved := solve(rules, child, rules.turn(child), plies - 1)) is None:
            return None
        known.append(solved)
    value = (min if turn else max)(value for value, _ in known)
    return value, 1 + max(distance for other, distance in known if other == value)
