"""FEN and EPD lines. Real files bend the standard too far for python-chess's own EPD reader."""

import re
from collections.abc import Iterable, Iterator

import chess

from tmcts_async import InputError
from tmcts_async.plugin import Record

from .._chess_text import plain
from ..chess import Chess

_POSITION = re.compile(
    r"""(?P<fields> [^\s;]+ (?:\s+ [^\s;]+)?
          (?:\s+ (?:-|[KQkq]{1,4}|[A-Ha-hKQkq]{1,4}(?=\s+(?:-|[a-h][1-8])(?![^\s;]))) (?![^\s;]))?
          (?:\s+ (?:-|[a-h][1-8]) (?![^\s;]))? )
        (?P<counters> (?:\s+ -?[\d+]+ (?![^\s;]))* )
        (?P<operations> .* )""",
    re.VERBOSE,
)
_OPERATIONS = re.compile(r"\s*($|[;#]|(bm|am|dm|id|ce|pv|hmvc|fmvn|c\d)\s)")


def records(rules: Chess, lines: Iterable[tuple[int, str]]) -> Iterator[Record]:
    for number, line in lines:
        try:
            yield _read(rules, number, line)
        except InputError as error:
            yield Record(number, error=str(error))


def _read(rules: Chess, number: int, line: str) -> Record:
    if line[0] == line[-1] == '"' and len(line) > 2:  # a spreadsheet's quoting
        line = line[1:-1].replace('""', '"').strip()
    match = _POSITION.fullmatch(plain(line))
    if match is None or "/" not in line.split()[0]:
        raise InputError(f"{line[:60]!r} is not a FEN or EPD line")
    cut_short = len(match["fields"].split()) < 4 and not _OPERATIONS.match(match["operations"])
    if cut_short or match["operations"].split()[:1] == ["moves"]:
        return Record(number, rules.parse(line))  # moves follow, or a field is mistyped
    operations = _operations(match["operations"])
    fields = match["fields"].split()
    counters = match["counters"].split() or [
        operations.get("hmvc", "0"),
        operations.get("fmvn", "1"),
    ]
    if len(fields) > 1:
        fields = [*fields, "-", "-"][:4] + counters
    board = rules.parse(" ".join(fields))
    name = operations.get("id", "").strip('"“”')
    return Record(number, board, name, _expected(rules, board, operations))


def _operations(text: str) -> dict[str, str]:
    pieces = (piece.split(None, 1) for piece in re.findall(r'(?:"[^"]*"|[^;])+', text))
    return {piece[0]: piece[1].strip() for piece in pieces if len(piece) == 2}


def _expected(rules: Chess, board: chess.Board, operations: dict[str, str]) -> str:
    claims = []
    for opcode, prefix in (("bm", ""), ("am", "not ")):
        for word in re.split(r"[\s,]+", operations.get(opcode, "")):
            if re.fullmatch(r"#-?\d+", word):
                claims.append(f"mate in {word[1:]}")
            elif word.strip("+#!?"):
                claims.append(prefix + rules.parse_move(board, word).uci())
    if operations.get("dm", "0") != "0":
        claims.append(f"mate in {operations['dm']}")
    return ", ".join(claims)
