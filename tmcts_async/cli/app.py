"""The commands, and the exit codes that errors become."""

import atexit
import dataclasses
import functools
import gc
import io
import os
import signal
import sys
import warnings
from collections.abc import Callable
from importlib.metadata import version
from pathlib import Path
from typing import Annotated, Any, get_args

import typer
import typer.core

from ..common.errors import InputError
from ..common.pipes import is_closed_pipe
from ..config.flags import NOT_IN_REVIEWS, Flags
from ..result.settings import WITH_THRESHOLD, Goal
from . import output
from .flags import with_flags
from .request import Request


class _PlainFlags:
    """Some releases of typer show `<bool>` after a flag, as if it took a value."""

    def get_params(self, context: Any) -> Any:
        parameters = super().get_params(context)  # type: ignore[misc]
        for parameter in parameters:
            if getattr(parameter, "is_flag", False):
                parameter.metavar = ""
        return parameters


class _Command(_PlainFlags, typer.core.TyperCommand):
    pass


class _Group(_PlainFlags, typer.core.TyperGroup):
    pass


app = typer.Typer(
    cls=_Group, add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False
)

GameArgument = Annotated[
    str,
    typer.Argument(
        metavar="GAME",
        help="connect4, chess, chess960, tree, openspiel:NAME, or program with --command.",
    ),
]
PositionArgument = Annotated[
    str,
    typer.Argument(
        metavar="[POSITION]",
        help="Columns like 4453, a FEN in quotes, a tree's file, action numbers, or any text for "
        "a program. Default: the start.",
        show_default=False,
    ),
]
JsonFlag = Annotated[bool, typer.Option("--json", help="Print JSON.")]


def _show_warning(message: object, *where: object, **more: object) -> None:
    """The file and line that warned mean nothing to a user of the command line."""
    output.complain(message, "warning")


def _exiting(command: Callable[..., int]) -> Callable[..., None]:
    """Exit with the command's code, or quietly if its reader has left, as `head` does."""

    @functools.wraps(command)
    def run(**values: Any) -> None:
        try:
            with warnings.catch_warnings():
                warnings.showwarning = _show_warning
                code = command(**values)
            sys.stdout.flush()
        except OSError as error:
            if not is_closed_pipe(error):
                raise
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            code = output.PIPE_CLOSED
        raise typer.Exit(code)

    return run


def _print_version(wanted: bool) -> None:
    if wanted:
        print(version("tmcts-async"))
        raise typer.Exit


@app.callback()
def _root(
    _: Annotated[
        bool,
        typer.Option(
            "--version", callback=_print_version, is_eager=True, help="Print the version."
        ),
    ] = False,
) -> None:
    """Certified answers about game positions, from noisy rollouts.

    Exit codes: 0 decided, 3 undecided, 2 bad input, 1 failure, 130 interrupted.
    """


def _searching_command(goal: Goal) -> Callable[..., int]:
    without = ("paired",) if goal in WITH_THRESHOLD else ("threshold", "method")

    @with_flags(without=without + (() if goal == "better-action" else ("than", "margin")))
    def command(
        flags: Flags,
        game: GameArgument,
        position: PositionArgument = "",
        json: JsonFlag = False,
        proof: Annotated[bool, typer.Option("--proof", help="Read out the proof.")] = False,
        report: Annotated[Path | None, typer.Option(help="Write an HTML page here.")] = None,
    ) -> int:
        from . import single

        request = Request.of(game, goal, flags)
        return single.run(request, position, single.Outputs(json, proof, report))

    return command


for _goal, _help in zip(
    get_args(Goal),
    (
        "Is the position worth at least the threshold to the player to move?",
        "Name a move worth at least the threshold, or show that none is.",
        "Name the best move, to within the tolerance. There is always a move on time.",
        "Name a move worth at least the margin more than a given one, or show that none is.",
        "Bound the position's value, to within the tolerance on either side.",
    ),
    strict=True,
):
    app.command(_goal, cls=_Command, help=_help)(_exiting(_searching_command(_goal)))


@app.command("analyse", cls=_Command)
@_exiting
@with_flags(without=("checkpoint", "than", "margin"))
def _analyse(
    flags: Flags,
    game: GameArgument,
    file: Annotated[
        Path, typer.Argument(metavar="FILE", help="Move lists, FEN or EPD, puzzle CSV, or PGN.")
    ],
    question: Annotated[
        str, typer.Option(help="decide, good-action, best-action or estimate-value.")
    ] = "good-action",
    form: Annotated[str, typer.Option("--format", help="table, jsonl or csv.")] = "table",
    json: Annotated[bool, typer.Option("--json", help="The same as --format jsonl.")] = False,
    annotated: Annotated[
        Path | None,
        typer.Option(help="Where a PGN's games go, with comments. Default: NAME.annotated.pgn."),
    ] = None,
) -> int:
    """Search every position in a file, and comment on the mistakes in games."""
    from . import analyse

    goal: Any = question
    goals = [name for name in get_args(Goal) if name != "better-action"]
    if goal not in goals:
        raise InputError(f"--question must be one of {', '.join(goals)}, not {goal!r}")
    request = Request.of(game, goal, flags)
    return analyse.run(request, file, "jsonl" if json else form, annotated)


@app.command("review", cls=_Command)
@_exiting
@with_flags(without=NOT_IN_REVIEWS)
def _review(
    flags: Flags,
    game: GameArgument,
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A PGN, or lines of columns.")],
    json: Annotated[bool, typer.Option("--json", help="Print a line of JSON a game.")] = False,
    annotated: Annotated[Path | None, typer.Option(help="Write the games here, marked.")] = None,
    report: Annotated[Path | None, typer.Option(help="Write an HTML page here.")] = None,
    mark_suspects: Annotated[
        bool,
        typer.Option("--mark-suspects", help="Give a move that is not certified its likely glyph."),
    ] = False,
) -> int:
    """Mark the mistakes in whole games, each certified against a better move."""
    from . import review

    return review.run(game, flags, file, review.Outputs(json, annotated, report, mark_suspects))


@app.command("bound", cls=_Command)
@_exiting
@with_flags(
    without=tuple({f.name for f in dataclasses.fields(Flags)} - {"threshold", "delta", "family"})
)
def _bound(
    flags: Flags, game: GameArgument, position: PositionArgument = "", json: JsonFlag = False
) -> int:
    """The paper's lower bound on a simulated tree's rollouts, and the best way to spend them."""
    from . import bound

    return bound.run(Request.of(game, "decide", flags), position, json)


@app.command("paper", cls=_Command)
@_exiting
def _paper(
    runs: Annotated[int, typer.Option(help="Runs for each point. The paper has 1000.")] = 25,
    out: Annotated[Path, typer.Option(help="The folder for results; it resumes.")] = Path(
        "paper-results"
    ),
    depths: Annotated[str, typer.Option(help="Depths of the 3-ary trees.")] = "2,3,4,5",
    cap: Annotated[int, typer.Option(help="Rollouts at which a run is cut off.")] = 100_000_000,
    workers: Annotated[int | None, typer.Option(help="Threads. Default: the usable cores.")] = None,
) -> int:
    """Reproduce the paper's experiment, with proof search as one more curve."""
    from ..paper import command

    command.run(runs, out, depths, cap, workers)
    return output.DECIDED


def main() -> None:
    gc.set_threshold(100_000)  # loading numba makes many objects and no garbage
    atexit.register(gc.freeze)  # nor is the last collection worth its tenth of a second
    # A job scheduler's request to stop gets the same orderly end as Ctrl-C, even in a
    # background job, which starts with Ctrl-C ignored.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    signal.signal(signal.SIGTERM, lambda *_: signal.raise_signal(signal.SIGINT))
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    try:
        app(prog_name="tmcts")
    except InputError as error:
        output.complain(error)
        sys.exit(output.BAD_INPUT)
    except KeyboardInterrupt:
        sys.exit(output.INTERRUPTED)
    except Exception as error:
        if os.environ.get("TMCTS_TRACEBACK"):
            raise
        output.complain(f"{type(error).__name__}: {error} (TMCTS_TRACEBACK=1 shows where)")
        sys.exit(output.FAILED)
