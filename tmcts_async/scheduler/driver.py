"""The async driver: it runs a search until it has an answer or a budget ends.

One task for each call in flight asks the search for a job, calls the rollout and tells the reward.
All tasks share one thread, so the search needs no lock.
"""

import math
import time
from collections import deque
from collections.abc import Awaitable, Callable
from typing import Any

import anyio
import anyio.abc
import anyio.lowlevel

from ..common.bridge import awaited, in_thread
from ..common.errors import InputError, brief
from ..common.numbers import positive
from ..result.answer import StoppedBy
from ..result.errors import RolloutError
from ..result.result import Result
from ..result.settings import MAX_CONCURRENCY
from ..search import checkpoint
from ..search.core import Core
from ..search.options import Options
from ..search.question import SCOUTS_PART
from ..search.watch import Watch
from .calls import Caller
from .deadline import Deadline

TIME_SLICE = 0.002
"""Seconds that the tasks together may hold the event loop."""
PROGRESS_EVERY = 0.1
CHECKPOINT_EVERY = 10.0


class Scheduler:
    """Runs one search's rollouts concurrently, and reports progress and saves on the way."""

    def __init__(
        self, core: Core, rollout: Any, watch: Watch | None, options: Options, deadline: Deadline
    ) -> None:
        self._core = core
        self._rollout = rollout
        self._deadline = deadline
        self._watch = watch
        self._follows_rollout = options.get("concurrency") is None
        self._caller = Caller(core, rollout, watch)
        self._on_progress = options.get("on_progress")
        if self._on_progress is not None and not callable(self._on_progress):
            raise InputError(f"on_progress must be a function, not {brief(self._on_progress)}")
        self._path = options.get("checkpoint")
        self._save_every = positive(
            "checkpoint_every", options.get("checkpoint_every", CHECKPOINT_EVERY)
        )
        self._idle: deque[anyio.Event] = deque()
        self._slice = max(TIME_SLICE / core.settings.concurrency, 1e-4)
        self._certifying_time = (1 - SCOUTS_PART) * (core.settings.time_limit or 0.0)
        self._yield_at = 0.0
        self._calls = 0
        self._failure: Exception | None = None

    async def run(self) -> Result:
        if self._path is not None:
            await self._save()  # a path that cannot be written fails before any rollout is paid for
        stopped_by: StoppedBy | None = "cancelled"
        try:
            await self._drive()
            await anyio.lowlevel.checkpoint_if_cancelled()
            stopped_by = None if self._core.over else "time_limit"
        finally:
            with anyio.CancelScope(shield=True):
                result = await self._conclude("error" if self._failure else stopped_by)
        if isinstance(self._failure, RolloutError):
            self._failure.result = result
        if self._failure is not None:
            raise self._failure
        return result

    async def _conclude(self, stopped_by: StoppedBy | None) -> Result:
        if self._path is not None:
            await self._save()
        result = self._core.result(stopped_by)
        await self._report(result)
        return result

    async def _drive(self) -> None:
        async with anyio.create_task_group() as tasks:
            self._scope = tasks.cancel_scope
            for _ in range(self._core.settings.concurrency):
                tasks.start_soon(self._guard, self._work)
            if self._deadline.left < math.inf:
                tasks.start_soon(self._guard, self._watch_clock)
            if self._follows_rollout and hasattr(self._rollout, "concurrency"):
                tasks.start_soon(self._guard, self._add_tasks, tasks)
            if self._on_progress is not None:
                tasks.start_soon(self._guard, self._repeat, self._report, 0.001, PROGRESS_EVERY)
            if self._path is not None:
                every = self._save_every
                tasks.start_soon(self._guard, self._repeat, self._save, every, every)

    async def _watch_clock(self) -> None:
        await self._deadline.wait(until_left=self._certifying_time)
        self._core.hurry()
        await self._deadline.wait()

    async def _add_tasks(self, tasks: anyio.abc.TaskGroup) -> None:
        """A cluster can grow during a search."""
        while True:
            await anyio.sleep(PROGRESS_EVERY)
            running = self._core.settings.concurrency
            wanted = self._rollout.concurrency
            if wanted > running:
                self._core.widen(min(wanted, MAX_CONCURRENCY))
                for _ in range(self._core.settings.concurrency - running):
                    tasks.start_soon(self._guard, self._work)

    async def _guard(self, task: Callable[..., Awaitable[None]], *args: Any) -> None:
        """End the search with the first error itself, not with a group of them."""
        try:
            await task(*args)
        except Exception as error:
            self._failure = self._failure or error
        self._scope.cancel()

    async def _work(self) -> None:
        """Ask for a job, run it and tell its reward, until the search is over."""
        core = self._core
        caller = self._caller
        idle = self._idle
        while True:
            if time.perf_counter() > self._yield_at:  # rollouts that never await must still share
                await anyio.lowlevel.checkpoint()
                if (left := self._deadline.left) <= 0:
                    return
                if left <= self._certifying_time:
                    core.hurry()
                self._yield_at = time.perf_counter() + self._slice
            if self._failure is not None:
                return
            if caller.batched:
                job: Any = core.ask_many(caller.batch_size(), self._yield_at + TIME_SLICE)
            else:
                job = core.ask(self._yield_at + TIME_SLICE)
            if job is not None:
                if idle:  # where there was one job there may be another
                    idle.popleft().set()
                self._calls += 1
                await caller.run(job)
                self._calls -= 1
            elif core.over and not (self._calls and core.keeps_results):
                return
            elif core.over or not core.paused:
                idle.append(anyio.Event())
                await idle[-1].wait()

    async def _repeat(self, task: Callable[[], Awaitable[None]], wait: float, most: float) -> None:
        """Run a task at growing intervals, and never for more than a tenth of the time."""
        cost = 0.0
        while True:
            await anyio.sleep(max(wait, 9 * cost))
            started = time.thread_time()
            await task()
            wait = min(1.25 * wait, most)
            cost = time.thread_time() - started

    async def _report(self, result: Result | None = None) -> None:
        if self._on_progress is not None:
            await awaited(self._on_progress(result or self._core.result()))

    async def _save(self) -> None:
        assert self._path is not None
        snapshot = checkpoint.capture(self._core, self._watch)
        await in_thread(checkpoint.write, self._path, snapshot)
