"""Rollouts on a Dask cluster.

The search talks to the cluster through a client of its own, on a private asyncio loop. That works
under trio and with any kind of client, and closing it withdraws every task of ours and no other.
"""

import asyncio
import contextlib
import functools
import importlib.util
import pickle
import time
from collections import Counter
from collections.abc import Callable
from typing import Any

import anyio
import anyio.from_thread

from ..common.bridge import finished, in_thread
from ..common.clock import current_timeout
from ..common.errors import InputError, WorkerDiedError, brief
from ..rollout import Seeds
from .base import Job, Timed, Workers
from .pool import Pool
from .process_main import HEADER, frame
from .processes import pack

CONNECT_SECONDS = 10.0
LARGE_JOB = 100_000
"""Bytes above which the function is stored on the cluster, not sent with each batch."""


@functools.lru_cache(maxsize=4)
def _prepared(packed: bytes) -> Job:
    job: Job = pickle.loads(packed[HEADER:])
    job.prepare()
    return job


def _run_batch(packed: bytes, request: bytes) -> Timed:
    return _prepared(packed)(*pickle.loads(request[HEADER:]))


class _Connection:
    """Its async methods whose names start with an underscore run on the private loop."""

    def __init__(self, address: str, security: Any, packed: bytes) -> None:
        self._address, self._packed = address, packed
        self._threads: dict[str, int] = {}
        self._listed_at = 0.0
        self._load: Counter[str] = Counter()
        with contextlib.ExitStack() as stack:
            self._portal = stack.enter_context(anyio.from_thread.start_blocking_portal())
            stack.enter_context(self._portal.wrap_async_context_manager(self._session(security)))
            self._stack = stack.pop_all()

    @contextlib.asynccontextmanager
    async def _session(self, security: Any) -> Any:
        import distributed

        self._distributed: Any = distributed
        try:
            self._client = await self._distributed.Client(
                self._address,
                asynchronous=True,
                set_as_default=False,
                security=security,
                timeout=CONNECT_SECONDS,
            )
        except (OSError, ValueError) as error:
            raise InputError(f"cannot reach a Dask scheduler at {self._address}: {error}") from None
        self._tasks: set[asyncio.Task[Any]] = set()
        try:
            if len(self._packed) > LARGE_JOB:
                self._packed = self._client.submit(bytes, self._packed)
            await self._list_workers()
            yield
        finally:
            for task in self._tasks:
                task.cancel()
            await self._client.close()

    async def _list_workers(self) -> None:
        self._listed_at = time.monotonic()
        self._threads = await self._client.nthreads()

    async def _submit(self, request: bytes, chosen: list[str]) -> Timed:
        task = asyncio.current_task()
        assert task is not None
        self._tasks.add(task)
        task.add_done_callback(self._tasks.discard)
        if time.monotonic() > self._listed_at + 1.0:
            await self._list_workers()
        if self._threads:
            chosen.append(min(self._threads, key=lambda w: self._load[w] / self._threads[w]))
        self._load.update(chosen)
        place = {"workers": chosen[:1], "allow_other_workers": True} if chosen else {}
        try:
            timed: Timed = await self._client.submit(
                _run_batch, self._packed, request, pure=False, **place
            )
        except self._distributed.KilledWorker as error:
            raise WorkerDiedError(f"Dask workers died under it: {error}") from None
        finally:
            self._load.subtract(chosen)
            chosen.clear()
        return timed

    async def _shun(self, chosen: list[str]) -> None:
        """Dask cannot stop a running task, so steer round its worker until it ends."""
        if chosen:
            penalty = chosen[:1] * (1000 // self._threads.get(chosen[0], 1))
            self._load.update(penalty)
            chosen += penalty

    @property
    def size(self) -> int:
        return max(1, sum(self._threads.values()))

    async def run(self, request: bytes) -> Timed:
        chosen: list[str] = []
        future = self._portal.start_task_soon(self._submit, request, chosen)
        try:
            await finished(future)
        finally:
            timeout = current_timeout()
            if not future.done() and timeout is not None and timeout.cancel_called:
                self._portal.start_task_soon(self._shun, chosen)
        return future.result()

    async def recover(self) -> bool:
        return True

    async def close(self) -> None:
        await in_thread(self._stack.close)


class Dask(Workers):
    """Run `function(state, seed)` on a Dask cluster, given a client or its scheduler's address.

    `initializer` is as for `Processes`. The cluster's workers need this package installed.
    """

    _batch_seconds = 0.05  # a task costs Dask a few milliseconds

    def __init__(
        self, function: Any, client: Any, *, initializer: Callable[[], object] | None = None
    ) -> None:
        if importlib.util.find_spec("distributed") is None:
            raise InputError('Dask is not installed; add the extra: pip install ".[dask]"')
        address = client if isinstance(client, str) else getattr(client, "scheduler", None)
        address = getattr(address, "address", address)
        if not address or not isinstance(address, str):
            raise InputError(f"expected an open Dask client or an address, not {brief(client)}")
        job = Job(function, initializer)
        self._arguments = (address, getattr(client, "security", None), pack(job))
        self.name, self.concurrency = job.name, 1
        self._context = self._pool = Pool(self._connect, 1, eager=1)

    async def _connect(self) -> _Connection:
        connection = await in_thread(_Connection, *self._arguments)
        self.concurrency = connection.size
        return connection

    async def _run(self, states: list[Any], seeds: Seeds) -> Timed:
        async with self._pool:
            async with self._pool.lease() as connection:  # shared, so not held for the call
                pass
            return await connection.run(frame((states, seeds)))
