"""What the docstrings of all five questions say of their keywords and errors."""

import inspect
from collections.abc import Callable
from typing import Any, TypeVar

Question = TypeVar("Question", bound=Callable[..., Any])

_PLACE = "    **options: The keywords that all questions take.\n"
_KEYWORDS = """\
    delta: The greatest probability of a wrong answer. The default is 0.05.
    tolerance: Within this of the threshold, the best move or the margin, either answer is
        right. The default is 0.02 for a best action or a value, and otherwise 0.
        The 0.02 is a share of the range if the tree has a bounded family.
    family: What is known of the rewards, from `tmcts_async.families`. The default is the
        tree's own family, or `Bounded(0, 1)`. `Observed()` takes scores of any scale, and a best
        action or a value must then be given a `tolerance`.
    scout: A `Scout`, which runs MCTS before the answer is certified.
    method: "proof", or the paper's "rd-tracking" for a question with a threshold.
    paired: Whether moves that are leaves are played on common random numbers. The default
        is to do so for episodes.
    deterministic: Whether the state alone fixes the reward, as with a value network.
    seed: The root of every rollout's seed. The default is to draw one.
    reproducible: Whether the result must be the same for a seed, whatever the timing.
    window: How many rollouts may be outstanding in a reproducible search.
    concurrency: How many calls may be in flight. The default is the rollout's own, or 1.
    max_rollouts: Stop undecided after this many rollouts. None sets no limit.
    time_limit: Stop undecided after this many seconds.
    timeout: The seconds after which one rollout counts as a fault.
    on_fault: What an error or a timeout does: "raise", "retry" or "worst-case".
    retries: How often one rollout may be run again.
    on_progress: A function, plain or async, that is given a `Result` while the search runs.
    checkpoint: A file that the search is saved to, and resumed from if it exists.
    checkpoint_every: The seconds between two saves.

Raises:
    InputError: A setting, the tree or the checkpoint is not valid.
    RolloutError: A rollout failed. The error's `result` holds what was known by then.
    RewardError: A rollout gave a reward that the family does not allow.
"""


def with_keywords(question: Question) -> Question:
    """Add the shared keywords to a question's docstring, so that `help` shows them."""
    text = inspect.getdoc(question) or ""
    question.__doc__ = text.replace(_PLACE, _PLACE + _KEYWORDS)
    return question
