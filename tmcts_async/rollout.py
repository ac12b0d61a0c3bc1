"""What a rollout is: any callable from a state and a seed to a reward."""

import functools
from collections.abc import Awaitable, Callable, Iterable, Mapping, Sequence
from typing import Any, Protocol, Self, TypeAlias

import numpy as np
from numpy.typing import NDArray

from .common.errors import InputError, brief

__all__ = ["BatchRollout", "Reward", "Rollout"]

Rewards: TypeAlias = Sequence[float] | NDArray[Any]
Seeds: TypeAlias = NDArray[np.int64]

DEFAULT_BATCH_SIZE = 256


class Reward(float):
    """A reward with hints for a scout. It is a float, and the hints never count as evidence.

    Args:
        value: The reward itself.
        moves: The (player, action) pairs that the playout made, in order, with None as the player
            for chance. They feed RAVE (all moves as first). They are read only while scouting, so
            they may be lazy.
        priors: Weights for the actions of the rollout's own state, in their order or in a dict by
            action.
    """

    moves: Iterable[tuple[Any, Any]] | None
    priors: Sequence[float] | Mapping[Any, float] | None

    def __new__(
        cls,
        value: float,
        *,
        moves: Iterable[tuple[Any, Any]] | None = None,
        priors: Sequence[float] | Mapping[Any, float] | None = None,
    ) -> Self:
        reward = super().__new__(cls, value)
        reward.moves = moves
        reward.priors = priors
        return reward


class BatchRollout(Protocol):
    """A rollout that takes many states in one call.

    Batches start at the optional attribute `min_batch_size` (1), and grow with the search up to
    `batch_size` (256), which is read before each call.
    """

    async def batch(self, states: list[Any], seeds: Seeds, /) -> Rewards:
        """Sample many leaves.

        Args:
            states: The leaves' states. One state may appear many times.
            seeds: An int64 array with a seed for each state.

        Returns:
            One reward for each state and seed, in their order.
        """


Score: TypeAlias = float | Sequence[float] | Mapping[Any, float]
"""What a rollout returns. An episode may give a score for each player."""

Rollout: TypeAlias = Callable[[Any, int], Awaitable[Score] | Score] | BatchRollout
"""Samples a leaf: `await rollout(state, seed)` gives a reward, drawn afresh for each seed.

A game's rollouts score the first player. A plain function runs on the event loop, which suits only
very short work; `tmcts_async.workers` moves it elsewhere. The scheduler enters and leaves a rollout
that is an async context manager, and reads three optional attributes: `concurrency`, its default
for calls in flight; `name`, which tells policies apart in a checkpoint; and `deterministic`, True
if the state alone fixes the reward.
"""


def seed_array(seeds: Sequence[int] | Seeds) -> Seeds:
    """Left to itself, numpy 1 on Windows would give small seeds 32 bits."""
    array = np.asarray(seeds)
    return array.astype(np.int64) if array.dtype == np.int32 else array


def has_batch_form(rollout: object) -> bool:
    """Check that `rollout` is one, and tell whether it takes batches."""
    if isinstance(rollout, type):
        raise InputError(f"the rollout is a class; pass an instance, {rollout.__name__}()")
    batched = callable(getattr(rollout, "batch", None))
    if not batched and not callable(rollout):
        raise InputError(f"a rollout is a function of (state, seed), not {brief(rollout)}")
    return batched


def is_deterministic(rollout: object) -> bool:
    """Whether a rollout, or the function under a `functools.partial`, sets `deterministic`."""
    inner = rollout.func if isinstance(rollout, functools.partial) else None
    return getattr(rollout, "deterministic", None) is True or bool(
        inner and is_deterministic(inner)
    )
