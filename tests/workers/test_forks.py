"""A worker that dies while a child of its own holds its pipes."""

import os
import sys
import time

import anyio
import psutil
import pytest

from helpers import is_gone, wait_until
from tmcts_async import WorkerDiedError
from tmcts_async.workers import JsonLines, Processes

pytestmark = pytest.mark.anyio
PROGRAM = """
import json, os, sys, time
if not os.fork():
    if sys.argv[2] == "escape":
        os.setsid()
    while os.path.exists(sys.argv[1]):
        time.sleep(0.05)
    os._exit(0)
for line in sys.stdin:
    request = json.loads(line)
    if request["state"] == "die":
        os._exit(3)
    print(json.dumps({"id": request["id"], "reward": os.getpid()}), flush=True)
"""


@pytest.fixture
def leash(tmp_path):
    """The forked children live as long as this file."""
    (tmp_path / "leash").touch()
    yield tmp_path / "leash"
    (tmp_path / "leash").unlink()


def forking(kind, leash):
    """A rollout that gives its worker's process id."""
    if kind != "processes":
        return JsonLines([sys.executable, "-c", PROGRAM, leash, kind], 1)

    def start():
        if not os.fork():
            while leash.exists():
                time.sleep(0.05)
            os._exit(0)

    return Processes(
        lambda state, seed: os._exit(3) if state == "die" else os.getpid(), 1, initializer=start
    )


@pytest.mark.parametrize("during", ["a call", "a long send"])
@pytest.mark.parametrize("kind", ["processes", "program", "escape"])
async def test_the_death_is_seen_and_the_child_ended(kind, during, leash):
    async with forking(kind, leash) as rollout:
        worker = psutil.Process(await rollout("x" * 1_000_000, 0))
        [child] = worker.children()
        with anyio.fail_after(60), pytest.raises(WorkerDiedError, match="exited with status"):
            await die(rollout, worker, during)
        if kind != "escape":  # one that has left the process group is not ours to end
            wait_until(lambda: is_gone(child))
        if kind == "program":
            assert await rollout("again", 0) != worker.pid


async def die(rollout, worker, during):
    if during == "a call":
        await rollout("die", 0)
    worker.kill()
    await rollout("x" * 1_000_000, 0)
