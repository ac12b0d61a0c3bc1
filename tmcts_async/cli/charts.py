"""The report's charts, as SVG. Every piece of text goes through `_text`."""

import html
import math
from collections.abc import Sequence
from dataclasses import dataclass

from ..families import scale_of
from ..result.answer import Answer, Row
from ..result.notation import stated
from ..result.result import Result
from ..result.wording import Wording

WIDTH = 460
LEFT = 70
RIGHT = 60
ROW_HEIGHT = 22


@dataclass(frozen=True)
class _Scale:
    """Maps values from `low` to `high` onto coordinates from `start` to `end`."""

    low: float
    high: float
    start: float
    end: float

    def __call__(self, value: float) -> float:
        part = (min(max(value, self.low), self.high) - self.low) / (self.high - self.low)
        return round(self.start + part * (self.end - self.start), 1)

    def ticks(self) -> list[float]:
        return [self.low + (self.high - self.low) * step / 4 for step in range(5)]

    @property
    def _digits(self) -> int:
        """The significant digits that tell the ticks apart."""
        size = max(abs(self.low), abs(self.high))
        return max(3, 2 + math.ceil(math.log10(size / (self.high - self.low))))

    @property
    def origin(self) -> float:
        """What the labels count from. It is 0 unless they would be too long to fit."""
        return float(f"{self.low:.{self._digits - 2}g}") if self._digits > 6 else 0.0

    def label(self, value: float) -> str:
        return f"{value - self.origin:+.3g}" if self.origin else f"{value:.{self._digits}g}"

    @property
    def caption(self) -> str:
        return f"scores less {stated(self.origin)}" if self.origin else ""


def _text(x: float, y: float, text: str, anchor: str = "middle") -> str:
    return f'<text x="{x}" y="{y}" text-anchor="{anchor}">{html.escape(text)}</text>'


def _line(x1: float, y1: float, x2: float, y2: float, style: str) -> str:
    return f'<line class="{style}" x1="{x1}" y1="{y1}" x2="{x2}" y2="{y2}"/>'


def _svg(label: str, height: float, parts: Sequence[str], width: float = WIDTH) -> str:
    head = f'<svg class="chart" viewBox="0 0 {width} {height}" role="img" aria-label="{label}">'
    return head + "".join(parts) + "</svg>"


def _value_scale(result: Answer, start: float, end: float) -> _Scale:
    low, high = scale_of(result.settings.family).range
    if not math.isfinite(high - low):
        seen = [v for row in result.rows for v in (row.lower, row.upper, row.estimate)]
        seen += [result.lower, result.upper, result.settings.threshold]
        finite = [v for v in seen if v is not None and math.isfinite(v)] or [0.0]
        margin = (max(finite) - min(finite)) / 5 or abs(finite[0]) / 5 or 1.0
        low = max(low, min(finite) - margin)
        high = max(finite) + margin
    return _Scale(low, high, start, end)


def _bar(words: Wording, row: Row, place: int, start: float, end: float) -> str:
    """A move's name, and its bar from `start` to `end`."""
    top = 20 + place * ROW_HEIGHT
    name = words.name(row.action)
    style = {"certified": "chosen", "leading": "leading"}.get(words.remark(row), "other")
    label = _text(LEFT - 8, top + 12, name if len(name) <= 9 else name[:8] + "…", "end")
    return (
        f'<g><title>{html.escape(name)}</title>{label}<rect class="{style}" x="{start}" '
        f'y="{top + 2}" width="{max(end - start, 2):.1f}" height="13" rx="2"/></g>'
    )


def bounds(words: Wording, rows: Sequence[Row]) -> str:
    result = words.result
    bottom = 20 + len(rows) * ROW_HEIGHT
    x = _value_scale(result, LEFT, WIDTH - RIGHT / 2)
    parts = []
    for tick in x.ticks():
        parts += [
            _line(x(tick), 18, x(tick), bottom, "grid"),
            _text(x(tick), bottom + 14, x.label(tick)),
        ]
    for place, row in enumerate(rows):
        parts.append(_bar(words, row, place, x(row.lower), x(row.upper)))
        if row.estimate is not None:
            parts.append(f'<circle cx="{x(row.estimate)}" cy="{28.5 + place * ROW_HEIGHT}" r="3"/>')
    if (threshold := result.settings.threshold) is not None:
        parts.append(_line(x(threshold), 16, x(threshold), bottom, "threshold"))
        parts.append(_text(x(threshold), 11, f"threshold {stated(threshold, 6)}"))
    if x.caption:
        bottom += 16
        parts.append(_text(WIDTH / 2, bottom + 14, x.caption))
    return _svg("Bounds on each move", bottom + 20, parts)


def rollouts(words: Wording, rows: Sequence[Row]) -> str:
    x = _Scale(0, max(1, *(row.rollouts for row in rows)), LEFT, WIDTH - RIGHT)
    parts = []
    for place, row in enumerate(rows):
        parts.append(_bar(words, row, place, LEFT, x(row.rollouts)))
        parts.append(
            _text(x(row.rollouts) + 6, 32 + place * ROW_HEIGHT, f"{row.rollouts:,}", "start")
        )
    return _svg("Rollouts below each move", 40 + len(rows) * ROW_HEIGHT, parts)


def evidence(history: Sequence[Result]) -> str:
    """The root's bounds closing in as the rollouts mount."""
    result = history[-1]
    width = 2 * WIDTH
    bottom = 200
    x = _Scale(0, max(result.rollouts, 1), LEFT, width - RIGHT)
    y = _value_scale(result, bottom, 10)
    parts = []
    for tick in y.ticks():
        parts.append(_line(LEFT, y(tick), width - RIGHT, y(tick), "grid"))
        parts.append(_text(LEFT - 8, y(tick) + 4, y.label(tick), "end"))
    parts += [_text(x(tick), bottom + 16, f"{tick:,.0f}") for tick in x.ticks()]
    parts.append(_text(width / 2, bottom + 34, "rollouts"))
    if y.caption:
        parts.append(_text(0, bottom + 34, y.caption, "start"))
    outline = [f"{x(0)},{y(y.low)}", f"{x(0)},{y(y.high)}"]  # before the first rollout
    outline += [f"{x(r.rollouts)},{y(r.upper)}" for r in history]
    outline += [f"{x(r.rollouts)},{y(r.lower)}" for r in reversed(history)]
    estimates = [f"{x(r.rollouts)},{y(r.estimate)}" for r in history if r.estimate is not None]
    parts.append(f'<polygon class="band" points="{" ".join(outline)}"/>')
    parts += [
        '<circle cx="{}" cy="{}" r="2"/>'.format(*estimate.split(",")) for estimate in estimates
    ]
    parts.append(f'<polyline class="estimate" points="{" ".join(estimates)}"/>')
    if (threshold := result.settings.threshold) is not None:
        parts.append(_line(LEFT, y(threshold), width - RIGHT, y(threshold), "threshold"))
        label = y.label(threshold) if y.origin else f"{threshold:g}"
        parts.append(_text(width - RIGHT + 6, y(threshold) + 4, label, "start"))
    return _svg("Bounds on the position over time", bottom + 40, parts, width)
