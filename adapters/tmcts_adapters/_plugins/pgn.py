"""PGN: every position of each game's main line, and the games written back with comments.

python-chess reads a game. It would end one at a stray blank line and pass over a mistyped move in
silence, so the file is first cut into games here, and each one's text is checked.
"""

import io
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

import chess
import chess.pgn

from tmcts_async import InputError
from tmcts_async.plugin import Record

from .._chess_text import plain
from ..chess import Chess

_TAG = re.compile(r'\[\s*(\w[\w+#=:-]*)\s*["“](.*?)["”]\s*\]')
_START = re.compile(r'^[^\S\n]*(\[\s*\w+\s*["“]|1\s*\.+\s*[a-hN])', re.MULTILINE)
_RESULT = r"1-0|0-1|1/2-1/2|\*"
_WORD = re.compile(
    rf"""{_RESULT} | \d+\s*\.+ | \d+(?=\s) | \.+ | \s+       # results and move numbers
    | \$\d+ | [()!?+\#=/~±∓∞⩲⩱] | e\.p\. | Z0 | 0000 | -+  # annotations and null moves
    | [O0]-[O0](?:-[O0])?
    | [NBKRQ]?[a-h]?[1-8]?[-x]?[a-h][1-8](?:=?[nbrqNBRQ](?![a-h1-8x]))?""",
    re.VERBOSE,
)
_COMMENT = re.compile(r"\{[^}]*\}|;[^\n]*")
_OUTSIDE_COMMENTS = re.compile(r"(\{[^}]*|;.*)|[^{;]+")
_PLAIN_VARIANTS = {"", "standard", "chess", "classical", "normal", "from position"}
_SHUFFLED_VARIANTS = {"chess960", "chess 960", "fischerandom", "fischerrandom", "fischer random"}


@dataclass
class _Text:
    """One game's part of the file."""

    line: int
    raw: list[str] = field(default_factory=list)
    tags: dict[str, str] = field(default_factory=dict)
    moves: list[tuple[int, str]] = field(default_factory=list)


class _Builder(chess.pgn.GameBuilder[chess.pgn.Game]):
    def handle_error(self, error: Exception) -> None:
        self.game.errors.append(error)  # and not to the log as well


def recognises(text: str) -> bool:
    return bool(_START.search(text[:100_000]))


def _games(text: str) -> Iterator[_Text]:
    game, in_comment, ended = _Text(0), False, False
    for number, raw in enumerate(text.split("\n"), 1):
        line = " ".join(raw.split())
        # An Event tag starts a game even after a comment that was never closed.
        tags = _TAG.findall(line) if not in_comment or line.startswith('[Event "') else []
        tags = tags if _TAG.match(line) else []
        if line and (in_comment or not line.startswith(("%", "#", "//", ";"))):
            if (ended and not line.startswith("{") and not in_comment) or (
                tags and (game.moves or tags[0][0] in game.tags)
            ):
                yield game
                game, in_comment, ended = _Text(0), False, False
            game.line = game.line or number
            game.tags.update(tags)
            if rest := _TAG.sub("", line).strip() if tags else line:
                if not in_comment:
                    rest = _OUTSIDE_COMMENTS.sub(lambda part: part[1] or plain(part[0]), rest)
                game.moves.append((number, rest))
                bare = _COMMENT.sub(" ", "{" * in_comment + rest)
                in_comment = "{" in bare or (in_comment and "}" not in rest)
                ended = ended or (not in_comment and bool(re.search(rf"({_RESULT})\s*$", bare)))
        game.raw.append(raw)
    if game.line:
        yield game


def _check_words(text: _Text) -> tuple[int, str] | None:
    """The line and the first word, outside comments, that is no part of a game."""
    joined = "\n".join(line for _, line in text.moves)
    bare = _COMMENT.sub(lambda comment: re.sub(r"[^\n]", " ", comment[0]), joined)
    position = 0
    while position < len(bare):
        match = _WORD.match(bare, position)
        if match is None:
            word = re.split(r"[\s.]", bare[:position])[-1] + bare[position:].split()[0]
            return text.moves[bare.count("\n", 0, position)][0], word
        position = match.end()
    return None


def _in_braces(comment: re.Match[str]) -> str:
    """python-chess would drop a comment that starts with a semicolon."""
    return comment[0] if comment[0][0] == "{" else "{" + comment[0][1:].replace("}", ")") + "}"


def _parse(rules: Chess, text: _Text) -> tuple[chess.pgn.Game, chess.Board] | Record:
    """The game and its first position, or the record of why it cannot be read."""
    variant = next((value for key, value in text.tags.items() if key.lower() == "variant"), "")
    if variant.lower() not in _PLAIN_VARIANTS | _SHUFFLED_VARIANTS:
        return Record(text.line, error=f"the variant {variant[:40]} is not supported")
    if stray := _check_words(text):
        problem = "opens a comment that is not closed" if "{" in stray[1] else "is not a move"
        return Record(stray[0], error=f"{stray[1][:40]!r} {problem}, so its game is skipped")
    try:
        shuffled = variant.lower() in _SHUFFLED_VARIANTS
        board = (Chess(chess960=True) if shuffled else rules).parse(text.tags.get("FEN", ""))
    except InputError as error:
        return Record(text.line, error=str(error))
    tags = text.tags | ({"Variant": "Chess960"} if board.chess960 and not shuffled else {})
    if "FEN" in tags:
        tags["FEN"] = board.fen()
    head = "".join(f'[{key} "{value}"]\n' for key, value in tags.items())
    moves = "\n".join(line for _, line in text.moves) or "*"
    moves = _COMMENT.sub(_in_braces, moves)
    game = chess.pgn.read_game(io.StringIO(f"{head}\n{moves}\n"), Visitor=_Builder)
    if game is None or game.errors:
        problem = str(game.errors[0]) if game else "no game"
        move = re.search(r"'(.+?)'", problem)
        lines = (number for number, line in text.moves if move and move[1] in line)
        return Record(next(lines, text.line), error=f"{problem[:200]}, so its game is skipped")
    return game, board


def records(rules: Chess, text: str) -> Iterator[Record]:
    for part in _games(text):
        parsed = _parse(rules, part)
        if isinstance(parsed, Record):
            yield parsed
            continue
        game, board = parsed
        players = f"{game.headers['White']} - {game.headers['Black']}"
        # A game with no moves still has its one position.
        for ply, move in enumerate(list(game.mainline_moves()) or [chess.Move.null()]):
            name = f"{players}, move {board.fullmove_number}{'.' if board.turn else '...'}"
            try:
                rules.validate(board)  # a null move can leave a king in check
            except InputError as error:
                yield Record(part.line, name=name, error=str(error))
                break
            state = board.copy(stack=board.halfmove_clock or False)
            yield Record(part.line, state, name, played=move or None, ply=ply)
            board.push(move)


def annotate(rules: Chess, text: str, comments: Mapping[tuple[int, int], str]) -> str:
    """Games that gain no comment, unreadable ones too, are copied as they are."""
    commented, written = {line for line, _ in comments}, []
    for part in _games(text):
        parsed = _parse(rules, part) if part.line in commented else None
        if not isinstance(parsed, tuple):
            written.append("\n".join(part.raw).strip("\n"))
            continue
        for ply, node in enumerate(parsed[0].mainline()):
            if comment := comments.get((part.line, ply)):
                _add_comment(node, comment)
        remarks = [line for line in part.raw if line.strip().startswith(("%", "#", "//", ";"))]
        game = parsed[0].accept(chess.pgn.StringExporter())
        written.append("\n".join([*(f"%{line.strip().lstrip('%')}" for line in remarks), game]))
    return "\n\n".join(written) + "\n"


def _add_comment(node: chess.pgn.ChildNode, comment: str) -> None:
    """Add it, unless an earlier analysis has. python-chess 1 has a string where 2 has a list."""
    name = "comments" if hasattr(node, "comments") else "comment"
    old = getattr(node, name)
    if comment not in " ".join(" ".join(old if name == "comments" else [old]).split()):
        setattr(node, name, [*old, comment] if name == "comments" else f"{old} {comment}".strip())
