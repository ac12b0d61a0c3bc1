"""Connect Four on bitboards. Actions are the columns 1 to 7."""

from .game import ConnectFour, Position, RandomPlayout, TacticalPlayout

__all__ = ["ConnectFour", "Position", "RandomPlayout", "TacticalPlayout"]
