"""Testing a leader and its rivals together, so that ln(1/delta) is paid once.

Let A be the log evidence, less its share of delta, of the luckiest leaf that holds a worse move
down, at its true mean; and B the same for the leaves that hold the best move up. With probability
1 - delta, A and B each stay below `single` and A + B below `total`. Wherever A lies, some step
below then has a level above A for the leader and one above B for the rivals, and bounds at those
levels are true. So a leader that stands at every step is right. docs/mathematics.md has the proof.
"""

import math

import numpy as np

from . import bounds
from .best_action import Claim
from .engine import Engine, kernels
from .records import LOSE, ROOT, WIN

SINGLE_PART = 0.2
"""Of delta, for each side alone. The rest is for the two together."""
STEPS = 12


def staircase(delta: float, claims: int = 1) -> list[tuple[float, float]]:
    """Levels for the leader and the rivals, over bars of ln(2/delta). Middle ones come first.

    `claims` is how many kinds of wrong answer share delta.
    """
    level = math.log(claims) - math.log(delta)
    single = level - math.log(SINGLE_PART)
    total = level - math.log(1 - 2 * SINGLE_PART)
    lowest, usual = total - single, math.log(2) - math.log(delta)
    levels = [lowest + (single - lowest) * step / STEPS for step in range(STEPS + 1)]
    steps = zip(levels, [single, *(total - own for own in levels[:-1])], strict=True)
    return sorted(((a - usual, b - usual) for a, b in steps), key=lambda s: abs(s[0] - s[1]))


def spare_share(engine: Engine) -> float:
    """A wrong claim needs no luck below its true rival, so one move's share of delta is spare."""
    moves, root = engine.state.nodes[engine.root_moves], engine.state.nodes[ROOT]
    if len(moves) == 1 or not engine.question.joint:
        return 0.0
    return math.exp(root["win_critical"] - moves["win_critical"].max())


def stands(engine: Engine, claim: Claim, leader_level: float, rival_level: float) -> bool:
    """Whether the bounds at these levels bear the claim out."""
    state, first, stack = (
        engine.state,
        engine.root_moves.start,
        np.empty(engine.records, bounds.FRAME),
    )
    lower = kernels.bound(
        state, first + claim.leader, WIN, leader_level, engine.question.ceiling, stack
    )
    enough = lower + claim.tolerance
    return all(
        kernels.bound(state, first + rival, LOSE, rival_level, enough, stack) <= enough
        for rival in claim.rivals(engine.moves)
    )
