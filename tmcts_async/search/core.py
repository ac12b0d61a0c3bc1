"""The one search core: it hands out rollouts and takes their rewards, with no I/O.

With a scout, it scouts, freezes the graph, and then certifies. Without one it only certifies.
`Search` is its public face. The scheduler drives it directly, in batches, and lets it pause.
"""

import functools
import math
import time
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..common.errors import InputError
from ..engine.layout import OPEN, Array
from ..families import scale_of
from ..result.answer import Faults, StoppedBy
from ..result.result import Result
from ..result.settings import Settings, require_worst_case
from ..scout.positions import Positions
from ..scout.scout import Memory, Scout, memory_of
from ..tree.game import GameSource
from ..tree.source import MAX_NODES, Source
from .certifying import Certifying
from .jobs import Batch, Job, Priors
from .memo import Memo
from .question import check_fit, draw_seed, question_for, stream_key, windows_for
from .readout import Readout
from .replaying import Replaying
from .rewards import read_many, read_one
from .scouting import Scouting, quota_for


class Core:
    """Its stages are made on first use, so that a refused search leaves a scout as it was."""

    def __init__(
        self,
        source: Source,
        settings: Settings,
        seed: int,
        windows: tuple[int, int],
        memory: Memory | None = None,
    ) -> None:
        self.source, self.settings, self.seed, self.windows = source, settings, seed, windows
        self.memory = memory
        self.number = 0
        """Which of its scout's searches this is."""
        self.scouting: Scouting | None = None
        self.certifying: Certifying | None = None
        self.faults: Counter[str] = Counter()
        self.ignores_determinism = False
        """Whether it began in a release that sampled a deterministic rollout like any other."""
        self.paused = False
        """Whether the last ask gave nothing only because its time was up."""
        self.memo: Memo | None = None
        if settings.deterministic and isinstance(source, GameSource):
            kept = (memory.evaluations, memory.most_positions) if memory else ({}, MAX_NODES)
            self.memo = Memo(source.rules, *kept)
        self._started, self._scale = time.perf_counter(), scale_of(settings.family)
        self._direct = memory is None and self.memo is None
        """Whether each of the engine's rollouts is one of the user's."""
        self._plain = self._scale.range == (0.0, 1.0) and not self._scale.whole
        self._ready: Job | None = None
        self._ready_is_new = False
        self._final: Result | None = None

    @classmethod
    def start(
        cls,
        source: Source,
        settings: Settings,
        least_batch: int = 0,
        scout: Scout | None = None,
        rollout: object = None,
    ) -> "Core":
        check_fit(source, settings)
        memory = None if scout is None else memory_of(scout)
        core = cls(
            source, settings, draw_seed(settings), windows_for(settings, least_batch), memory
        )
        if memory is None:
            core.certify()
        else:
            quota_for(memory.rollouts, settings)
            memory.claim(core, core.game.game, source.root, rollout, settings.deterministic)
        return core

    @property
    def game(self) -> GameSource:
        assert isinstance(self.source, GameSource)
        return self.source

    @functools.cached_property
    def traits(self) -> dict[str, str]:
        """Read once, and only for a checkpoint."""
        return self.source.traits()

    @property
    def stage(self) -> Scouting | Certifying:
        if self.certifying is None and self.scouting is None:
            assert self.memory is not None
            self.number = self.memory.searches
            self.memory.searches += 1
            return self.scout(self.memory.move_to(self.game.rules, self.source.root))
        stage = self.certifying or self.scouting
        assert stage is not None
        return stage

    def scout(self, positions: Positions) -> Scouting:
        """Begin the first stage."""
        assert self.memory is not None
        settings, (least, most) = self.settings, self.windows
        # A scout learns from every result, so only a network's batches are worth a wide start.
        narrow = settings.window is None and not settings.deterministic
        self.scouting = Scouting(
            self.game,
            positions,
            settings,
            key=stream_key(self.seed, "scouting", self.number),
            quota=quota_for(self.memory.rollouts, settings),
            least_window=min(settings.concurrency, least) if narrow else least,
            most_window=most,
        )
        return self.scouting

    def certify(self, saved_rows: Array | None = None, **saved: bool) -> Certifying:
        """Begin the stage that gathers evidence. A resumed one keeps the test that it began."""
        if self.scouting is not None:
            self.scouting.freeze()
        self.certifying = self._certifier(saved_rows, **saved)
        return self.certifying

    def _certifier(self, saved_rows: Array | None = None, **saved: Any) -> Certifying:
        settings, scouting, (least, most) = self.settings, self.scouting, self.windows
        if scouting is None:
            question = question_for(settings, stream_key(self.seed), self.windows)
            return Certifying(self.source, settings, replace(question, **saved), saved_rows)
        key = stream_key(self.seed, "certifying", self.number)
        question = question_for(settings, key, (min(least, scouting.window), most))
        question = replace(question, budget=max(question.budget - scouting.paid, 0), **saved)
        stage = Replaying(self.game, scouting.positions, settings, question, saved_rows)
        stage.engine.control["favourite"] = scouting.leader
        return stage

    @property
    def over(self) -> bool:
        return self._final is not None or (self.certifying is not None and self.certifying.over)

    @property
    def has_begun(self) -> bool:
        """Whether it has handed out a rollout."""
        return self._paid > self._unhanded

    @property
    def _paid(self) -> int:
        return sum(stage.paid for stage in (self.scouting, self.certifying) if stage)

    @property
    def _unhanded(self) -> bool:
        return self._ready is not None and self._ready_is_new

    @property
    def keeps_results(self) -> bool:
        """Whether a rollout that ends after the verdict still serves a later search."""
        return self.memo is not None and self.memory is not None

    def widen(self, concurrency: int) -> None:
        """Allow for more calls in flight. A reproducible search must keep its window."""
        before, self.settings = self.settings, replace(self.settings, concurrency=concurrency)
        if not self.settings.reproducible:
            least = self.windows[0] * concurrency // before.concurrency
            self.windows = least, max(least, self.windows[1])
            stage = self.stage
            control = stage.graph.control if isinstance(stage, Scouting) else stage.engine.control
            control["least_window"] = control["least_window"] * concurrency // before.concurrency
            control["most_window"] = self.windows[1]

    def hurry(self) -> None:
        """End the scouting, as its share of the time is up."""
        if isinstance(stage := self.stage, Scouting):
            stage.hurry()

    def settle(self) -> None:
        """Go on until a rollout is needed, so that `over` is up to date."""
        if self._direct and self.certifying and self._final is None:
            self.certifying.advance(0, math.inf)
        elif self._ready is None:
            before = self._paid
            self._ready = self.ask(math.inf)
            self._ready_is_new = self._paid > before

    def ask(self, pause_at: float) -> Job | None:
        stage = self.certifying
        if self._direct and stage is not None and self._final is None:
            slot, leaf, seed = stage.advance(1, pause_at)
            if slot >= 0:
                return Job(stage, slot, leaf, seed, stage.unfolding.handle(leaf))
            self.paused = stage.paused
            return None
        if self._ready is not None:
            job, self._ready = self._ready, None
            return None if self.over else job
        batch = self.ask_many(1, pause_at)
        return batch.job(0) if batch else None

    def ask_many(self, most: int, pause_at: float) -> Batch | None:
        while self._final is None:
            stage = self.stage
            batch = stage.take(most, pause_at)
            if batch is None and isinstance(stage, Scouting) and stage.finished:
                self.certify()
            elif batch is None:
                self.paused = stage.paused
                break
            elif batch := self.memo.sift(batch) if self.memo else batch:
                return batch
            elif time.perf_counter() > pause_at:
                self.paused = True
                break
        return None

    def tell(self, job: Job, reward: float) -> None:
        """After an error the job can still be told."""
        if self._plain and type(reward) is float and 0.0 <= reward <= 1.0:
            self._give(job, reward, None)
        else:
            self._give(job, read_one(self._scale, reward, job), getattr(reward, "priors", None))

    def forfeit(self, job: Job) -> None:
        require_worst_case(self.settings.family)
        self._give(job, math.nan, None)
        self.faults["worst_cases"] += 1

    def _give(self, job: Job, reward: float, priors: Any) -> None:
        if job.told:
            raise InputError("a rollout was already told; each counts once")
        job.told, stage = True, self.certifying
        if self._direct and stage is not None:
            engine = stage.engine
            engine.kernels.give(engine.state, job.slot, 1.0 - reward if stage.flips else reward)
            return
        rewards, listed = np.array([reward]), None if priors is None else [priors]
        job.stage.give(np.array([job.slot]), rewards, listed)
        if self.memo is not None:
            self.memo.learn([job.key], rewards, listed)

    def tell_many(self, batch: Batch, rewards: Sequence[float] | Array) -> None:
        """Report a whole batch, or on an error none of it."""
        values = read_many(self._scale, rewards, batch)
        priors: Priors | None = None
        if self.memory is not None and isinstance(rewards, list | tuple):
            priors = [getattr(reward, "priors", None) for reward in rewards]
        batch.stage.give(batch.slots, values, priors)
        if self.memo is not None and batch.keys is not None:
            self.memo.learn(batch.keys, values, priors)

    def result(self, stopped_by: StoppedBy | None = None) -> Result:
        if self._final is not None:
            return self._final
        # While scouting, a certifier with no evidence reads out what is known exactly.
        stage = self.stage if isinstance(self.stage, Certifying) else self._certifier()
        if stage.engine.control["verdict"] != OPEN:
            stopped_by = "decided"
        seconds = time.perf_counter() - self._started
        readout = Readout(stage, self.source, self.settings)
        result, move = readout.result(
            stopped_by or stage.stopped_by, self.seed, Faults(**self.faults), seconds
        )
        return self.scouting.inform(result, move) if self.scouting else result

    def settled_result(self) -> Result:
        """For ask and tell. A rollout that is ready and was not handed out does not count."""
        self.settle()
        result = self.result()
        if not self._unhanded or self.over:
            return result
        scouted = result.scout_rollouts - (self.certifying is None)
        return replace(result, rollouts=result.rollouts - 1, scout_rollouts=scouted)

    def close(self, stopped_by: StoppedBy = "cancelled") -> None:
        """End the search where it stands, and free its scout."""
        if self._final is not None:
            return
        try:
            if self.scouting is not None:
                self.scouting.freeze()
            self._final = self.result(None if self.over else stopped_by)
        finally:
            self.release()

    def release(self) -> None:
        """Free the scout, with no result read."""
        if self.scouting is not None:
            self.scouting.freeze()
            self.scouting.holds_scout = False
        if isinstance(self.certifying, Replaying):
            self.certifying.positions = None
        if self.memory is not None:
            self.memory.let_go(self)
