"""Testing a best action's leader and its rivals together, so that ln(1/delta) is paid once.

Let A be the log evidence, less its share of delta, of the luckiest leaf that holds a worse move
down, at its true mean; and B the same for the leaves that hold the best move up. With probability
1 - delta, A and B each stay below `single` and A + B below `total`. Wherever A lies, some step
below then has a level above A for the leader and one above B for the rivals, and bounds at those
levels are true. So a leader that stands at every step is right. docs/mathematics.md has the proof.
"""

import math

import numpy as np

from . import best, bounds
from .core import Engine, kernels
from .layout import LOSE, NOBODY, ROOT, WIN

SINGLE_PART = 0.2
"""Of delta, for each side alone. The rest is for the two together."""
STEPS = 12
MARGIN = 0.05
"""A plan asks this much more evidence than its step does, as bounds are found only roughly."""


def staircase(delta: float) -> list[tuple[float, float]]:
    """Levels for the leader and the rivals, over bars of ln(2/delta). Middle ones come first."""
    single = -math.log(SINGLE_PART) - math.log(delta)
    total = -math.log(1 - 2 * SINGLE_PART) - math.log(delta)
    lowest, usual = total - single, math.log(2) - math.log(delta)
    levels = [lowest + (single - lowest) * step / STEPS for step in range(STEPS + 1)]
    steps = zip(levels, [single, *(total - level for level in levels[:-1])], strict=True)
    return sorted(((a - usual, b - usual) for a, b in steps), key=lambda s: abs(s[0] - s[1]))


class Planner:
    """Answers REPLAN signals. Each plan aims at one step, and the verdict needs them all."""

    def __init__(self, engine: Engine) -> None:
        self._engine, self._steps = engine, staircase(engine.question.delta)
        self.step, self.margin = 0, MARGIN
        self.proved_at = NOBODY
        """The results that had been applied when a plan was last proved."""

    def replan(self) -> None:
        engine, proved_share = self._engine, None
        state, control, moves = engine.state, engine.control, engine.survey()[engine.root_moves]
        if control["joint"] and control["leader"] != NOBODY and state.nodes[ROOT]["status"] == LOSE:
            unmet = next((n for n, step in enumerate(self._steps) if not self._stands(*step)), None)
            if unmet is None:
                control["verdict"] = WIN
                return
            stuck = self.proved_at == control["applied"]
            self.proved_at, self.step = int(control["applied"]), unmet
            self.margin, proved_share = (
                2 * self.margin if stuck else MARGIN,
                best.rivals_share(state),
            )
        if control["leader"] != control["first_move"] + best.leader_of(state, moves):
            self.step, proved_share = 0, None
        if control["joint"]:
            levels = (level + self.margin for level in self._steps[self.step])
            control["leader_level"], control["rival_level"] = levels
        best.replan(state, moves, proved_share)
        kernels.adopt_plan(state)

    def _stands(self, leader_level: float, rival_level: float) -> bool:
        """Whether, at these levels, each rival's upper bound is within tolerance of the leader."""
        engine, leader = self._engine, int(self._engine.control["leader"])
        question, stack = engine.question, np.empty(engine.records, bounds.FRAME)
        lower = kernels.bound(engine.state, leader, WIN, leader_level, question.ceiling, stack)
        enough = lower + question.tolerance
        return all(
            kernels.bound(engine.state, rival, LOSE, rival_level, enough, stack) <= enough
            for rival in range(engine.root_moves.start, engine.root_moves.stop)
            if rival != leader
        )
