"""Workers that serve one call at a time, and are replaced when they die or hang."""

import contextlib
import os
from collections.abc import AsyncIterator, Awaitable, Callable
from dataclasses import dataclass, field
from typing import Generic, Protocol, Self, TypeVar

import anyio
import anyio.lowlevel

from ..common.clock import clock_stopped, current_timeout
from ..common.numbers import whole
from ..result.settings import MAX_CONCURRENCY

RECOVERY_SECONDS = 2.0
"""A judgement of how long to wait for an interrupted worker before starting another."""


def usable_cores() -> int:
    """Count the cores that this process may run on.

    Returns:
        Their number, which is the default number of workers.
    """
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def worker_count(workers: int | None) -> int:
    return usable_cores() if workers is None else whole("workers", workers, 1, MAX_CONCURRENCY)


class Worker(Protocol):
    """What a pool needs of its workers."""

    async def recover(self) -> bool:
        """Finish what a cancelled or failed call left undone; say whether it is fit for another."""

    async def close(self) -> None:
        """End the worker, busy or not."""


W = TypeVar("W", bound=Worker)


@dataclass
class _Session(Generic[W]):
    """A pool's workers on one event loop."""

    slots: anyio.Semaphore
    users: int = 0
    idle: list[W] = field(default_factory=list)
    interrupted: list[W] = field(default_factory=list)


class Pool(Generic[W]):
    """Workers that are each leased to one call at a time, and replaced when they die or hang.

    It is an async context manager. It may be entered again while open, and the last to leave
    closes the workers.

    Args:
        start: An async function that makes a worker. A worker has `async close()`, and
            `async recover() -> bool`, which says whether it can go on after a call that was
            cancelled or failed.
        size: The most workers.
        eager: How many are started when the pool is entered. The others start when needed.
    """

    def __init__(self, start: Callable[[], Awaitable[W]], size: int, eager: int = 0) -> None:
        self._start = start
        self._size = size
        self._eager = eager
        self._sessions: dict[object, _Session[W]] = {}  # one for each event loop

    async def __aenter__(self) -> Self:
        loop = anyio.lowlevel.current_token().native_token
        if loop not in self._sessions:
            self._sessions[loop] = _Session(anyio.Semaphore(self._size, fast_acquire=True))
        session = self._sessions[loop]
        session.users += 1
        try:
            if session.users == 1 and self._eager:
                await self._fill(session)
        except BaseException:
            await self.__aexit__()
            raise
        return self

    async def __aexit__(self, *_: object) -> None:
        loop = anyio.lowlevel.current_token().native_token
        session = self._sessions[loop]
        session.users -= 1
        if session.users == 0:
            del self._sessions[loop]
            with anyio.CancelScope(shield=True):
                async with contextlib.AsyncExitStack() as closing:
                    for worker in session.idle + session.interrupted:
                        closing.push_async_callback(worker.close)

    async def _fill(self, session: _Session[W]) -> None:
        async def start_one() -> None:
            async with session.slots:
                session.idle.append(await self._start())

        try:
            async with anyio.create_task_group() as tasks:
                for _ in range(self._eager):
                    tasks.start_soon(start_one)
        except ExceptionGroup as group:
            raise group.exceptions[0] from group.exceptions[0].__cause__

    @contextlib.asynccontextmanager
    async def lease(self) -> AsyncIterator[W]:
        """Borrow a worker. Waiting for one does not count against a search's `timeout`.

        Returns:
            An async context manager that gives a worker for this call alone.
        """
        async with contextlib.AsyncExitStack() as stack:
            with clock_stopped():
                await stack.enter_async_context(self)
                session = self._sessions[anyio.lowlevel.current_token().native_token]
                await stack.enter_async_context(session.slots)
                worker = await self._find(session)
            try:
                yield worker
            except BaseException:
                timeout = current_timeout()
                if timeout is not None and timeout.cancel_called:
                    with anyio.CancelScope(shield=True):
                        await worker.close()
                else:  # most likely its search has ended: keep it warm for the next
                    session.interrupted.append(worker)
                raise
            session.idle.append(worker)

    async def _find(self, session: _Session[W]) -> W:
        if session.idle:
            return session.idle.pop()
        if session.interrupted:
            worker = session.interrupted.pop()
            try:
                with anyio.move_on_after(RECOVERY_SECONDS):
                    if await worker.recover():
                        return worker
            except BaseException:
                session.interrupted.append(worker)
                raise
            with anyio.CancelScope(shield=True):
                await worker.close()
        return await self._start()
