"""Marking the mistakes in a file of games: `review`."""

import contextlib
import json
from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import anyio
from rich.progress import BarColumn, Progress, TextColumn
from rich.text import Text

from ..common.bridge import entered
from ..common.errors import InputError, WorkerDiedError
from ..common.text import read_text
from ..config.flags import Flags
from ..config.plugins import make_rollout
from ..plugin import Note, Record
from ..result.errors import RolloutError
from ..result.wording import counted
from ..review.api import ReviewSetup, prepare
from ..review.commentary import Commentary
from ..review.reviewer import Reviewer
from . import output, review_page
from .files import check_writable, write_file
from .request import load_engine

_COLOURS = {"??": "bold red", "?": "red", "?!": "yellow", "": "dim"}


@dataclass(frozen=True)
class Outputs:
    """The flags that say what to print and which files to write."""

    json: bool
    annotated: Path | None
    report: Path | None
    marks_suspects: bool


def _show(commentary: Commentary) -> None:
    out = output.console()
    out.print(commentary.title, style="bold", soft_wrap=True)
    if commentary.result_and_date:
        out.print(commentary.result_and_date, soft_wrap=True)
    for suspect in commentary.shown:
        move = Text(f"  {commentary.move(suspect):<13} ", _COLOURS[suspect.glyph])
        out.print(Text.assemble(move, commentary.remark(suspect)), soft_wrap=True)
        for label, line in (
            ("Refutation", "" if suspect.proved_loss else commentary.refutation(suspect)),
            ("Better", "" if suspect.proved_miss else commentary.better(suspect)),
        ):
            if line:
                out.print(f"{'':16}{label}: {line}", style="dim", soft_wrap=True)
    for turn in (0, 1):
        out.print(commentary.summary(turn), soft_wrap=True)
    out.print(commentary.guarantee + "\n", style="dim", soft_wrap=True)


class _Reviews:
    """Reviews the games of a file in turn, and prints each as soon as it is done."""

    def __init__(self, setup: ReviewSetup, path: Path, outputs: Outputs) -> None:
        self._setup = setup
        self._path = path
        self._as_json = outputs.json
        self._marks_suspects = outputs.marks_suspects
        self.notes: dict[tuple[int, int], Note] = {}
        self.first_games: list[Commentary] = []
        self.counts: Counter[str] = Counter()

    async def run(self, text: str, rollout: Any) -> None:
        plugin, flags, settings = self._setup
        async with entered(rollout):  # once, so workers stay warm
            terminal = output.console(stderr=True)
            columns = TextColumn("{task.description}"), BarColumn()
            progress = Progress(
                *columns, console=terminal, transient=True, disable=not terminal.is_terminal
            )
            task = progress.add_task("")
            reviewer = Reviewer(plugin, rollout, settings, lambda: progress.advance(task))
            for records in plugin.games(text):
                progress.reset(
                    task, total=len(records) + 2, description=f"Game {records[0].game + 1}"
                )
                try:
                    self._check(records)
                    with progress if terminal.is_terminal else contextlib.nullcontext():
                        review = await reviewer.review(records)
                except (InputError, RolloutError, WorkerDiedError) as error:
                    self._fail(records[-1], error)
                else:
                    self._report(
                        Commentary(plugin, flags, review, settings.margin, self._marks_suspects)
                    )

    def _check(self, records: list[Record]) -> None:
        for record in records:
            for warning in record.warnings:
                output.complain(f"{self._path}, line {record.line}: {warning}", label="warning")
            if record.error is not None:
                raise InputError(record.error)

    def _fail(self, record: Record, error: Exception) -> None:
        self.counts["failed" if isinstance(error, RuntimeError) else "bad"] += 1
        output.complain(f"{self._path}, line {record.line}: {error}")
        if self._as_json:
            row = {"game": record.game + 1, "line": record.line, "error": str(error)}
            print(json.dumps(row), flush=True)

    def _report(self, commentary: Commentary) -> None:
        self.counts.update(games=1, undecided=len(commentary.unproven))
        self.notes |= commentary.notes()
        if len(self.first_games) < review_page.MOST_GAMES:
            self.first_games.append(commentary)
        if self._as_json:
            print(json.dumps(commentary.as_json()), flush=True)
        else:
            _show(commentary)


def run(game: str, flags: Flags, path: Path, outputs: Outputs) -> int:
    setup = prepare(game, flags)
    text = read_text(path)
    if next(setup.plugin.games(text), None) is None:
        raise InputError(f"{path} holds no game")
    for written, others in (
        (outputs.annotated, [path]),
        (outputs.report, [path, outputs.annotated]),
    ):
        if written is not None:
            check_writable(written, inputs=others)
    rollout = make_rollout(setup.plugin, setup.flags, reviewing=True)
    load_engine(setup.plugin, setup.flags)
    reviews = _Reviews(setup, path, outputs)
    try:
        anyio.run(reviews.run, text, rollout)
    except KeyboardInterrupt:
        done = counted(reviews.counts["games"], "game")
        output.complain(f"only {done} reviewed; the rest are not marked", label="interrupted")
        raise
    finally:  # what was found before an interruption is kept
        if reviews.first_games and outputs.annotated is not None:
            write_file(outputs.annotated, setup.plugin.annotate_games(text, reviews.notes))
        if reviews.first_games and outputs.report is not None:
            write_file(
                outputs.report, review_page.page(reviews.first_games, reviews.counts["games"])
            )
    return output.code_for(reviews.counts)
