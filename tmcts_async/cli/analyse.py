"""Searching every position in a file: `analyse`."""

import contextlib
from collections import Counter
from dataclasses import replace
from pathlib import Path
from typing import Any

import anyio
from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn, TimeRemainingColumn

from ..common.bridge import entered
from ..common.errors import InputError
from ..common.text import read_text
from ..config.flags import parse_family
from ..families import Bounded
from ..plugin import EpisodePlugin, Record
from ..result.answer import named_row
from ..result.errors import RolloutError
from ..result.result import Result
from ..result.settings import Goal
from ..result.wording import counted
from ..review.annotator import comment_on_move, write_comments
from ..tree.tree import Tree
from . import output
from .files import check_writable, unused_name, write_file
from .request import Request, load_engine, shared_rollout
from .row_writers import WRITERS, about_draws

SECONDS = 5.0
_COUNTED_CHARACTERS = 20_000
"""The records of a longer file take too long to count, so its progress is told in lines."""


class _Analysis:
    """Searches the records of a file in turn, and writes a row for each."""

    def __init__(self, request: Request, path: Path, form: str) -> None:
        self._request = request
        self._path = path
        self._writer = WRITERS[form]()
        self.comments: dict[tuple[int, int, int], str] = {}
        """The comments on played moves, by (game, line, ply)."""
        self.counts: Counter[str] = Counter()
        self._assumptions: set[str] = set()

    async def run(self, text: str, rollout: Any) -> None:
        terminal = output.console(stderr=True)
        plugin = self._request.plugin
        by_record = terminal.is_terminal and len(text) <= _COUNTED_CHARACTERS
        total = sum(1 for _ in plugin.records(text)) if by_record else text.count("\n") + 1
        label = "line " * (not by_record) + "{task.completed}/{task.total}"
        columns = TextColumn(label), BarColumn()
        progress = Progress(
            *columns,
            TimeElapsedColumn(),
            TimeRemainingColumn(),
            console=terminal,
            transient=True,
            disable=not terminal.is_terminal,
            redirect_stdout=False,
        )
        async with contextlib.AsyncExitStack() as stack:
            await stack.enter_async_context(entered(rollout))  # once, so workers stay warm
            task = stack.enter_context(progress).add_task("", total=total)
            for done, record in enumerate(plugin.records(text), 1):
                row = await self._row(record, rollout)
                progress.update(task, completed=done if by_record else record.line)
                progress.live.stop()  # the bar steps aside, as rows may go to the same terminal
                for warning in record.warnings:
                    output.complain(f"{self._path}, line {record.line}: {warning}", "warning")
                for sentence in sorted({*row.get("assumptions", ())} - self._assumptions):
                    self._assumptions.add(sentence)
                    output.complain(f"{self._path}, line {record.line}: {sentence}", "note")
                if "error" in row:
                    output.complain(f"{self._path}, line {record.line}: {row['error']}")
                self._writer.write(row | {"warnings": list(record.warnings)})
                progress.start()
                await anyio.lowlevel.checkpoint()

    async def _row(self, record: Record, rollout: Any) -> dict[str, Any]:
        request = self._request
        row: dict[str, Any] = {"line": record.line, "name": record.name}
        try:
            if record.error is not None:
                raise InputError(record.error)
            request, tree, options, rollout = await request.prepare(record.state, rollout)
            result = await request.search(tree, rollout, **options)
            row |= output.as_json(request, record.state, result) | {"expected": record.expected}
            row |= about_draws(request.plugin, record, result)
            if named_row(result):
                row["move"] = request.plugin.name_action(record.state, result.action)
            if record.played is not None:
                row["played"] = request.plugin.name_action(record.state, record.played)
                row["comment"] = await self._comment(record, result, rollout, row)
        except (RolloutError, InputError) as error:
            self.counts["failed" if isinstance(error, RolloutError) else "bad"] += 1
            return row | {"error": str(error)}
        self.counts[result.verdict.value] += 1
        return row

    async def _comment(
        self, record: Record, result: Result, rollout: Any, row: dict[str, Any]
    ) -> str | None:
        """The comment on a played move, if it is a certified mistake. `row` counts its cost."""
        request = self._request

        async def search(
            goal: Goal, tree: Tree, threshold: float, tolerance: float, delta: float
        ) -> Result:
            flags = replace(request.flags, threshold=threshold, tolerance=tolerance, delta=delta)
            options = flags.options(goal, result.settings.family)
            answer = await replace(request, goal=goal, flags=flags).search(tree, rollout, **options)
            row["rollouts"] += answer.rollouts
            row["seconds"] = round(row["seconds"] + answer.seconds, 4)
            return answer

        comment = await comment_on_move(request.plugin, request.flags, record, result, search)
        if comment is not None:
            self.comments[record.game, record.line, record.ply] = comment
        return comment


def run(request: Request, path: Path, form: str, annotated: Path | None) -> int:
    if form not in WRITERS:
        raise InputError(f"--format must be one of {', '.join(WRITERS)}, not {form!r}")
    flags = request.flags
    plugin = request.plugin
    if flags.time is None:
        request = replace(request, flags=replace(flags, time=SECONDS))
    # Bad settings are one error, not one for each record.
    family = Bounded() if flags.family is None else parse_family(flags.family)
    flags.check_defaults(request.goal, family)
    if not isinstance(plugin, EpisodePlugin):  # whose positions bring their own range
        flags.options(request.goal, family)
    if request.depth < (request.goal != "decide"):
        raise InputError(f"--depth {request.depth} leaves no move to choose")
    text = read_text(path)
    if next(plugin.records(text), None) is None:
        raise InputError(f"{path} holds no position")
    if plugin.holds_games(text) and request.goal == "good-action":
        annotated = annotated or unused_name(f"{path.stem}.annotated", ".pgn")
        check_writable(annotated, inputs=[path])
    elif annotated is not None:
        raise InputError("--annotated needs a file of games, and the good-action question")
    rollout = shared_rollout(plugin, flags)
    load_engine(plugin, flags, request.goal in ("best-action", "better-action"))
    analysis = _Analysis(request, path, form)
    terminal = output.console(stderr=True)
    try:
        anyio.run(analysis.run, text, rollout)
    finally:
        counts = analysis.counts
        if counts:
            tally = ", ".join(f"{count:,} {kind}" for kind, count in sorted(counts.items()))
            terminal.print(f"{counted(counts.total(), 'record')}: {tally}.", soft_wrap=True)
        if counts and annotated is not None:
            write_file(annotated, write_comments(plugin, text, analysis.comments))
            terminal.print(
                f"Wrote {annotated}; comments: {len(analysis.comments)}.", soft_wrap=True
            )
            if not analysis.comments:
                terminal.print(
                    "One threshold sees few mistakes; `tmcts review` looks for them all."
                )
    return output.code_for(counts)
