"""What a rollout is: any callable from a state and a seed to a reward."""

from collections.abc import Awaitable, Callable, Sequence
from typing import Any, Protocol, TypeAlias

import numpy as np
from numpy.typing import NDArray

from .common.errors import InputError, brief

__all__ = ["BatchRollout", "Rollout"]

Rewards: TypeAlias = Sequence[float] | NDArray[Any]
Seeds: TypeAlias = NDArray[np.int64]

DEFAULT_BATCH_SIZE = 256


class BatchRollout(Protocol):
    """A rollout that takes many states in one call.

    Batches start at the optional attribute `min_batch_size` (1), and grow with the search up to
    `batch_size` (256), which is read before each call.
    """

    async def batch(self, states: list[Any], seeds: Seeds, /) -> Rewards:
        """One reward for each state and seed, in their order."""


Rollout: TypeAlias = Callable[[Any, int], Awaitable[float] | float] | BatchRollout
"""Samples a leaf: `await rollout(state, seed)` gives a reward, drawn afresh for each seed.

A game's rollouts score the first player. A plain function runs on the event loop, which suits only
very short work; `tmcts_async.workers` moves it elsewhere. The scheduler enters and leaves a rollout
that is an async context manager, and reads two optional attributes: `concurrency`, its default for
calls in flight, and `name`, which tells policies apart in a checkpoint.
"""


def has_batch_form(rollout: object) -> bool:
    """Check that `rollout` is one, and tell whether it takes batches."""
    if isinstance(rollout, type):
        raise InputError(f"the rollout is a class; pass an instance, {rollout.__name__}()")
    batched = callable(getattr(rollout, "batch", None))
    if not batched and not callable(rollout):
        raise InputError(f"a rollout is a function of (state, seed), not {brief(rollout)}")
    return batched
