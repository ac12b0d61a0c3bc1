"""The interface of a stage, and what all the stages of one search share.

A stage decides which rollouts it wants, what their rewards mean, when it ends and what follows it.
It also adds its own part to a result and to a checkpoint. The core only passes requests on.
"""

import abc
import math
import time
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, NamedTuple

import numpy as np

from ..engine.records import Array
from ..engine.scale import Scale
from ..result.answer import StoppedBy
from ..result.result import Result
from ..result.settings import Settings, evidence_scale
from ..rollout import Reward
from ..scout.scout import Memory
from ..tree.game import GameSource
from ..tree.moves import MovesSource
from ..tree.source import Source
from .evaluation_cache import EvaluationCache
from .jobs import Batch, Extras, Job, Owner
from .rewards import read_many, read_one


class Snapshot(NamedTuple):
    """A checkpoint, or a stage's part of one."""

    header: dict[str, Any]
    arrays: dict[str, Array]


class Windows(NamedTuple):
    """Bounds on the *window*: how many rollouts may be outstanding. It grows with the search."""

    least: int
    most: int


@dataclass(eq=False)
class Run:
    """One search, as each of its stages sees it."""

    source: Source
    settings: Settings
    seed: int
    windows: Windows
    memory: Memory | None = None
    """What the scout knows, if there is a scout."""
    cache: EvaluationCache | None = None
    """The rewards of positions already evaluated, if the rollout is deterministic."""
    number: int = 0
    """Which of its scout's searches this is."""
    faults: Counter[str] = field(default_factory=Counter)
    started: float = field(default_factory=time.perf_counter)

    @property
    def scale(self) -> Scale:
        """The family's scale. A game's rewards lie between 0 and 1 under any family."""
        scale = evidence_scale(self.settings)
        if isinstance(self.source, GameSource):
            return replace(scale, range=(0.0, 1.0), accepted=(0.0, 1.0), is_chosen=False)
        return scale

    @property
    def shares_seeds(self) -> bool:
        """Whether the root's moves may be played on the same seeds."""
        return shares_seeds(self.source, self.settings)


def shares_seeds(source: Source, settings: Settings) -> bool:
    return isinstance(source, MovesSource) if settings.paired is None else settings.paired


def _extra(reward: object) -> Reward | None:
    return reward if isinstance(reward, Reward) else None


class Stage(Owner):
    """One phase of a search, which hands out rollouts and takes their rewards."""

    scouts: ClassVar[bool] = False
    """Whether its rollouts are a scout's, and so no evidence."""
    shares_seeds = False
    """Whether the root's moves are played on the same seeds."""
    paused = False
    """Whether the last ask gave nothing only because `pause_at` had passed."""
    finished = False
    """Whether the last ask gave nothing because the next stage is due."""

    def __init__(self, run: Run) -> None:
        self.run = run
        self.scale = run.scale

    @property
    def over(self) -> bool:
        """Whether the whole search has ended."""
        return False

    @property
    @abc.abstractmethod
    def window(self) -> int:
        """How many rollouts should be outstanding."""

    @property
    @abc.abstractmethod
    def paid(self) -> int:
        """How many rollouts it has handed out. Results that needed no rollout do not count."""

    @abc.abstractmethod
    def widen(self, before: int, after: int) -> None:
        """Follow a change in the number of calls in flight."""

    @abc.abstractmethod
    def take(self, most: int, pause_at: float) -> Batch | None:
        """Up to `most` rollouts, or None. Long work stops once `perf_counter` passes `pause_at`."""

    @abc.abstractmethod
    def read_out(self, stopped_by: StoppedBy | None) -> tuple[Result, int]:
        """The result so far and the ordinal of its leader. Only the current stage is asked."""

    @abc.abstractmethod
    def save(self) -> Snapshot:
        """This stage's part of a checkpoint."""

    def successor(self) -> "Stage":
        """Make the next stage, once this one has finished."""
        raise NotImplementedError("this stage never finishes")

    def inform(self, result: Result, move: int) -> Result:
        """Add this stage's knowledge to the current stage's result, whose leader is `move`."""
        return result

    def extremes(self) -> tuple[float, float]:
        """The least and the greatest reward that is evidence, in the engine's units."""
        return math.inf, -math.inf

    def hurry(self) -> None:
        """The time for scouting is up."""

    def release(self) -> None:
        """The search has ended, and its scout is free to change."""

    def settle(self) -> bool:
        """Bring `over` up to date without taking a rollout. Returns whether that was possible."""
        return False

    def ask(self, pause_at: float) -> Job | None:
        batch = self.ask_many(1, pause_at)
        return batch.job(0) if batch else None

    def ask_many(self, most: int, pause_at: float) -> Batch | None:
        """What `take` gives, less the rollouts that the evaluation cache can answer."""
        cache = self.run.cache
        while (batch := self.take(most, pause_at)) is not None:
            if batch := cache.sift(batch) if cache else batch:
                return batch
            if time.perf_counter() > pause_at:
                self.paused = True
                break
        return None

    def tell(self, job: Job, reward: Any) -> None:
        self._learn(job, read_one(self.scale, reward, job), _extra(reward))

    def forfeit(self, job: Job) -> None:
        self._learn(job, math.nan, None)

    def _learn(self, job: Job, reward: float, extra: Reward | None) -> None:
        rewards = np.array([reward])
        listed = None if extra is None else [extra]
        self.give(np.array([job.slot]), rewards, listed)
        if self.run.cache is not None:
            self.run.cache.learn([job.key], rewards, listed)

    def tell_many(self, batch: Batch, rewards: Sequence[Any] | Array) -> None:
        values = read_many(self.scale, rewards, batch)
        extras: Extras | None = None
        if self.run.memory is not None and isinstance(rewards, list | tuple):
            extras = [*map(_extra, rewards)]
        self.give(batch.slots, values, extras)
        if self.run.cache is not None and batch.keys is not None:
            self.run.cache.learn(batch.keys, values, extras)


Opening = Callable[[Run, Snapshot | None], list[Stage]]
"""Makes a search's first stage, or all those that a checkpoint holds."""
