"""One UCI engine's process: starting it, searching with it, and ending it."""

import asyncio
import contextlib
import os
import re
import signal
from collections.abc import Mapping
from typing import Any, Self

import anyio
import chess
import chess.engine
from chess.engine import InfoDict, Limit

from tmcts_async import InputError, WorkerDiedError

from .options import LINE_COUNTS, configuration, nearest
from .reports import read_lines, visited

_WANTED = chess.engine.INFO_BASIC | chess.engine.INFO_SCORE | chess.engine.INFO_PV
_LATE_BOUND = re.compile(rb"( wdl \d+ \d+ \d+)( (?:lower|upper)bound)")
_HANDSHAKE_SECONDS = 120.0
"""A program that is no engine may talk for ever, and no `timeout` covers a worker's start."""


class _Protocol(chess.engine.UciProtocol):
    """python-chess's UCI protocol, which also notes when the engine last wrote."""

    def __init__(self) -> None:
        super().__init__()
        self.last_output_at = self.loop.time()
        self._partial = b""

    def pipe_data_received(self, fd: int, data: Any) -> None:
        self.last_output_at = self.loop.time()
        if fd == 1:
            lines, newline, self._partial = (self._partial + data).rpartition(b"\n")
            # Stockfish 15 marks a bound after the WDL, where python-chess does not look for it.
            data = _LATE_BOUND.sub(rb"\2\1", lines + newline)
        super().pipe_data_received(fd, data)

    def connection_lost(self, exc: Exception | None) -> None:
        """Before `readyok`, the error goes to a future that nobody awaits, and asyncio logs it."""
        unawaited = getattr(getattr(self.command, "analysis", None), "_finished", None)
        super().connection_lost(exc)
        if unawaited is not None and unawaited.done() and not unawaited.cancelled():
            unawaited.exception()


class Engine:
    """A pool's worker that is a UCI engine.

    python-chess copes badly with a cancelled command, so none is cancelled.
    """

    def __init__(self, transport: Any, protocol: _Protocol, deadline: float) -> None:
        self._transport = transport
        self._protocol = protocol
        self._deadline = deadline
        self._task: asyncio.Future[Any] | None = None
        self._closed = self._fell_silent = False

    @classmethod
    async def start(
        cls, command: list[str], options: Mapping[str, Any], deadline: float, startup: float
    ) -> Self:
        """It may be silent for `startup` seconds until it has loaded, and then for `deadline`."""
        try:
            with anyio.CancelScope(shield=True):
                # A group of its own keeps Ctrl-C from it. On Windows this sets a creation flag.
                transport, protocol = await _Protocol.popen(command, setpgrp=True)
        except OSError as error:
            raise InputError(f"cannot start {command[0]}: {error.strerror}") from None
        engine = cls(transport, protocol, startup)
        try:
            await engine._load(options)
        except BaseException as error:
            await engine.close()
            if isinstance(error, WorkerDiedError | chess.engine.EngineError | TimeoutError):
                raise InputError(engine._explain(command[0], error)) from None
            raise
        engine._deadline = deadline
        return engine

    async def _load(self, options: Mapping[str, Any]) -> None:
        """Engines put off loading until the first new game, or the first search. So ask for one."""
        protocol = self._protocol
        with anyio.fail_after(_HANDSHAKE_SECONDS + self._deadline):
            await self._call(protocol.initialize())
        await self._call(protocol.configure(configuration(protocol.options, options)))
        try:
            with anyio.fail_after(_HANDSHAKE_SECONDS + self._deadline):
                await self.search(chess.Board(), Limit(depth=1, nodes=1), 1, object())
        except WorkerDiedError:
            if self._fell_silent:  # a crash is left for its first rollout to count and retry
                raise

    def _explain(self, program: str, error: Exception) -> str:
        advice = []
        if self._fell_silent or isinstance(error, TimeoutError):
            advice.append("if it needs longer to load, raise startup (--engine-startup)")
        if self._protocol.initialized:
            problem = f"did not get ready: {str(error) or 'no bestmove came'}"
        else:
            problem = f"did not start as a UCI engine: {str(error) or 'no uciok came'}"
            advice.append("check that it speaks UCI, which may take a flag, as in 'gnuchess --uci'")
        return "; ".join([f"{program} {problem}", *advice])

    def width(self, wanted: int) -> int:
        """How many lines it reports when `wanted` are asked for."""
        option = self._protocol.options.get("MultiPV")
        return 1 if option is None else nearest(option, wanted)

    async def search(
        self,
        board: chess.Board,
        limit: Limit,
        width: int,
        game: object,
        seconds: float | None = None,
    ) -> list[InfoDict]:
        """Up to `width` lines with a score, in the engine's order. It stops after `seconds`."""
        if not all(board.move_stack):  # UCI has no null move, and python-chess would log that
            board = board.copy(stack=board.move_stack[::-1].index(chess.Move.null()))

        async def run() -> list[InfoDict]:
            analysis = await self._protocol.analysis(
                board, limit, multipv=self.width(width), game=game, info=_WANTED
            )
            alarm = None if seconds is None else asyncio.create_task(self._stop(analysis, seconds))
            try:
                lines, overran = await read_lines(analysis, limit.nodes)
            finally:
                if alarm is not None:
                    alarm.cancel()
            if overran:  # what its table holds now depends on timing, so start a new game
                self._protocol.game = None
            return visited(lines) if self._protocol.config.get(LINE_COUNTS) else lines

        try:
            lines: list[InfoDict] = await self._call(run())
        except chess.engine.EngineTerminatedError as error:
            await self.close()
            raise WorkerDiedError(str(error)) from None
        return lines

    async def _stop(self, analysis: chess.engine.AnalysisResult, seconds: float) -> None:
        """On a busy machine it may have no score by then, and gets until the deadline for one."""
        await anyio.sleep(seconds)
        with anyio.move_on_after(self._deadline):
            while "score" not in analysis.info:
                await anyio.sleep(0.01)
        analysis.stop()

    async def _call(self, command: Any) -> Any:
        task = self._task = asyncio.ensure_future(command)
        task.add_done_callback(lambda done: done.cancelled() or done.exception())
        await self._wait_for_command()
        died = self._protocol.returncode.done()
        if task.done() and not died:
            return task.result()
        self._fell_silent = not died
        await self.close()
        how = "died" if died else f"was silent for {self._deadline:g} s"
        raise WorkerDiedError(f"the engine {how}")

    async def _wait_for_command(self) -> None:
        """Wait until the command ends, the engine dies, or it has been silent too long."""
        if self._task is None:
            return
        # A command in progress is not always told that the engine has died, so watch for both.
        awaited = self._task, self._protocol.returncode
        now = self._protocol.loop.time
        left = self._deadline
        while left > 0:
            done, _ = await asyncio.wait(awaited, timeout=left, return_when="FIRST_COMPLETED")
            left = 0 if done else self._protocol.last_output_at + self._deadline - now()

    async def recover(self) -> bool:
        await self._wait_for_command()
        return not self._protocol.returncode.done() and (self._task is None or self._task.done())

    async def close(self) -> None:
        if self._closed:
            return
        self._closed = True
        with anyio.CancelScope(shield=True):
            with contextlib.suppress(ProcessLookupError, PermissionError):
                if hasattr(os, "killpg"):
                    os.killpg(self._transport.get_pid(), signal.SIGKILL)
                else:
                    self._transport.kill()
            await asyncio.wait([self._protocol.returncode], timeout=5)
            self._transport.close()
            if self._task is not None and self._task.cancel():
                await asyncio.wait([self._task])
