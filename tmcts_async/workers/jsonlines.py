"""Rollouts in programs written in any language. docs/workers.md defines the protocol."""

import itertools
import json
import os
import shlex
import time
from collections.abc import Callable, Sequence
from typing import Any

from ..common.errors import InputError, brief
from ..rollout import Seeds
from .base import Timed, Workers
from .child import Child
from .commands import split_command
from .pool import Pool, worker_count

LONGEST_LINE = 2**20


class _Program(Child):
    async def _read_reply(self) -> bytes:
        while not (line := (await self.output.receive_until(b"\n", LONGEST_LINE)).strip()):
            pass
        return line

    async def exchange(self, requests: dict[int, str]) -> list[Any]:
        await self.send("".join(requests.values()).encode(), replies=len(requests))
        rewards: dict[int, Any] = {}
        while len(rewards) < len(requests):
            line = await self.receive()
            try:
                reply = json.loads(line)
                awaited = reply["id"] in requests and reply["id"] not in rewards
                if awaited and reply.get("error") is not None:
                    raise RuntimeError(f"the worker reported: {reply['error']}")
                if awaited:
                    rewards[reply["id"]] = reply["reward"]
                    continue
                problem = "its id was not asked for, or was answered already"
            except (ValueError, TypeError, KeyError):
                problem = 'a reply is like {"id": 7, "reward": 0.5}, and logs go to standard error'
            self.broken = True
            raise ValueError(f"the worker wrote {brief(line.decode(errors='replace'))}: {problem}")
        return [rewards[number] for number in requests]


class JsonLines(Workers):
    """Run copies of `command`, each reading `{"id", "state", "seed"}` lines and answering
    `{"id", "reward"}`. `encode` turns a state into something that JSON can hold.
    """

    _largest_batch = 256  # its replies fit in a pipe, so writing the requests cannot deadlock

    def __init__(
        self,
        command: str | os.PathLike[str] | Sequence[str | os.PathLike[str]],
        workers: int | None = None,
        *,
        encode: Callable[[Any], object] | None = None,
    ) -> None:
        self._command = split_command(command)
        self._encode, self._ids = encode, itertools.count()
        self.name, self.concurrency = shlex.join(self._command), worker_count(workers)
        self._context = self._pool = Pool(self._start, self.concurrency, eager=self.concurrency)

    async def _start(self) -> _Program:
        return _Program(await Child.spawn(self._command))

    def _text(self, state: Any) -> str:
        try:
            return json.dumps(self._encode(state) if self._encode else state, allow_nan=False)
        except (TypeError, ValueError) as error:
            raise InputError(f"a state cannot be sent as JSON ({error}); pass encode=") from error

    async def _run(self, states: list[Any], seeds: Seeds) -> Timed:
        texts = {key: self._text(state) for key, state in {id(s): s for s in states}.items()}
        requests = {
            number: f'{{"id": {number}, "state": {texts[id(state)]}, "seed": {seed}}}\n'
            for state, seed, number in zip(states, seeds.tolist(), self._ids, strict=False)
        }
        async with self._pool.lease() as program:
            started = time.perf_counter()
            return await program.exchange(requests), time.perf_counter() - started
