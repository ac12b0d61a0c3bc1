"""Rollouts in Python processes."""

import os
import pickle
import sys
from collections.abc import Callable
from typing import Any

from ..common.errors import InputError
from ..rollout import Seeds
from .base import TimedRewards, WorkerFunction, Workers
from .child import Child
from .pool import Pool, worker_count
from .process_main import HEADER, frame

_BOOT = f"import sys; sys.path[:] = sys.argv[2:]; import {__package__}.process_main as m; m.main()"


def pack(wrapped: WorkerFunction) -> bytes:
    """Pickle a function for another process, or say why that cannot be done."""
    try:
        return frame(wrapped)
    except InputError:
        raise
    except Exception as error:
        raise InputError(
            f"{wrapped.name} cannot be sent to another process ({error}); "
            "build what cannot be pickled in an initializer"
        ) from error


class _Process(Child):
    """One Python process that runs `process_main`."""

    _length: int | None = None

    async def _read_reply(self) -> bytes:
        if self._length is None:  # kept across a cancellation between the two reads
            self._length = int.from_bytes(await self.output.receive_exactly(HEADER), "little")
        data = await self.output.receive_exactly(self._length)
        self._length = None
        return data

    async def call(self, request: bytes) -> Any:
        await self.send(request, replies=1)
        value, error = pickle.loads(await self.receive())
        if error is not None:
            raise error
        return value


class Processes(Workers):
    """A rollout that runs a function in processes, for Python code that needs more than one core.

    A process that dies, or passes its `timeout`, is replaced.

    Args:
        function: A plain `function(state, seed)` that gives one reward, or a `Playout`.
        workers: The number of processes. By default there is one for each core.
        initializer: Runs once in each process. If it returns something, such as an engine that
            cannot be pickled, the function receives that first: `function(engine, state, seed)`.

    Raises:
        InputError: `function` is async, not callable, or cannot be pickled, or `workers` is out of
            range.
    """

    _batch_seconds = 0.04  # a judgement: states are slow to send, and a process can be killed

    def __init__(
        self,
        function: Any,
        workers: int | None = None,
        *,
        initializer: Callable[[], object] | None = None,
    ) -> None:
        wrapped = WorkerFunction(function, initializer)
        self._packed = pack(wrapped)
        self._adopt_identity(wrapped, copied=True)
        self.concurrency = worker_count(workers)
        self._context = self._pool = Pool(self._start, self.concurrency, eager=self.concurrency)

    async def _start(self) -> _Process:
        command = [sys.executable, "-c", _BOOT, str(os.getpid()), *map(str, sys.path)]
        process = _Process(await Child.spawn(command))
        try:
            await process.call(self._packed)
        except BaseException:
            await process.close()
            raise
        return process

    async def _run(self, states: list[Any], seeds: Seeds) -> TimedRewards:
        request = frame((states, seeds))
        async with self._pool.lease() as process:
            timed: TimedRewards = await process.call(request)
        return timed
