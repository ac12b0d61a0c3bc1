"""Choosing the Dask worker for each call. All of it runs on the loop of the search's own client.

Dask cannot stop a task, and would queue others behind a hung one, so each task is pinned to the
least loaded worker. Dask never moves a pinned task, nor wakes it when its worker is replaced. Even
a loosely pinned one waits for ever once the cluster has been empty. So this module moves the calls.

Invariant: one task at a time stands for a call, and only that task's result is used.
"""

import asyncio
import contextlib
import time
import uuid
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from ..common.errors import WorkerDiedError
from .base import TimedRewards
from .dask_main import TOPIC, run_batch
from .threads import PATIENCE

LARGE_FUNCTION = 100_000
"""Bytes above which the function is stored on the cluster, not sent with each batch."""
POLL_SECONDS = 0.2
STALL_SECONDS = 1.0
"""A worker that starts none of our calls for this long is taken to be busy with something else."""
MAX_LOSSES = 3
"""Workers that may die under a call before the call is blamed. It is Dask's own default."""


@dataclass(eq=False)
class Call:
    """One batch, and the Dask task that now stands for it."""

    request: bytes
    on_running: Callable[[bool], None]
    """Told when the function itself starts, and when that run is lost with its worker."""
    worker: str | None = None
    function: Any = None
    future: Any = None
    sent_at: float = 0.0
    stall_seconds: float = STALL_SECONDS
    started: bool = False
    withdrawn: bool = False
    losses: int = 0
    failure: Exception | None = None


class Dispatcher:
    """Sends calls to workers, and sends them again when a worker is lost, hung or busy."""

    def __init__(self, client: Any, packed: bytes, on_size: Callable[[int], None]) -> None:
        self._client = client
        self._packed = packed
        self._on_size = on_size
        self._threads: dict[str, int] = {}
        self._calls: dict[str, Call] = {}  # by the key of the task that now stands for each
        self._load: Counter[str | None] = Counter()
        self._served_at: dict[str, float] = {}
        self._avoided: dict[str, Any] = {}  # by worker: an empty task, done once a thread is free
        self._hung_at: dict[str, float] = {}
        self._stored: Any = None
        self._stored_on: str | None = None
        client.subscribe_topic(TOPIC, self._on_event)

    async def run(self, call: Call) -> TimedRewards:
        import distributed

        while call.failure is None:
            key = self._send(call)
            try:
                timed: TimedRewards = await call.future
                return timed
            except distributed.KilledWorker as error:
                raise WorkerDiedError(f"Dask workers died under it: {error}") from None
            except (Exception, asyncio.CancelledError):
                if not call.withdrawn:
                    raise
            finally:
                del self._calls[key]
                self._load[call.worker] -= 1
                if call.started and call.worker is not None:
                    self._served_at[call.worker] = time.monotonic()
                call.future.release()
        raise call.failure

    def abandon(self, call: Call, timed_out: bool) -> None:
        self._withdraw(call, RuntimeError("nobody waits for this call"))
        if timed_out and call.worker in self._threads:
            self._hung_at[call.worker] = time.monotonic()
            self._avoid(call.worker)

    def _withdraw(self, call: Call, failure: Exception | None = None) -> None:
        """Release the call's task. `run` then sends it again, or raises `failure` if given."""
        call.withdrawn = True
        call.failure = call.failure or failure
        if call.future is not None:
            # Cancelling the wait would also cancel a transfer that Dask shares between calls.
            call.future.release()

    def _usable(self) -> list[str]:
        for worker in [worker for worker, probe in self._avoided.items() if probe.done()]:
            del self._avoided[worker]
            self._hung_at.pop(worker, None)
        return [worker for worker in self._threads if worker not in self._avoided]

    def _choose(self) -> str | None:
        """The least loaded worker. None if there is none: an unpinned task makes a cluster grow."""
        workers = self._usable() or list(self._threads)
        return min(workers, key=lambda w: self._load[w] / self._threads[w], default=None)

    def _submit(self, worker: str | None, *task: Any, **options: Any) -> Any:
        return self._client.submit(*task, pure=False, workers=worker and [worker], **options)

    def _avoid(self, worker: str) -> None:
        self._avoided[worker] = self._submit(worker, int)

    def _function_for(self, worker: str | None) -> Any:
        """The pickled function, or a future of it, which is stored again if its host is lost."""
        if len(self._packed) <= LARGE_FUNCTION:
            return self._packed
        hosts = self._usable() or self._threads or {None}
        if self._stored is None or not (self._stored.done() or self._stored_on in hosts):
            self._stored = self._submit(worker, bytes, self._packed)
            self._stored_on = worker
        return self._stored

    def _send(self, call: Call) -> str:
        key = f"tmcts_rollouts-{uuid.uuid4().hex}"
        call.worker = self._choose()
        call.sent_at = time.monotonic()
        call.function = self._function_for(call.worker)
        call.started = False
        call.withdrawn = False
        # As bytes, since Dask would take an argument that equals a key for that task's result.
        arguments = (key.encode(), self._client.id, call.function, call.request)
        call.future = self._submit(call.worker, run_batch, *arguments, key=key)
        self._calls[key] = call
        self._load[call.worker] += 1
        return key

    def _on_event(self, event: tuple[float, tuple[str, str, bool]]) -> None:
        key, worker, running = event[1]
        call = self._calls.get(key)
        if call is not None and not call.withdrawn:
            if call.started and worker != call.worker:  # it had no pin, so Dask has moved it
                call.losses += 1
            self._load[call.worker] -= 1
            self._load[worker] += 1
            call.worker = worker
            call.started = True
            call.on_running(running)

    async def watch(self) -> None:
        while True:
            await asyncio.sleep(POLL_SECONDS)
            # If the scheduler is gone for good, Dask fails the calls itself.
            with contextlib.suppress(Exception):
                await self.refresh()

    async def refresh(self) -> None:
        """List the workers, and move the calls that would otherwise wait in vain."""
        placed = [(call, call.worker) for call in self._calls.values()]
        self._threads = await self._client.nthreads()
        self._on_size(sum(self._threads.values()))
        for by_worker in (self._avoided, self._hung_at, self._served_at):
            for gone in by_worker.keys() - self._threads.keys():
                del by_worker[gone]
        for call, worker in placed:  # one placed since then may be on a worker too new to be listed
            if worker is not None and worker == call.worker and worker not in self._threads:
                self._on_worker_lost(call)
        self._move_stalled()

    def _on_worker_lost(self, call: Call) -> None:
        if not (call.withdrawn or call.future.done()):
            call.on_running(False)
            call.losses += 1
            died = WorkerDiedError(f"{call.losses} Dask workers died under it, last {call.worker}")
            self._withdraw(call, died if call.losses > MAX_LOSSES else None)

    def _move_stalled(self) -> None:
        now = time.monotonic()
        calls = [call for call in self._calls.values() if not call.withdrawn]
        serving = {call.worker for call in calls if call.started}
        waiting = [call for call in calls if not (call.started or call.future.done())]
        if not (waiting and self._threads):
            return
        usable = set(self._usable())
        all_hung = not serving and all(
            now - self._hung_at.get(worker, now) > PATIENCE for worker in self._threads
        )
        for call in waiting:
            since = max(call.sent_at, self._served_at.get(call.worker or "", 0.0))
            stalled = call.worker not in serving and now - since > call.stall_seconds
            if all_hung:
                why = "every Dask worker is still held by a rollout that timed out"
                self._withdraw(call, RuntimeError(f"{why}; restart them, or add workers"))
            elif stalled and usable - {call.worker}:
                if call.worker in usable:
                    usable.remove(call.worker)
                    self._avoid(call.worker)
                call.stall_seconds *= 2  # or a cluster that is merely slow would never start it
                self._withdraw(call)
        function = self._function_for(self._choose())
        for call in waiting:
            if call.function is not function:
                self._withdraw(call)
