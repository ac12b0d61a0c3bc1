"""Errors, and the wording that they share."""

from collections.abc import Sequence

TO_EPISODES = "play it in episodes with Tree.from_moves (docs/episodes.md)"
"""The advice that ends the refusal of a game which `Tree.from_game` cannot take."""


class InputError(ValueError):
    """A setting, position, tree, file or ticket is not acceptable. Nothing was changed."""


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
