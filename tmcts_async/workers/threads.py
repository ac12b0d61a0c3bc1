"""Rollouts in threads."""

import abc
import functools
import inspect
import math
import queue
import threading
import warnings
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any, TypeVar

import anyio

from ..common.bridge import finished, settle
from ..common.clock import current_timeout
from ..identity import legacy
from ..identity.objects import type_name
from ..identity.rollouts import Makeup
from ..result.settings import MAX_CONCURRENCY
from ..rollout import Seeds
from .base import TimedRewards, WorkerFunction, Workers
from .pool import Pool, worker_count

T = TypeVar("T")

_TUNING = ("batch_size", "min_batch_size", "concurrency", "inline_up_to")
PATIENCE = 30.0
"""Seconds to wait, at the end, for a call that has no timeout and cannot be interrupted."""


class Uninterruptible:
    """A call in a thread or an executor, which cannot be stopped and so must be waited for."""

    def __init__(self, future: "Future[Any]") -> None:
        timeout = current_timeout()
        self.future = future
        self._deadline = math.inf if timeout is None else timeout.deadline

    async def wait_for_end(self) -> bool:
        """Wait for it to end, as long as its timeout allows; return whether it did."""
        timed = self._deadline < math.inf
        if not self.future.done():
            deadline = self._deadline if timed else anyio.current_time() + PATIENCE
            with anyio.CancelScope(deadline=deadline):
                await finished(self.future)
        if not (self.future.done() or timed):
            warnings.warn(
                f"a rollout is still running after {PATIENCE:g} s and cannot be stopped; "
                "Processes can stop one",
                RuntimeWarning,
                stacklevel=1,
            )
        return self.future.done()


class Thread:
    """A pool's worker that is a thread. It is a daemon, so a hung one cannot prevent an exit."""

    def __init__(self) -> None:
        self._inbox: queue.SimpleQueue[tuple[Any, ...] | None] = queue.SimpleQueue()
        self._last: Uninterruptible | None = None
        self._thread = threading.Thread(target=self._serve, name="tmcts-worker", daemon=True)
        self._thread.start()

    @classmethod
    async def start(cls) -> "Thread":
        return cls()

    def _serve(self) -> None:
        while (call := self._inbox.get()) is not None:
            settle(*call)

    async def run(self, function: Callable[..., T], *args: Any) -> T:
        future: Future[T] = Future()
        self._last = Uninterruptible(future)
        self._inbox.put((future, function, *args))
        await finished(future)
        return future.result()

    async def recover(self) -> bool:
        if self._last is not None:
            await finished(self._last.future)
        return True

    async def close(self) -> None:
        self._inbox.put(None)
        if self._last is None or await self._last.wait_for_end():
            self._thread.join()


class Threads(Workers):
    """A rollout that runs a function in threads, for code that waits or that releases the GIL.

    A thread cannot be stopped, so one that passes its `timeout` is left to finish by itself.

    Args:
        function: A plain `function(state, seed)` that gives one reward, or a `Playout`.
        workers: The number of threads. By default there is one for each call in flight, and a
            search keeps one call in flight for each core.

    Raises:
        InputError: `function` is async or not callable, or `workers` is out of range.
    """

    _shares_memory = True

    def __init__(self, function: Any, workers: int | None = None) -> None:
        self._worker_function = WorkerFunction(function)
        self._adopt_identity(self._worker_function)
        self.concurrency = worker_count(workers)
        self._pool = Pool(Thread.start, MAX_CONCURRENCY if workers is None else self.concurrency)
        self._context = self._pool

    async def _run(self, states: list[Any], seeds: Seeds) -> TimedRewards:
        async with self._pool.lease() as thread:
            return await thread.run(self._worker_function, states, seeds)


def public_attributes(playout: object) -> dict[str, Any]:
    """The attributes that define a playout's policy. Those that only tune speed are left out."""
    return {k: v for k, v in vars(playout).items() if k[0] != "_" and k not in _TUNING}


class Playout(Workers):
    """The base of a policy that is blocking code. Subclasses define `play`.

    An instance is a rollout that plays in a thread, and any other worker takes it in place of a
    function. A subclass may add `play_many(states, seeds)`, which batches then use.
    """

    _shares_memory = True
    concurrency = 1
    inline_up_to = 0
    """A batch this small is over sooner than a thread could be woken, so it runs in place."""

    @abc.abstractmethod
    def play(self, state: Any, seed: int) -> float:
        """Play one rollout. Subclasses define this.

        Args:
            state: The state to play from, which must not be changed.
            seed: The source of all the rollout's randomness.

        Returns:
            The reward, which in a game is the first player's score.
        """

    @property
    def name(self) -> str:  # type: ignore[override]
        """Its class and public attributes, which tell policies apart in a checkpoint."""
        shown = public_attributes(self)
        listed = [f"{key}={legacy.text_of(value, whole=False)}" for key, value in shown.items()]
        return legacy.marked(f"{type_name(self)}({', '.join(listed)})", shown)

    def __makeup__(self) -> Makeup | None:
        if inspect.getattr_static(self, "name") is not vars(Playout)["name"]:
            return None
        return Makeup(f"{type_name(self)}()", settings=self)

    @functools.cached_property
    def _context(self) -> Pool[Thread]:  # type: ignore[override]
        return Pool(Thread.start, MAX_CONCURRENCY)

    @functools.cached_property
    def _worker_function(self) -> WorkerFunction:
        return WorkerFunction(self)

    async def _run(self, states: list[Any], seeds: Seeds) -> TimedRewards:
        if len(seeds) <= self.inline_up_to:
            return self._worker_function(states, seeds)
        async with self._context.lease() as thread:
            return await thread.run(self._worker_function, states, seeds)

    def __getstate__(self) -> dict[str, Any]:
        return {
            key: value
            for key, value in vars(self).items()
            if key not in ("_context", "_table_sync", "_worker_function")
        }
