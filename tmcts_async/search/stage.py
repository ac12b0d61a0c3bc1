"""A stage of a search, and what all the stages of one search share.

A stage answers for itself: which rollouts it wants, what it makes of their rewards, when it ends,
what follows it, and what it adds to a result and to a checkpoint. The core only hands over.
"""

import abc
import math
import time
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, NamedTuple

import numpy as np

from ..engine.records import Array
from ..families import scale_of
from ..result.answer import StoppedBy
from ..result.result import Result
from ..result.settings import Settings
from ..rollout import Reward
from ..scout.scout import Memory
from ..tree.moves import MovesSource
from ..tree.source import Source
from .evaluation_cache import EvaluationCache
from .jobs import Batch, Extras, Job, Owner
from .rewards import read_many, read_one


class Snapshot(NamedTuple):
    """A checkpoint, or a stage's part of one."""

    header: dict[str, Any]
    arrays: dict[str, Array]


@dataclass(eq=False)
class Run:
    """One search, as each of its stages sees it."""

    source: Source
    settings: Settings
    seed: int
    windows: tuple[int, int]
    """The window at the start, and the widest it grows."""
    memory: Memory | None = None
    memo: EvaluationCache | None = None
    number: int = 0
    """Which of its scout's searches this is."""
    faults: Counter[str] = field(default_factory=Counter)
    started: float = field(default_factory=time.perf_counter)

    @property
    def shares_seeds(self) -> bool:
        """Whether the root's moves may be played on the same seeds."""
        paired = self.settings.paired
        return isinstance(self.source, MovesSource) if paired is None else paired


def _extra(reward: object) -> Reward | None:
    return reward if isinstance(reward, Reward) else None


class Stage(Owner):
    scouts: ClassVar[bool] = False
    """Whether its rollouts are a scout's, and so no evidence."""
    shares_seeds = False
    """Whether the root's moves are played on the same seeds."""
    paused = False
    """Whether it gave nothing only because its time was up."""
    finished = False
    """Whether it gave nothing because its successor is due."""

    def __init__(self, run: Run) -> None:
        self.run = run
        self.scale = scale_of(run.settings.family)

    @property
    def over(self) -> bool:
        """Whether the whole search is."""
        return False

    @property
    @abc.abstractmethod
    def window(self) -> int:
        """How many rollouts should be outstanding."""

    @property
    @abc.abstractmethod
    def paid(self) -> int:
        """The rollouts that it has handed out."""

    @abc.abstractmethod
    def widen(self, before: int, after: int) -> None:
        """Follow a change in the number of calls in flight."""

    @abc.abstractmethod
    def take(self, most: int, pause_at: float) -> Batch | None: ...

    @abc.abstractmethod
    def read_out(self, stopped_by: StoppedBy | None) -> tuple[Result, int]:
        """As the latest stage: what is known, and the ordinal of its leader."""

    @abc.abstractmethod
    def save(self) -> Snapshot: ...

    def successor(self) -> "Stage":
        raise NotImplementedError("this stage never finishes")

    def inform(self, result: Result, move: int) -> Result:
        """Add to what the latest stage has read out."""
        return result

    def hurry(self) -> None:
        """The time for scouting is up."""

    def release(self) -> None:
        """The search has ended, and its scout is free to change."""

    def settle(self) -> bool:
        """Bring `over` up to date, if that can be done with no rollout taken; say whether."""
        return False

    def ask(self, pause_at: float) -> Job | None:
        batch = self.ask_many(1, pause_at)
        return batch.job(0) if batch else None

    def ask_many(self, most: int, pause_at: float) -> Batch | None:
        """What `take` gives, less all that needs no rollout."""
        memo = self.run.memo
        while (batch := self.take(most, pause_at)) is not None:
            if batch := memo.sift(batch) if memo else batch:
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
        if self.run.memo is not None:
            self.run.memo.learn([job.key], rewards, listed)

    def tell_many(self, batch: Batch, rewards: Sequence[Any] | Array) -> None:
        values = read_many(self.scale, rewards, batch)
        extras: Extras | None = None
        if self.run.memory is not None and isinstance(rewards, list | tuple):
            extras = [*map(_extra, rewards)]
        self.give(batch.slots, values, extras)
        if self.run.memo is not None and batch.keys is not None:
            self.run.memo.learn(batch.keys, values, extras)


Opening = Callable[[Run, Snapshot | None], list[Stage]]
"""Makes a search's first stage, or all those that a checkpoint holds."""
