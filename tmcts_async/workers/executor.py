"""Rollouts in an executor that the user owns."""

from concurrent.futures import Executor
from typing import Any

import anyio

from ..common.bridge import finished
from ..common.errors import InputError, brief
from ..result.settings import MAX_CONCURRENCY
from ..rollout import Seeds
from .base import Timed, WorkerFunction, Workers
from .pool import Pool, worker_count
from .threads import Uninterruptible


class _Seat:
    """Remembers a call, so that the pool can see it out."""

    call: Uninterruptible | None = None

    @classmethod
    async def start(cls) -> "_Seat":
        return cls()

    async def recover(self) -> bool:
        if self.call is not None and not self.call.future.cancel():
            await finished(self.call.future)
        return True

    async def close(self) -> None:
        if self.call is not None and not self.call.future.cancel():
            with anyio.CancelScope(shield=True):
                await self.call.see_out()


class InExecutor(Workers):
    """Run `function(state, seed)` in any `concurrent.futures.Executor`, and leave that open.

    `workers` is how many calls it runs at once. A broken executor cannot be replaced from here,
    so it ends the search.
    """

    def __init__(self, function: Any, executor: Executor, workers: int | None = None) -> None:
        if not callable(getattr(executor, "submit", None)):
            raise InputError(f"expected a concurrent.futures.Executor, not {brief(executor)}")
        self._job, self._executor = WorkerFunction(function), executor
        workers = getattr(executor, "_max_workers", None) if workers is None else workers
        self._take_on(self._job)
        self.concurrency = worker_count(workers)
        self._context = self._pool = Pool(_Seat.start, workers or MAX_CONCURRENCY)

    async def _run(self, states: list[Any], seeds: Seeds) -> Timed:
        async with self._pool.lease() as seat:
            future = self._executor.submit(self._job, states, seeds)
            seat.call = Uninterruptible(future)
            await finished(future)
            return future.result()
