"""Rollouts in programs written in any language. docs/programs.md defines the protocol."""

import contextlib
import itertools
import json
import os
import shlex
import time
from collections import deque
from collections.abc import Callable, Container, Sequence
from typing import Any

import anyio

from ..common.errors import InputError, brief
from ..common.numbers import whole
from ..episodes.guide import Guide
from ..rollout import Seeds
from .base import Timed, Workers
from .child import Child
from .commands import split_command
from .pool import Pool, worker_count

LONGEST_LINE = 2**20
MOST_UNHEARD = 2**14
"""Bytes of requests for episodes that have not yet spoken. More could fill both pipes at once."""
_REWARD, _CHOICE = '{"id": 7, "reward": 0.5}', '{"id": 7, "moves": [1, 2], "view": "x"} or '


class _Program(Child):
    _conversing = False

    async def _read_reply(self) -> bytes:
        try:
            while not (line := (await self.output.receive_until(b"\n", LONGEST_LINE)).strip()):
                pass
        except anyio.DelimiterNotFound:
            self.broken = True
            raise ValueError(
                f"the program wrote a line longer than the limit of {LONGEST_LINE:,} bytes; "
                "end each reply with a newline, and send a digest in place of a large view"
            ) from None
        return line

    async def exchange(self, requests: dict[int, str], guides: dict[int, Guide]) -> list[Any]:
        """Each request is answered by its reward, or first by its episode's choices."""
        self._conversing = bool(guides)
        unsent, sent, room = deque(requests), dict[int, int](), MOST_UNHEARD
        rewards: dict[int, Any] = {}
        while len(rewards) < len(requests):
            lines = []
            while unsent and (not guides or room >= min(len(requests[unsent[0]]), MOST_UNHEARD)):
                lines.append(requests[unsent[0]])
                sent[unsent.popleft()], room = len(lines[-1]), room - len(lines[-1])
            if lines:
                await self.send("".join(lines).encode(), replies=len(lines))
            reply = self._parse(await self.receive(), sent, rewards, bool(guides))
            room, sent[reply["id"]] = room + sent[reply["id"]], 0
            if reply.get("error") is not None:
                raise RuntimeError(f"the worker reported: {reply['error']}")
            if guides:
                _earn(guides[reply["id"]], reply)
            if _is_last(reply):
                rewards[reply["id"]] = reply["reward"]
            else:
                await self.send(_answer(guides[reply["id"]], reply), replies=1)
        self._conversing = False
        return [rewards[number] for number in requests]

    def _parse(
        self, line: bytes, requests: Container[int], answered: Container[int], episodes: bool
    ) -> dict[str, Any]:
        problem = f"a reply is like {_CHOICE * episodes}{_REWARD}, and logs go to standard error"
        with contextlib.suppress(ValueError, TypeError, KeyError):
            reply: dict[str, Any] = json.loads(line)
            if reply["id"] not in requests or reply["id"] in answered:
                problem = "its id was not asked for, or was answered already"
            elif _is_last(reply) or reply.get("error") is not None:
                return reply
            elif reply.get("moves") is not None and not episodes:
                problem = "only an episode may ask for a move; search Tree.from_moves"
            elif reply.get("moves") is not None and "view" in reply:
                return reply
        self.broken = True
        raise ValueError(f"the worker wrote {brief(line.decode(errors='replace'))}: {problem}")

    async def recover(self) -> bool:
        """One that was left in mid-episode waits for a move that nobody will give."""
        self.broken |= self._conversing
        return await super().recover()


def _is_last(reply: dict[str, Any]) -> bool:
    """Whether it gives the reward. Go and Java write null in the fields that they leave unset."""
    return "reward" in reply and (reply["reward"] is not None or reply.get("moves") is None)


def _earn(guide: Guide, reply: dict[str, Any]) -> None:
    """One amount is for the line's player. A list or an object has one for each."""
    earned = reply.get("earned")
    if isinstance(earned, list | dict):
        for player, amount in earned.items() if isinstance(earned, dict) else enumerate(earned):
            if amount is None:
                continue
            guide.earn(amount, player)
            if isinstance(player, str) and player.isdecimal():  # JSON's keys are text
                guide.earn(amount, int(player))
    elif earned is not None:
        guide.earn(earned, reply.get("player"))


def _as_key(move: Any) -> str:
    """JSON's keys are text, so any other move is known by its compact JSON."""
    if isinstance(move, str):
        return move
    return json.dumps(move, separators=(",", ":"), ensure_ascii=False)


def _answer(guide: Guide, reply: dict[str, Any]) -> bytes:
    given = {name: reply.get(name) for name in ("player", "default", "priors")}
    if isinstance(priors := given["priors"], dict) and isinstance(reply["moves"], list):
        keys = [_as_key(move) for move in reply["moves"]]
        # Keys of the wrong kind are left for the guide to refuse.
        if priors.keys() & keys or all(map(str.isdecimal, priors)):
            given["priors"] = [priors.get(key) or 0 for key in keys]
    move = guide.choose(reply["moves"], reply["view"], **given)
    return json.dumps({"id": reply["id"], "move": move, "beyond": guide.beyond}).encode() + b"\n"


class JsonLines(Workers):
    """Run copies of `command`, each reading `{"id", "state", "seed"}` lines and answering
    `{"id", "reward"}`. `encode` turns a state into something that JSON can hold.

    Where the state is a guide, the program plays an episode from `position` and asks for its
    moves. Each copy has up to `at_once` episodes open.
    """

    _largest_batch = 256  # its replies fit in a pipe, so writing the requests cannot deadlock

    def __init__(
        self,
        command: str | os.PathLike[str] | Sequence[str | os.PathLike[str]],
        workers: int | None = None,
        *,
        encode: Callable[[Any], object] | None = None,
        position: Any = None,
        at_once: int = 1,
    ) -> None:
        self._command = split_command(command)
        self._encode, self._ids = encode, itertools.count()
        self.name, self.concurrency = shlex.join(self._command), worker_count(workers)
        self._at_once = whole("at_once", at_once, 1, self._largest_batch)
        self.batch_size = self.min_batch_size = self._smallest_batch = self._at_once
        self._position = "null" if position is None else self._text(position)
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
        return await self._exchange([texts[id(state)] for state in states], seeds, [])

    async def _run_episodes(self, guides: list[Guide], seeds: Seeds) -> Timed:
        return await self._exchange([self._position] * len(guides), seeds, guides)

    async def _exchange(self, texts: list[str], seeds: Seeds, guides: list[Guide]) -> Timed:
        requests = [
            (number, f'{{"id": {number}, "state": {text}, "seed": {seed}}}\n')
            for text, seed, number in zip(texts, seeds.tolist(), self._ids, strict=False)
        ]
        step, rewards = self._at_once if guides else max(len(requests), 1), []
        async with self._pool.lease() as program:
            started = time.perf_counter()
            for start in range(0, len(requests), step):
                group = dict(requests[start : start + step])
                own = dict(zip(group, guides[start : start + step], strict=False))
                rewards += await program.exchange(group, own)
            return rewards, time.perf_counter() - started
