"""Chess and Chess960, by python-chess. States are `chess.Board`s and actions `chess.Move`s."""

from .game import Chess, MaterialPlayout, RandomPlayout, SearchPlayout

__all__ = ["Chess", "MaterialPlayout", "RandomPlayout", "SearchPlayout"]
