"""The Lichess puzzle CSV, with or without its header, and with any usual separator."""

import csv
import itertools
import re
from collections.abc import Iterator

from tmcts_async import InputError
from tmcts_async.plugin import GamePlugin, Record

from ..game import Chess
from ..text import BOARD, position

_SEPARATORS = ",;\t|"
_HEADER = re.compile(r"(^|[,;\t|])[\s\"]*FEN[\s\"]*([,;\t|]|$)", re.IGNORECASE)
_ROW = re.compile(r"[^/]*[,;\t|][\s\"]*(\w+/){7}\w+\s")
_LINE = re.compile(r".*\n|.+")


def _is_header(line: str) -> bool:
    return bool(_HEADER.search(line)) and not re.search(BOARD, line)


def recognises(line: str) -> bool:
    return _is_header(line) or bool(_ROW.match(line))


def _split(lines: Iterator[str], separator: str) -> tuple[list[str], int]:
    """The first row's cells, and how many lines it takes."""
    first = next(lines).strip(" \n") + "\n"
    try:
        cells = next(csv.reader([first], delimiter=separator, skipinitialspace=True))
        length = 1
        if cells[-1].endswith("\n"):
            # Strictly, or a stray quote would swallow the rows up to the next one.
            every = itertools.chain([first], lines)
            reader = csv.reader(every, delimiter=separator, skipinitialspace=True, strict=True)
            cells = next(reader)
            length = reader.line_num
    except csv.Error as error:
        raise InputError(f"not a CSV row; is a quote left open? ({error})") from None
    return [" ".join(cell.split()) for cell in cells], length


def records(rules: Chess, text: str) -> Iterator[Record]:
    columns = ["puzzleid", "fen", "moves"]
    separator = None
    next_row = 1
    for number, found in enumerate(_LINE.finditer(text), 1):
        line = found[0].strip()
        excel_hint = re.fullmatch(r'"?sep=.?"?', line)
        if number < next_row or excel_hint or not any(GamePlugin.lines(line)):
            continue
        try:
            header = _is_header(line)
            if header or (separator is None and _ROW.match(line)):
                separator = max(_SEPARATORS, key=line.count)
            onwards = (later[0] for later in _LINE.finditer(text, found.start()))
            cells, length = _split(onwards, separator or max(_SEPARATORS, key=line.count))
            next_row = number + length
            names = [re.sub(r"[\W_]", "", cell).lower() for cell in cells]
            if header or (separator is None and "fen" in names):
                columns = names
                separator = separator or max(_SEPARATORS, key=line.count)
            else:
                yield _read(
                    rules, number, dict(zip(columns, cells, strict=False)), "moves" in columns
                )
        except InputError as error:
            yield Record(number, error=str(error))


def _read(rules: Chess, number: int, row: dict[str, str], has_moves: bool) -> Record:
    """The FEN stands before the opponent's move, so the puzzle starts one move later."""
    if "/" not in row.get("fen", ""):
        raise InputError(f"the row has no FEN: {', '.join(row.values())[:60]!r}")
    warnings: list[str] = []
    board = position(row["fen"], rules.chess960, warnings.append)
    name = row.get("puzzleid", "")
    if not has_moves:
        return Record(number, board, name, warnings=tuple(warnings))
    moves = row.get("moves", "").split()
    if len(moves) < 2:
        raise InputError("a puzzle's Moves are the opponent's move and then the solution")
    board = rules.play(board, rules.parse_move(board, moves[0]))
    solution = rules.parse_move(board, moves[1]).uci()
    return Record(number, board, name, solution, warnings=tuple(warnings))
