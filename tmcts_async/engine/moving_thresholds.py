"""The stopping rule of the questions with no fixed threshold: best action, better action, value.

At each MOVE_THRESHOLDS signal, `update` gives the verdict if the confidence bounds imply one.
Otherwise it moves the thresholds that proof search aims at.

Invariant: the thresholds only steer sampling.
A verdict rests on confidence bounds, which are valid wherever the thresholds were.
"""

import abc
import math

from . import best_action, joint
from .best_action import Claim
from .engine import Engine, kernels
from .records import LOSE, NOBODY, OBSERVED, OPEN, ROOT, WIN, Array, Question

MARGIN = 0.05
"""Sampling aims this many nats above what the verdict needs, as bisection finds bounds roughly.

It is a judgement, with no recorded fit, and cannot affect the guarantee.
"""


def rounding(question: Question) -> float:
    """An allowance for floating point, so that 0.6 counts as 0.1 more than 0.5."""
    return 1e-12 * (question.resolution if question.family == OBSERVED else 1.0)


class MovingThresholds(abc.ABC):
    """Decides when a question is answered, and until then where its thresholds lie."""

    def __init__(self, engine: Engine) -> None:
        self.engine = engine
        self.step = 0
        self.margin = MARGIN
        self.proved_at = NOBODY
        """The results that had been applied when the thresholds were last proved."""

    def update(self) -> None:
        """Give the verdict, or move the thresholds and test every leaf against them."""
        control = self.engine.control
        self._judge_or_move()
        if control["verdict"] == OPEN:
            control["moved_at"] = control["applied"]
            kernels.adopt_thresholds(self.engine.state)

    @abc.abstractmethod
    def _judge_or_move(self) -> None: ...

    def _note_shortfall(self) -> None:
        """Note that a proof ended with no verdict. If it took no rollout, double the margin."""
        applied = int(self.engine.control["applied"])
        self.margin = 2 * self.margin if self.proved_at == applied else MARGIN
        self.proved_at = applied


class BestAction(MovingThresholds):
    """Finds the best move. Sampling aims at one step of the joint test; the verdict needs all."""

    def __init__(self, engine: Engine, claims: int = 1) -> None:
        super().__init__(engine)
        spare = joint.spare_share(engine)
        steps = joint.staircase(engine.question.delta, claims)
        self._steps = [(leader + math.log(1 - spare), rivals) for leader, rivals in steps]

    def _likeliest(self, moves: Array) -> tuple[int, int]:
        """The leader and the sole rival of the claim that the estimates point to."""
        return best_action.leader_of(self.engine.state, moves), NOBODY

    def _claim(self, leader: int, sole_rival: int) -> tuple[Claim, int]:
        """The claim to prove for this leader, and the verdict that proving it gives."""
        return Claim(leader, sole_rival, self.engine.question.tolerance), WIN

    def _judge_or_move(self) -> None:
        engine = self.engine
        control = self.engine.control
        proved_share = None
        first = engine.root_moves.start
        moves = engine.estimate_nodes()[engine.root_moves]
        leader = max(int(control["leader"]) - first, NOBODY)
        sole_rival = max(int(control["sole_rival"]) - first, NOBODY)
        # The root loses exactly when the leader has won and every rival has lost; see `proof`.
        if leader != NOBODY and engine.state.nodes[ROOT]["status"] == LOSE:
            claim, verdict = self._claim(leader, sole_rival)
            steps = enumerate(self._steps if engine.question.joint else ())
            unmet = next((n for n, step in steps if not joint.holds(engine, claim, *step)), None)
            if unmet is None:
                control["verdict"] = verdict
                return
            self._note_shortfall()
            self.step = unmet
            proved_share = best_action.rivals_share(engine.state)
        if (likeliest := self._likeliest(moves)) != (leader, sole_rival):
            self.step = 0
            proved_share = None
        if engine.question.joint:
            levels = (level + self.margin for level in self._steps[self.step])
            control["leader_level"], control["rival_level"] = levels
        claim, _ = self._claim(*likeliest)
        best_action.place_thresholds(engine.state, moves, claim, proved_share)


class BetterAction(BestAction):
    """Finds a move that is `lead` better than the move `than` (WIN), or that none is (LOSE)."""

    def __init__(self, engine: Engine, than: int, lead: float) -> None:
        super().__init__(engine, claims=2)
        self._than = than
        self._lead = lead - rounding(engine.question)

    def _likeliest(self, moves: Array) -> tuple[int, int]:
        ranks = best_action.ranking_values(moves)
        other = best_action.leader_of(self.engine.state, moves, self._than)
        if other != self._than and ranks[self._than] <= ranks[other] - self._lead:
            return other, self._than
        return self._than, NOBODY

    def _claim(self, leader: int, sole_rival: int) -> tuple[Claim, int]:
        tolerance = self.engine.question.tolerance
        if sole_rival == NOBODY:
            return Claim(
                leader, sole_rival, self._lead + tolerance + rounding(self.engine.question) / 2
            ), LOSE
        return Claim(leader, sole_rival, tolerance - self._lead), WIN


class Value(MovingThresholds):
    """Estimates the root's value, by proving a lower and an upper threshold in turn."""

    def _judge_or_move(self) -> None:
        engine = self.engine
        control = self.engine.control
        lower, upper = engine.root_bounds()
        tolerance = engine.question.tolerance
        if upper - lower <= 2 * tolerance * (1 - 1e-9):
            control["verdict"] = WIN
            return
        if control["leader"] == ROOT and engine.state.nodes[ROOT]["status"] != OPEN:
            self._note_shortfall()
        guess = min(max(engine.estimate_nodes()[ROOT]["estimate"], lower), upper)
        reach = 0.999 * tolerance
        # What one side has to spare, the other need not prove.
        low = min(max(guess - reach, lower), upper - 2 * reach)
        control["leader"] = ROOT
        control["from_above"] = upper - (low + 2 * reach) > low - lower
        control["leader_threshold"] = low
        control["rival_threshold"] = low + 2 * reach
        control["leader_level"] = control["rival_level"] = self.margin
