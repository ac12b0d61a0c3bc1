"""OpenSpiel's two-player, zero-sum, turn-based games of perfect information."""

from .game import OpenSpiel, RandomPlayout

__all__ = ["OpenSpiel", "RandomPlayout"]
