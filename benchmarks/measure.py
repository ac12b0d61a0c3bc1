"""What the benchmarks share: tables, timing and one core."""

import contextlib
import os
import time
from argparse import Namespace
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ProcessPoolExecutor
from typing import Any, TypeVar

T = TypeVar("T")


def header(*columns: str) -> None:
    row(*columns)
    row(*["---"] * len(columns))


def row(*cells: object) -> None:
    texts = (
        f"{c:,.2f}" if isinstance(c, float) else f"{c:,}" if isinstance(c, int) else str(c)
        for c in cells
    )
    print(f"| {' | '.join(texts)} |", flush=True)


def runs(arguments: Namespace, count: int) -> int:
    return max(1, round(count * float(arguments.scale)))


def timed(function: Callable[[], T]) -> tuple[T, float]:
    started = time.perf_counter()
    return function(), time.perf_counter() - started


def on_all_cores(function: Callable[..., T], jobs: Iterable[Any]) -> list[T]:
    jobs = list(jobs)
    with ProcessPoolExecutor() as pool:
        return list(pool.map(function, jobs, chunksize=len(jobs) // 200 + 1))


@contextlib.contextmanager
def one_core() -> Iterator[None]:
    """Pin this thread, and so the threads that it starts."""
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {max(cores)})
    try:
        yield
    finally:
        os.sched_setaffinity(0, cores)
