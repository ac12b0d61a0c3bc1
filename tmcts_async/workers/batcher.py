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
class _Batch:
    """The rollouts that will go in one call, and then that call's rewards or error."""

    deadline: float
    states: list[Any] = field(default_factory=list)
    seeds: list[int] = field(default_factory=list)
    full: anyio.Event = field(default_factory=anyio.Event)
    done: anyio.Event = field(default_factory=anyio.Event)
    started: bool = False
    rewards: Any = None
    error: Exception | None = None


class Batcher:
    """A rollout that gathers concurrent rollouts into one call of `evaluate`.

    Several searches on one event loop may share a batcher.

    Args:
        evaluate: `evaluate(states, seeds)` gives one reward for each state. A plain function runs
            in one thread, a call at a time. An async one is awaited.
        size: The call is made as soon as this many rollouts wait.
        wait: Otherwise it is made this many seconds after the first one arrived.

    Raises:
        InputError: `evaluate` is not callable, or `size` or `wait` is out of range.
    """

    def __init__(
        self, evaluate: Callable[[list[Any], Seeds], Any], size: int = 64, wait: float = 0.002
    ) -> None:
        if not callable(evaluate):
            raise InputError(f"expected a function of (states, seeds), not {brief(evaluate)}")
        self.name = rollout_name(evaluate)
        self.concurrency = whole("size", size, 1, MAX_CONCURRENCY)
        self._original_name = self.name
        self.deterministic = is_deterministic(evaluate)
        self._evaluate = evaluate
        self._wait = finite("wait", wait, 0.0)
        self._pool = Pool(Thread.start, 1)
        self._open: _Batch | None = None

    def __makeup__(self) -> Makeup | None:
        return Makeup(inner=self._evaluate) if self.name == self._original_name else None

    async def __aenter__(self) -> Self:
        await self._pool.__aenter__()
        return self

    async def __aexit__(self, *_: object) -> None:
        await self._pool.__aexit__()

    async def __call__(self, state: Any, seed: int) -> float:
        """Add one rollout to the next batch, and wait for it.

        Args:
            state: The state to evaluate, or the guide of an episode.
            seed: The source of all the rollout's randomness.

        Returns:
            The reward.
        """
        while True:
            batch, index = self._join(state, seed)
            try:
                with clock_stopped(), anyio.CancelScope(deadline=batch.deadline):
                    await batch.full.wait()
            finally:
                if self._open is batch:
                    self._open = None
            if not batch.started:  # the first to wake makes the call for all
                await self._make_call(batch)
            await batch.done.wait()
            if batch.error is not None:
                raise batch.error
            if batch.rewards is not None:
                reward: float = batch.rewards[index]
                return reward
            # The task that made the call was cancelled, so this request goes with the next batch.

    def _join(self, state: Any, seed: int) -> tuple[_Batch, int]:
        batch = self._open = self._open or _Batch(anyio.current_time() + self._wait)
        batch.states.append(state)
        batch.seeds.append(seed)
        if len(batch.states) >= self.concurrency:
            self._open = None
            batch.full.set()
        return batch, len(batch.states) - 1

    def _evaluate_detached(self, states: list[Any], seeds: Seeds) -> Any:
        rewards = self._evaluate(states, seeds)
        return rewards if inspect.isawaitable(rewards) else detached(rewards)

    async def _make_call(self, batch: _Batch) -> None:
        batch.started = True
        guides = [state for state in batch.states if isinstance(state, Guide)]
        replicas = replicas_of(guides)
        unused = iter(replicas)
        states = [next(unused) if isinstance(state, Guide) else state for state in batch.states]
        arguments = (states, seed_array(batch.seeds))
        try:
            if inspect.iscoroutinefunction(self._evaluate):
                rewards = self._evaluate(*arguments)
            else:
                async with self._pool.lease() as thread:
                    rewards = await thread.run(self._evaluate_detached, *arguments)
            rewards = detached(await rewards) if inspect.isawaitable(rewards) else rewards
            if len(rewards) != len(batch.states):
                raise ValueError(f"{len(batch.states)} states gave {len(rewards)} rewards")
            take_over(guides, replicas)
            batch.rewards = rewards
        except Exception as error:
            batch.error = error
        finally:
            batch.done.set()
