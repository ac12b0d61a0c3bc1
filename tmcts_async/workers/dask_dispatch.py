"""Which Dask worker runs each call. All of it runs on the loop of the search's own client.

Dask cannot stop a task, and would queue others behind a hung one, so a task is pinned to a worker
of our choice. But then Dask does not move it, nor wake it when its worker has been replaced: even
a loose pin sleeps for ever once the cluster has been empty. So calls are moved from here.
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
from .base import Timed
from .dask_main import TOPIC, run_batch
from .threads import PATIENCE

LARGE_JOB = 100_000
"""Bytes above which the function is stored on the cluster, not sent with each batch."""
POLL_SECONDS = 0.2
STALL_SECONDS = 1.0
"""A worker that starts none of our calls for this long is taken to be busy with something else."""
LOSSES = 3
"""Workers that a call may outlive before that counts as its fault, as in Dask by default."""


@dataclass(eq=False)
class Call:
    request: bytes
    on_running: Callable[[bool], None]
    """Told when the function itself starts, and when that run is lost with its worker."""
    worker: str | None = None
    job: Any = None
    future: Any = None
    sent_at: float = 0.0
    patience: float = STALL_SECONDS
    taken: bool = False
    withdrawn: bool = False
    losses: int = 0
    failure: Exception | None = None


class Dispatcher:
    def __init__(self, client: Any, packed: bytes, on_size: Callable[[int], None]) -> None:
        self._client, self._packed, self._on_size = client, packed, on_size
        self._threads: dict[str, int] = {}
        self._calls: dict[str, Call] = {}  # by the key of the task that now stands for each
        self._load: Counter[str | None] = Counter()
        self._served_at: dict[str, float] = {}
        self._shunned: dict[str, Any] = {}  # each until this empty task has found a thread there
        self._hung_at: dict[str, float] = {}
        self._stored: Any = None
        self._stored_on: str | None = None
        client.subscribe_topic(TOPIC, self._hear)

    async def run(self, call: Call) -> Timed:
        import distributed

        while call.failure is None:
            key = self._send(call)
            try:
                timed: Timed = await call.future
                return timed
            except distributed.KilledWorker as error:
                raise WorkerDiedError(f"Dask workers died under it: {error}") from None
            except (Exception, asyncio.CancelledError):
                if not call.withdrawn:
                    raise
            finally:
                del self._calls[key]
                self._load[call.worker] -= 1
                if call.taken and call.worker is not None:
                    self._served_at[call.worker] = time.monotonic()
                call.future.release()
        raise call.failure

    def abandon(self, call: Call, timed_out: bool) -> None:
        self._withdraw(call, RuntimeError("nobody waits for this call"))
        if timed_out and call.worker in self._threads:
            self._hung_at[call.worker] = time.monotonic()
            self._shun(call.worker)

    def _withdraw(self, call: Call, failure: Exception | None = None) -> None:
        """Have `run` send it afresh, or else raise `failure`."""
        call.withdrawn, call.failure = True, call.failure or failure
        if call.future is not None:
            # Cancelling the wait would also cancel a transfer that Dask shares between calls.
            call.future.release()

    def _usable(self) -> list[str]:
        for worker in [worker for worker, probe in self._shunned.items() if probe.done()]:
            del self._shunned[worker]
            self._hung_at.pop(worker, None)
        return [worker for worker in self._threads if worker not in self._shunned]

    def _choose(self) -> str | None:
        """None in an empty cluster, where a task that waits makes an adaptive one grow."""
        workers = self._usable() or list(self._threads)
        return min(workers, key=lambda w: self._load[w] / self._threads[w], default=None)

    def _submit(self, worker: str | None, *task: Any, **options: Any) -> Any:
        return self._client.submit(*task, pure=False, workers=worker and [worker], **options)

    def _shun(self, worker: str) -> None:
        self._shunned[worker] = self._submit(worker, int)

    def _job(self, worker: str | None) -> Any:
        """The packed function, or a future of it: stored anew on `worker` if that is stranded."""
        if len(self._packed) <= LARGE_JOB:
            return self._packed
        hosts = self._usable() or self._threads or {None}
        if self._stored is None or not (self._stored.done() or self._stored_on in hosts):
            self._stored, self._stored_on = self._submit(worker, bytes, self._packed), worker
        return self._stored

    def _send(self, call: Call) -> str:
        key = f"tmcts_rollouts-{uuid.uuid4().hex}"
        call.worker, call.sent_at = self._choose(), time.monotonic()
        call.job, call.taken, call.withdrawn = self._job(call.worker), False, False
        # As bytes, since Dask would take an argument that equals a key for that task's result.
        arguments = (key.encode(), self._client.id, call.job, call.request)
        call.future = self._submit(call.worker, run_batch, *arguments, key=key)
        self._calls[key] = call
        self._load[call.worker] += 1
        return key

    def _hear(self, event: tuple[float, tuple[str, str, bool]]) -> None:
        key, worker, running = event[1]
        call = self._calls.get(key)
        if call is not None and not call.withdrawn:
            if call.taken and worker != call.worker:  # it had no pin, so Dask has moved it
                call.losses += 1
            self._load[call.worker] -= 1
            self._load[worker] += 1
            call.worker, call.taken = worker, True
            call.on_running(running)

    async def watch(self) -> None:
        while True:
            await asyncio.sleep(POLL_SECONDS)
            # If the scheduler is gone for good, Dask fails the calls itself.
            with contextlib.suppress(Exception):
                await self.survey()

    async def survey(self) -> None:
        """List the workers, and move the calls that would otherwise wait in vain."""
        placed = [(call, call.worker) for call in self._calls.values()]
        self._threads = await self._client.nthreads()
        self._on_size(sum(self._threads.values()))
        for notes in (self._shunned, self._hung_at, self._served_at):
            for gone in notes.keys() - self._threads.keys():
                del notes[gone]
        for call, worker in placed:  # one placed since then may be on a worker too new to be listed
            if worker is not None and worker == call.worker and worker not in self._threads:
                self._lose(call)
        self._move_stalled()

    def _lose(self, call: Call) -> None:
        if not (call.withdrawn or call.future.done()):
            call.on_running(False)
            call.losses += 1
            died = WorkerDiedError(f"{call.losses} Dask workers died under it, last {call.worker}")
            self._withdraw(call, died if call.losses > LOSSES else None)

    def _move_stalled(self) -> None:
        now = time.monotonic()
        calls = [call for call in self._calls.values() if not call.withdrawn]
        serving = {call.worker for call in calls if call.taken}
        waiting = [call for call in calls if not (call.taken or call.future.done())]
        if not (waiting and self._threads):
            return
        usable = set(self._usable())
        hopeless = not serving and all(
            now - self._hung_at.get(worker, now) > PATIENCE for worker in self._threads
        )
        for call in waiting:
            since = max(call.sent_at, self._served_at.get(call.worker or "", 0.0))
            stalled = call.worker not in serving and now - since > call.patience
            if hopeless:
                why = "every Dask worker is still held by a rollout that timed out"
                self._withdraw(call, RuntimeError(f"{why}; restart them, or add workers"))
            elif stalled and usable - {call.worker}:
                if call.worker in usable:
                    usable.remove(call.worker)
                    self._shun(call.worker)
                call.patience *= 2  # or a cluster that is merely slow would never start it
                self._withdraw(call)
        job = self._job(self._choose())
        for call in waiting:
            if call.job is not job:
                self._withdraw(call)
