"""What runs on a Dask worker. The user's function is prepared once for each thread and client."""

import asyncio
import gc
import pickle
import threading
from typing import Any

from .base import TimedRewards
from .process_main import HEADER

TOPIC = "tmcts-async"
"""Where workers report `(key, worker, running)`. Searches share it, as topics are never freed."""
SWEEP_SECONDS = 1.0

_prepared: dict[str, threading.local] = {}  # by client: each opening of a rollout has its own
_sweepers: set["asyncio.Task[None]"] = set()


def run_batch(key: bytes, client: str, packed: bytes, request: bytes) -> TimedRewards:
    import distributed

    worker: Any = distributed.get_worker()

    def wait_for(coroutine: Any) -> Any:
        return asyncio.run_coroutine_threadsafe(coroutine, worker.loop.asyncio_loop).result()

    def report(running: bool) -> None:
        # Not `worker.log_event`: a function that holds the GIL would keep that from being sent.
        event = (key.decode(), worker.address, running)
        wait_for(worker.scheduler.log_event(topic=TOPIC, msg=event))

    function = getattr(_prepared.get(client), "function", None)
    if function is None:
        report(running=False)
        own = wait_for(_register(worker, client))
        function = pickle.loads(packed[HEADER:])
        function.prepare()
        own.function = function
    states, seeds = pickle.loads(request[HEADER:])  # which may import a game
    report(running=True)
    timed: TimedRewards = function(states, seeds)
    return timed


async def _register(worker: Any, client: str) -> threading.local:
    for other in _prepared.copy().keys() - {client}:  # first make room for what comes now
        await _drop_if_gone(worker, other)
    new = threading.local()
    own = _prepared.setdefault(client, new)
    if own is new:
        _sweepers.add(sweeper := asyncio.create_task(_sweep(worker, client)))
        sweeper.add_done_callback(_sweepers.discard)
    return own


async def _sweep(worker: Any, client: str) -> None:
    """Free a client's functions once it has left the scheduler.

    The worker has to ask, because a search that is killed cannot say that it has ended.
    """
    try:
        while client in _prepared and worker.status.name != "closed":
            await asyncio.sleep(SWEEP_SECONDS)
            await _drop_if_gone(worker, client)
    finally:
        _prepared.pop(client, None)


async def _drop_if_gone(worker: Any, client: str) -> None:
    try:
        events = await worker.scheduler.events(topic=client)
    except (OSError, RuntimeError):  # the scheduler is out of reach, or this worker is closing
        return
    actions = [event.get("action") for _, event in events if isinstance(event, dict)]
    visits = [action for action in actions if action in ("add-client", "remove-client")]
    if visits[-1:] == ["remove-client"] and _prepared.pop(client, None) is not None:
        gc.collect()  # a model is often part of a cycle, and an idle worker seldom collects
