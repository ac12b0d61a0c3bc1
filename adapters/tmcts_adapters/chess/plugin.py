"""GAMEs `chess` and `chess960`."""

import itertools
import re
from collections.abc import Iterator, Mapping
from types import SimpleNamespace
from typing import Any

import chess

from tmcts_async import InputError, Rollout
from tmcts_async.plugin import GamePlugin, Note, Record

from . import chances
from .files import epd, pgn, pgn_notes, puzzles
from .files.pgn_tokens import GAME_START
from .game import Chess, MaterialPlayout, RandomPlayout, SearchPlayout
from .mates import shortest_mate
from .review_search import ReviewSearch
from .text import BOARD

_COLOURS = {"arrow red": "#d0281cc0", "arrow green": "#15781bc0"}


def _format(text: str) -> str:
    """Told by the first line that shows it, as comments and cells can look like anything."""
    for _, line in itertools.islice(GamePlugin.lines(text), 10):
        if GAME_START.match(line) or line.startswith("{") or re.match(f'"?{BOARD}', line):
            break
        if puzzles.recognises(line):
            return "csv"
    return "pgn" if GAME_START.search(text, 0, 100_000) else "epd"


class ChessPlugin(GamePlugin):
    game: Chess = Chess()
    playouts = {  # noqa: RUF012
        "material": MaterialPlayout,
        "random": RandomPlayout,
        "search": SearchPlayout,
    }
    searching_playouts = ("search",)
    win = "mate"
    review_grades = chances.GRADES
    review_forced_grades = chances.MATE_GRADES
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

    def review_engine(self, command: str, workers: int, **settings: Any) -> Rollout:
        from ..uci.playout import ReviewPlayout

        return ReviewPlayout(command, workers, **settings)

    def review_playout(self) -> Rollout | None:
        is_ours = self.playouts[self.searching_playouts[0]] is SearchPlayout
        return ReviewSearch() if is_ours else None

    def review_win(self, state: chess.Board, winner: int) -> tuple[chess.Move, ...] | None:
        return shortest_mate(state, winner == 0) if type(self.game) is Chess else None

    def review_lead(self, score: float) -> str:
        return chances.pawns(score)

    def review_picture(
        self, state: chess.Board, played: chess.Move, better: chess.Move
    ) -> str | None:
        from chess import svg

        if type(self).picture is not ChessPlugin.picture:
            return None
        arrows: list[Any] = [  # python-chess 1 and 2 keep their class of arrows in different places
            SimpleNamespace(tail=move.from_square, head=move.to_square, color=colour)
            for move, colour in ((played, "red"), (better, "green"))
        ]
        return str(svg.board(state, arrows=arrows, colors=_COLOURS))

    def records(self, text: str) -> Iterator[Record]:
        """The format is told by the content, whatever the file is called."""
        form = _format(text)
        if form == "epd":
            return epd.records(self.game, self.lines(text))
        return (pgn.records if form == "pgn" else puzzles.records)(self.game, text)

    def holds_games(self, text: str) -> bool:
        return _format(text) == "pgn"

    def games(self, text: str) -> Iterator[list[Record]]:
        if not self.holds_games(text):
            raise InputError("the file holds no PGN game; for a file of positions use analyse")
        return pgn.games(self.game, text)

    def name_turn(self, state: chess.Board, ply: int) -> str:
        return pgn.name_turn(state)

    def annotate(self, text: str, comments: Mapping[tuple[int, int], str]) -> str:
        notes = {place: Note(comment) for place, comment in comments.items()}
        return pgn_notes.annotate(self.game, text, notes, by_line=True)

    def annotate_games(self, text: str, notes: Mapping[tuple[int, int], Note]) -> str:
        return pgn_notes.annotate(self.game, text, notes, by_line=False)


class Chess960Plugin(ChessPlugin):
    game = Chess(chess960=True)
