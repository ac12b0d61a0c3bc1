"""FEN and EPD lines. Real files bend the standard too far for python-chess's own EPD reader."""

import re
from collections.abc import Iterable, Iterator

import chess

from tmcts_async import InputError
from tmcts_async.plugin import Record

from ..game import Chess
from ..text import MOVE, Warn, legal_move, plain, position

_POSITION = re.compile(
    r"""(?P<fields> [^\s;]+ (?:\s+ [^\s;]+)?
          (?:\s+ (?:-|[KQkq]{1,4}|[A-Ha-hKQkq]{1,4}(?=\s+(?:-|[a-h][1-8])(?![^\s;]))) (?![^\s;]))?
          (?:\s+ (?:-|[a-h][1-8]) (?![^\s;]))? )
        (?P<counters> (?:\s+ -?[\d+]+ (?![^\s;]))* )
        (?P<operations> .* )""",
    re.VERBOSE,
)
_OPERATIONS = re.compile(r"\s*($|[;#]|(bm|am|dm|id|ce|pv|hmvc|fmvn|c\d)\s)")
_MOVE = re.compile(rf"(\d+\.+)?{MOVE}[+#!?]*")
_NUMBER = re.compile(r"\d+\.+")


def records(rules: Chess, lines: Iterable[tuple[int, str]]) -> Iterator[Record]:
    for number, line in lines:
        warnings: list[str] = []
        try:
            board, operations = read(line, rules.chess960, warnings.append)
            name = operations.get("id", "").strip('"“”')
            expected = _expected(board, operations)
        except InputError as error:
            yield Record(number, error=str(error))
        else:
            yield Record(number, board, name, expected, warnings=tuple(warnings))


def read(line: str, chess960: bool, warn: Warn) -> tuple[chess.Board, dict[str, str]]:
    """The position, after any moves that follow it, and its operations."""
    if line[0] == line[-1] == '"' and len(line) > 2:  # a spreadsheet's quoting
        line = line[1:-1].replace('""', '"').strip()
    match = _POSITION.fullmatch(plain(line))
    if match is None or "/" not in line.split()[0]:
        raise InputError(f"{line[:60]!r} is not a FEN or EPD line")
    fields = match["fields"].split()
    rest = match["operations"]
    moves, *others = re.split(r";|\s#", rest, maxsplit=1)
    if _are_moves(moves.split(), closed=";" in rest):
        written = match["fields"] + match["counters"] + moves
        return position(written, chess960, warn), _operations("".join(others))
    if len(fields) < 4 and not _OPERATIONS.match(rest):
        return position(line, chess960, warn), {}  # which names the mistyped field
    if not re.match(r"\s*([a-z]{2}|c\d)", moves) and any(map(_MOVE.fullmatch, moves.split())):
        warn(f"ignored {moves.strip()[:40]!r}, which does not start with a move or an operation")
    operations = _operations(rest)
    counters = match["counters"].split() or [
        operations.get("hmvc", "0"),
        operations.get("fmvn", "1"),
    ]
    if len(fields) > 1:
        fields = [*fields, "-", "-"][:4] + counters
    return position(" ".join(fields), chess960, warn), operations


def _are_moves(words: list[str], closed: bool) -> bool:
    """`closed` is whether a semicolon ends them, as it does an operation."""
    moves = [bool(_MOVE.fullmatch(word) or _NUMBER.fullmatch(word)) for word in words]
    if words and re.fullmatch(r"c\d", words[0]):  # both a pawn's move and a comment's opcode
        return moves[0] and not closed and all(moves[1:2])
    return bool(words) and (moves[0] or words[0] == "moves")


def _operations(text: str) -> dict[str, str]:
    pieces = (piece.split(None, 1) for piece in re.findall(r'(?:"[^"]*"|[^;])+', text))
    return {piece[0]: piece[1].strip() for piece in pieces if len(piece) == 2}


def _expected(board: chess.Board, operations: dict[str, str]) -> str:
    claims = []
    for opcode, prefix in (("bm", ""), ("am", "not ")):
        for word in re.split(r"[\s,]+", operations.get(opcode, "")):
            if re.fullmatch(r"#-?\d+", word):
                claims.append(f"mate in {word[1:]}")
            elif word.strip("+#!?"):
                claims.append(prefix + legal_move(board, word).uci())
    if operations.get("dm", "0") != "0":
        claims.append(f"mate in {operations['dm']}")
    return ", ".join(claims)
