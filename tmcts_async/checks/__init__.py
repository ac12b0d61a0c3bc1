"""Checks for the authors of adapters. Each raises AssertionError, naming the first fault found."""

from .episode import check_episode, check_episode_sync
from .game import check_game
from .rollout import check_rollout, check_rollout_sync

__all__ = [
    "check_episode",
    "check_episode_sync",
    "check_game",
    "check_rollout",
    "check_rollout_sync",
]
