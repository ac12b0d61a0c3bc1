"""The rows of `analyse` as a table, JSON lines or CSV. Each is written as soon as it is known."""

import csv
import json
import math
import sys
from collections.abc import Callable
from typing import Any, Protocol

from rich.text import Text

from ..families import Observed
from ..plugin import GamePlugin, Record
from ..result.answer import named_row
from ..result.notation import Notation
from ..result.result import Result
from ..result.wording import printable
from .output import COLOURS, console

OutputRow = dict[str, Any]


def about_draws(plugin: GamePlugin, record: Record, result: Result) -> OutputRow:
    """The keys `draw` and `remark`. The verdict "win" says only that the threshold is met."""
    if not hasattr(plugin, "game"):
        return {"draw": False, "remark": ""}
    game = plugin.game
    action = result.action
    threshold = result.settings.threshold
    if game.outcome(record.state) == 0.5:
        went_on = "" if record.played is None else ", though play went on"
        return {"draw": True, "remark": f"the position counts as drawn{went_on}"}
    named = named_row(result)
    subject_row = named or result
    ends = named is not None and game.outcome(game.play(record.state, action)) == 0.5
    if result.verdict not in ("win", "best") or not (
        ends or (result.exact and subject_row.lower == 0.5)
    ):
        return {"draw": False, "remark": ""}
    draw = ends or subject_row.solved
    subject = "the position" if named is None else plugin.name_action(record.state, action)
    remark = f"{subject} is {'a' if draw else 'at least a'} draw"
    if threshold is not None:
        remark += f", which meets {threshold:g}{' within the tolerance' * (threshold > 0.5)}"
    return {"draw": draw, "remark": remark}


class Writer(Protocol):
    def write(self, row: OutputRow) -> None: ...


class JsonWriter:
    def write(self, row: OutputRow) -> None:
        print(json.dumps(row), flush=True)


class CsvWriter:
    FIELDS = (
        *(
            "line",
            "name",
            "position",
            "verdict",
            "action",
            "move",
            "certified",
            "estimate",
            "lower",
        ),
        *("upper", "rollouts", "stopped_by", "seconds", "expected", "played", "comment", "error"),
        *("draw", "remark", "warnings"),
    )

    def __init__(self) -> None:
        self._started = False

    def write(self, row: OutputRow) -> None:
        writer = csv.writer(sys.stdout, lineterminator="\n")
        if not self._started:
            writer.writerow(self.FIELDS)
            self._started = True
        writer.writerow(self._cell(row.get(field)) for field in self.FIELDS)
        sys.stdout.flush()

    @staticmethod
    def _cell(value: object) -> object:
        """Keep a spreadsheet from running text as a formula."""
        if isinstance(value, list):
            value = "; ".join(value)
        if not isinstance(value, str):
            return value
        text = printable(value)
        return "'" + text if text.lstrip().startswith(("=", "+", "-", "@")) else text


def _bounds(row: OutputRow) -> str:
    """A row has None for an infinite bound."""
    lower = -math.inf if row["lower"] is None else row["lower"]
    upper = math.inf if row["upper"] is None else row["upper"]
    number = Notation.fitting((lower, upper)) if row["family"] == repr(Observed()) else Notation()
    return f"{number(lower, math.floor)} to {number(upper, math.ceil)}"


class TableWriter:
    _LAYOUT = "{:>5}  {:<9}  {:<7}  {:<14}  {:>10}  {}"

    def __init__(self) -> None:
        self._started = False

    def write(self, row: OutputRow) -> None:
        out = console()
        if not self._started:
            header = self._LAYOUT.format("line", "verdict", "move", "value", "rollouts", "record")
            out.print(header, style="dim", soft_wrap=True)
            self._started = True
        notes = [row["name"] or row.get("position", "")]
        # What a file expects is written as actions are in JSON, so show the action that way too.
        keys = ("action", "expected") if row.get("expected") else ("played",)
        notes += [f"{key} {row[key]}" for key in keys if row.get(key)]
        notes += [row.get("remark") or "", row.get("comment") or ""]
        verdict = "error"
        value = ""
        rollouts = ""
        if "error" not in row:
            verdict = row["verdict"]
            rollouts = f"{row['rollouts']:,}"
            value = _bounds(row)
        cells = (row["line"], verdict, row.get("move", ""), value, rollouts)
        line = Text(printable(self._LAYOUT.format(*cells, ", ".join(filter(None, notes)))).rstrip())
        start = line.plain.index(verdict)
        line.stylize(COLOURS.get(verdict, "bold red"), start, start + len(verdict))
        out.print(line, soft_wrap=True)


WRITERS: dict[str, Callable[[], Writer]] = {
    "table": TableWriter,
    "jsonl": JsonWriter,
    "csv": CsvWriter,
}
