"""Answering a MOVE_THRESHOLDS signal, for the questions whose lines move: give the verdict, or a new plan.

A plan only steers the sampler. A verdict rests on bounds, which are true wherever the lines lay.
"""

import abc
import math

from . import best_action, joint
from .best_action import Claim
from .engine import Engine, kernels
from .records import LOSE, NOBODY, OPEN, ROOT, WIN, Array

MARGIN = 0.05
"""A plan asks this much more evidence than the verdict does, as bounds are found only roughly."""
ROUNDING = 1e-12
"""So that 0.6 is 0.1 more than 0.5."""


class MovingThresholds(abc.ABC):
    def __init__(self, engine: Engine) -> None:
        self.engine = engine
        self.step, self.margin = 0, MARGIN
        self.proved_at = NOBODY
        """The results that had been applied when a plan was last proved."""

    def update(self) -> None:
        control = self.engine.control
        self._plan()
        if control["verdict"] == OPEN:
            control["moved_at"] = control["applied"]
            kernels.adopt_thresholds(self.engine.state)

    @abc.abstractmethod
    def _plan(self) -> None: ...

    def _note_shortfall(self) -> None:
        """A plan was proved, and did not suffice. If that took no rollout, ask for more."""
        applied = int(self.engine.control["applied"])
        self.margin = 2 * self.margin if self.proved_at == applied else MARGIN
        self.proved_at = applied


class BestAction(MovingThresholds):
    """Each plan aims at one step of the joint test, and the verdict needs them all."""

    def __init__(self, engine: Engine, claims: int = 1) -> None:
        super().__init__(engine)
        spare = joint.spare_share(engine)
        steps = joint.staircase(engine.question.delta, claims)
        self._steps = [(leader + math.log(1 - spare), rivals) for leader, rivals in steps]

    def _likeliest(self, moves: Array) -> tuple[int, int]:
        """The leader and the sole rival of the claim that the estimates point to."""
        return best_action.leader_of(self.engine.state, moves), NOBODY

    def _claim(self, leader: int, sole_rival: int) -> tuple[Claim, int]:
        """And the verdict that it gives."""
        return Claim(leader, sole_rival, self.engine.question.tolerance), WIN

    def _plan(self) -> None:
        engine, control, proved_share = self.engine, self.engine.control, None
        first, moves = engine.root_moves.start, engine.estimate_nodes()[engine.root_moves]
        before = tuple(max(int(control[n]) - first, NOBODY) for n in ("leader", "sole_rival"))
        if before[0] != NOBODY and engine.state.nodes[ROOT]["status"] == LOSE:
            claim, verdict = self._claim(*before)
            steps = enumerate(self._steps if engine.question.joint else ())
            unmet = next((n for n, step in steps if not joint.stands(engine, claim, *step)), None)
            if unmet is None:
                control["verdict"] = verdict
                return
            self._note_shortfall()
            self.step, proved_share = unmet, best_action.rivals_share(engine.state)
        if (likeliest := self._likeliest(moves)) != before:
            self.step, proved_share = 0, None
        if engine.question.joint:
            levels = (level + self.margin for level in self._steps[self.step])
            control["leader_level"], control["rival_level"] = levels
        best_action.draw_lines(engine.state, moves, self._claim(*likeliest)[0], proved_share)


class BetterAction(BestAction):
    """WIN: the leader is `lead` better than the move `than`. LOSE: no move is."""

    def __init__(self, engine: Engine, than: int, lead: float) -> None:
        super().__init__(engine, claims=2)
        self._than, self._lead = than, lead - ROUNDING

    def _likeliest(self, moves: Array) -> tuple[int, int]:
        ranks, other = (
            best_action.standings(moves),
            best_action.leader_of(self.engine.state, moves, self._than),
        )
        if other != self._than and ranks[self._than] <= ranks[other] - self._lead:
            return other, self._than
        return self._than, NOBODY

    def _claim(self, leader: int, sole_rival: int) -> tuple[Claim, int]:
        tolerance = self.engine.question.tolerance
        if sole_rival == NOBODY:
            return Claim(leader, sole_rival, self._lead + tolerance + ROUNDING / 2), LOSE
        return Claim(leader, sole_rival, tolerance - self._lead), WIN


class Value(MovingThresholds):
    """Plans hold the whole tree to a line, from below and from above in turn."""

    def _plan(self) -> None:
        engine, control = self.engine, self.engine.control
        (lower, upper), tolerance = engine.root_bounds(), engine.question.tolerance
        if upper - lower <= 2 * tolerance * (1 - 1e-9):
            control["verdict"] = WIN
            return
        if control["leader"] == ROOT and engine.state.nodes[ROOT]["status"] != OPEN:
            self._note_shortfall()
        guess, reach = (
            min(max(engine.estimate_nodes()[ROOT]["estimate"], lower), upper),
            0.999 * tolerance,
        )
        # What one side has to spare, the other need not prove.
        low = min(max(guess - reach, lower), upper - 2 * reach)
        control["leader"], control["from_above"] = ROOT, upper - (low + 2 * reach) > low - lower
        control["leader_threshold"], control["rival_threshold"] = low, low + 2 * reach
        control["leader_level"] = control["rival_level"] = self.margin
