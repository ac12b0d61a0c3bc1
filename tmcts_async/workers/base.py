"""The base class of the workers, and the wrapper that runs a user's function on a batch.

A batch is sized from the time that the last one took, so that it lasts about `BATCH_SECONDS`.
Invariant: every rollout of a batch is played once, and the rewards come back in the order asked.
"""

import abc
import copy
import functools
import time
from collections.abc import Callable, Mapping
from contextlib import AbstractAsyncContextManager
from typing import Any, NamedTuple, Self

import numpy as np

from ..common.bridge import is_async
from ..common.errors import InputError, brief
from ..episodes.guide import Guide
from ..episodes.table_sync import GuideBatch, TableSync, play
from ..identity.rollouts import Makeup, identify, rollout_name
from ..rollout import Rewards, Seeds, is_deterministic, seed_array

BATCH_SECONDS = 0.01
"""A judgement: long enough to hide a round trip, and short enough to stop on time."""
LONGEST_CALL = 0.1
"""Seconds after which a worker starts no more of a batch, in case its search has ended.

A judgement: ten times a usual batch, so that only rollouts that have turned slow reach it.
"""

TimedRewards = tuple[Rewards, float]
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
        self.name = rollout_name(function)
        self.deterministic = is_deterministic(function)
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

    def __call__(self, states: list[Any] | GuideBatch, seeds: Seeds) -> TimedRewards:
        started = time.perf_counter()
        if isinstance(states, GuideBatch):
            played: Any = play(states, lambda guides: self(guides, seeds)[0])
            return played, time.perf_counter() - started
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


class _Adopted(NamedTuple):
    """The function that workers run. It identifies them unless the user renames them."""

    name: str
    inner: object


class Workers(abc.ABC):
    """A rollout that runs elsewhere. It is a context manager, and may be entered more than once."""

    name: str
    concurrency: int
    deterministic = False
    batch_size = 1
    _context: AbstractAsyncContextManager[object]
    _smallest_batch = 1
    _largest_batch = 8192
    _batch_seconds = BATCH_SECONDS
    _shares_memory = False
    _table_sync: TableSync | None = None
    _identity: _Adopted | None = None

    def _adopt_identity(self, wrapped: WorkerFunction, copied: bool = False) -> None:
        """Take the name of a function, and the identity by which a checkpoint recognises it.

        A copy in another process misses later changes to the original, so with `copied` the
        identity is computed now.
        """
        self.name = wrapped.name
        self.deterministic = wrapped.deterministic
        self._identity = _Adopted(wrapped.name, identify(wrapped) if copied else wrapped)

    def __makeup__(self) -> Makeup | None:
        if self._identity is None or self._identity.name != self.name:
            return None
        return Makeup(inner=self._identity.inner)

    @abc.abstractmethod
    async def _run(self, states: list[Any], seeds: Seeds) -> TimedRewards: ...

    async def _run_episodes(self, guides: list[Guide], seeds: Seeds) -> TimedRewards:
        if self._table_sync is None:
            self._table_sync = TableSync(self._shares_memory)
        run: Any = functools.partial(self._run, seeds=seeds)
        return await self._table_sync.send(guides, run, self.concurrency)

    async def __call__(self, state: Any, seed: int) -> float:
        """Play one rollout.

        Args:
            state: The state to play from, or the guide of an episode.
            seed: The source of all the rollout's randomness.

        Returns:
            The reward.
        """
        reward: float = (await self.batch([state], seed_array([seed])))[0]
        return reward

    async def batch(self, states: list[Any], seeds: Seeds) -> Rewards:
        """Play several rollouts, and set `batch_size` from the time that they took.

        Args:
            states: The states to play from, or the guides of episodes.
            seeds: One seed for each state.

        Returns:
            One reward for each state, in the same order.
        """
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
