"""A transposition table for a deterministic rollout, so that each position is evaluated once.

Invariant: while a position is being evaluated, every other job for it waits for that one reward.
"""

import math
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from ..engine.records import Array
from ..identity.objects import compares_by_value
from ..rollout import Reward
from ..tree.rules import Rules
from .jobs import Batch, Extras, Owner

Known = dict[Hashable, tuple[float, Reward | None]]


class EvaluationCache:
    """Answers the jobs whose positions are known, or are already being evaluated."""

    def __init__(self, rules: Rules, known: Known, most: int) -> None:
        self._rules = rules
        self._known = known
        self._most = most
        self._waiting: dict[Hashable, list[tuple[Owner, int]]] = {}
        """For each position that is being evaluated, the other slots that want its reward."""

    def anew(self) -> "EvaluationCache":
        """A cache that shares the known rewards, and has no job waiting."""
        return EvaluationCache(self._rules, self._known, self._most)

    def key(self, state: Any) -> Hashable:
        """The game's key, or else the state if it hashes by value. None means: do not cache."""
        if self._rules.has_key:
            return self._rules.key(state)
        try:
            hash(state)
        except TypeError:
            return None
        return (state,) if compares_by_value(state) else None

    def sift(self, batch: Batch) -> Batch:
        """The jobs that are new. The rest are answered now, or when their position is."""
        batch.keys = [self.key(state) for state in batch.states]
        new = []
        for row, key in enumerate(batch.keys):
            if key is None or (key not in self._known and key not in self._waiting):
                new.append(row)
                self._waiting[key] = []
                continue
            if not batch.repeated:
                batch.stage.waive(batch.slots[row : row + 1])
            if key in self._known:
                self._answer(batch.stage, batch.slots[row], *self._known[key])
            else:
                self._waiting[key].append((batch.stage, batch.slots[row]))
        return batch if len(new) == len(batch) else batch.only(new)

    @staticmethod
    def _answer(stage: Owner, slot: int, reward: float, extra: Reward | None) -> None:
        stage.give(np.array([slot]), np.array([reward]), [extra])

    def learn(self, keys: Sequence[Hashable], rewards: Array, extras: Extras | None) -> None:
        """Store rewards and answer the jobs that wait for them. A fault (NaN) is not stored."""
        for row, (key, reward) in enumerate(zip(keys, rewards.tolist(), strict=True)):
            evaluation = reward, extras[row] if extras else None
            for stage, slot in self._waiting.pop(key, ()):
                self._answer(stage, slot, *evaluation)
            if key is not None and not math.isnan(reward):
                self._known[key] = evaluation
        if len(self._known) > self._most:  # the oldest go, many at once
            for key in list(self._known)[: len(self._known) - self._most * 3 // 4]:
                del self._known[key]
