"""The facts that a search gives back."""

from __future__ import annotations

import enum
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, Literal

from ..episodes.plan import Plan
from .settings import Settings

StoppedBy = Literal[
    "decided", "max_rollouts", "time_limit", "max_nodes", "error", "cancelled", "running"
]


class Verdict(enum.StrEnum):
    """The answer to a question. Each member equals its name in lower case, such as "win".

    Attributes:
        WIN: The value is at least the threshold less the tolerance. From `find_better_action`: the
            action is better by the margin.
        LOSE: The value is below the threshold plus the tolerance. From `find_better_action`: no
            action is better by the margin.
        UNDECIDED: Nothing is certified.
        BEST: From `find_best_action` only: the action is within the tolerance of the best.
        ESTIMATED: From `estimate_value` only: the bounds are no more than twice the tolerance
            apart.
    """

    WIN = "win"
    LOSE = "lose"
    UNDECIDED = "undecided"
    BEST = "best"
    ESTIMATED = "estimated"


@dataclass(frozen=True)
class Row:
    """The statistics of one action at the root, from the root's point of view.

    Attributes:
        action: The action, as the game or the tree names it.
        rollouts: The rollouts started below it.
        estimate: Its estimated value, which the guarantee does not cover. None if nothing is known.
        lower: A lower bound on its value, which holds with the result's `confidence`.
        upper: The matching upper bound.
        solved: Whether finished games alone fix its value. Rollouts too can make the bounds meet.
    """

    action: Any
    rollouts: int
    estimate: float | None
    lower: float
    upper: float
    solved: bool = field(default=False, compare=False, repr=False)


@dataclass(frozen=True, eq=False)
class Proof:
    """A node of the proof tree: the subtree that certifies an answer.

    Attributes:
        action: The action that leads here. None at the root.
        kind: "max" or "min" for an inner node, "leaf" for a sampled leaf, or "exact" for a known
            value.
        at_least: True if the node is shown to be worth at least its threshold, and False if less.
        rollouts: At a leaf: the number of its rewards.
        mean: At a leaf: the mean of its rewards, or else the exact value or exact bound that
            settled it.
        evidence: At a sampled leaf: its log e-value. Under `rd-tracking` it is the rollouts times
            the KL divergence from the mean to the threshold.
        needed: At a sampled leaf under the `proof` method: the evidence at which it counted as
            proved.
        children: The move chosen here, or every reply that the claim survives.
    """

    action: Any
    kind: Literal["max", "min", "leaf", "exact"]
    at_least: bool
    rollouts: int = 0
    mean: float | None = None
    evidence: float | None = None
    needed: float | None = None
    children: tuple[Proof, ...] = field(default=(), repr=False)

    def leaves(self) -> Iterator[tuple[tuple[Any, ...], Proof]]:
        """Walk the leaves below this node, depth first.

        Yields:
            The actions that lead from this node to a leaf, and the leaf.
        """
        stack: list[tuple[tuple[Any, ...], Proof]] = [((), self)]
        while stack:
            path, node = stack.pop()
            stack += [((*path, child.action), child) for child in reversed(node.children)]
            if not node.children:
                yield path, node


@dataclass(frozen=True)
class AssumedRange:
    """A range that a search under `Observed()` took some scores to stay within.

    Attributes:
        path: The actions from the root to the leaf whose scores these are.
        low: The least score assumed possible, for the player at the root.
        high: The greatest.
        minus: None for the leaf's own scores. Otherwise the range is that of their differences
            from the scores of the leaf at this path, round by round.
    """

    path: tuple[Any, ...]
    low: float
    high: float
    minus: tuple[Any, ...] | None = None


@dataclass(frozen=True)
class Luck:
    """What the values given to `Guide.roll` did to the asker's scores.

    The square of the ratio of the two spreads is about the factor saved in episodes.

    Attributes:
        raw_spread: The standard deviation of the raw scores, about the mean of their first move.
        adjusted_spread: The same for the scores less their luck, which are the evidence.
        shrunk: The share of the episodes in which `luck_limit` shrank a correction.
        largest: The furthest from 0 that any outcome of a roll, drawn or not, would have taken an
            episode's luck. It is at most `luck_limit`.
        hurts: Whether the adjusted scores are clearly noisier than the raw ones.
    """

    raw_spread: float
    adjusted_spread: float
    shrunk: float
    largest: float
    hurts: bool


@dataclass(frozen=True)
class Faults:
    """Counts of failed rollouts, and of what was done about them.

    Attributes:
        errors: Calls that raised, or gave no valid reward.
        timeouts: Calls that ran past `timeout`.
        deaths: Calls whose worker died.
        reruns: Rollouts started again with the same seed. `Result.rollouts` counts each seed once.
        worst_cases: Rollouts counted as the worst case for both verdicts.
    """

    errors: int = 0
    timeouts: int = 0
    deaths: int = 0
    reruns: int = 0
    worst_cases: int = 0


@dataclass(frozen=True, repr=False, kw_only=True)
class Answer:
    """The fields of a `Result`, whose docstring describes each of them."""

    verdict: Verdict
    action: Any
    rollouts: int
    stopped_by: StoppedBy
    seed: int
    rows: tuple[Row, ...]
    leaning: Verdict
    leader: Any
    estimate: float | None
    lower: float
    upper: float
    confidence: float
    nodes: int
    proof: Proof | None = field(compare=False)
    faults: Faults = field(compare=False)
    seconds: float = field(compare=False)
    settings: Settings = field(compare=False)
    scout_rollouts: int = 0
    line: tuple[Any, ...] = ()
    exact: bool = False
    solved: bool = field(default=False, compare=False)
    depth: int | None = None
    cut_by_chance: bool = field(default=False, compare=False)
    unsettled: bool = field(default=False, compare=False)
    plan: Plan | None = field(default=None, compare=False)
    player: Any = field(default=None, compare=False)
    guided: tuple[Any, ...] = field(default=(), compare=False)
    beyond: float | None = field(default=None, compare=False)
    assumptions: tuple[str, ...] = field(default=(), compare=False)
    ranges: tuple[AssumedRange, ...] = field(default=(), compare=False)
    regret: float | None = field(default=None, compare=False)
    needed: int | None = field(default=None, compare=False)
    luck: Luck | None = field(default=None, compare=False)

    @property
    def certified(self) -> bool:
        """Whether the guarantee covers the verdict and the action."""
        return self.verdict is not Verdict.UNDECIDED


def named_row(result: Answer) -> Row | None:
    """The row of `action`, if the result names a move. A move may itself be None."""
    goal = result.settings.goal
    if goal == "best-action" or (goal != "decide" and result.verdict is Verdict.WIN):
        return next((row for row in result.rows if row.action is result.action), None)
    return None
