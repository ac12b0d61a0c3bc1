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
    WIN = "win"
    """Worth at least the threshold, less the tolerance. Or: the action is better by the margin."""
    LOSE = "lose"
    """Worth less than the threshold, plus the tolerance. Or: no action is better by the margin."""
    UNDECIDED = "undecided"
    """Nothing is certified."""
    BEST = "best"
    """From `find_best_action` only: the action is within the tolerance of the best."""
    ESTIMATED = "estimated"
    """From `estimate_value` only: the bounds are no more than twice the tolerance apart."""


@dataclass(frozen=True)
class Row:
    """One action at the root, valued from the root's point of view."""

    action: Any
    """The action, as the game or the tree names it."""
    rollouts: int
    """Rollouts started below it."""
    estimate: float | None
    """What its rollouts say, with no promise. None if nothing is known."""
    lower: float
    """Its value is at least this, with the result's `confidence`."""
    upper: float
    """And at most this."""
    solved: bool = field(default=False, compare=False, repr=False)
    """Whether finished games alone fix its value. Rollouts too can make the bounds meet."""


@dataclass(frozen=True, eq=False)
class Proof:
    """A node of the subtree that certifies an answer. Its root is the tree's root."""

    action: Any
    """The action that leads here. None at the root."""
    kind: Literal["max", "min", "leaf", "exact"]
    """What the node is."""
    at_least: bool
    """Whether this node is shown to be worth at least its line, or to be worth less."""
    rollouts: int = 0
    """At a leaf: the results that it has."""
    mean: float | None = None
    """At a leaf: their mean; or the exact value, or the scout's exact bound, that settled it."""
    evidence: float | None = None
    """At a sampled leaf: its log e-value, or under `rd-tracking` N d(mean, threshold)."""
    needed: float | None = None
    """At a sampled leaf under `proof`: the evidence at which it closed."""
    children: tuple[Proof, ...] = field(default=(), repr=False)
    """The move chosen here, or every reply that the claim survives."""

    def leaves(self) -> Iterator[tuple[tuple[Any, ...], Proof]]:
        """Each leaf below, with the actions that lead to it."""
        stack: list[tuple[tuple[Any, ...], Proof]] = [((), self)]
        while stack:
            path, node = stack.pop()
            stack += [((*path, child.action), child) for child in reversed(node.children)]
            if not node.children:
                yield path, node


@dataclass(frozen=True)
class Faults:
    """What went wrong with rollouts, and what was done about it."""

    errors: int = 0
    """Calls that raised, or gave no valid reward."""
    timeouts: int = 0
    """Calls that ran past `timeout`."""
    deaths: int = 0
    """Calls whose worker died."""
    reruns: int = 0
    """Rollouts started again with the same seed. `Result.rollouts` counts each seed once."""
    worst_cases: int = 0
    """Rollouts counted as the worst case for both verdicts."""


@dataclass(frozen=True, repr=False, kw_only=True)
class Answer:
    """The fields of a `Result`."""

    verdict: Verdict
    """The answer, wrong with probability at most delta."""
    action: Any
    """The certified action, or None. `find_best_action` gives its leader even when undecided."""
    rollouts: int
    """All that were started, wasted ones too."""
    stopped_by: StoppedBy
    """Why the search ended, or `running`."""
    seed: int
    """The seed used."""
    rows: tuple[Row, ...]
    """One for each action at the root."""
    leaning: Verdict
    """The verdict that the estimates point to, with no promise."""
    leader: Any
    """The action that the estimates point to, with no promise."""
    estimate: float | None
    """A guess at the root's value, with no promise."""
    lower: float
    """The root's value is at least this."""
    upper: float
    """And at most this."""
    confidence: float
    """The least probability that the verdict and all bounds, the rows' too, hold together."""
    nodes: int
    """Nodes of the tree that the search has made."""
    proof: Proof | None = field(compare=False)
    """What the verdict rests on. None if undecided, and for an estimate."""
    faults: Faults = field(compare=False)
    """Counts of failed rollouts."""
    seconds: float = field(compare=False)
    """Time spent in this run."""
    settings: Settings = field(compare=False)
    """What was asked."""
    scout_rollouts: int = 0
    """How many of `rollouts` the scout took."""
    line: tuple[Any, ...] = ()
    """The play that the scout expects, from `leader` on, with the likeliest dice. No promise."""
    exact: bool = False
    """Whether the verdict rests on finished games alone, and so holds under perfect play."""
    solved: bool = field(default=False, compare=False)
    """Whether finished games alone fix the root's value, and not only the verdict."""
    depth: int | None = None
    """In a game: for how many moves every reply is checked."""
    cut_by_chance: bool = field(default=False, compare=False)
    """Whether, with no scout, the tree ended short of that depth at a chance node."""
    unsettled: bool = field(default=False, compare=False)
    """Whether the verdict rests on a scout whose value was still moving towards the threshold."""
    plan: Plan | None = field(default=None, compare=False)
    """With episodes: what the guided players do after the first move. The verdict is about it."""
    player: Any = field(default=None, compare=False)
    """With episodes: the player who asks."""
    guided: tuple[Any, ...] = field(default=(), compare=False)
    """The players who followed the plan in the episodes that were evidence."""
    beyond: float | None = field(default=None, compare=False)
    """The part of those episodes in which the plan was somewhere without an answer."""
    assumptions: tuple[str, ...] = field(default=(), compare=False)
    """What the verdict and the bounds rest on beyond the usual conditions, a sentence each."""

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
