"""One result on a terminal, and as JSON."""

import functools
import math
from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

from rich.console import Console, Group, RenderableType
from rich.table import Table
from rich.text import Text

from ..families import scale_of
from ..result.answer import Answer
from ..result.result import Result
from ..result.wording import COLUMNS, Wording, printable
from .request import Request

DECIDED = 0
FAILED = 1
BAD_INPUT = 2
UNDECIDED = 3
INTERRUPTED = 130
PIPE_CLOSED = 141

COLOURS = {
    "win": "green",
    "best": "green",
    "estimated": "green",
    "lose": "red",
    "undecided": "yellow",
}
_BAR_WIDTH = 21
_MOST_ROWS = 7
"""With this many moves, all that follows the board fits in 24 lines of 80 columns."""


def code_for(counts: Mapping[str, int]) -> int:
    """The exit code of a file's worst record."""
    ranked = ("failed", FAILED), ("bad", BAD_INPUT), ("undecided", UNDECIDED)
    return next((code for kind, code in ranked if counts.get(kind)), DECIDED)


class _Console(Console):
    def on_broken_pipe(self) -> None:
        raise BrokenPipeError

    def render_str(self, text: str, **options: Any) -> Text:
        """All text passes here, so that none reaches the terminal with live control codes."""
        return super().render_str("\n".join(map(printable, text.split("\n"))), **options)


def console(stderr: bool = False) -> Console:
    """Nothing printed here is read as markup: much of it comes from users' files."""
    return _Console(stderr=stderr, markup=False, highlight=False, emoji=False)


def complain(message: object, label: str = "error") -> None:
    out = console(stderr=True)
    lines = out.render_str(str(message))
    out.print(Text.assemble((f"{label}: ", "bold red"), lines), soft_wrap=True)


def wording(request: Request, state: Any, result: Result) -> Wording:
    plugin = request.plugin
    name_action = functools.partial(plugin.name_action, state)
    name_line = functools.partial(request.name_line, state)
    return Wording(result, plugin.player(state), name_action, name_line)


def _bar(result: Answer, lower: float, upper: float) -> str:
    """A move's bounds on the range of the rewards, crossed by the threshold."""
    low, high = scale_of(result.settings.family).range
    if not math.isfinite(high - low):
        return ""

    def cell(value: float) -> int:
        return round((value - low) / (high - low) * (_BAR_WIDTH - 1))

    cells = ["=" if cell(lower) <= i <= cell(upper) else "." for i in range(_BAR_WIDTH)]
    if result.settings.threshold is not None:
        cells[cell(result.settings.threshold)] = "|"
    return "".join(cells)


def moves_table(words: Wording, most: int = _MOST_ROWS) -> RenderableType:
    result = words.result
    shown, rest = words.ranked(most)
    table = Table(box=None, pad_edge=False, header_style="dim", padding=(0, 1, 0, 0))
    for column in (*COLUMNS, ""):
        figures = column not in ("move", "")
        table.add_column(column, justify="right" if figures else "left", overflow="fold")
    for row in shown:
        *cells, remark = words.cells(row)
        style = "bold" if remark in ("certified", "leading") else None
        table.add_row(*cells, _bar(result, row.lower, row.upper), remark, style=style)
    return Group(table, f"{words.fold(rest)}; --json lists all") if rest else table


def progress_view(words: Wording, height: int) -> RenderableType:
    result = words.result
    status = f"{result.seconds:.1f} s, {result.rollouts:,} rollouts: value {words.bounds}"
    return Group(status, moves_table(words, min(max(3, height - 5), _MOST_ROWS)))


def show(request: Request, state: Any, result: Result) -> None:
    out = console()
    words = wording(request, state, result)
    if board := request.plugin.draw(state):
        out.print(board.rstrip() + "\n", soft_wrap=True)
    colour = "cyan" if words.headline.startswith(("DRAW", "NONE")) else COLOURS[result.verdict]
    out.print(words.headline, style=f"bold {colour}", soft_wrap=True)
    if result.rows or result.lower < result.upper or not result.exact:
        for line in words.notes:
            out.print(line, soft_wrap=True)
        out.print()
        if result.rows:
            out.print(moves_table(words))
            out.print()
        depth = f"Depth {request.depth}, " if hasattr(request.plugin, "game") else ""
        out.print(depth + words.effort, style="dim", soft_wrap=True)
    if result.estimate is not None and result.stopped_by in ("time_limit", "max_rollouts"):
        budget = "--time" if result.stopped_by == "time_limit" else "--max-rollouts"
        out.print(f"Raise {budget}, or end a close call with a wider --tolerance.", soft_wrap=True)


def show_proof(request: Request, state: Any, result: Result) -> None:
    from .proof import proof_lines

    out = console()
    out.print()
    for level, text, _ in proof_lines(request, state, result):
        out.print("  " * level + text, soft_wrap=True)


def finite_or_none(value: float | None) -> float | None:
    return value if value is not None and math.isfinite(value) else None


def as_json(request: Request, state: Any, result: Result) -> dict[str, Any]:
    plugin = request.plugin
    settings = result.settings

    def action(value: Any) -> object:
        return None if value is None else plugin.encode_action(value)

    def figures(holder: Any) -> dict[str, float | None]:
        return {
            name: finite_or_none(getattr(holder, name)) for name in ("estimate", "lower", "upper")
        }

    return {
        "verdict": result.verdict.value,
        "action": action(result.action),
        "certified": result.certified,
        "rollouts": result.rollouts,
        "stopped_by": result.stopped_by,
        "seconds": round(result.seconds, 4),
        "leaning": result.leaning.value,
        "leader": action(result.leader),
        **figures(result),
        "confidence": result.confidence,
        "nodes": result.nodes,
        "scout_rollouts": result.scout_rollouts,
        "expected_line": [*map(action, result.line)],
        "exact": result.exact,
        "cut_by_chance": result.cut_by_chance,
        "unsettled": result.unsettled,
        "guided": list(result.guided),
        "beyond": result.beyond,
        "assumptions": list(result.assumptions),
        "regret": finite_or_none(result.regret),
        "needed": result.needed,
        "luck": result.luck and asdict(result.luck),
        "ranges": [
            {
                "path": [*map(action, assumed.path)],
                "low": finite_or_none(assumed.low),
                "high": finite_or_none(assumed.high),
                "minus": None if assumed.minus is None else [*map(action, assumed.minus)],
            }
            for assumed in result.ranges
        ],
        "faults": asdict(result.faults),
        "game": request.game,
        "position": plugin.describe(state),
        "player": plugin.player(state),
        "depth": request.depth if hasattr(plugin, "game") else None,
        **vars(settings),
        "than": action(settings.than),
        "family": repr(settings.family),
        "seed": result.seed,
        "rows": [
            {"action": action(row.action), "rollouts": row.rollouts, **figures(row)}
            for row in result.rows
        ],
    }
