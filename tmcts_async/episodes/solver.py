"""MCTS-Solver for episodes, and the evidence that a world has no luck.

A guide cannot see whether a world has luck. So a move counts as deterministic only while it keeps
leading to the same view with the same reward, and a world only while nearly all its episodes do.
A move is proven if it ends the episode, or leads to a proven view. A view is proven if one proven
move has the highest possible score, or if all its moves are proven.

Invariant: a proof only steers the scout. It is tried again now and then, it lapses when a
transition differs, and no result is called exact because of it.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from ..identity.names import Name
from .nodes import END, Edge, InformationSet, Transition

REPLAY_EVERY = 16
"""One scouting episode in so many follows the plan, which shows whether its result repeats.

A world has luck once that share of its episodes has differed. It is a judgement.
"""


def follows_plan(slot: int) -> bool:
    """Whether the scouting episode with this number replays the plan, and explores nothing."""
    return slot % REPLAY_EVERY == REPLAY_EVERY - 1


@dataclass(slots=True)
class Determinism:
    """What the episodes so far say about luck, and about the players' interests."""

    episodes: int = 0
    surprises: int = 0
    """The episodes in which a move had another result than before."""
    is_zero_sum: bool = True
    """Whether there have been at most two scores, always with the same sum."""
    score_sum: float | None = None

    @property
    def has_luck(self) -> bool:
        return self.surprises * REPLAY_EVERY > self.episodes

    def note_scores(self, scores: Mapping[Name, float]) -> None:
        self.episodes += 1
        if len(scores) == 2:
            total = sum(scores.values())
            self.score_sum = total if self.score_sum is None else self.score_sum
            self.is_zero_sum &= math.isclose(total, self.score_sum, abs_tol=1e-9)
        self.is_zero_sum &= len(scores) <= 2

    def note_surprise(self, at_end: bool) -> None:
        """Few episodes reach an end twice, so a surprise there counts for all that did not."""
        self.surprises += REPLAY_EVERY if at_end else 1


def differs(move: Edge, step: Transition) -> bool:
    """Whether a transition differs from the move's first. The move remembers that."""
    if step.follows is None:
        return False
    if move.follows is None:
        move.follows = step.follows
        move.gain = step.gain
    if move.follows == step.follows and (
        move.gain == step.gain or math.isclose(move.gain, step.gain, abs_tol=1e-12)
    ):
        return False
    move.varies = True
    return True


def prove(view: InformationSet, move: Edge, after: InformationSet | None) -> None:
    """Bring a move's proof up to date, and its view's. `after` is the view that it led to."""
    was_proven = move.proof
    move.proof = 0
    if move.follows == END and not move.varies:
        move.proof = 1
    elif after is not None and after.proof and not move.varies:
        move.proof = after.proof + 1
    if move.proof or was_proven:
        proven = [(m.total / m.count, -m.proof) for m in view.moves.values() if m.proof]
        value, length = max(proven, default=(-math.inf, 0))
        wins = value >= view.ceiling or math.isclose(value, view.ceiling)
        view.proof = -length if wins or 0 < len(view.legal) <= len(proven) else 0


def forget_proofs(view: InformationSet) -> None:
    view.proof = 0
    for move in view.moves.values():
        move.proof = 0
