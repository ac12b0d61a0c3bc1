"""The one search core, with no I/O: it hands each request to the stage whose turn it is.

`Search` is its public face. The scheduler drives it directly, in batches, and lets it pause.
"""

import functools
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from ..common.errors import InputError
from ..engine.records import Array
from ..identity.games import NAMING
from ..result.answer import StoppedBy
from ..result.result import Result
from ..result.settings import Settings, require_worst_case
from .jobs import Batch, Job
from .results import with_range_assumption, with_regret, within_raw_range
from .stage import Opening, Run, Stage, Windows


class Core:
    """Runs the stages of one search in turn, and combines what they know into a result.

    The first stage is made on first use, so that a refused search leaves its scout as it was.
    """

    def __init__(self, run: Run, opening: Opening) -> None:
        self.run = run
        self.opening = opening
        self.stages: list[Stage] = []
        self.ignores_determinism = False
        """Whether it began in a release that sampled a deterministic rollout like any other."""
        self._final: Result | None = None

    @property
    def settings(self) -> Settings:
        return self.run.settings

    @functools.cached_property
    def traits(self) -> dict[str, str]:
        """The game's fingerprint. It is read once, and only for a checkpoint."""
        return self.run.source.traits(NAMING)

    @functools.cached_property
    def stage(self) -> Stage:
        """The current stage."""
        self.stages = self.stages or self.opening(self.run, None)
        return self.stages[-1]

    @property
    def over(self) -> bool:
        return self._final is not None or (bool(self.stages) and self.stage.over)

    @property
    def paused(self) -> bool:
        """Whether the last ask gave nothing only because its time was up."""
        return self.stage.paused

    @property
    def paid(self) -> int:
        return sum(stage.paid for stage in self.stages)

    @property
    def keeps_results(self) -> bool:
        """Whether a rollout that ends after the verdict still serves a later search."""
        return self.run.cache is not None and self.run.memory is not None

    def widen(self, concurrency: int) -> None:
        """Allow for more calls in flight. A reproducible search must keep its window."""
        run = self.run
        stage = self.stage
        before = self.settings.concurrency
        run.settings = replace(run.settings, concurrency=concurrency)
        if not run.settings.reproducible:
            least = run.windows.least * concurrency // before
            run.windows = Windows(least, max(least, run.windows.most))
            stage.widen(before, concurrency)

    def hurry(self) -> None:
        """End the scouting, as its share of the time is up."""
        self.stage.hurry()

    def settle(self) -> bool:
        """Whether `over` is up to date. If not, only an ask can tell."""
        return self._final is not None or self.stage.settle()

    def ask(self, pause_at: float) -> Job | None:
        while self._final is None:
            job = self.stage.ask(pause_at)
            if job is not None or not self._hand_over():
                return job
        return None

    def ask_many(self, most: int, pause_at: float) -> Batch | None:
        while self._final is None:
            batch = self.stage.ask_many(most, pause_at)
            if batch is not None or not self._hand_over():
                return batch
        return None

    def _hand_over(self) -> bool:
        if not self.stage.finished:
            return False
        self.stage = self.stage.successor()
        self.stages.append(self.stage)
        return True

    def tell(self, job: Job, reward: Any) -> None:
        """After an error the job can still be told."""
        if job.told:
            raise InputError("a rollout was already told; each counts once")
        job.stage.tell(job, reward)
        job.told = True

    def forfeit(self, job: Job) -> None:
        require_worst_case(self.settings.family)
        if job.told:
            raise InputError("a rollout was already told; each counts once")
        job.stage.forfeit(job)
        job.told = True
        self.run.faults["worst_cases"] += 1

    def tell_many(self, batch: Batch, rewards: Sequence[Any] | Array) -> None:
        """Report a whole batch, or on an error none of it."""
        batch.stage.tell_many(batch, rewards)

    def result(self, stopped_by: StoppedBy | None = None) -> Result:
        if self._final is not None:
            return self._final
        result, move = self.stage.read_out(stopped_by)
        tested_leader = result.leader
        for stage in self.stages:
            result = stage.inform(result, move)
        result = within_raw_range(self.run, result)
        return with_range_assumption(self.run, with_regret(self.run, result, tested_leader))

    def close(self, stopped_by: StoppedBy = "cancelled") -> None:
        """End the search where it stands, and free its scout."""
        if self._final is not None:
            return
        try:
            for stage in self.stages:
                stage.release()
            self._final = self.result(None if self.over else stopped_by)
        finally:
            self.release()

    def release(self) -> None:
        """Free the scout, with no result read."""
        for stage in self.stages:
            stage.release()
        if self.run.memory is not None:
            self.run.memory.let_go(self)
