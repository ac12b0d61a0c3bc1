"""Checks for the authors of adapters. Each raises AssertionError, naming the first fault found."""

from .game import check_game
from .rollout import check_rollout, check_rollout_sync

__all__ = ["check_game", "check_rollout", "check_rollout_sync"]
