"""The errors that callers catch."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ..result.result import Result


class InputError(ValueError):
    """A setting, position, tree, file or ticket is not acceptable. Nothing was changed."""


class RolloutError(RuntimeError):
    """A rollout failed or timed out, which ended the search. `__cause__` holds the reason."""

    path: tuple[Any, ...] | None = None
    """The actions from the root to the rollout's leaf. None for a batch of several leaves."""
    result: Result | None = None
    """The search up to the failure."""


class RewardError(RolloutError, InputError):
    """A rollout gave something other than a reward of the search's family."""


class WorkerDiedError(RuntimeError):
    """Raised by a rollout whose worker was lost. The scheduler reruns it with the same seed."""


def name_path(path: Sequence[object]) -> str:
    """A node's path, as errors show it."""
    steps = [str(action) for action in path]
    if len(steps) > 12:
        steps[6:-5] = [f"({len(steps) - 11} more)"]
    return "/".join(["root", *steps])


def brief(value: object) -> str:
    """A value's repr, cut to fit in an error."""
    try:
        text = repr(value)
    except (RecursionError, ValueError):
        text = f"a huge {type(value).__name__}"
    return text if len(text) <= 80 else text[:77] + "..."
