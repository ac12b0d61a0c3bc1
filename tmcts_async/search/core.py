"""The one search core: it hands out rollouts and takes their rewards, with no I/O.

`Search` is its public face. The scheduler drives it directly, in batches, and lets it pause
between expansions.
"""

import functools
import math
import time
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..common.errors import InputError, brief, name_path
from ..common.numbers import as_float
from ..engine import dispatch
from ..engine.core import Engine
from ..engine.layout import OPEN, Array
from ..families import scale_of
from ..result.answer import Faults, StoppedBy
from ..result.errors import RewardError
from ..result.result import Result
from ..result.settings import Settings, require_worst_case
from ..tree.source import MAX_NODES, Source
from .question import check_fit, draw_seed, question_for, windows_for
from .readout import Readout
from .unfolding import Unfolding

PAUSED = -100
"""A signal like the engine's: there is more to expand, but the caller's time slice is over."""


@dataclass(slots=True)
class Job:
    """One rollout to run."""

    slot: int
    leaf: int
    seed: int
    state: Any
    told: bool = False


@dataclass
class Batch:
    """Many jobs as columns."""

    slots: Array
    leaves: Array
    seeds: Array
    states: list[Any]


class Core:
    def __init__(
        self,
        source: Source,
        settings: Settings,
        seed: int,
        windows: tuple[int, int],
        saved_rows: Array | None = None,
    ) -> None:
        check_fit(source, settings)
        self.source, self.settings, self.seed = source, settings, seed
        self.engine = Engine(question_for(settings, seed, windows), source.root_row[0] >= 0)
        self._started, self._scale = time.perf_counter(), scale_of(settings.family)
        self.unfolding = Unfolding(source, self.engine, settings, saved_rows)
        self.faults: Counter[str] = Counter()
        self.stopped_by: StoppedBy = "running"
        self.signal = dispatch.READY
        self.owed: list[tuple[int, int, int]] = []
        """Rollouts that were in flight when the checkpoint was saved, last first."""
        self._plain = self._scale.range == (0.0, 1.0) and not self._scale.whole

    @classmethod
    def start(cls, source: Source, settings: Settings, least_batch: int = 0) -> "Core":
        return cls(source, settings, draw_seed(settings), windows_for(settings, least_batch))

    @functools.cached_property
    def traits(self) -> dict[str, str]:
        """Read once, and only for a checkpoint."""
        return self.source.traits()

    @property
    def over(self) -> bool:
        return self.stopped_by != "running" or self.engine.control["verdict"] != OPEN

    def widen(self, concurrency: int) -> None:
        """Allow for more calls in flight. A reproducible search must keep its window."""
        control, before = self.engine.control, self.settings.concurrency
        self.settings = replace(self.settings, concurrency=concurrency)
        if not self.settings.reproducible:
            control["least_window"] = control["least_window"] * concurrency // before
            control["most_window"] = max(control["most_window"], control["least_window"])

    def result(self, stopped_by: StoppedBy | None = None) -> Result:
        if self.engine.control["verdict"] != OPEN:
            stopped_by = "decided"
        seconds = time.perf_counter() - self._started
        readout = Readout(self.engine, self.unfolding, self.settings)
        faults = Faults(**self.faults)
        return readout.result(stopped_by or self.stopped_by, self.seed, faults, seconds)

    def ask(self, pause_at: float) -> Job | None:
        slot, leaf, seed = self.advance(1, pause_at)
        return Job(slot, leaf, seed, self.unfolding.handles[leaf]) if slot >= 0 else None

    def tell(self, job: Job, reward: float) -> None:
        """After an error the job can still be told."""
        if not (self._plain and type(reward) is float and 0.0 <= reward <= 1.0):
            reward = self._scale.to_engine(self._checked(reward, job.leaf))
        self._give(job, 1.0 - reward if self.source.flips else reward)

    def forfeit(self, job: Job) -> None:
        require_worst_case(self.settings.family)
        self._give(job, math.nan)
        self.faults["worst_cases"] += 1

    def _give(self, job: Job, reward: float) -> None:
        if job.told:
            raise InputError("a rollout was already told; each counts once")
        job.told = True
        self.engine.kernels.give(self.engine.state, job.slot, reward)

    def advance(self, wanted: int, pause_at: float) -> tuple[int, int, int]:
        """Serve the engine until it gives a rollout, or a signal that only the caller can serve."""
        if self.owed and not self.over:
            return self.owed.pop() if wanted else (dispatch.READY, 0, 0)
        engine = self.engine
        while True:
            taken = engine.kernels.take(engine.state, wanted)
            if taken[0] >= 0 or not self._serve(taken[0], taken[1], pause_at):
                return taken

    def ask_many(self, most: int, pause_at: float) -> Batch | None:
        engine, out, filled = self.engine, np.empty((3, most), np.int64), 0
        while self.owed and filled < most and not self.over:
            out[:, filled] = self.owed.pop()
            filled += 1
        while filled < most:
            filled, signal, node = engine.kernels.take_many(engine.state, out, filled)
            if signal < 0 and not self._serve(signal, node, pause_at):
                break
        if filled == 0:
            return None
        slots, leaves, seeds = out[:, :filled]
        return Batch(slots, leaves, seeds, self.unfolding.states(leaves))

    def _serve(self, signal: int, node: int, pause_at: float) -> bool:
        """Do what a signal asks for; return whether to ask the engine again."""
        self.signal = signal
        if signal == dispatch.GROW:
            self.engine.grow()
        elif signal == dispatch.SPENT:
            self.stopped_by = "max_rollouts"
            return False
        elif signal in (dispatch.WAIT, dispatch.READY):
            return False
        elif time.perf_counter() > pause_at:
            self.signal = PAUSED
            return False
        elif signal == dispatch.REPLAN:
            self.engine.replan()
        elif self.unfolding.size >= MAX_NODES:
            self.stopped_by = "max_nodes"
            return False
        else:
            self.unfolding.expand(node)
        return True

    def _checked(self, reward: object, leaf: int) -> float:
        number, scale = as_float(reward), self._scale
        if not scale.accepts(number):
            path = self.unfolding.path(leaf)
            error = RewardError(
                f"the rollout at leaf {name_path(path)} gave {brief(reward)}; "
                f"a reward must be {scale.wanted}"
            )
            error.path = path
            raise error
        return number

    def tell_many(self, batch: Batch, rewards: Sequence[float] | Array) -> None:
        """Report a whole batch, or on an error none of it."""
        count = len(rewards) if isinstance(rewards, Sequence) or np.ndim(rewards) else None
        if count != len(batch.slots):
            raise RewardError(
                f"a batch of {len(batch.slots)} rollouts gave {brief(rewards)}; "
                "it must give one reward for each"
            )
        scale = self._scale
        try:
            values = np.asarray(rewards)
        except ValueError:
            values = np.empty(0, object)
        numeric = values.ndim == 1 and values.dtype.kind in "fiub"
        if not (numeric and scale.accepts(values := values.astype(np.float64)).all()):
            pairs = zip(rewards, batch.leaves.tolist(), strict=True)
            values = np.array([self._checked(reward, leaf) for reward, leaf in pairs])
        values = scale.to_engine(values)
        values = 1.0 - values if self.source.flips else values
        self.engine.kernels.give_many(self.engine.state, batch.slots, values)
