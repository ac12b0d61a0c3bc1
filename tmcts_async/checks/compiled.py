"""Comparing a game's compiled rules with its plain ones."""

import math
from typing import Any

import numpy as np

from ..identity.values import equal
from ..tree.compiled import CompiledRules, calls
from ..tree.rules import Rules

_GUARD = -(2**62) + 12345
"""A sentinel that fills the output arrays beforehand, so that an entry left unwritten shows."""


def disagreement(rules: Rules, state: Any) -> str | None:
    """The first way in which the compiled and the plain rules differ at a state, if any."""
    fast: CompiledRules = rules.compiled
    calls(fast)  # they must compile for the search's own types
    [row] = fast.rows([state])
    outcome = rules.outcome(state)
    score = fast.outcome(row.copy())
    if not equal(fast.decode(row.tolist()), state):
        return "decode() does not undo encode()"
    if outcome != (None if math.isnan(score) else score):
        return f"outcome() is {score}, and the plain one {outcome}"
    if outcome is not None:
        return None
    turn = rules.turn(state)
    before = row.copy()
    if fast.turn(row) != (-1 if turn is None else turn):
        return f"turn() is {fast.turn(row)}, and the plain one {turn}"
    actions = rules.options(state)
    if len(actions) > fast.most_actions:
        return f"most_actions is {fast.most_actions}, and there are {len(actions)}"
    codes = np.full(2 * fast.most_actions + 64, _GUARD)
    if (count := fast.actions(row, codes)) != len(actions):
        return f"actions() counts {count}, and the plain one {len(actions)}"
    for code, action in zip(codes.tolist(), actions, strict=False):
        after = np.full(fast.size, _GUARD)
        fast.play(row, code, after)
        if after.tolist() != fast.rows([rules.play(state, action)])[0].tolist():
            return f"play() gives another state than the plain one for the action {action}"
    weights = np.zeros(count)
    if fast.priors is not None:
        fast.priors(row, codes[:count], weights)
    priors = rules.chances(state)[1] if turn is None else rules.priors(state, actions)
    even = np.full(count, 1 / count)
    shares = weights / weights.sum() if weights.any() else even * (turn is not None)
    if not np.allclose(shares, priors or even):
        return f"priors() gives {weights.tolist()}, and the plain rules {priors}"
    return None if (row == before).all() else "rules changed the row that they were given"
