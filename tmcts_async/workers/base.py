"""What the workers share: batches sized by how long they take."""

import abc
import copy
import functools
import time
from collections.abc import Callable, Mapping
from contextlib import AbstractAsyncContextManager
from typing import Any, Self

import numpy as np

from ..common.bridge import is_async
from ..common.errors import InputError, brief
from ..episodes.guide import Guide
from ..episodes.table_sync import GuideBatch, TableSync, play
from ..identity.rollouts import Makeup, identify, rollout_name
from ..rollout import Rewards, Seeds, is_deterministic, seed_array

BATCH_SECONDS = 0.01
"""Long enough to hide a round trip, and short enough to stop on time."""
LONGEST_CALL = 0.1
"""Seconds after which a worker starts no more of a batch, in case its search has ended."""

Timed = tuple[Rewards, float]
"""A batch's rewards, and the seconds that they took in the worker."""
_SCORES = list, Mapping, np.ndarray


def detached(rewards: Any) -> Any:
    """A copy, as a function may write its next rewards into the same buffer."""
    if isinstance(rewards, np.ndarray):
        return rewards.copy()
    if isinstance(rewards, list | tuple) and rewards and isinstance(rewards[0], _SCORES):
        return [*map(detached, rewards)]  # of episodes, with a score for each player
    if isinstance(rewards, Mapping):
        return dict(rewards)
    return rewards.tolist() if hasattr(rewards, "tolist") else copy.copy(rewards)


def _are_guides(states: list[Any]) -> bool:
    return len(states) > 0 and isinstance(states[0], Guide)


class _Unfinished(list[Any]):
    """The rewards of a batch's first rollouts. The others were not started."""


class WorkerFunction:
    """A user's plain function, ready to be sent to a worker and run on batches there."""

    def __init__(self, function: Any, initializer: Callable[[], object] | None = None) -> None:
        self.name, self.deterministic = rollout_name(function), is_deterministic(function)
        self._function = function
        self._play = getattr(function, "play", function)
        self._play_many = getattr(function, "play_many", None)
        self._initializer = initializer
        self._resource: tuple[object, ...] = ()
        if isinstance(function, type) or not callable(self._play):
            raise InputError(f"expected a function of (state, seed), not {brief(function)}")
        if is_async(self._play):
            raise InputError(f"{self.name} is async, so it is a rollout already; pass it directly")

    def __makeup__(self) -> Makeup:
        return Makeup(inner=self._function, settings=self._initializer)

    def prepare(self) -> None:
        """Run the initializer, once in each worker."""
        resource = self._initializer() if self._initializer else None
        self._resource = () if resource is None else (resource,)

    def __call__(self, states: list[Any] | GuideBatch, seeds: Seeds) -> Timed:
        started = time.perf_counter()
        if isinstance(states, GuideBatch):
            receipt: Any = play(states, lambda guides: self(guides, seeds)[0])
            return receipt, time.perf_counter() - started
        if self._play_many is not None:
            rewards = detached(self._play_many(*self._resource, states, seeds))
            return rewards, time.perf_counter() - started
        rewards = []
        are_episodes = _are_guides(states)
        for state, seed in zip(states, seeds.tolist(), strict=True):
            if rewards and time.perf_counter() - started > LONGEST_CALL:
                return _Unfinished(rewards), time.perf_counter() - started
            reward = self._play(*self._resource, state, seed)
            # An engine that is reset for each episode may give the same list of scores each time.
            rewards.append(detached(reward) if are_episodes else reward)
        return rewards, time.perf_counter() - started


class Workers(abc.ABC):
    """A rollout that runs elsewhere. It is a context manager, and may be entered more than once."""

    name: str
    concurrency: int
    deterministic = False
    batch_size = 1
    _context: AbstractAsyncContextManager[object]
    _smallest_batch, _largest_batch = 1, 8192
    _batch_seconds = BATCH_SECONDS
    _shares_memory = False
    _courier: TableSync | None = None
    _taken: tuple[str, object] | None = None

    def _take_on(self, job: WorkerFunction, copied: bool = False) -> None:
        """Be known by a job. A copy in another process misses later changes to the original."""
        self.name, self.deterministic = job.name, job.deterministic
        self._taken = job.name, identify(job) if copied else job

    def __makeup__(self) -> Makeup | None:
        return Makeup(inner=self._taken[1]) if self._taken and self._taken[0] == self.name else None

    @abc.abstractmethod
    async def _run(self, states: list[Any], seeds: Seeds) -> Timed: ...

    async def _run_episodes(self, guides: list[Guide], seeds: Seeds) -> Timed:
        if self._courier is None:
            self._courier = TableSync(self._shares_memory)
        run: Any = functools.partial(self._run, seeds=seeds)
        return await self._courier.send(guides, run, self.concurrency)

    async def __call__(self, state: Any, seed: int) -> float:
        reward: float = (await self.batch([state], seed_array([seed])))[0]
        return reward

    async def batch(self, states: list[Any], seeds: Seeds) -> Rewards:
        run = self._run_episodes if _are_guides(states) else self._run
        seeds = seed_array(seeds)
        rewards, seconds = await run(states, seeds)
        earlier: list[Any] = []
        while isinstance(rewards, _Unfinished):
            earlier += rewards
            rewards, more_seconds = await run(states[len(earlier) :], seeds[len(earlier) :])
            seconds += more_seconds
        fitting = int(len(states) * self._batch_seconds / max(seconds, 1e-7))
        fitting = min(fitting, 2 * self.batch_size, self._largest_batch)
        self.batch_size = max(fitting, self._smallest_batch)
        return [*earlier, *rewards] if earlier else rewards

    async def __aenter__(self) -> Self:
        await self._context.__aenter__()
        return self

    async def __aexit__(self, *_: object) -> None:
        await self._context.__aexit__(None, None, None)
