"""The stage that gathers evidence by the engine's test: proof search, or RD-Tracking.

The engine selects leaves and holds the stopping rule (see `engine/`). This stage turns its leaves
into jobs, gives the rewards back, and serves its signals: to expand a node, to grow an array, or to
move the thresholds.

Invariant: every sample that the engine issues is answered once, in its own slot. The engine applies
each leaf's rewards in the order of issue, so fast rollouts cannot bias the evidence.
"""

import functools
import math
import time
from collections.abc import Sequence
from typing import Any

import numpy as np

from ...engine import dispatch, moving_thresholds
from ...engine.engine import Engine
from ...engine.records import OPEN, Array, Question
from ...result.answer import StoppedBy
from ...result.result import Result
from ...tree.rules import snap_mirrored
from ...tree.source import MAX_NODES, Expandable
from ..checkpoint import evidence
from ..compiled_expansion import expanded_tree
from ..jobs import Batch, Extras, Job
from ..readout import Readout
from ..rewards import read_one
from ..stage import Run, Snapshot, Stage

FREE_PER_ROLLOUT = 4
"""How many results that need no rollout are allowed for each rollout in the budget. It is a
judgement, and only ensures that a search ends."""


class Certifying(Stage):
    """Drives the engine over a tree until it has a verdict or its budget is spent."""

    def __init__(
        self, run: Run, tree: Expandable, question: Question, saved: Snapshot | None = None
    ) -> None:
        super().__init__(run)
        settings = run.settings
        saved_rows = None
        if saved is not None:  # a resumed search keeps the test that it began
            question, saved_rows = evidence.begun(question, saved)
        self.engine = Engine(question, tree.root_row[0] >= 0)
        self.expanded = expanded_tree(tree, self.engine, settings, saved_rows)
        self.readout = Readout(run, self.engine, self.expanded)
        self.thresholds: moving_thresholds.MovingThresholds
        if settings.margin is not None:
            lead = settings.margin / self.scale.unit
            self.thresholds = moving_thresholds.BetterAction(self.engine, self.readout.than, lead)
        elif settings.goal == "estimate-value":
            self.thresholds = moving_thresholds.Value(self.engine)
        else:
            self.thresholds = moving_thresholds.BestAction(self.engine)
        self.flips = tree.flips
        self.stopped_by: StoppedBy = "running"
        self.to_reissue: list[tuple[int, int, int]] = []
        """Rollouts that were in flight when the checkpoint was saved, last first."""
        self.free = 0
        """How many of the engine's samples were answered without a rollout."""
        if saved is not None:
            self.free, self.to_reissue = evidence.restore(
                self.engine, self.expanded, self.thresholds, saved
            )
            self._remember()

    def _remember(self) -> None:
        """After a resume, refill the evaluation cache from the leaves and the waiting rewards."""
        if (cache := self.run.cache) is None:
            return
        nodes = self.engine.state.nodes
        tallies = self.engine.state.tallies
        answered = (tallies["count"] > tallies["faults"])[nodes["tally"]]
        leaves = np.flatnonzero(answered & (nodes["spent"] > 0))
        rewards = tallies["total"][nodes["tally"][leaves]]
        slots = self.engine.state.slots[self.engine.state.slots["arrived"]]
        leaves = np.append(leaves, slots["node"])
        rewards = np.append(rewards, slots["reward"])
        keys = [cache.key(state) for state in self.leaf_states(leaves)]
        cache.learn(keys, 1.0 - rewards if self.flips else rewards, None)

    def save(self) -> Snapshot:
        return evidence.capture(self.engine, self.expanded, self.thresholds)

    def read_out(self, stopped_by: StoppedBy | None) -> tuple[Result, int]:
        return self.readout.result(stopped_by or self.stopped_by, self.paid)

    def extremes(self) -> tuple[float, float]:
        low, high = self.engine.control[["seen_low", "seen_high"]].item()
        return low, high

    def widen(self, before: int, after: int) -> None:
        control = self.engine.control
        control["least_window"] = control["least_window"] * after // before
        control["most_window"] = self.run.windows.most

    @property
    def over(self) -> bool:
        return self.stopped_by != "running" or self.engine.control["verdict"] != OPEN

    @property
    def window(self) -> int:
        return self.engine.window()

    @property
    def paid(self) -> int:
        return int(self.engine.control["issued"]) - self.free

    def advance(self, wanted: int, pause_at: float) -> tuple[int, int, int]:
        """Serve the engine until it gives (slot, leaf, seed), or a signal to wait or stop."""
        if self.to_reissue and not self.over:
            return self.to_reissue.pop() if wanted else (dispatch.READY, 0, 0)
        engine = self.engine
        while True:
            taken: tuple[int, int, int] = engine.kernels.take(engine.state, wanted)
            slot_or_signal, node, _ = taken
            if slot_or_signal >= 0 or not self._serve(slot_or_signal, node, pause_at):
                return taken

    def take(self, most: int, pause_at: float) -> Batch | None:
        out = np.empty((3, most), np.int64)
        filled = 0
        repeated = bool(self.to_reissue) and not self.over
        while repeated and self.to_reissue and filled < most:
            out[:, filled] = self.to_reissue.pop()
            filled += 1
        while filled < most and not repeated:
            filled, signal, node = self.expanded.take_many(out, filled)
            if signal < 0 and not self._serve(signal, node, pause_at):
                break
        if filled == 0:
            return None
        slots, leaves, seeds = out[:, :filled]
        return self._batch(slots, leaves, seeds, repeated)

    def _batch(self, slots: Array, leaves: Array, seeds: Array, repeated: bool) -> Batch:
        """The rollouts that the user must run for these samples of the engine's leaves."""
        states = self.expanded.states(leaves)
        return Batch(self, slots, seeds, states, leaves=leaves, repeated=repeated)

    def _serve(self, signal: int, node: int, pause_at: float) -> bool:
        """Do what a signal asks for; return whether to ask the engine again."""
        self.paused = False
        if signal == dispatch.GROW:
            self.engine.grow()
        elif signal == dispatch.SPENT:
            return self._refund()
        elif signal in (dispatch.WAIT, dispatch.READY):
            return False
        elif signal == dispatch.MOVE_THRESHOLDS:
            self.thresholds.update()
        elif signal == dispatch.EXPAND and self.expanded.size >= MAX_NODES:
            self.stopped_by = "max_nodes"
            return False
        elif signal == dispatch.EXPAND:
            self.expanded.expand(node)
        self.paused = time.perf_counter() > pause_at  # after the step, so that every call advances
        return not self.paused

    def _refund(self) -> bool:
        """Raise the engine's budget by the results that needed no rollout. Nothing is in flight."""
        control = self.engine.control
        budget = self.engine.question.budget
        raised = budget + min(self.free, FREE_PER_ROLLOUT * budget)
        if raised > control["issued"]:
            control["budget"] = raised
            return True
        self.stopped_by = "max_rollouts"
        return False

    def give(self, slots: Array, rewards: Array, extras: Extras | None = None) -> None:
        engine = self.engine
        rewards = 1.0 - rewards if self.flips else rewards
        if self.flips and engine.question.deterministic:  # as for a finished game
            snap_mirrored(rewards, engine.question.threshold)
        engine.kernels.give_many(engine.state, slots, rewards)

    def give_one(self, slot: int, reward: float) -> None:
        self.engine.kernels.give(self.engine.state, slot, 1.0 - reward if self.flips else reward)

    def extend_range(self, slot: int, reach: float) -> None:
        """With the reward that is about to be given, `Observed()` must allow for this distance."""
        self.engine.state.slots["reach"][slot] = reach

    def waive(self, slots: Array) -> None:
        state = self.engine.state
        np.subtract.at(state.nodes["spent"], state.slots["node"][slots], 1)
        self.free += len(slots)

    def path(self, job: Job) -> tuple[Any, ...]:
        return self.expanded.path(job.leaf)

    def leaf_states(self, leaves: Array) -> Sequence[Any]:
        return self.expanded.states(leaves)


class Direct(Certifying):
    """Certifying with no cache or replay in between, which has a fast path for single rollouts."""

    @functools.cached_property
    def _plain(self) -> bool:
        """Whether rewards are in engine units as they come."""
        return self.scale.range == (0.0, 1.0) and not self.scale.whole

    def settle(self) -> bool:
        self.advance(0, math.inf)
        return True

    def ask(self, pause_at: float) -> Job | None:
        slot, leaf, seed = self.advance(1, pause_at)
        return Job(self, slot, seed, self.expanded.handle(leaf), leaf) if slot >= 0 else None

    def tell(self, job: Job, reward: Any) -> None:
        if not (self._plain and type(reward) is float and 0.0 <= reward <= 1.0):
            reward = read_one(self.scale, reward, job)
        self.give_one(job.slot, reward)
