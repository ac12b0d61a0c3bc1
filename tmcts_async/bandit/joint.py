"""The joint test of `engine/joint.py`, for moves that are leaves and have seeds of their own.

It needs no rounds, so the leader may have many more rewards than each rival.

Invariant: rewards are stored in the order in which their rollouts were handed out, so the product
of two moves' e-values is a supermartingale.
"""

import math

import numpy as np

from ..engine.bounds import leaf_bound
from ..engine.joint import staircase
from ..engine.records import WIN, Array, Question
from ..jit.calling import call_for_float, entry
from ..jit.compiling import kernel
from .rewards import CONTROLS, TALLIES, Rewards
from .tests import Claim, Test


@kernel
def surplus(
    controls: Array,
    tallies: Array,
    reference: int,
    side: int,
    threshold: float,
    steps: Array,
    out: Array,
) -> None:
    """Lower `out[1]` to the least by which each rival's evidence passes a step.

    A row of `steps` has the reference's critical value and the rivals'. `out[0]` is what each rival
    adds to the latter, or infinite to skip it. A rival is dropped at the first step that it fails.
    """
    control = controls[0]
    worst = control.floor if side == WIN else -control.ceiling
    best = control.ceiling if side == WIN else -control.floor
    for step in range(len(steps)):
        bound = math.nan
        for ordinal in range(len(tallies)):
            if out[1, ordinal] < 0.0 or out[0, ordinal] == math.inf:
                continue
            if math.isnan(bound):
                bound = leaf_bound(control, tallies[reference], side, steps[step, 0], worst, best)
            # Multiplied by the side, the rival must be shown to lie below this.
            limit = bound - threshold
            found = math.inf if limit >= best else -math.inf
            if worst < limit < best and tallies[ordinal].count:
                arguments = control, tallies[ordinal], -side, side * limit
                found = call_for_float(control.evidence, arguments)
            out[1, ordinal] = min(out[1, ordinal], found - steps[step, 1] - out[0, ordinal])


class _Kernels:
    surplus = entry(surplus, CONTROLS, TALLIES, 0, 0, 0.0, np.zeros((2, 2)), np.zeros((2, 2)))


kernels = _Kernels()


class Joint(Test):
    """At each step of the staircase, a rival is tested against the reference's bound."""

    name = "joint"
    by_rounds = False

    def __init__(self, rewards: Rewards, question: Question, claims: int) -> None:
        super().__init__(rewards, question, claims)
        self._level = math.log(claims) - math.log(question.delta)
        usual = math.log(2) - math.log(question.delta)
        self._steps = np.array(staircase(question.delta, claims)) + usual
        """The critical values of the move that is ahead, and of the one behind."""

    @classmethod
    def load(cls) -> object:
        return kernels.surplus

    def evidence(self, claim: Claim, wanted: Array) -> Array:
        """The critical value, plus the least by which any step is passed."""
        sharing = claim.critical - self._level  # the move that is ahead pays for its share of delta
        out = np.full((2, len(wanted)), math.inf)
        if claim.side == WIN:
            steps = self._steps + np.array([sharing[0], 0.0])
            out[0, wanted] = 0.0
        else:
            steps = np.ascontiguousarray(self._steps[:, ::-1])
            out[0, wanted] = sharing[wanted]
        rewards = self.rewards
        kernels.surplus(
            rewards.controls,
            rewards.tallies,
            claim.reference,
            claim.side,
            claim.threshold,
            steps,
            out,
        )
        found: Array = claim.critical + out[1]
        return found
