"""`--report`: one HTML page that needs nothing else, and runs no script."""

import math
from html import escape
from pathlib import Path
from typing import Any

from ..plugin import GamePlugin
from ..result.display import MOST_ROWS, html_fold
from ..result.result import Result
from ..result.wording import printable
from . import charts
from .output import wording
from .proof import proof_lines
from .request import Request

MOST_PROOF_LINES = 20_000
DEEPEST_FOLD = 200

_POLICY = "default-src 'none'; style-src 'unsafe-inline'"


def _proof(request: Request, state: Any, result: Result) -> str:
    parts: list[str] = []
    depth = 0
    for count, (level, text, folds) in enumerate(proof_lines(request, state, result)):
        if count == MOST_PROOF_LINES:
            return "".join(parts) + "</details>" * depth + "<p>--proof reads out the rest.</p>"
        parts.append("</details>" * (depth - level))
        depth = min(depth, level)
        if folds and level < DEEPEST_FOLD:
            opened = level == 0 or (level == 1 and result.verdict == "win")
            parts.append(f"<details{' open' * opened}><summary>{escape(text)}</summary>")
            depth += 1
        else:
            parts.append(f"<div>{escape(text)}</div>")
    return "".join(parts) + "</details>" * depth


def section(title: str, note: str, body: str) -> str:
    return f'<section><h2>{title}</h2><p class="note">{note}</p>{body}</section>'


def board(plugin: GamePlugin, state: Any, move: Any) -> str:
    drawing = "\n".join(map(printable, plugin.draw(state).split("\n")))
    picture = plugin.picture(state, move) or (drawing and f"<pre>{escape(drawing)}</pre>")
    return picture and f'<div class="board">{picture}</div>'


def page(request: Request, state: Any, result: Result, history: list[Result]) -> str:
    plugin = request.plugin
    words = wording(request, state, result)
    move = result.action if result.verdict != "lose" else None
    depth = f", depth {request.depth}" if hasattr(plugin, "game") else ""
    subject = printable(f"{request.game} {plugin.describe(state)}{depth}, {result.settings.method}")
    body = [
        '<div class="columns">',
        board(plugin, state, move),
        f'<div><h1 class="{result.verdict}">{escape(words.headline)}</h1>',
        *(f"<p>{escape(note)}</p>" for note in words.notes),
        f'<p class="note">{escape(words.effort)}</p>',
        f'<p class="note">{escape(subject)}</p></div></div>',
    ]
    rows, rest = words.ranked(MOST_ROWS)
    if rows:
        is_open = any(math.isinf(row.upper - row.lower) for row in rows)
        edges = " A bar that reaches an edge has no bound there yet." * is_open
        body += [
            '<div class="columns">',
            section(
                "Each move's bounds",
                f"Best first. A dot marks the estimate.{edges}",
                charts.bounds(words, rows),
            ),
            section(
                "Where the rollouts went",
                "Close calls take the most.",
                charts.rollouts(words, rows),
            ),
            "</div>",
            html_fold(words, rest),
        ]
    if result.rollouts:
        note = "The band holds the value with the result's confidence; the line is the estimate."
        body.append(section("Evidence over time", note, charts.evidence([*history, result])))
    if result.verdict != "estimated":
        note = "Evidence is in nats. Click a line to unfold it."
        body.append(section("The proof", note, _proof(request, state, result)))
    return document(words.headline, body)


def document(title: str, body: list[str]) -> str:
    style = Path(__file__).with_name("report.css").read_text(encoding="utf-8")
    return (
        '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">'
        f"<title>{escape(title)}</title><style>{style}</style></head>\n"
        f"<body>{''.join(body)}</body></html>\n"
    )
