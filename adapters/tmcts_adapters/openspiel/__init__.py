"""OpenSpiel's games: `Episodes` for nearly all, and `OpenSpiel` for exact two-player search."""

from .episodes import Episodes
from .game import OpenSpiel, RandomPlayout

__all__ = ["Episodes", "OpenSpiel", "RandomPlayout"]
