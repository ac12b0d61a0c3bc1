"""Testing a leader and its rivals by a product of e-values, so that ln(1/delta) is paid once.

Take each leaf's log evidence at its true mean, plus the logarithm of its share of delta.
Let A be the largest among the leaves that hold a worse move down, and B the largest among those
that hold the best move up.
With probability 1 - delta, A and B each stay below `single`, and A + B below `total`.

Invariant: wherever A lies, some step of `staircase` has a level above A for the leader and one
above B for the rivals.
Bounds at those levels are true, so a claim that holds at every step is right.
docs/mathematics.md has the proof.
"""

import math

import numpy as np

from . import bounds
from .best_action import Claim
from .engine import Engine, kernels
from .records import LOSE, ROOT, WIN

SINGLE_PART = 0.2
"""The part of delta for each side alone. The rest is for the two together.

This and STEPS are judgements. The test is valid for any part below one half, and any steps.
"""
STEPS = 12


def staircase(delta: float, claims: int = 1) -> list[tuple[float, float]]:
    """The steps: what to add to critical values of ln(2/delta), for the leader and the rivals.

    The most even steps come first. `claims` is how many kinds of wrong answer share delta.
    """
    level = math.log(claims) - math.log(delta)
    single = level - math.log(SINGLE_PART)
    total = level - math.log(1 - 2 * SINGLE_PART)
    lowest = total - single
    usual = math.log(2) - math.log(delta)
    levels = [lowest + (single - lowest) * step / STEPS for step in range(STEPS + 1)]
    steps = zip(levels, [single, *(total - own for own in levels[:-1])], strict=True)
    return sorted(((a - usual, b - usual) for a, b in steps), key=lambda s: abs(s[0] - s[1]))


def spare_share(engine: Engine) -> float:
    """The smallest share of delta that any move has. It is spare, as some move is truly best."""
    moves = engine.state.nodes[engine.root_moves]
    root = engine.state.nodes[ROOT]
    if len(moves) == 1 or not engine.question.joint:
        return 0.0
    return math.exp(root["win_critical"] - moves["win_critical"].max())


def holds(engine: Engine, claim: Claim, leader_level: float, rival_level: float) -> bool:
    """Whether the confidence bounds at these levels imply the claim."""
    state = engine.state
    first = engine.root_moves.start
    stack = np.empty(engine.records, bounds.FRAME)
    lower = kernels.bound(
        state, first + claim.leader, WIN, leader_level, engine.question.ceiling, stack
    )
    enough = lower + claim.tolerance
    return all(
        kernels.bound(state, first + rival, LOSE, rival_level, enough, stack) <= enough
        for rival in claim.rivals(engine.moves)
    )
