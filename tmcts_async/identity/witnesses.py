"""Whether a rollout has changed, judged by playing some of its earlier calls again.

A witness is an earlier call: a leaf, a seed and the reward.
If the rollout is unchanged, a witness's reward is exchangeable with those of its replays,
on its own seed or on new ones.
That holds whether the rollout obeys its seed, ignores it, or obeys it only within one process.
The test is a permutation e-value, so by Ville's inequality it seldom refuses such a rollout.
docs/mathematics.md has the argument.
"""

import enum
from collections.abc import Awaitable, Callable, Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..engine.records import Array

REFUSAL_LEVEL = 2500
"""Each of two e-values may reach it, so at most 1 unchanged rollout in 1,250 is refused."""
WARNING_LEVEL = 50
SECOND_LOOK_LEVEL = 0.1
"""An e-value from which a second round, on new seeds, is worth its cost. It is a judgement."""
NEW_SEEDS = 4
"""How many new seeds each witness is played on, in the second round."""
TILTS = np.array([0.7, 2.0, 6.0, -0.7, -2.0, -6.0])
"""The bets: that the stored rewards lie a little, well or always above the replays, or below."""
ROUNDING = 1e-6
NETWORK_ROUNDING = 1e-3
"""A part of the rewards' range. A network in half precision rounds differently in each batch."""
CLEAR_CHANGE = 0.02
"""A part of the rewards' range that is more than any rounding of a deterministic rollout."""


class Witness(NamedTuple):
    """An earlier call of a rollout, kept so that it can be replayed."""

    leaf: Hashable
    """What tells its state from those of other witnesses."""
    state: Any
    seed: int
    reward: float
    """As a part of the rewards' range."""


Replay = Callable[[Sequence[Witness]], Awaitable[Array]]
"""Calls the rollout for each witness's state and seed. A call that fails gives NaN."""


class Finding(enum.Enum):
    """What the replays say of whether the rollout has changed."""

    NO_CHANGE = enum.auto()
    WEAK_EVIDENCE = enum.auto()
    CHANGED = enum.auto()


def e_value(witnesses: Sequence[Witness], replays: Sequence[Array], rounding: float) -> float:
    """The e-value against exchangeability of stored rewards and replays.

    Half of the bet is on a shift common to all leaves, and half on a shift for each leaf.
    """
    # Witnesses that share a seed need not be independent, so only the first of them counts.
    rows = np.unique([witness.seed for witness in witnesses], return_index=True)[1]
    stored = np.array([witness.reward for witness in witnesses])
    rewards = np.column_stack([stored, *replays])[rows]
    spread = np.ptp(rewards, axis=1, keepdims=True)
    is_clear = spread > rounding  # not so with a NaN
    above_least = rewards - rewards.min(axis=1, keepdims=True)
    heights = np.divide(above_least, spread, out=np.zeros_like(rewards), where=is_clear)
    weights = np.exp(TILTS[:, None, None] * heights)
    gains = weights[:, :, 0] / weights.mean(axis=2)
    by_leaf: dict[Hashable, Array] = {}
    for row, gain in zip(rows, gains.T, strict=True):
        leaf = witnesses[row].leaf
        by_leaf[leaf] = by_leaf.get(leaf, 1.0) * gain
    for_each_leaf = np.prod([gain.mean() for gain in by_leaf.values()])
    return float(gains.prod(axis=1).mean() + for_each_leaf) / 2


async def judge(witnesses: Sequence[Witness], replay: Replay, deterministic: bool) -> Finding:
    """Replay the witnesses, and test whether the rollout has changed."""
    rounding = NETWORK_ROUNDING if deterministic else ROUNDING
    again = await replay(witnesses)
    changes = np.abs(again - [witness.reward for witness in witnesses])
    differing = np.flatnonzero(changes > rounding)
    if len(differing) == 0:
        return Finding.NO_CHANGE
    evidence = e_value(witnesses, [again], rounding)
    if deterministic:
        is_clear = evidence >= REFUSAL_LEVEL or (changes > CLEAR_CHANGE).any()
        return Finding.CHANGED if is_clear else Finding.WEAK_EVIDENCE
    if SECOND_LOOK_LEVEL <= evidence < REFUSAL_LEVEL:
        fresh = [await replay(_reseeded(witnesses, turn)) for turn in range(NEW_SEEDS)]
        evidence = max(evidence, e_value(witnesses, fresh, rounding))
    if evidence >= REFUSAL_LEVEL:
        return Finding.CHANGED
    if evidence >= WARNING_LEVEL:
        return Finding.WEAK_EVIDENCE
    once_more = await replay([witnesses[place] for place in differing.tolist()])
    obeys_seed = (np.abs(once_more - again[differing]) <= rounding).all()
    return Finding.WEAK_EVIDENCE if obeys_seed else Finding.NO_CHANGE


def _reseeded(witnesses: Sequence[Witness], turn: int) -> list[Witness]:
    rng = np.random.default_rng([turn, *(witness.seed for witness in witnesses)])
    return [witness._replace(seed=int(rng.integers(2**53))) for witness in witnesses]
