"""Rollouts in an executor that the user owns."""

from concurrent.futures import Executor
from typing import Any

import anyio

from ..common.bridge import finished
from ..common.errors import InputError, brief
from ..result.settings import MAX_CONCURRENCY
from ..rollout import Seeds
from .base import TimedRewards, WorkerFunction, Workers
from .pool import Pool, worker_count
from .threads import Uninterruptible


class _Slot:
    """One place in the executor. It keeps its last call, so that the pool can wait for it."""

    call: Uninterruptible | None = None

    @classmethod
    async def start(cls) -> "_Slot":
        return cls()

    async def recover(self) -> bool:
        if self.call is not None and not self.call.future.cancel():
            await finished(self.call.future)
        return True

    async def close(self) -> None:
        if self.call is not None and not self.call.future.cancel():
            with anyio.CancelScope(shield=True):
                await self.call.wait_for_end()


class InExecutor(Workers):
    """A rollout that runs a function in an executor of yours, and leaves the executor open.

    A broken executor cannot be replaced from here, so it ends the search.

    Args:
        function: A plain `function(state, seed)` that gives one reward, or a `Playout`.
        executor: Any `concurrent.futures.Executor`.
        workers: How many calls run at once. By default it is the executor's own number of
            workers, or if that is unknown, one for each core.

    Raises:
        InputError: `function` is async or not callable, `executor` has no `submit`, or `workers`
            is out of range.
    """

    def __init__(self, function: Any, executor: Executor, workers: int | None = None) -> None:
        if not callable(getattr(executor, "submit", None)):
            raise InputError(f"expected a concurrent.futures.Executor, not {brief(executor)}")
        self._worker_function = WorkerFunction(function)
        self._executor = executor
        workers = getattr(executor, "_max_workers", None) if workers is None else workers
        self._adopt_identity(self._worker_function)
        self.concurrency = worker_count(workers)
        self._context = self._pool = Pool(_Slot.start, workers or MAX_CONCURRENCY)

    async def _run(self, states: list[Any], seeds: Seeds) -> TimedRewards:
        async with self._pool.lease() as slot:
            future = self._executor.submit(self._worker_function, states, seeds)
            slot.call = Uninterruptible(future)
            await finished(future)
            return future.result()
