"""Concurrent rollouts gathered into one call, for evaluators that like large batches."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Self

import anyio

from ..common.clock import clock_stopped
from ..common.errors import InputError, brief
from ..common.numbers import finite, whole
from ..episodes.guide import Guide
from ..episodes.table_sync import replicas_of, take_over
from ..identity.rollouts import Makeup, rollout_name
from ..result.settings import MAX_CONCURRENCY
from ..rollout import Seeds, is_deterministic, seed_array
from .base import detached
from .pool import Pool
from .threads import Thread


@dataclass
class _Gathering:
    leaves_at: float
    states: list[Any] = field(default_factory=list)
    seeds: list[int] = field(default_factory=list)
    full: anyio.Event = field(default_factory=anyio.Event)
    over: anyio.Event = field(default_factory=anyio.Event)
    started: bool = False
    rewards: Any = None
    error: Exception | None = None


class Batcher:
    """Call `evaluate(states, seeds)` once `size` rollouts wait, or `wait` seconds after the first.

    `evaluate` gives one reward for each state. A plain function runs in one thread, a call at a
    time; an async one is awaited. Several searches on one event loop may share a batcher.
    """

    def __init__(
        self, evaluate: Callable[[list[Any], Seeds], Any], size: int = 64, wait: float = 0.002
    ) -> None:
        if not callable(evaluate):
            raise InputError(f"expected a function of (states, seeds), not {brief(evaluate)}")
        self.name, self.concurrency = (
            rollout_name(evaluate),
            whole("size", size, 1, MAX_CONCURRENCY),
        )
        self._taken_name = self.name
        self.deterministic = is_deterministic(evaluate)
        self._evaluate, self._wait = evaluate, finite("wait", wait, 0.0)
        self._pool = Pool(Thread.start, 1)
        self._open: _Gathering | None = None

    def __makeup__(self) -> Makeup | None:
        return Makeup(inner=self._evaluate) if self.name == self._taken_name else None

    async def __aenter__(self) -> Self:
        await self._pool.__aenter__()
        return self

    async def __aexit__(self, *_: object) -> None:
        await self._pool.__aexit__()

    async def __call__(self, state: Any, seed: int) -> float:
        while True:
            gathering, place = self._join(state, seed)
            try:
                with clock_stopped(), anyio.CancelScope(deadline=gathering.leaves_at):
                    await gathering.full.wait()
            finally:
                if self._open is gathering:
                    self._open = None
            if not gathering.started:  # the first to wake makes the call for all
                await self._make_call(gathering)
            await gathering.over.wait()
            if gathering.error is not None:
                raise gathering.error
            if gathering.rewards is not None:
                reward: float = gathering.rewards[place]
                return reward
            # The one who made the call was cancelled, so this request goes with the next batch.

    def _join(self, state: Any, seed: int) -> tuple[_Gathering, int]:
        gathering = self._open = self._open or _Gathering(anyio.current_time() + self._wait)
        gathering.states.append(state)
        gathering.seeds.append(seed)
        if len(gathering.states) >= self.concurrency:
            self._open = None
            gathering.full.set()
        return gathering, len(gathering.states) - 1

    def _evaluate_detached(self, states: list[Any], seeds: Seeds) -> Any:
        rewards = self._evaluate(states, seeds)
        return rewards if inspect.isawaitable(rewards) else detached(rewards)

    async def _make_call(self, gathering: _Gathering) -> None:
        gathering.started = True
        guides = [state for state in gathering.states if isinstance(state, Guide)]
        twins = replicas_of(guides)
        spare = iter(twins)
        states = [next(spare) if isinstance(state, Guide) else state for state in gathering.states]
        arguments = (states, seed_array(gathering.seeds))
        try:
            if inspect.iscoroutinefunction(self._evaluate):
                rewards = self._evaluate(*arguments)
            else:
                async with self._pool.lease() as thread:
                    rewards = await thread.run(self._evaluate_detached, *arguments)
            rewards = detached(await rewards) if inspect.isawaitable(rewards) else rewards
            if len(rewards) != len(gathering.states):
                raise ValueError(f"{len(gathering.states)} states gave {len(rewards)} rewards")
            take_over(guides, twins)
            gathering.rewards = rewards
        except Exception as error:
            gathering.error = error
        finally:
            gathering.over.set()
