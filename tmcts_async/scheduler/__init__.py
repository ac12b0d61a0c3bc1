"""The questions, and the async driver that answers them."""

from .questions import (
    decide,
    decide_sync,
    estimate_value,
    estimate_value_sync,
    find_best_action,
    find_best_action_sync,
    find_better_action,
    find_better_action_sync,
    find_good_action,
    find_good_action_sync,
)

__all__ = [
    "decide",
    "decide_sync",
    "estimate_value",
    "estimate_value_sync",
    "find_best_action",
    "find_best_action_sync",
    "find_better_action",
    "find_better_action_sync",
    "find_good_action",
    "find_good_action_sync",
]
