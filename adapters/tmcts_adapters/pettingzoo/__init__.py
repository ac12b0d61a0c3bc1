"""Episodes in a PettingZoo environment, turn-based or parallel."""

from .episodes import Episodes

__all__ = ["Episodes"]
