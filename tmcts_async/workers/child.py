"""A child process that answers requests over its standard input and output."""

import abc
import contextlib
import os
import signal
from collections.abc import AsyncIterator, Sequence

import anyio
import anyio.abc
from anyio.streams.buffered import BufferedByteReceiveStream

from ..common.errors import InputError, WorkerDiedError
from ..common.pipes import own_group

_BROKEN = (anyio.IncompleteRead, anyio.BrokenResourceError, anyio.ClosedResourceError, OSError)
POLL_SECONDS = 0.2
PIPE_BYTES = 4096
"""An empty pipe takes this much without blocking."""


def _kill(process: anyio.abc.Process) -> None:
    with contextlib.suppress(ProcessLookupError, PermissionError):
        if hasattr(os, "killpg"):
            os.killpg(process.pid, signal.SIGKILL)  # its own children too
        else:
            process.kill()


class _Output(anyio.abc.ByteReceiveStream):
    """A process's output, which ends with it even if a child of its own still holds the pipe."""

    def __init__(self, process: anyio.abc.Process) -> None:
        assert process.stdout is not None
        self._process = process
        self._pipe = process.stdout

    async def receive(self, max_bytes: int = 65536) -> bytes:
        while True:
            exited = self._process.returncode is not None
            if exited:  # what it wrote before that is still read
                _kill(self._process)
            with anyio.move_on_after(POLL_SECONDS):
                return await self._pipe.receive(max_bytes)
            if exited:
                raise anyio.EndOfStream

    async def aclose(self) -> None:
        await self._pipe.aclose()


class Child(abc.ABC):
    """A pool's worker that is a child process. Subclasses say how one reply is read."""

    def __init__(self, process: anyio.abc.Process) -> None:
        assert process.stdin is not None
        self._process = process
        self._input = process.stdin
        self.output = BufferedByteReceiveStream(_Output(process))
        self.broken = False
        self._replies_due = 0

    @staticmethod
    async def spawn(command: Sequence[str]) -> anyio.abc.Process:
        # In a group of its own, Ctrl-C reaches the search alone, which then ends its workers.
        try:
            with anyio.CancelScope(shield=True):
                process = await anyio.open_process(command, stderr=None, **own_group())
        except OSError as error:
            raise InputError(f"cannot start {command[0]}: {error.strerror}") from None
        return process

    @abc.abstractmethod
    async def _read_reply(self) -> bytes: ...

    @contextlib.asynccontextmanager
    async def _detecting_death(self) -> AsyncIterator[None]:
        try:
            yield
        except _BROKEN:
            self.broken = True
            with anyio.move_on_after(0.5):
                await self._process.wait()
            code = self._process.returncode
            how = "closed its pipe" if code is None else f"exited with status {code}"
            _kill(self._process)
            raise WorkerDiedError(f"worker process {self._process.pid} {how}") from None

    async def send(self, data: bytes, replies: int) -> None:
        self.broken = True  # until the request is through: half of one cannot be taken back
        async with self._detecting_death():
            await (self._input.send(data) if len(data) <= PIPE_BYTES else self._send_long(data))
        self.broken = False
        self._replies_due += replies

    async def _send_long(self, data: bytes) -> None:
        """Give up if the process exits: a child of its own may hold the pipe, and never read."""

        async def stop_at_exit() -> None:
            while self._process.returncode is None:
                await anyio.sleep(POLL_SECONDS)
            tasks.cancel_scope.cancel()

        sent = False
        async with anyio.create_task_group() as tasks:
            tasks.start_soon(stop_at_exit)
            with contextlib.suppress(*_BROKEN):
                await self._input.send(data)
                sent = True
            tasks.cancel_scope.cancel()
        if not sent:
            raise anyio.BrokenResourceError

    async def receive(self) -> bytes:
        async with self._detecting_death():
            reply = await self._read_reply()
        self._replies_due -= 1
        return reply

    async def recover(self) -> bool:
        """Discard the replies to cancelled requests, and say whether it can take another."""
        with contextlib.suppress(WorkerDiedError, ValueError):
            while self._replies_due and not self.broken:
                await self.receive()
        return not self.broken and not self._replies_due

    async def close(self) -> None:
        with anyio.CancelScope(shield=True):
            if not self.broken and not self._replies_due:  # let an idle one tidy up
                with anyio.move_on_after(0.5), contextlib.suppress(*_BROKEN):
                    await self._input.aclose()
                    await self._process.wait()
            _kill(self._process)
            with contextlib.suppress(*_BROKEN):
                await self._process.aclose()
