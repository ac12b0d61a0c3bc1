"""Checking what a rollout gave, and putting it into the engine's units."""

from collections.abc import Sequence

import numpy as np

from ..common.errors import brief, name_path
from ..common.numbers import as_float
from ..engine.records import Array
from ..engine.scale import Scale
from ..result.errors import RewardError
from .jobs import Batch, Job


def read_one(scale: Scale, reward: object, job: Job) -> float:
    """The reward in engine units. Raises RewardError if the family does not allow it."""
    number = as_float(reward)
    if not scale.accepts(number):
        error = RewardError(
            f"the rollout at leaf {name_path(job.path)} gave {brief(reward)}; "
            f"a reward must be {scale.wanted}{scale.advice(number)}"
        )
        error.path = job.path
        raise error
    scaled: float = scale.to_engine(number)
    return scaled


def read_many(scale: Scale, rewards: Sequence[float] | Array, batch: Batch) -> Array:
    """As `read_one`, for a whole batch."""
    count = len(rewards) if isinstance(rewards, Sequence) or np.ndim(rewards) else None
    if count != len(batch):
        raise RewardError(
            f"a batch of {len(batch)} rollouts gave {brief(rewards)}; "
            "it must give one reward for each"
        )
    try:
        values = np.asarray(rewards)
    except ValueError:
        values = np.empty(0, object)
    numeric = values.ndim == 1 and values.dtype.kind in "fiub"
    if numeric and scale.accepts(values := values.astype(np.float64)).all():
        scaled: Array = scale.to_engine(values)
        return scaled
    return np.array([read_one(scale, reward, batch.job(row)) for row, reward in enumerate(rewards)])
