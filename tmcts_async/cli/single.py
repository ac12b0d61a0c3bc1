"""Searching one position: `decide` and the other questions."""

import contextlib
import functools
import json
from dataclasses import dataclass, replace
from pathlib import Path

import anyio
from rich.live import Live

from ..common.errors import InputError
from ..result.errors import RolloutError
from ..result.result import Result
from . import output
from .files import check_writable, write_file
from .request import Request, shared_rollout


@dataclass(frozen=True)
class Outputs:
    """The flags that say what to print and which files to write."""

    json: bool
    proof: bool
    report: Path | None


def run(request: Request, position: str, outputs: Outputs) -> int:
    if outputs.json and outputs.proof:
        raise InputError("--proof is text, so it does not go with --json")
    state = request.parse(position)
    rollout = shared_rollout(request.plugin, request.flags)
    try:
        request, tree, options, rollout = anyio.run(request.prepare, state, rollout)
    except RolloutError as error:
        output.complain(error)
        return output.FAILED
    than = (
        request.move(tree, state, request.flags.than) if request.goal == "better-action" else None
    )
    if outputs.report is not None:
        check_writable(outputs.report, inputs=(position, request.flags.checkpoint))
    request.load(tree, rollout, than, options)
    history: list[Result] = []
    terminal = output.console(stderr=True)
    live = Live(console=terminal, transient=True, auto_refresh=False)

    def watch(result: Result) -> None:
        if not history or result.rollouts > 1.05 * history[-1].rollouts:
            history.append(replace(result, proof=None))
        latest[:] = [result]
        if terminal.is_terminal and result.seconds > 0.3 and result.stopped_by == "running":
            words = output.wording(request, state, result)
            live.update(output.progress_view(words, terminal.height), refresh=True)

    latest: list[Result] = []
    options["on_progress"] = watch
    try:
        with live if terminal.is_terminal else contextlib.nullcontext():
            result = anyio.run(functools.partial(request.search, tree, rollout, than, **options))
        code = output.DECIDED if result.certified else output.UNDECIDED
    except KeyboardInterrupt:
        if not latest:
            raise
        result = latest[0]
        code = output.INTERRUPTED
    except RolloutError as error:
        output.complain(error)
        if error.result is None:
            return output.FAILED
        result = error.result
        code = output.FAILED
    if outputs.report is not None:
        from .report import page

        write_file(outputs.report, page(request, state, result, history))
    if outputs.json:
        print(json.dumps(output.as_json(request, state, result)))
    else:
        output.show(request, state, result)
        if outputs.proof:
            output.show_proof(request, state, result)
    if request.flags.checkpoint is not None and not result.certified:
        terminal.print(f"Saved to {request.flags.checkpoint}; run again to go on.", soft_wrap=True)
    return code
