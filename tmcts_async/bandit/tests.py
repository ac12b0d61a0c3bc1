"""What the stopping rule asks of a test, and the test for rewards with no known range.

Invariant: a wrong verdict needs a false alarm in the rewards of one pair of moves, and the seeds
fix those before the search starts.
So the claim to try, and the move to play next, may follow the rewards freely.
"""

import abc
import functools
import math
from typing import ClassVar, NamedTuple

import numpy as np

from ..engine import observed
from ..engine.records import TALLY, WIN, Array, Question
from ..jit.calling import call_for_float, entry
from ..jit.compiling import kernel
from .rewards import CONTROLS, MOVES, REALS, TALLIES, Rewards

KEPT_REFERENCES = 8
"""Statistics are kept for so many former leaders, and are computed again for older ones."""
SURPRISE = 0.25
"""A rare loss lies this part of the earlier rewards' spread below them. It is a judgement."""


class Claim(NamedTuple):
    """For each rival: that side * (the reference's mean - the rival's) exceeds the threshold."""

    reference: int
    side: int
    """WIN if the reference is said to be ahead, and LOSE if the rival is."""
    threshold: float
    critical: Array
    """The evidence that proves it, by rival."""


class Test(abc.ABC):
    """A sequential test of claims about pairs of moves."""

    name: ClassVar[str]
    """What a checkpoint calls it."""
    by_rounds: ClassVar[bool] = True
    """Whether it reads the two moves' rewards side by side, and so allows them to share seeds."""

    def __init__(self, rewards: Rewards, question: Question, claims: int) -> None:
        """`claims` is how many kinds of wrong answer share delta."""
        self.rewards = rewards
        self.question = question

    @classmethod
    @abc.abstractmethod
    def load(cls) -> object:
        """Load the kernel."""

    @abc.abstractmethod
    def evidence(self, claim: Claim, wanted: Array) -> Array:
        """The log e-value against each rival. One that is not `wanted` may be infinite."""

    def fewest(self, critical: float) -> int:
        """The rewards that a move needs before it is said to be ahead."""
        return 0

    def regret(self, claim: Claim) -> float:
        """How far a rival may be ahead of the reference, unless the claim has a false alarm."""
        return math.inf

    def tallies(self, claim: Claim) -> Array:
        """By rival, the differences whose range the claim's evidence assumes, if any."""
        return TALLIES[:0]


@kernel
def observe(
    controls: Array,
    moves: Array,
    own: Array,
    pool: Array,
    tallies: Array,
    reference: int,
    side: int,
    threshold: float,
    out: Array,
) -> None:
    """Take each rival's new rounds into its tally of differences, and update its evidence.

    `own` has the tallies of the moves themselves.
    """
    control = controls[0]
    first = moves[reference]
    for ordinal in range(len(moves)):
        move = moves[ordinal]
        tally = tallies[ordinal]
        rounds = min(first.count, move.count)
        reach = max(own[reference].reach, own[ordinal].reach)
        if ordinal != reference and (tally.count < rounds or tally.reach < reach):
            tally.reach = reach
            while tally.count < rounds:
                difference = pool[first.start + tally.count] - pool[move.start + tally.count]
                observed.absorb(control, tally, side * difference)
            out[ordinal] = call_for_float(control.evidence, (control, tally, WIN, threshold))


class _Kernels:
    observe = entry(observe, CONTROLS, MOVES, TALLIES, REALS, TALLIES, 0, 0, 0.0, REALS)


kernels = _Kernels()


class ObservedDifferences(Test):
    """Applies the test of `engine/observed.py` to each pair's differences."""

    name = "observed"

    def __init__(self, rewards: Rewards, question: Question, claims: int) -> None:
        super().__init__(rewards, question, claims)
        count = len(rewards.moves)
        self._records = functools.lru_cache(KEPT_REFERENCES)(
            lambda *_: (np.zeros(count, TALLY), np.full(count, -math.inf))
        )

    @classmethod
    def load(cls) -> object:
        return kernels.observe

    def evidence(self, claim: Claim, wanted: Array) -> Array:
        rewards = self.rewards
        tallies, found = self._records(claim.reference, claim.side)
        kernels.observe(
            rewards.controls,
            rewards.moves,
            rewards.tallies,
            rewards.pool,
            tallies,
            claim.reference,
            claim.side,
            claim.threshold,
            found,
        )
        return np.where(tallies["count"] >= self._least_rounds(claim), found, -math.inf)

    def fewest(self, critical: float) -> int:
        return math.ceil(critical / observed.RATE)

    def _least_rounds(self, claim: Claim) -> Array | int:
        """The rounds that a pair needs, so that it has seen any rare loss of the move ahead.

        Holding every rival to the leader's `fewest` would be dear. So they play only as far as the
        last of those rewards that falls well below the leader's earlier ones.
        """
        if claim.side != WIN:
            return claim.critical / observed.RATE
        own = self.rewards.of(claim.reference)[: self.fewest(claim.critical[0])]
        early = own[: observed.fewest_rewards(self.question.delta)]
        if len(own) == len(early):
            return 0
        low = early.min()
        [losses] = (own < low - SURPRISE * (early.max() - low)).nonzero()
        return int(losses[-1]) + 1 if len(losses) else 0

    def regret(self, claim: Claim) -> float:
        tallies = self.tallies(claim)
        leads = self.rewards.bounds(tallies, WIN, claim.critical)
        leads[tallies["count"] < self._least_rounds(claim)] = -math.inf
        leads[claim.reference] = 0.0
        return float(0.0 - leads.min())

    def tallies(self, claim: Claim) -> Array:
        return self._records(claim.reference, claim.side)[0]
