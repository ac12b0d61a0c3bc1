"""Rollouts on a Dask cluster.

The search talks to the cluster through a client of its own, on a private asyncio loop. That works
under trio and with any kind of client, and closing it withdraws every task of ours and no other.
"""

import asyncio
import contextlib
import importlib.util
from collections.abc import AsyncIterator, Callable
from concurrent.futures import Future
from typing import Any

import anyio
import anyio.from_thread

from ..common.bridge import finished, in_thread
from ..common.clock import clock_stopped, clock_switch, current_timeout
from ..common.errors import InputError, brief
from ..result.settings import MAX_CONCURRENCY
from ..rollout import Seeds
from .base import TimedRewards, WorkerFunction, Workers
from .dask_dispatch import Call, Dispatcher
from .pool import Pool
from .process_main import frame
from .processes import pack

CONNECT_SECONDS = 10.0


class _StatusFeed:
    """Tells the search's event loop whether a call is running, so that only that time is limited.

    It is a chain of futures. Each gives True, False, or None at the end, and the next future.
    """

    def __init__(self) -> None:
        self.next: Future[tuple[bool | None, Any]] = Future()

    def post(self, running: bool | None) -> None:
        last = self.next
        self.next = Future()
        last.set_result((running, self.next))


class _Connection:
    """The search's own Dask client, on a private event loop in another thread.

    The async methods whose names start with an underscore run on that loop.
    """

    def __init__(
        self, address: str, security: Any, packed: bytes, on_size: Callable[[int], None]
    ) -> None:
        self._tasks: set[asyncio.Task[Any]] = set()
        session = self._session(address, security, packed, on_size)
        with contextlib.ExitStack() as stack:
            self._portal = stack.enter_context(anyio.from_thread.start_blocking_portal())
            self._dispatcher = stack.enter_context(self._portal.wrap_async_context_manager(session))
            self._stack = stack.pop_all()

    @contextlib.asynccontextmanager
    async def _session(
        self, address: str, security: Any, packed: bytes, on_size: Callable[[int], None]
    ) -> AsyncIterator[Dispatcher]:
        import distributed

        connect: Any = distributed.Client
        try:
            client = await connect(
                address,
                asynchronous=True,
                set_as_default=False,
                security=security,
                timeout=CONNECT_SECONDS,
            )
        except (OSError, ValueError) as error:
            raise InputError(f"cannot reach a Dask scheduler at {address}: {error}") from None
        try:
            dispatcher = Dispatcher(client, packed, on_size)
            await dispatcher.refresh()
            self._tasks.add(asyncio.create_task(dispatcher.watch()))
            yield dispatcher
        finally:
            for task in self._tasks:
                task.cancel()
            await client.close()

    async def _run(self, call: Call, feed: _StatusFeed) -> TimedRewards:
        task = asyncio.current_task()
        assert task is not None
        self._tasks.add(task)
        task.add_done_callback(self._tasks.discard)
        try:
            return await self._dispatcher.run(call)
        finally:
            feed.post(None)

    async def _abandon(self, call: Call, timed_out: bool) -> None:
        self._dispatcher.abandon(call, timed_out)

    async def run(self, request: bytes) -> TimedRewards:
        feed = _StatusFeed()
        timeout = current_timeout()
        call = Call(request, feed.post)
        status = feed.next
        future = self._portal.start_task_soon(self._run, call, feed)
        try:
            with clock_switch() as switch:
                while timeout is not None:
                    await finished(status)
                    running, status = status.result()
                    if running is None:
                        break
                    switch(running)
            with clock_stopped():
                await finished(future)
        finally:
            if not future.done():
                timed_out = timeout is not None and timeout.cancel_called
                self._portal.start_task_soon(self._abandon, call, timed_out)
        return future.result()

    async def recover(self) -> bool:
        return True

    async def close(self) -> None:
        await in_thread(self._stack.close)


class Dask(Workers):
    """A rollout that runs a function on a Dask cluster, whose workers need this package.

    While it is entered, `concurrency` follows the number of the cluster's threads.

    Args:
        function: A plain `function(state, seed)` that gives one reward, or a `Playout`.
        client: An open `distributed.Client`, or the address of its scheduler.
        initializer: Runs once in each thread of a worker. If it returns something, the function
            receives that first: `function(resource, state, seed)`.

    Raises:
        InputError: Dask is not installed, `client` is neither a client nor an address, or
            `function` is async, not callable, or cannot be pickled.
    """

    _batch_seconds = 0.05  # a judgement: a task costs Dask a few milliseconds

    def __init__(
        self, function: Any, client: Any, *, initializer: Callable[[], object] | None = None
    ) -> None:
        if importlib.util.find_spec("distributed") is None:
            raise InputError('Dask is not installed; add the extra: pip install ".[dask]"')
        address = client if isinstance(client, str) else getattr(client, "scheduler", None)
        address = getattr(address, "address", address)
        if not address or not isinstance(address, str):
            raise InputError(f"expected an open Dask client or an address, not {brief(client)}")
        wrapped = WorkerFunction(function, initializer)
        self._arguments = (address, getattr(client, "security", None), pack(wrapped))
        self._adopt_identity(wrapped, copied=True)
        self.concurrency = 1
        self._context = self._pool = Pool(self._connect, 1, eager=1)

    async def _connect(self) -> _Connection:
        return await in_thread(_Connection, *self._arguments, self._resize)

    def _resize(self, threads: int) -> None:
        self.concurrency = max(1, min(threads, MAX_CONCURRENCY))

    async def _run(self, states: list[Any], seeds: Seeds) -> TimedRewards:
        async with contextlib.AsyncExitStack() as stack:
            with clock_stopped():
                await stack.enter_async_context(self._pool)
                request = frame((states, seeds))
            async with self._pool.lease() as connection:  # shared, so not held for the call
                pass
            return await connection.run(request)
