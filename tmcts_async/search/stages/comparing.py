"""Best-arm identification among root moves that are leaves, by sequential pairwise tests.

The moves that the leader's claim still needs are sampled in rounds, as in a racing algorithm. The
tests bet on the differences between two moves' rewards (see `engine/pairwise.py`), so they gain
when the moves share seeds.

Invariant: rewards are applied in the order of issue. A reproducible search also takes a fixed
sequence of steps: it issues a rollout if the window has room, and otherwise applies the oldest.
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
from ..stage import Run, Snapshot, Stage, Windows


class Comparing(Stage):
    """Certifies a root move by pairwise tests. A job's slot is its place in the order of issue."""

    def __init__(
        self, run: Run, tree: Expandable, question: Question, saved: Snapshot | None = None
    ) -> None:
        super().__init__(run)
        self._readout = Readout.of_root(run, tree, question)
        """Gives each move's own estimate and bounds. It has no say in sampling or stopping."""
        [self._root_moves] = self._readout.expanded.expansions
        self._flips = tree.flips
        self._key = question.key
        self._budget = question.budget
        self._windows = Windows(*question.windows)
        assert self._root_moves.rows is not None
        shares = self._root_moves.rows[:, 2].tolist()
        margin = (run.settings.margin or 0.0) / self.scale.unit
        self.pairwise = PairwiseTests(
            shares, question.delta, question.tolerance, self._readout.than, margin
        )
        self._states = self._readout.expanded.states(
            np.arange(len(shares)) + self._root_moves.first
        )
        self.shares_seeds = run.shares_seeds
        self._waiting: deque[int] = deque()
        """The move of each rollout that is handed out and not yet applied."""
        self._arrived: dict[int, float] = {}
        self._round: deque[int] = deque()
        if saved is not None:
            self.shares_seeds, self._waiting, self._arrived = stored.restore(self.pairwise, saved)
            if question.reproducible:
                self._windows = Windows(*saved.header["contest"]["windows"])
        self._counts = [len(rewards) for rewards in self.pairwise.rewards]
        self._applied = sum(self._counts)
        self._to_reissue: deque[tuple[int, int, int]] = deque()
        """Rollouts that were in flight when the checkpoint was saved."""
        for slot, move in enumerate(self._waiting, self._applied):
            seed = self._next_seed(move)
            if slot not in self._arrived:
                self._to_reissue.append((slot, move, seed))

    @property
    def paid(self) -> int:
        return self._applied + len(self._waiting)

    @property
    def over(self) -> bool:
        return self.pairwise.verdict != OPEN or (self.paid >= self._budget and not self._waiting)

    @property
    def window(self) -> int:
        return min(max(self.paid // WINDOW_SHARE, self._windows.least), self._windows.most)

    def widen(self, before: int, after: int) -> None:
        self._windows = Windows(self._windows.least * after // before, self.run.windows.most)

    def _has_room(self) -> bool:
        if self.paid >= self._budget:
            return False
        if self.run.settings.reproducible:
            return len(self._waiting) < self.window
        held = len(self._arrived)  # behind a straggler
        return held < 64 or held < 16 * max(self.window, len(self._waiting) - held) + 64

    def settle(self) -> bool:
        pairwise = self.pairwise
        fixed = self.run.settings.reproducible
        while self._applied in self._arrived and pairwise.verdict == OPEN:
            if fixed and self._has_room():
                break
            pairwise.rewards[self._waiting.popleft()].append(self._arrived.pop(self._applied))
            self._applied += 1
            if self._applied >= min(pairwise.due, self._budget):
                pairwise.check(self._applied)
                self._round.clear()
        return True

    def _next_seed(self, move: int) -> int:
        index = self._counts[move]
        self._counts[move] = self._counts[move] + 1
        return seed_at(self._key if self.shares_seeds else mixed(self._key, move), index)

    def _next(self) -> tuple[int, int, int] | None:
        """(slot, move, seed), for the active move that has had the fewest."""
        self.settle()
        if self.pairwise.verdict != OPEN:
            return None
        if self._to_reissue:
            return self._to_reissue.popleft()
        if not self._has_room():
            return None
        if not self._round:
            fewest = min(map(self._counts.__getitem__, self.pairwise.active))
            self._round.extend(m for m in self.pairwise.active if self._counts[m] == fewest)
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
        return (self._root_moves.actions[job.move],)

    def save(self) -> Snapshot:
        own = {"shares_seeds": self.shares_seeds, "windows": list(self._windows)}
        return stored.capture(self.pairwise, self._waiting, self._arrived, own)

    def read_out(self, stopped_by: StoppedBy | None) -> tuple[Result, int]:
        self.settle()
        self._readout.record([np.frombuffer(own) for own in self.pairwise.rewards], self._counts)
        pairwise = self.pairwise
        seeks_best = self._readout.than == NOBODY
        stopped_by = stopped_by or ("max_rollouts" if self.over else "running")
        result, move = self._readout.result(stopped_by, self.paid)
        if pairwise.verdict == WIN or (seeks_best and self._applied >= len(self._counts)):
            move = pairwise.leader
        leader = result.rows[move]
        action = leader.action if seeks_best or pairwise.verdict == WIN else None
        result = replace(result, leader=leader.action, action=action)
        if pairwise.verdict == OPEN:
            return result, move
        verdict = Verdict.WIN if pairwise.verdict == WIN else Verdict.LOSE
        verdict = Verdict.BEST if seeks_best else verdict
        decided = replace(result, verdict=verdict, leaning=verdict, stopped_by="decided")
        return replace(decided, proof=self._proof(result)), move

    def _proof(self, result: Result) -> Proof:
        """Each rival has the evidence of its test, and the leader has the least of those."""
        pairwise = self.pairwise
        tests = self.pairwise.tests()
        evidence = {test.behind: float(pairwise.pair(test)["evidence"]) for test in tests}
        evidence[pairwise.leader] = min(evidence.values(), default=math.inf)
        leaves = tuple(
            Proof(
                row.action,
                "leaf",
                move == pairwise.leader,
                len(pairwise.rewards[move]),
                row.estimate,
                evidence[move],
                tests[0].critical,
            )
            for move, row in enumerate(result.rows)
            if move in evidence
        )
        return Proof(None, "max", True, children=leaves)
