"""Episodes in a Gymnasium environment."""

from .episodes import Episodes

__all__ = ["Episodes"]
