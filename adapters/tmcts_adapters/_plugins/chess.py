"""GAMEs `chess` and `chess960`."""

from collections.abc import Iterator, Mapping
from typing import Any

import chess

from tmcts_async import Rollout
from tmcts_async.plugin import GamePlugin, Record

from ..chess import Chess, MaterialPlayout, RandomPlayout, SearchPlayout
from . import epd, pgn, puzzles


class ChessPlugin(GamePlugin):
    game: Chess = Chess()
    playouts = {  # noqa: RUF012
        "material": MaterialPlayout,
        "random": RandomPlayout,
        "search": SearchPlayout,
    }
    runs_in = "threads"
    players = ("White", "Black")

    def draw(self, state: chess.Board) -> str:
        ranks = [f"{8 - i}  {rank}" for i, rank in enumerate(str(state).split("\n"))]
        return "\n".join([*ranks, "", "   a b c d e f g h"])

    def picture(self, state: chess.Board, action: chess.Move | None) -> str:
        from chess import svg

        arrows = [(action.from_square, action.to_square)] if action else []
        return str(svg.board(state, arrows=arrows, orientation=state.turn))

    def name_action(self, state: chess.Board, action: chess.Move) -> str:
        return state.copy(stack=False).san(action)

    def engine(self, command: str, workers: int, **settings: Any) -> Rollout:
        from ..uci import EnginePlayout

        return EnginePlayout(command, workers, **settings)

    def records(self, text: str) -> Iterator[Record]:
        """The format is told by the content, whatever the file is called."""
        if self.holds_games(text):
            return pgn.records(self.game, text)
        reader = puzzles if puzzles.recognises(self.lines(text)) else epd
        found: Iterator[Record] = reader.records(self.game, self.lines(text))
        return found

    def holds_games(self, text: str) -> bool:
        return pgn.recognises(text)

    def annotate(self, text: str, comments: Mapping[tuple[int, int], str]) -> str:
        return pgn.annotate(self.game, text, comments)


class Chess960Plugin(ChessPlugin):
    game = Chess(chess960=True)
