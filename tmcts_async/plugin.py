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
    """One position from a file, or the reason why a part of the file gave none.

    Attributes:
        line: The line on which it starts, counting from 1.
        state: The position.
        name: What the file calls it.
        expected: What the file says the answer is.
        played: In a game: the action that was played here.
        ply: In a game: how many moves came before.
        error: Why no position could be read, or None.
        game: In a game: its index in the file, from 0. Two games can share a line.
        players: In a game: the first and second player's names, each empty if unknown.
        warnings: What was amiss in the file here, though the position could be read.
        ratings: In a game: the players' ratings. Like `result` and `date`, each is empty if
            unknown.
        result: In a game: how it ended, as the file has it.
        date: In a game: when it was played, as the file has it.
    """

    line: int
    state: Any = None
    name: str = ""
    expected: str = ""
    played: Any = None
    ply: int = 0
    error: str | None = None
    game: int = 0
    players: tuple[str, str] = ("", "")
    warnings: tuple[str, ...] = ()
    ratings: tuple[str, str] = ("", "")
    result: str = ""
    date: str = ""


@dataclass(frozen=True)
class Note:
    """What to write on a played move. An unknown glyph raises `InputError`.

    Attributes:
        comment: The comment's text.
        glyph: One of "", "?!", "?" and "??".
        line: A better line: actions from the position before the played move.
        ungraded: A comment that names no grade, for a move that already has a glyph of its
            author's.
    """

    comment: str
    glyph: str = ""
    line: tuple[Any, ...] = ()
    ungraded: str = ""

    def __post_init__(self) -> None:
        if self.glyph not in ("", "?!", "?", "??"):
            raise InputError(f"a glyph is empty, '?!', '?' or '??', not {self.glyph!r}")


class GamePlugin:
    """A game as the command line and `review_games` see it.

    A subclass sets `game` and `playouts`. Everything else has a default.

    Args:
        variant: What follows the colon in GAME:VARIANT. By default any variant raises `InputError`.

    Attributes:
        game: The rules. By default its `parse(text)` reads positions and `describe(state)` names
            them.
        playouts: Rollouts or plain functions by name, or classes that make them. The first is the
            default.
        searching_playouts: The names of the playouts that search by themselves. They get depth 1,
            and a review uses the first.
        win: A review's word for a forced win, such as "mate".
        review_grades: The least score lost by an inaccuracy, a mistake and a blunder.
        review_forced_grades: The same for a move that allows a forced win, or misses one that
            `review_win` proves.
        runs_in: Where plain functions and `workers.Playout`s run: "threads" or "processes". An
            async rollout is called directly.
        depth: The default for `--depth`.
        players: What to call the two players.
        mean: The true mean of a leaf's state, where it is known. `tmcts bound` needs it.
    """

    game: Game[Any, Any]
    playouts: ClassVar[Mapping[str, Any]]
    searching_playouts: ClassVar[tuple[str, ...]] = ()
    win: ClassVar[str] = "win"
    review_grades: ClassVar[tuple[float, float, float]] = (0.08, 0.15, 0.3)
    review_forced_grades: ClassVar[tuple[float, float, float]] = (0.0, 0.0, 0.0)
    runs_in: ClassVar[Literal["threads", "processes"]] = "processes"
    depth: ClassVar[int] = 2
    players: ClassVar[tuple[str, str]] = ("the first player", "the second player")
    mean: Callable[[Any], float] | None = None

    def __init__(self, variant: str | None = None) -> None:
        """Refuse any variant. A game that has variants overrides this.

        Args:
            variant: What follows the colon in GAME:VARIANT.
        """
        if variant is not None:
            raise InputError(f"this game has no variants, so remove ':{variant}'")

    def parse(self, text: str) -> Any:
        """Read the argument POSITION.

        Args:
            text: The argument, which is empty if none was given.

        Returns:
            The state.

        Raises:
            ValueError: The text names no position. The user sees this as bad input.
        """
        return self.game.parse(text)  # type: ignore[attr-defined]

    def describe(self, state: Any) -> str:
        """Return the state as one line of text.

        Args:
            state: A position.
        """
        return str(getattr(self.game, "describe", repr)(state))

    def encode_state(self, state: Any) -> object:
        """Return the state as the JSON value that a `--command` worker receives.

        Args:
            state: A leaf's position.
        """
        return self.describe(state)

    def tree(self, state: Any, depth: int) -> Tree:
        """Return the tree to search.

        Args:
            state: The position at the root.
            depth: The moves to look ahead.
        """
        return Tree.from_game(self.game, state, depth)

    def check_choice(self, state: Any) -> None:
        """Check that a position offers a move. It is called when a question asks for one.

        Args:
            state: The position at the root.

        Raises:
            InputError: From an override, to say why there is no move to choose.
        """

    def family(self, tree: Tree, playouts: bool) -> Family:
        """Return the family of the rewards.

        Args:
            tree: The tree that will be searched.
            playouts: Whether this plugin's own playouts supply the rewards.
        """
        return Bounded()

    def player(self, state: Any) -> str | None:
        """Return the name of the player whose point of view the answer takes, or None.

        Args:
            state: The position at the root.
        """
        return self.players[self.game.turn(state) == 1]

    def draw(self, state: Any) -> str:
        """Return the board as text.

        Args:
            state: A position.
        """
        return str(state)

    def picture(self, state: Any, action: Any) -> str | None:
        """Return the board as SVG, or None to show `draw`. Reports embed it without escaping.

        Args:
            state: A position.
            action: The move to mark, or None.
        """
        return None

    def name_action(self, state: Any, action: Any) -> str:
        """Return an action as a player writes it.

        Args:
            state: The position before the action.
            action: A legal action.
        """
        return str(action)

    def name_turn(self, state: Any, ply: int) -> str:
        """Return the number of the move to be played, as a player writes it.

        Args:
            state: The position before the move.
            ply: How many moves came before.
        """
        return f"{ply + 1}."

    def encode_action(self, action: Any) -> object:
        """Return an action as a JSON value.

        Args:
            action: One of the game's actions.
        """
        if isinstance(action, np.integer):
            return int(action)
        return action if isinstance(action, int | str) else str(action)

    def engine(self, command: str, workers: int) -> Rollout:
        """Make the rollout for `--engine`.

        An override may also take the keywords `depth`, `nodes`, `startup` (seconds) and `options`
        (a dict of strings). Each is passed only if its flag, such as `--engine-depth`, was given.

        Args:
            command: The value of `--engine`.
            workers: How many engines may run at once.

        Returns:
            The rollout.

        Raises:
            InputError: By default, as the game has no engine.
        """
        raise InputError("--engine is for chess; for a program of your own use --command")

    def review_engine(self, command: str, workers: int, **settings: Any) -> Rollout:
        """Make the rollout for `--engine` in a review. By default it is `engine`'s.

        A review evaluates each position with the rollout's `advise`, if it has that method. `await
        advise(state)` gives the first player's score, the best line, and 1 or -1 if the first or
        the second player has a forced win, or else 0.

        A rollout may instead have `review_look(state, closely, seconds)`, plain or async, which
        gives the same within `seconds`. Doubtful moves are then evaluated again with `closely`
        true, and certified along the lines that it gave.

        Args:
            command: The value of `--engine`.
            workers: How many engines may run at once.
            **settings: Those of `engine`'s optional keywords whose flags were given.

        Returns:
            The rollout.
        """
        return self.engine(command, workers, **settings)

    def review_playout(self) -> Rollout | None:
        """Return what a review uses in place of the first of `searching_playouts`, or None."""
        return None

    def review_win(self, state: Any, winner: int) -> tuple[Any, ...] | None:
        """Search exactly for a short forced win.

        A review marks moves by this alone, with no rollout, so a line and None must both be exact.

        Args:
            state: A position, with either player to move.
            winner: The player who is to win: 0 or 1.

        Returns:
            The winning line, which is empty if they have already won. None if they have no win so
            short.
        """
        return None

    def review_lead(self, score: float) -> str:
        """Return a score in the game's own unit, such as pawns, or "" if it has none.

        Args:
            score: The first player's score, from `review_look`.
        """
        return ""

    def review_picture(self, state: Any, played: Any, better: Any) -> str | None:
        """Draw the board at a mistake, always from the same side.

        Args:
            state: The position before the move.
            played: The move that was played, to mark in red.
            better: The better move, to mark in green.

        Returns:
            SVG, or None to show `picture` with the better move.
        """
        return None

    def records(self, text: str) -> Iterator[Record]:
        """Read the positions in a file. By default each line has one, unless blank or a comment.

        Args:
            text: The file's text.

        Yields:
            A record for each position, and one with an `error` for each part that cannot be read.
        """
        for number, line in self.lines(text):
            try:
                yield Record(number, self.parse(line))
            except ValueError as error:
                yield Record(number, error=str(error))

    def games(self, text: str) -> Iterator[list[Record]]:
        """Read the whole games in a file.

        Args:
            text: The file's text.

        Returns:
            An iterator of games. Each is a record for each ply, or one record with an `error`.

        Raises:
            InputError: By default, as the game has no such files.
        """
        raise InputError("this game has no files of whole games")

    def holds_games(self, text: str) -> bool:
        """Return whether a file has whole games, which `annotate` can write back.

        Args:
            text: The file's text.
        """
        return False

    def annotate(self, text: str, comments: Mapping[tuple[int, int], str]) -> str:
        """Write comments on the played moves of a file.

        Args:
            text: The file's text.
            comments: The comments, by (line, ply).

        Returns:
            The text with the comments.

        Raises:
            InputError: By default, as the game has no format for them.
        """
        raise InputError("this game has no format for annotated games")

    def annotate_games(self, text: str, notes: Mapping[tuple[int, int], Note]) -> str:
        """Write notes on the played moves of a file. By default `annotate` writes their comments.

        Args:
            text: The file's text.
            notes: The notes, by (game, ply).

        Returns:
            The text with the notes.
        """
        if type(self).games is GamePlugin.games:
            starts = [record.line for record in self.records(text) if record.ply == 0]
        else:
            starts = [game[0].line for game in self.games(text)]
        comments = {(starts[game], ply): note.comment for (game, ply), note in notes.items()}
        return self.annotate(text, comments)

    @staticmethod
    def lines(text: str) -> Iterator[tuple[int, str]]:
        """Read the lines of a file that are not blank or comments.

        Args:
            text: The file's text.

        Yields:
            Each line's number, counting from 1, and its stripped text.
        """
        for number, found in enumerate(re.finditer(r".*\n|.+", text), 1):
            line = found[0].strip()
            if line.strip(',;" \t') and not line.startswith(("#", "//", "%", ";")):
                yield number, line


class EpisodePlugin(GamePlugin):
    """A game that is played in guided episodes. A subclass defines `parse` and `episodes`.

    Args:
        variant: What follows the colon in GAME:VARIANT, as for `GamePlugin`.
    """

    playouts: ClassVar[Mapping[str, Any]] = {}

    def episodes(self, state: Any) -> Any:
        """Make the rollout that plays episodes.

        Args:
            state: The position that they start from.

        Returns:
            The rollout. Its attribute `tree` is the tree to search.
        """
        raise NotImplementedError

    def describe(self, state: Any) -> str:
        """Return the state as one line of text: by default, `str(state)`.

        Args:
            state: A position.
        """
        return str(state)

    def player(self, state: Any) -> str | None:
        """Return the name of the player who asks. By default it is None.

        Args:
            state: The position at the root.
        """
        return None
