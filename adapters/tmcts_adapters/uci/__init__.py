"""Chess rollouts from a pool of UCI engines, such as Stockfish. These need asyncio."""

from .playout import EnginePlayout

__all__ = ["EnginePlayout"]
