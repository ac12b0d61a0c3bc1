"""How a package adds its game to the command line.

Subclass `GamePlugin` and list the class in the entry-point group `tmcts_async.games`.
"""

import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, Literal

import numpy as np

from .common.errors import InputError
from .families import Bounded, Family
from .rollout import Rollout
from .tree import Game, Tree

__all__ = ["EpisodePlugin", "GamePlugin", "Note", "Record"]


@dataclass(frozen=True)
class Record:
    """One position from a file, or the reason why a part of the file gave none."""

    line: int
    """Where it starts, counting from 1."""
    state: Any = None
    """The position."""
    name: str = ""
    """What the file calls it."""
    expected: str = ""
    """What the file says the answer is."""
    played: Any = None
    """In a game: the action that was played here."""
    ply: int = 0
    """In a game: how many moves came before."""
    error: str | None = None
    """What is wrong with it."""
    game: int = 0
    """In a game: its index in the file, from 0. Two games can share a line."""
    players: tuple[str, str] = ("", "")
    """In a game: the first and second player's names, each empty if unknown."""
    warnings: tuple[str, ...] = ()
    """What was amiss in the file here, though the position could be read."""
    ratings: tuple[str, str] = ("", "")
    """In a game: the players' ratings. Like `result` and `date`, each is empty if unknown."""
    result: str = ""
    """In a game: how it ended, as the file has it."""
    date: str = ""
    """In a game: when it was played, as the file has it."""


@dataclass(frozen=True)
class Note:
    """What to write on a played move."""

    comment: str
    """In words."""
    glyph: str = ""
    """One of "", "?!", "?" and "??"."""
    line: tuple[Any, ...] = ()
    """A better line: actions from the position before the played move."""
    ungraded: str = ""
    """A comment that names no grade, for a move that already has a glyph of its author's."""

    def __post_init__(self) -> None:
        if self.glyph not in ("", "?!", "?", "??"):
            raise InputError(f"a glyph is empty, '?!', '?' or '??', not {self.glyph!r}")


class GamePlugin:
    """A subclass sets `game` and `playouts`. All else has a default."""

    game: Game[Any, Any]
    """The rules. By default its `parse(text)` reads positions and `describe(state)` names them."""
    playouts: ClassVar[Mapping[str, Any]]
    """Rollouts or plain functions by name, or classes that make them. The first is the default."""
    searching_playouts: ClassVar[tuple[str, ...]] = ()
    """Those that look ahead by themselves. They get depth 1, and a review uses the first."""
    win: ClassVar[str] = "win"
    """What a review calls one that is forced."""
    review_grades: ClassVar[tuple[float, float, float]] = (0.08, 0.15, 0.3)
    """The least score lost by an inaccuracy, a mistake and a blunder."""
    review_forced_grades: ClassVar[tuple[float, float, float]] = (0.0, 0.0, 0.0)
    """The same for a move that allows a forced win, or misses one that `review_win` proves."""
    runs_in: ClassVar[Literal["threads", "processes"]] = "processes"
    """What suits plain functions and `workers.Playout`s. An async rollout is called directly."""
    depth: ClassVar[int] = 2
    """The default for `--depth`."""
    players: ClassVar[tuple[str, str]] = ("the first player", "the second player")
    """What to call the two players."""
    mean: Callable[[Any], float] | None = None
    """The true mean of a leaf's state, where it is known. `tmcts bound` needs it."""

    def __init__(self, variant: str | None = None) -> None:
        """`variant` is what follows the colon in GAME:VARIANT."""
        if variant is not None:
            raise InputError(f"this game has no variants, so remove ':{variant}'")

    def parse(self, text: str) -> Any:
        """The state that the argument POSITION names. It is empty if none was given.

        A ValueError is shown to the user as bad input.
        """
        return self.game.parse(text)  # type: ignore[attr-defined]

    def describe(self, state: Any) -> str:
        """The state on one line."""
        return str(getattr(self.game, "describe", repr)(state))

    def encode_state(self, state: Any) -> object:
        """The state as a `--command` worker receives it."""
        return self.describe(state)

    def tree(self, state: Any, depth: int) -> Tree:
        return Tree.from_game(self.game, state, depth)

    def check_choice(self, state: Any) -> None:
        """Called when a move is asked for. An InputError can say why `state` offers none."""

    def family(self, tree: Tree, playouts: bool) -> Family:
        """The family of the rewards. `playouts` is whether this plugin's own supply them."""
        return Bounded()

    def player(self, state: Any) -> str | None:
        """Whose view the answer takes."""
        return self.players[self.game.turn(state) == 1]

    def draw(self, state: Any) -> str:
        """The board as text."""
        return str(state)

    def picture(self, state: Any, action: Any) -> str | None:
        """The board as SVG, with `action` marked unless it is None. Reports embed it as it is."""
        return None

    def name_action(self, state: Any, action: Any) -> str:
        """An action as a player writes it."""
        return str(action)

    def name_turn(self, state: Any, ply: int) -> str:
        """The number of the move to be played, as a player writes it."""
        return f"{ply + 1}."

    def encode_action(self, action: Any) -> object:
        """An action in JSON."""
        if isinstance(action, np.integer):
            return int(action)
        return action if isinstance(action, int | str) else str(action)

    def engine(self, command: str, workers: int) -> Rollout:
        """The rollout for `--engine`.

        An override may also take the keywords `depth`, `nodes`, `startup` (seconds) and `options`
        (a dict of strings). Each is passed only if its flag, such as `--engine-depth`, was given.
        """
        raise InputError("--engine is for chess; for a program of your own use --command")

    def review_engine(self, command: str, workers: int, **settings: Any) -> Rollout:
        """The same for a review, which looks at each position with its `advise`, if it has that.

        `await advise(state)` gives the first player's score, the best line, and 1 or -1 if the
        first or the second player has a forced win, or else 0.

        In its place a rollout may have `review_look(state, closely, seconds)`, plain or async,
        which gives the same within `seconds`. Doubtful moves are then looked at again `closely`,
        and certified along the lines that it gave.
        """
        return self.engine(command, workers, **settings)

    def review_playout(self) -> Rollout | None:
        """What a review uses in place of the first of `searching_playouts`, if anything."""
        return None

    def review_win(self, state: Any, winner: int) -> tuple[Any, ...] | None:
        """The line of a short forced win for that player, or None if they have none so short.

        A review marks moves on its word alone, so both answers must be exact. The line is empty
        if they have already won.
        """
        return None

    def review_lead(self, score: float) -> str:
        """The first player's score from `review_look` in the game's own unit, such as pawns."""
        return ""

    def review_picture(self, state: Any, played: Any, better: Any) -> str | None:
        """As `picture`, always from the same side: `played` in red and `better` in green.

        With None, a review shows `picture` with the better move.
        """
        return None

    def records(self, text: str) -> Iterator[Record]:
        """The positions in a file. By default, one on each line that is not blank or a comment."""
        for number, line in self.lines(text):
            try:
                yield Record(number, self.parse(line))
            except ValueError as error:
                yield Record(number, error=str(error))

    def games(self, text: str) -> Iterator[list[Record]]:
        """Each game in a file, as a record for each ply, or as one record with an `error`."""
        raise InputError("this game has no files of whole games")

    def holds_games(self, text: str) -> bool:
        """Whether a file has whole games, which `annotate` can write back."""
        return False

    def annotate(self, text: str, comments: Mapping[tuple[int, int], str]) -> str:
        """The file with a comment on each played move that `comments` has by (line, ply)."""
        raise InputError("this game has no format for annotated games")

    def annotate_games(self, text: str, notes: Mapping[tuple[int, int], Note]) -> str:
        """The file with a note on each played move that `notes` has by (game, ply).

        By default the comments alone are written, by `annotate`.
        """
        if type(self).games is GamePlugin.games:
            starts = [record.line for record in self.records(text) if record.ply == 0]
        else:
            starts = [game[0].line for game in self.games(text)]
        comments = {(starts[game], ply): note.comment for (game, ply), note in notes.items()}
        return self.annotate(text, comments)

    @staticmethod
    def lines(text: str) -> Iterator[tuple[int, str]]:
        """Each line that holds something, stripped, with its number."""
        for number, found in enumerate(re.finditer(r".*\n|.+", text), 1):
            line = found[0].strip()
            if line.strip(',;" \t') and not line.startswith(("#", "//", "%", ";")):
                yield number, line


class EpisodePlugin(GamePlugin):
    """A game that is played in guided episodes. A subclass defines `parse` and `episodes`."""

    playouts: ClassVar[Mapping[str, Any]] = {}

    def episodes(self, state: Any) -> Any:
        """The rollout that plays episodes from `state`. Its attribute `tree` is their tree."""
        raise NotImplementedError

    def describe(self, state: Any) -> str:
        return str(state)

    def player(self, state: Any) -> str | None:
        return None
