"""A result as plain text and as HTML."""

import html

from .answer import Answer, Row
from .wording import COLUMNS, Wording

MOST_ROWS = 12


def as_text(result: Answer) -> str:
    words = Wording(result)
    lines = [words.headline, *words.notes, words.effort]
    if result.rows:
        shown, rest = words.ranked(MOST_ROWS)
        table = [COLUMNS, *map(words.cells, shown)]
        widths = [max(map(len, column)) for column in zip(*table, strict=True)]
        lines.append("")
        for move, *figures, remark in table:
            padded = (cell.rjust(width) for cell, width in zip(figures, widths[1:], strict=False))
            lines.append("  ".join([move.ljust(widths[0]), *padded, remark]).rstrip())
        lines += [words.fold(rest)] if rest else []
    return "\n".join(lines)


def html_table(words: Wording, rows: list[Row]) -> str:
    body = "".join(
        "<tr>" + "".join(f"<{tag}>{html.escape(cell)}</{tag}>" for cell in cells) + "</tr>"
        for tag, cells in [("th", COLUMNS), *(("td", words.cells(row)) for row in rows)]
    )
    return f"<table>{body}</table>" if rows else ""


def html_fold(words: Wording, rest: list[Row]) -> str:
    summary = f"<summary>{words.fold(rest)}</summary>"
    return f"<details>{summary}{html_table(words, rest)}</details>" if rest else ""


def as_html(result: Answer) -> str:
    words = Wording(result)
    notes = "<br>".join(map(html.escape, (*words.notes, words.effort)))
    shown, rest = words.ranked(MOST_ROWS)
    moves = html_table(words, shown) + html_fold(words, rest)
    return f"<div><p><b>{html.escape(words.headline)}</b><br>{notes}</p>{moves}</div>"
