"""The tree that a search answers a question about, and the games and files that it comes from."""

from .game import Game
from .tree import Tree

__all__ = ["Game", "Tree"]
