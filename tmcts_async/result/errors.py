"""The errors of a failed rollout, which carry the search up to it."""

from typing import Any

from ..common.errors import InputError
from .result import Result


class RolloutError(RuntimeError):
    """A rollout failed or timed out, which ended the search. `__cause__` holds the reason.

    Attributes:
        path: The actions from the root to the rollout's leaf. None for a batch of several leaves.
        result: The search up to the failure.
    """

    path: tuple[Any, ...] | None = None
    result: Result | None = None


class RewardError(RolloutError, InputError):
    """A rollout returned something that is not a reward of the search's family, such as NaN."""
