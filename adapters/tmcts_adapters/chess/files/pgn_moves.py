"""Playing out one game's text: its first position, its main line, and what is amiss in it."""

import contextlib
import re
from collections.abc import Iterator
from dataclasses import dataclass, field

import chess

from tmcts_async import InputError

from ..text import BOARD, Warn, find_move, position
from . import epd
from .pgn_games import GameText
from .pgn_tokens import Token, move_number

# Without spaces and punctuation, as each server has its own.
_PLAIN = re.compile(r"|(standard|classical|normal|orthodox|odds)?(chess)?|fromposition")
_SHUFFLED = re.compile(
    r"(chess)?(960|9lx)|d?frc|wildfr|w(ild)?22|((double)?fischerr?andom|freestyle)(chess)?(960)?"
)


class UnreadableError(InputError):
    def __init__(self, line: int, problem: str) -> None:
        super().__init__(problem)
        self.line = line


@dataclass
class Ply:
    move: chess.Move
    token: Token
    after: list[Token] = field(default_factory=list)
    """The glyphs and comments on it."""
    variations: list[list[chess.Move]] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


@dataclass
class Game:
    board: chess.Board
    """The first position."""
    plies: list[Ply] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def warn(self, message: str) -> None:
        (self.plies[-1].warnings if self.plies else self.warnings).append(message)


def play(text: str, part: GameText, chess960: bool) -> Game:
    """Raises UnreadableError where any position would be in doubt."""
    if part.error:
        raise _skipped(part.line, part.error)
    warnings: list[str] = []
    try:
        game = Game(_first_position(part, chess960, warnings.append), warnings=warnings)
    except InputError as error:
        raise UnreadableError(part.line, str(error)) from None
    for token in part.head:
        if token.kind not in ("tag", "position", "comment"):
            raise _not_a_move(text, token)
    _main_line(text, part, game)
    if part.previous_fen and "fen" not in part.tags and _fits(text, part, chess960, game.board):
        raise _skipped(part.line, "it may start from the FEN above; add a FEN tag or a result")
    return game


def _skipped(line: int, problem: str) -> UnreadableError:
    return UnreadableError(line, f"{problem}, so its game is skipped")


def _not_a_move(text: str, token: Token) -> UnreadableError:
    if token.kind == "unclosed":
        return _skipped(
            token.line, f"{token.text.split()[0][:40]!r} opens a comment that is not closed"
        )
    before = re.split(r"[\s.]", text[max(0, token.start - 20) : token.start])[-1]
    word = before + text[token.start : token.start + 40].split()[0]
    return _skipped(token.line, f"{word[:40]!r} is not a move")


def _first_position(part: GameText, chess960: bool, warn: Warn) -> chess.Board:
    tags = part.tags
    variant = re.sub(r"[\W_]", "", tags.get("variant", "")).lower()
    shuffled = bool(_SHUFFLED.fullmatch(variant))
    if not shuffled and not _PLAIN.fullmatch(variant):
        raise InputError(f"the variant {tags['variant'][:40]} is not supported")
    if tags.get("fen"):
        return position(tags["fen"], chess960 or shuffled, warn)
    if part.bare_fen:
        return _bare_position(part.bare_fen, chess960 or shuffled, warn)
    if tags.get("setup") == "1":
        raise InputError("the SetUp tag promises a FEN tag, and there is none")
    for name, value in tags.items():
        if re.search(rf"(?i:\[\s*fen)\W+{BOARD}", value):
            raise InputError(f"the {name} tag is not closed before the FEN tag")
        if re.match(BOARD, value) and not re.search("current|end|final|last", name):
            warn(f"the position in the {name} tag is not used; to start from it, name the tag FEN")
    if shuffled:
        warn("this Chess960 game has no FEN tag, so it is played from the usual position")
    return position("", chess960 or shuffled, warn)


def _bare_position(line: str, chess960: bool, warn: Warn) -> chess.Board:
    return epd.read(re.sub(r"(?i)^\s*(fen:?\s*)?", "", line), chess960, warn)[0]


def _fits(text: str, part: GameText, chess960: bool, own: chess.Board) -> bool:
    """Whether the moves can also be played from the previous game's FEN."""
    try:
        board = _bare_position(part.previous_fen, chess960, lambda _: None)
        _main_line(text, part, Game(board))
    except InputError:
        return False
    return board.epd() != own.epd()


def _main_line(text: str, part: GameText, game: Game) -> None:
    board = game.board.copy()
    words = iter(part.body)
    set_up = board.epd() != chess.Board().epd()
    offset: int | None = None  # of the file's numbers from the board's
    ended = False
    miscounted = ""
    unbalanced = False
    previous = ""
    for token in words:
        kind = token.kind
        last = game.plies[-1] if game.plies else None
        if kind == "open":
            line = _variation(words, board, token, game.warn, replaces=last is not None)
            if last:
                last.variations.append(line)
        elif kind == "close":
            unbalanced = True
            game.warn(f"the bracket on line {token.line} closes no side line")
        elif kind == "result":
            ended = True
        elif kind == "number" and (number := move_number(token)[0]) is not None:
            if not last and not set_up and number > 1 and "fen" not in part.tags:
                raise _skipped(token.line, f"the moves start at {number} with no FEN tag")
            shift = number - board.fullmove_number
            ended = ended and shift != offset
            if offset not in (None, shift) and not ended and not miscounted:
                miscounted = f"move {number - shift + (offset or 0)} is numbered {number}"
                game.warn(f"{miscounted} on line {token.line}; are moves missing?")
            offset = shift if offset is None else offset
        elif ended and kind in ("move", "null", "junk"):
            if previous != "ignored":
                game.warn(f"ignored {token.text[:40]!r} and the rest after the result")
            kind = "ignored"
        elif kind in ("junk", "unclosed") or (token.text == "N" and previous == "number"):
            raise _not_a_move(text, token)
        elif kind in ("move", "null"):
            try:
                move = chess.Move.null() if kind == "null" else find_move(board, token.text)
            except ValueError as error:
                raise _skipped(token.line, str(error)[:200]) from None
            if last and last.after and last.after[-1].text == "N" and previous == "glyph":
                with contextlib.suppress(ValueError):
                    knight = board.san(board.parse_san(f"N{token.text}"))
                    game.warn(f"read 'N {token.text}' as a novelty and a pawn move, not {knight}")
            game.plies.append(Ply(move, token))
            board.push(move)
        elif kind in ("glyph", "comment"):
            unbalanced = unbalanced or "{" in token.text[1:]
            if last and not ended:
                last.after.append(token)
        previous = kind
    if miscounted and unbalanced:  # moves have strayed into the main line, or out of it
        raise _skipped(part.line, f"a bracket is missing and {miscounted}")


def _variation(
    words: Iterator[Token], after: chess.Board, opening: Token, warn: Warn, replaces: bool
) -> list[chess.Move]:
    """Read to the closing bracket, and give the moves before the first illegal one."""
    board = after.copy(stack=1)
    if replaces:
        board.pop()
    moves: list[chess.Move] = []
    boards = [board]
    failed = False
    for token in words:
        if token.kind == "open":
            boards.append(boards[-1].copy(stack=1))
            if boards[-1].move_stack:
                boards[-1].pop()
        elif token.kind == "close":
            boards.pop()
            if not boards:
                return moves
        elif token.kind in ("move", "null", "junk") and not failed:
            try:
                null = token.kind == "null"
                boards[-1].push(chess.Move.null() if null else find_move(boards[-1], token.text))
            except ValueError:
                failed = True
                warn(f"{token.text[:40]!r} on line {token.line} is no legal move in its side line")
                continue
            if len(boards) == 1:
                moves.append(board.peek())
    warn(f"the side line on line {opening.line} is not closed, so the game is read up to it")
    return moves
