"""`tmcts paper`: run what is missing from a folder of results, then tabulate and plot them."""

import importlib.util
import json
from concurrent.futures import ThreadPoolExecutor, as_completed
from pathlib import Path

import numpy as np
from rich.console import Console
from rich.progress import Progress
from rich.table import Table

from ..common.errors import InputError
from ..common.numbers import whole
from ..workers.pool import worker_count
from . import experiment
from .experiment import DELTAS, METHODS, Run
from .summary import Curve, Key, curves, plot


def _load(log: Path, cap: int) -> dict[Key, Run]:
    """The runs on record that are what this cap would give. A torn line is simply run again."""
    done = {}
    for line in log.read_text(errors="replace").splitlines() if log.exists() else ():
        try:
            entry = json.loads(line)
            run = Run(entry["times"], entry["sides"])
            if entry["cap"] == cap or (all(run.sides) and max(run.times) <= cap):
                done[entry["depth"], entry["method"], entry["run"]] = run
        except (ValueError, LookupError, TypeError):
            continue
    return done


def _complete(log: Path, wanted: list[Key], cap: int, workers: int) -> dict[Key, Run]:
    done = _load(log, cap)
    limit = np.array([cap])
    missing = [key for key in wanted if key not in done]
    terminal = Console(stderr=True)
    with (
        open(log, "a") as file,
        ThreadPoolExecutor(workers) as pool,
        Progress(console=terminal, transient=True, disable=not terminal.is_terminal) as progress,
    ):
        task = progress.add_task("runs", total=len(wanted), completed=len(wanted) - len(missing))
        try:
            futures = {pool.submit(experiment.run, *key, limit): key for key in missing}
            for future in as_completed(futures):
                (depth, method, number) = futures[future]
                run = future.result()
                done[depth, method, number] = run
                entry = {"depth": depth, "method": method, "run": number, "cap": cap}
                print("\n" + json.dumps(entry | run._asdict()), end="", file=file, flush=True)
                progress.advance(task)
        finally:
            limit[0] = 0
            pool.shutdown(cancel_futures=True)
    return {key: done[key] for key in wanted}


def _table(depth: int, by_method: dict[str, Curve]) -> Table:
    title = f"Depth {depth}: stopping time over the lower bound, mean ± standard deviation"
    table = Table("method", title=title, title_justify="left", box=None)
    shown = (0, 1, len(DELTAS) - 1)
    for column in (*(f"delta {DELTAS[i]:g}" for i in shown), "capped", "wrong"):
        table.add_column(column, justify="right")
    for method, curve in by_method.items():
        cells = (
            f"{'>' * bool(curve.capped[i])}{curve.mean[i]:,.2f} ± {curve.spread[i]:,.2f}"
            for i in shown
        )
        table.add_row(method, *cells, str(curve.capped.sum()), str(curve.wrong))
    return table


def run(runs: int, out: Path, depths: str, cap: int, workers: int | None) -> None:
    try:
        levels = sorted({whole("a depth", int(word), 1, 7) for word in depths.split(",")})
    except ValueError:
        raise InputError(f"--depths must be like 2,3,4, each from 1 to 7, not {depths!r}") from None
    runs = whole("--runs", runs, 1, 100_000)
    cap = whole("--cap", cap, 1, 2**62)
    count = worker_count(workers)
    try:
        out.mkdir(parents=True, exist_ok=True)
        (out / "runs.jsonl").touch()
    except OSError as error:
        raise InputError(f"cannot write in {out}: {error.strerror}") from None
    wanted = [(depth, method, n) for n in range(runs) for depth in levels for method in METHODS]
    summary = curves(_complete(out / "runs.jsonl", wanted, cap, count))
    console = Console(markup=False, highlight=False)
    for depth, by_method in summary.items():
        console.print(_table(depth, by_method), "")
    console.print("The six-leaf example. The first leaf needs 4,597 rollouts:")
    for method, counts in experiment.oversampling_example().items():
        console.print(f"  {method:<12} ends with {counts}")
    if importlib.util.find_spec("matplotlib") is None:
        console.print('For the figure, pip install ".[plot]" and run this again.')
    else:
        plot(summary, runs, cap, out / "stopping-times.png")
        console.print(f"Wrote {out / 'stopping-times.png'}, from {runs} runs a point.")
