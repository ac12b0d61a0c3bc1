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
from .base import TimedRewards, Workers
from .child import Child
from .commands import split_command
from .pool import Pool, worker_count

LONGEST_LINE = 2**20
MAX_UNANSWERED_BYTES = 2**14
"""Of requests for episodes that have had no reply yet. More could fill both pipes and deadlock."""
_REWARD = '{"id": 7, "reward": 0.5}'
_CHOICE = '{"id": 7, "moves": [1, 2], "view": "x"}, {"id": 7, "outcomes": [1, 2]} or '


class _Program(Child):
    """One running copy of the user's program."""

    _in_episode = False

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
        """Send the requests and return their rewards, answering episodes' choices meanwhile."""
        self._in_episode = bool(guides)
        unsent = deque(requests)
        sent = dict[int, int]()
        room = MAX_UNANSWERED_BYTES
        rewards: dict[int, Any] = {}
        while len(rewards) < len(requests):
            lines = []
            while unsent and (
                not guides or room >= min(len(requests[unsent[0]]), MAX_UNANSWERED_BYTES)
            ):
                lines.append(requests[unsent[0]])
                sent[unsent.popleft()] = len(lines[-1])
                room -= len(lines[-1])
            if lines:
                await self.send("".join(lines).encode(), replies=len(lines))
            reply = self._parse(await self.receive(), sent, rewards, bool(guides))
            room += sent[reply["id"]]
            sent[reply["id"]] = 0
            if reply.get("error") is not None:
                raise RuntimeError(f"the worker reported: {reply['error']}")
            if guides:
                _report_earnings(guides[reply["id"]], reply)
            if _has_reward(reply):
                rewards[reply["id"]] = reply["reward"]
            else:
                await self.send(_answer(guides[reply["id"]], reply), replies=1)
        self._in_episode = False
        return [rewards[number] for number in requests]

    def _parse(
        self, line: bytes, requests: Container[int], answered: Container[int], episodes: bool
    ) -> dict[str, Any]:
        problem = f"a reply is like {_CHOICE * episodes}{_REWARD}, and logs go to standard error"
        with contextlib.suppress(ValueError, TypeError, KeyError):
            reply: dict[str, Any] = json.loads(line)
            if reply["id"] not in requests or reply["id"] in answered:
                problem = "its id was not asked for, or was answered already"
            elif _has_reward(reply) or reply.get("error") is not None:
                return reply
            elif reply.get("moves") is not None and not episodes:
                problem = "only an episode may ask for a move; search Tree.from_moves"
            elif reply.get("moves") is not None and "view" in reply:
                return reply
            elif _is_roll(reply) and not episodes:
                problem = "only an episode may ask for a roll; search Tree.from_moves"
            elif _is_roll(reply):
                return reply
        self.broken = True
        raise ValueError(f"the worker wrote {brief(line.decode(errors='replace'))}: {problem}")

    async def recover(self) -> bool:
        """A program that was left in mid-episode waits for a move for ever, so it is replaced."""
        self.broken |= self._in_episode
        return await super().recover()


def _has_reward(reply: dict[str, Any]) -> bool:
    """Whether it gives the reward. Go and Java write null in the fields that they leave unset."""
    asks = reply.get("moves") is not None or reply.get("outcomes") is not None
    return "reward" in reply and (reply["reward"] is not None or not asks)


def _is_roll(reply: dict[str, Any]) -> bool:
    return reply.get("moves") is None and reply.get("outcomes") is not None


def _report_earnings(guide: Guide, reply: dict[str, Any]) -> None:
    """Pass on a reply's `earned`: one amount for its player, or a list or object by player."""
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


def _in_order(reply: dict[str, Any], name: str) -> Any:
    """A roll's odds or values. An object by outcome becomes a list, or is left to be refused."""
    given = reply.get(name)
    if isinstance(given, dict) and isinstance(reply["outcomes"], list):
        with contextlib.suppress(KeyError):
            return [given[_as_key(outcome)] for outcome in reply["outcomes"]]
    return given


def _answer(guide: Guide, reply: dict[str, Any]) -> bytes:
    if _is_roll(reply):
        outcome = guide.roll(
            reply["outcomes"], *(_in_order(reply, name) for name in ("odds", "values"))
        )
        return json.dumps({"id": reply["id"], "outcome": outcome}).encode() + b"\n"
    given = {name: reply.get(name) for name in ("player", "default", "priors")}
    if isinstance(priors := given["priors"], dict) and isinstance(reply["moves"], list):
        keys = [_as_key(move) for move in reply["moves"]]
        # Keys of the wrong kind are left for the guide to refuse.
        if priors.keys() & keys or all(map(str.isdecimal, priors)):
            given["priors"] = [priors.get(key) or 0 for key in keys]
    move = guide.choose(reply["moves"], reply["view"], **given)
    return json.dumps({"id": reply["id"], "move": move, "beyond": guide.beyond}).encode() + b"\n"


class JsonLines(Workers):
    """A rollout that is played by copies of a program, in any language.

    The program reads lines of `{"id", "state", "seed"}` and answers each with `{"id", "reward"}`.
    In a search of episodes it plays from `position`, and asks for its moves and rolls.

    Args:
        command: The program and its arguments, as `split_command` takes them.
        workers: How many copies run. By default there is one for each core.
        encode: Turns a state into something that JSON can hold.
        position: The state from which episodes start.
        at_once: The most episodes that one copy has open.

    Raises:
        InputError: The command cannot be read, a number is out of range, or `position` cannot be
            sent as JSON.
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
        self._encode = encode
        self._ids = itertools.count()
        self.name = shlex.join(self._command)
        self.concurrency = worker_count(workers)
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

    async def _run(self, states: list[Any], seeds: Seeds) -> TimedRewards:
        texts = {key: self._text(state) for key, state in {id(s): s for s in states}.items()}
        return await self._exchange([texts[id(state)] for state in states], seeds, [])

    async def _run_episodes(self, guides: list[Guide], seeds: Seeds) -> TimedRewards:
        return await self._exchange([self._position] * len(guides), seeds, guides)

    async def _exchange(self, texts: list[str], seeds: Seeds, guides: list[Guide]) -> TimedRewards:
        requests = [
            (number, f'{{"id": {number}, "state": {text}, "seed": {seed}}}\n')
            for text, seed, number in zip(texts, seeds.tolist(), self._ids, strict=False)
        ]
        step = self._at_once if guides else max(len(requests), 1)
        rewards = []
        async with self._pool.lease() as program:
            started = time.perf_counter()
            for start in range(0, len(requests), step):
                group = dict(requests[start : start + step])
                own = dict(zip(group, guides[start : start + step], strict=False))
                rewards += await program.exchange(group, own)
            return rewards, time.perf_counter() - started
