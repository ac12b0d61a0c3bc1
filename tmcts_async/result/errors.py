"""The errors of a failed rollout, which carry the search up to it."""

from typing import Any

from ..common.errors import InputError
from .result import Result


class RolloutError(RuntimeError):
    """A rollout failed or timed out, which ended the search. `__cause__` holds the reason."""

    path: tuple[Any, ...] | None = None
    """The actions from the root to the rollout's leaf. None for a batch of several leaves."""
    result: Result | None = None
    """The search up to the failure."""


class RewardError(RolloutError, InputError):
    """A rollout gave something other than a reward of the search's family."""
