"""The stage that compares moves that are leaves by their differences, round by round.

Results are applied in the order handed out. A reproducible search takes a fixed sequence of steps:
choose if the window has room, and otherwise apply the oldest result.
"""

import math
from collections import deque
from dataclasses import replace
from typing import Any

import numpy as np

from ...common.splitmix import mixed, seed_at
from ...engine.dispatch import WINDOW_SHARE
from ...engine.pairwise import PairwiseTests
from ...engine.records import NOBODY, OPEN, WIN, Array, Question
from ...result.answer import Proof, StoppedBy, Verdict
from ...result.result import Result
from ...tree.source import Expandable
from ..checkpoint import pairwise as stored
from ..jobs import Batch, Extras, Job
from ..readout import Readout
from ..rewards import read_one
from ..stage import Run, Snapshot, Stage


class Comparing(Stage):
    """Certifies a root move by pairwise tests. A job's slot is its place in the order of issue."""

    def __init__(
        self, run: Run, tree: Expandable, question: Question, saved: Snapshot | None = None
    ) -> None:
        super().__init__(run)
        self._readout = Readout.of_root(run, tree, question)
        """Gives each move's own estimate and bounds. It has no say in sampling or stopping."""
        [self._brood] = self._readout.expanded.expansions
        self._flips = tree.flips
        self._key = question.key
        self._budget = question.budget
        self._windows = question.windows
        assert self._brood.rows is not None
        shares = self._brood.rows[:, 2].tolist()
        margin = (run.settings.margin or 0.0) / self.scale.unit
        self.contest = PairwiseTests(
            shares, question.delta, question.tolerance, self._readout.than, margin
        )
        self._states = self._readout.expanded.states(np.arange(len(shares)) + self._brood.first)
        self.shares_seeds = run.shares_seeds
        self._waiting: deque[int] = deque()
        """The move of each rollout that is handed out and not yet applied."""
        self._arrived: dict[int, float] = {}
        self._round: deque[int] = deque()
        if saved is not None:
            self.shares_seeds, self._waiting, self._arrived = stored.restore(self.contest, saved)
            if question.reproducible:
                self._windows = saved.header["contest"]["windows"]
        self._counts = [len(rewards) for rewards in self.contest.rewards]
        self._applied = sum(self._counts)
        self._owed: deque[tuple[int, int, int]] = deque()
        """Rollouts that were in flight when the checkpoint was saved."""
        for slot, move in enumerate(self._waiting, self._applied):
            seed = self._next_seed(move)
            if slot not in self._arrived:
                self._owed.append((slot, move, seed))

    @property
    def paid(self) -> int:
        return self._applied + len(self._waiting)

    @property
    def over(self) -> bool:
        return self.contest.verdict != OPEN or (self.paid >= self._budget and not self._waiting)

    @property
    def window(self) -> int:
        return min(max(self.paid // WINDOW_SHARE, self._windows[0]), self._windows[1])

    def widen(self, before: int, after: int) -> None:
        self._windows = self._windows[0] * after // before, self.run.windows[1]

    def _has_room(self) -> bool:
        if self.paid >= self._budget:
            return False
        if self.run.settings.reproducible:
            return len(self._waiting) < self.window
        held = len(self._arrived)  # behind a straggler
        return held < 64 or held < 16 * max(self.window, len(self._waiting) - held) + 64

    def settle(self) -> bool:
        contest = self.contest
        fixed = self.run.settings.reproducible
        while self._applied in self._arrived and contest.verdict == OPEN:
            if fixed and self._has_room():
                break
            contest.rewards[self._waiting.popleft()].append(self._arrived.pop(self._applied))
            self._applied += 1
            if self._applied >= min(contest.due, self._budget):
                contest.check(self._applied)
                self._round.clear()
        return True

    def _next_seed(self, move: int) -> int:
        index = self._counts[move]
        self._counts[move] = self._counts[move] + 1
        return seed_at(self._key if self.shares_seeds else mixed(self._key, move), index)

    def _next(self) -> tuple[int, int, int] | None:
        """(slot, move, seed), for the active move that has had the fewest."""
        self.settle()
        if self.contest.verdict != OPEN:
            return None
        if self._owed:
            return self._owed.popleft()
        if not self._has_room():
            return None
        if not self._round:
            fewest = min(map(self._counts.__getitem__, self.contest.active))
            self._round.extend(m for m in self.contest.active if self._counts[m] == fewest)
        slot = self.paid
        move = self._round.popleft()
        self._waiting.append(move)
        return slot, move, self._next_seed(move)

    def ask(self, pause_at: float) -> Job | None:
        if (taken := self._next()) is None:
            return None
        slot, move, seed = taken
        return Job(self, slot, seed, self._states[move], move=move)

    def take(self, most: int, pause_at: float) -> Batch | None:
        taken: list[tuple[int, int, int]] = []
        while len(taken) < most and (one := self._next()):
            taken.append(one)
        if not taken:
            return None
        slots, moves, seeds = np.array(taken, np.int64).T
        states = [self._states[move] for move in moves.tolist()]
        return Batch(self, slots, seeds, states, moves=moves)

    def tell(self, job: Job, reward: Any) -> None:
        self.give_one(job.slot, read_one(self.scale, reward, job))

    def give_one(self, slot: int, reward: float) -> None:
        self._arrived[slot] = 1.0 - reward if self._flips else reward

    def give(self, slots: Array, rewards: Array, extras: Extras | None = None) -> None:
        for slot, reward in zip(slots.tolist(), rewards.tolist(), strict=True):
            self.give_one(slot, reward)

    def path(self, job: Job) -> tuple[Any, ...]:
        return (self._brood.actions[job.move],)

    def save(self) -> Snapshot:
        own = {"shares_seeds": self.shares_seeds, "windows": list(self._windows)}
        return stored.capture(self.contest, self._waiting, self._arrived, own)

    def read_out(self, stopped_by: StoppedBy | None) -> tuple[Result, int]:
        self.settle()
        self._readout.record([np.frombuffer(own) for own in self.contest.rewards], self._counts)
        contest = self.contest
        seeks_best = self._readout.than == NOBODY
        stopped_by = stopped_by or ("max_rollouts" if self.over else "running")
        result, move = self._readout.result(stopped_by, self.paid)
        if contest.verdict == WIN or (seeks_best and self._applied >= len(self._counts)):
            move = contest.leader
        leader = result.rows[move]
        action = leader.action if seeks_best or contest.verdict == WIN else None
        result = replace(result, leader=leader.action, action=action)
        if contest.verdict == OPEN:
            return result, move
        verdict = Verdict.WIN if contest.verdict == WIN else Verdict.LOSE
        verdict = Verdict.BEST if seeks_best else verdict
        decided = replace(result, verdict=verdict, leaning=verdict, stopped_by="decided")
        return replace(decided, proof=self._proof(result)), move

    def _proof(self, result: Result) -> Proof:
        """A rival has the evidence of its pair with the leader, and the leader the least."""
        contest = self.contest
        tests = self.contest.tests()
        evidence = {test.behind: float(contest.pair(test)["evidence"]) for test in tests}
        evidence[contest.leader] = min(evidence.values(), default=math.inf)
        leaves = tuple(
            Proof(
                row.action,
                "leaf",
                move == contest.leader,
                len(contest.rewards[move]),
                row.estimate,
                evidence[move],
                tests[0].critical,
            )
            for move, row in enumerate(result.rows)
            if move in evidence
        )
        return Proof(None, "max", True, children=leaves)
