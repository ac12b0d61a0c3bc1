"""A result in words, as plain text and as HTML."""

import html
import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

from .answer import Answer, Row

_STOPS = {
    "max_rollouts": "the rollout budget ran out",
    "time_limit": "the time ran out",
    "max_nodes": "the tree reached the limit on nodes",
    "error": "the search failed",
    "cancelled": "the search was interrupted",
    "running": "the search is still running",
}
COLUMNS = ("move", "estimate", "at least", "at most", "rollouts", "")


def printable(text: object) -> str:
    """Text from outside with its control characters spelled out, so no terminal obeys them."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in str(text))


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun.removesuffix('s')}{'s' * (count != 1)}"


def number(value: float | None, rounding: Callable[[float], int] = round) -> str:
    """Three decimals. Bounds are rounded outwards, so that what is shown still holds."""
    if value is None:
        return "-"
    return f"{rounding(round(value * 1000, 9)) / 1000:.3f}" if abs(value) < 1e12 else f"{value:g}"


@dataclass(frozen=True)
class Wording:
    """The sentences about one result."""

    result: Answer
    player: str | None = None
    name_action: Callable[[Any], str] = str
    name_line: Callable[[Sequence[Any]], Iterable[str]] = lambda line: map(str, line)

    def name(self, action: Any) -> str:
        return printable(self.name_action(action))

    @property
    def headline(self) -> str:
        result, settings = self.result, self.result.settings
        whom = f" for {self.player}" if self.player else ""
        if not result.rows and result.lower == result.upper:
            answer = (
                f"{result.verdict.upper()}: " if settings.threshold is not None else "NO MOVE: "
            )
            return f"{answer}the game is over, and worth exactly {result.lower:g}{whom}."
        if settings.threshold is None:
            move = self.name(result.action)
            if not result.certified:
                return f"NOT CERTIFIED: {move} leads{whom}; {_STOPS[result.stopped_by]}."
            near = f"within {settings.tolerance:g} of " if settings.tolerance else ""
            return f"BEST: {move} is {near}the best move{whom}."
        low = f"{settings.threshold - settings.tolerance:.12g}"
        high = f"{settings.threshold + settings.tolerance:.12g}"
        if result.verdict == "win":
            subject = (
                "the position" if result.action is None else f"move {self.name(result.action)}"
            )
            return f"WIN: {subject} is worth at least {low}{whom}."
        if result.verdict == "lose" and settings.goal == "good-action":
            return f"LOSE: no move is worth {high} or more{whom}."
        if result.verdict == "lose":
            return f"LOSE: the position is worth less than {high}{whom}."
        side = {"win": "at least", "lose": "less than"}.get(result.leaning)
        leaning = f" It leans to {side} {settings.threshold:g}{whom}, unproven." if side else ""
        return f"UNDECIDED: {_STOPS[result.stopped_by]}.{leaning}"

    @property
    def promise(self) -> str:
        result = self.result
        if not result.certified and result.rollouts and result.estimate is None:
            return "No rollout has given a reward yet. Are the workers up, and do they flush?"
        if not result.certified:
            return "No verdict is promised; the bounds below still hold."
        settings = result.settings
        if result.exact:
            how = "it needed no rollout" if result.rollouts == 0 else "it rests on finished games"
            return f"This is exact: {how}."
        chance = f"Wrong with probability at most {settings.delta:g}"
        claim = "Certain" if settings.deterministic else chance
        if not settings.scouted:
            source = "this evaluator" if settings.deterministic else "these rollouts"
            return f"{claim}, for this tree and {source}. It is no claim about perfect play."
        after = "values" if settings.deterministic else "play and the rollouts"
        checked = (
            f"against every reply to depth {result.depth}, and with the scout's {after} after that"
        )
        if len(result.rows) == 0:
            checked = f"with the scout's {after} from here"
        return f"{claim}, {checked}. It is no claim about perfect play."

    @property
    def notes(self) -> list[str]:
        """All that follows the headline."""
        result, notes = self.result, [self.promise, self.value]
        if result.cut_by_chance:
            notes.append("Depth ends at the first roll of the dice. A scout looks past it.")
        if result.line:
            notes.append(
                f"Expected line: {', '.join(map(printable, self.name_line(result.line)))}."
            )
        return notes

    @property
    def value(self) -> str:
        result = self.result
        confidence = max(Decimal(0), 1 - 2 * Decimal(repr(result.settings.delta)))
        level = f"{confidence:%}" if result.settings.delta > 1e-7 else "over 99.9999%"
        return (
            f"Value between {number(result.lower, math.floor)} and "
            f"{number(result.upper, math.ceil)}. All bounds hold together with {level} confidence."
        )

    @property
    def effort(self) -> str:
        result = self.result
        scouted = f" ({result.scout_rollouts:,} scouting)" if result.settings.scouted else ""
        text = (
            f"{counted(result.rollouts, 'rollout')}{scouted}, {counted(result.nodes, 'node')}, "
            f"{result.seconds:.2f} s, seed {result.seed}."
        )
        faults = [
            counted(n, name.replace("_", " ")) for name, n in vars(result.faults).items() if n
        ]
        return f"{text} Faults: {', '.join(faults)}." if faults else text

    def remark(self, row: Row) -> str:
        result, threshold = self.result, self.result.settings.threshold
        if row.action is result.action and result.certified:
            return "certified"
        if row.lower == row.upper:
            return "exact"
        if row.action is result.leader and result.verdict != "lose" and row.estimate is not None:
            return "leading"
        if threshold is None:
            return ""
        # A bound at the threshold leaves it open, unless the verdict has ruled it out.
        all_lose = result.verdict == "lose" and result.upper <= threshold
        refuted = all_lose and result.proof is not None and result.proof.kind == "max"
        if row.upper < threshold or (refuted and not result.settings.tolerance):
            return "below"
        return "above" if row.lower > threshold else "meets it" if row.lower == threshold else ""

    def cells(self, row: Row) -> tuple[str, ...]:
        return (
            self.name(row.action),
            number(row.estimate),
            number(row.lower, math.floor),
            number(row.upper, math.ceil),
            f"{row.rollouts:,}",
            self.remark(row),
        )


def as_text(result: Answer) -> str:
    words = Wording(result)
    lines = [words.headline, *words.notes, words.effort]
    if result.rows:
        table = [COLUMNS, *map(words.cells, result.rows)]
        widths = [max(map(len, column)) for column in zip(*table, strict=True)]
        lines.append("")
        for move, *figures, remark in table:
            padded = (cell.rjust(width) for cell, width in zip(figures, widths[1:], strict=False))
            lines.append("  ".join([move.ljust(widths[0]), *padded, remark]).rstrip())
    return "\n".join(lines)


def as_html(result: Answer) -> str:
    words = Wording(result)
    notes = "<br>".join(map(html.escape, (*words.notes, words.effort)))
    table = "".join(
        "<tr>" + "".join(f"<{tag}>{html.escape(cell)}</{tag}>" for cell in cells) + "</tr>"
        for tag, cells in [("th", COLUMNS), *(("td", words.cells(row)) for row in result.rows)]
    )
    table = f"<table>{table}</table>" if result.rows else ""
    return f"<div><p><b>{html.escape(words.headline)}</b><br>{notes}</p>{table}</div>"
