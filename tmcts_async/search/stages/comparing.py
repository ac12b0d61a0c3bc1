"""The stage that compares root moves that are leaves. The algorithm is in `bandit/`.

The bandit chooses rollouts a block at a time, and makes its test when a block's rewards are in.

Invariant: rewards are stored in the order of issue. A reproducible search also takes a fixed
sequence of steps: it issues a rollout if the window has room, and otherwise applies the oldest.
"""

from collections import deque
from typing import Any

import numpy as np

from ...bandit.bandit import Bandit
from ...bandit.tests import Test
from ...engine.dispatch import WINDOW_SHARE
from ...engine.records import OPEN, Array, Question
from ...result.answer import StoppedBy
from ...result.result import Result
from ...tree.source import Expandable
from .. import bandit_readout
from ..checkpoint import bandit as stored
from ..jobs import Batch, Extras, Job
from ..question import than_among
from ..rewards import read_one
from ..stage import Run, Snapshot, Stage


class Comparing(Stage):
    """Hands out the bandit's rollouts. A job's slot is its place in the order of issue."""

    def __init__(
        self,
        run: Run,
        tree: Expandable,
        question: Question,
        test: type[Test],
        saved: Snapshot | None = None,
    ) -> None:
        super().__init__(run)
        self._actions, self._states, rows = tree.expand(tree.root, 1)
        self._flips = tree.flips
        self._budget = question.budget
        self._windows = question.windows
        self._reproducible = question.reproducible
        than = than_among(self._actions, run.settings)
        if saved is None:
            shares_seeds = run.shares_seeds and test.by_rounds
            self.bandit = Bandit(question, rows[:, 2].copy(), than, test, shares_seeds)
            queue = stored.Queue([], [], [], deque(), 0, {})
        else:
            self.bandit, queue = stored.restore(question, len(rows), than, test, saved)
            if question.reproducible:
                self._windows = saved.header["contest"]["windows"]
        self.shares_seeds = self.bandit.shares_seeds
        self._moves, self._seeds, self._rewards, self._block_ends, issued, self._reaches = queue
        self._applied = self._arrived = self.bandit.rewards.count
        """The rewards that the bandit has, and the slots before the first that has not come."""
        self._issued = self._applied + issued
        self._told = self._applied + len(self._rewards) - self._rewards.count(None)
        waiting = enumerate(self._rewards[:issued], self._applied)
        self._to_reissue = deque(slot for slot, reward in waiting if reward is None)
        """Rollouts that were in flight when the checkpoint was saved."""

    @property
    def paid(self) -> int:
        return self._issued

    @property
    def over(self) -> bool:
        spent = self._issued >= self._budget and self._applied == self._issued
        return spent or self.bandit.verdict != OPEN

    @property
    def window(self) -> int:
        return min(max(self._issued // WINDOW_SHARE, self._windows[0]), self._windows[1])

    def extremes(self) -> tuple[float, float]:
        rewards = np.concatenate([*map(self.bandit.rewards.of, range(len(self._actions)))])
        rewards = rewards[~np.isnan(rewards)]
        return rewards.min(initial=np.inf), rewards.max(initial=-np.inf)

    def widen(self, before: int, after: int) -> None:
        self._windows = self._windows[0] * after // before, self.run.windows[1]

    def _due(self) -> int:
        """The rewards at which the next test is made."""
        end = self._block_ends[0] if self._block_ends else self._issued + 1
        return min(end, max(self._budget, self._issued))

    def _room(self) -> int:
        """How many more rollouts may be issued now."""
        left = self._budget - self._issued
        if self._reproducible:
            return min(left, min(self._arrived, self._due() - 1) + self.window - self._issued)
        held = self._told - self._arrived  # behind a straggler
        if held >= 64 and held >= 16 * max(self.window, self._issued - self._told) + 64:
            return 0
        return left

    def _apply(self, until: int) -> None:
        count = until - self._applied
        self.bandit.rewards.add(self._moves[:count], self._rewards[:count])
        for slot in range(self._applied, until) if self._reaches else ():
            tally = self.bandit.rewards.tallies[self._moves[slot - self._applied]]
            tally["reach"] = max(tally["reach"], self._reaches.pop(slot, 0.0))
        del self._moves[:count], self._seeds[:count], self._rewards[:count]
        self._applied = until

    def settle(self) -> bool:
        rewards = self._rewards
        if self._told == self._issued:
            self._arrived = self._issued
        while self._arrived < self._issued and rewards[self._arrived - self._applied] is not None:
            self._arrived += 1
        ends = self._block_ends
        while ends and self._applied < self._arrived >= self._due() and self.bandit.verdict == OPEN:
            if self._reproducible and self._room() > 0:
                break
            self._apply(self._due() if self._reproducible else self._arrived)
            while ends and ends[0] <= self._applied:
                ends.popleft()
            self.bandit.check()
        return True

    def _next(self, most: int) -> range:
        """Issue up to `most` slots in a row."""
        self.settle()
        if self.bandit.verdict != OPEN:
            return range(0)
        if self._to_reissue:
            slot = self._to_reissue.popleft()
            return range(slot, slot + 1)
        start = self._issued
        if (room := self._room()) > 0:
            if start == self.bandit.planned:
                moves, seeds = self.bandit.plan().tolist()
                self._moves += moves
                self._seeds += seeds
                self._rewards += [None] * len(moves)
                self._block_ends.append(self.bandit.planned)
            self._issued = min(start + min(most, room), self.bandit.planned)
        return range(start, self._issued)

    def ask(self, pause_at: float) -> Job | None:
        for slot in self._next(1):
            move = self._moves[slot - self._applied]
            return Job(self, slot, self._seeds[slot - self._applied], self._states[move], move=move)
        return None

    def take(self, most: int, pause_at: float) -> Batch | None:
        slots: list[int] = []
        moves: list[int] = []
        seeds: list[int] = []
        while len(slots) < most and (taken := self._next(most - len(slots))):
            rows = slice(taken.start - self._applied, taken.stop - self._applied)
            slots += taken
            moves += self._moves[rows]
            seeds += self._seeds[rows]
        if not slots:
            return None
        columns = [np.fromiter(column, np.int64, len(slots)) for column in (slots, moves, seeds)]
        every_state = self._states
        states = [every_state[move] for move in moves]
        return Batch(self, columns[0], columns[2], states, moves=columns[1])

    def tell(self, job: Job, reward: Any) -> None:
        self.give_one(job.slot, read_one(self.scale, reward, job))

    def give_one(self, slot: int, reward: float) -> None:
        self._rewards[slot - self._applied] = 1.0 - reward if self._flips else reward
        self._told += 1

    def extend_range(self, slot: int, reach: float) -> None:
        """With the reward that is about to be given, `Observed()` must allow for this distance."""
        self._reaches[slot] = reach

    def give(self, slots: Array, rewards: Array, extras: Extras | None = None) -> None:
        rows = slots - self._applied
        own = (1.0 - rewards if self._flips else rewards).tolist()
        if len(rows) and rows[-1] - rows[0] == len(rows) - 1:  # a batch's slots only ever rise
            self._rewards[rows[0] : rows[-1] + 1] = own
        else:
            for row, reward in zip(rows.tolist(), own, strict=True):
                self._rewards[row] = reward
        self._told += len(rows)

    def path(self, job: Job) -> tuple[Any, ...]:
        return (self._actions[job.move],)

    def save(self) -> Snapshot:
        issued = self._issued - self._applied
        queue = stored.Queue(
            self._moves, self._seeds, self._rewards, self._block_ends, issued, self._reaches
        )
        return stored.capture(self.bandit, queue, list(self._windows))

    def read_out(self, stopped_by: StoppedBy | None) -> tuple[Result, int]:
        self.settle()
        if not self._reproducible and self.bandit.verdict == OPEN:
            self._apply(self._arrived)  # the bounds need not wait for the end of a block
        unissued = np.array(self._moves[self._issued - self._applied :], np.int64)
        planned = self.bandit.rewards.moves["planned"]
        issued = planned - np.bincount(unissued, minlength=len(planned))
        stopped_by = stopped_by or ("max_rollouts" if self.over else "running")
        return bandit_readout.read(self.run, self.bandit, self._actions, issued, stopped_by)
