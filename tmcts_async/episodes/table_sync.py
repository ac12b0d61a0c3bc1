"""Playing episodes in a worker: guides go as their errands, and come back as their trails.

A worker in another process keeps a copy of the chart, and is sent only what has changed. If its
copy is older than the sender thought, it plays nothing and says so.
"""

import itertools
import os
import threading
import uuid
from collections.abc import Awaitable, Callable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from ..common.errors import InputError
from ..identity.names import Name
from .guide import Guide, GuideContext, Trajectory, adopt, dismiss, request_of, trajectory_of
from .policy_table import Changes, PolicyTable

MOST_COPIES = 4
"""Charts that a worker keeps."""


class GuideBatch(NamedTuple):
    """In place of a batch's states."""

    brief: GuideContext
    errands: list[tuple[Name | None, int, int]]
    changes: Changes | None
    """None where the worker shares our memory, and so reads the brief's own chart."""


class PlayedBatch(NamedTuple):
    """In place of a batch's rewards."""

    rewards: Any
    trajectories: list[Trajectory] | None
    """None if nothing was played."""
    worker: str
    version: int


class _Copies:
    def __init__(self) -> None:
        self._charts: dict[str, PolicyTable] = {}
        self._lock = threading.Lock()
        self._names = dict[int, str]()

    def name(self, process: int) -> str:
        """A forked process must not pass for its parent."""
        return self._names.setdefault(process, uuid.uuid4().hex)

    def updated(self, changes: Changes) -> PolicyTable:
        with self._lock:
            if (policy := self._charts.pop(changes.policy, None)) is None:
                policy = PolicyTable()
                policy.version = 0
            self._charts[changes.policy] = policy
            if len(self._charts) > MOST_COPIES:
                del self._charts[next(iter(self._charts))]
            if changes.since <= policy.version < changes.version:
                policy.follow(changes)
            return policy


_copies = _Copies()
_NO_POLICY = PolicyTable()


def twins_of(guides: Sequence[Guide]) -> list[Guide]:
    """A call that is abandoned, or made again, then leaves the guides as they were."""
    return [Guide(*request_of(guide)) for guide in guides]


def take_over(guides: Sequence[Guide], twins: Sequence[Guide]) -> None:
    for guide, twin in zip(guides, twins, strict=True):
        adopt(guide, trajectory_of(twin))
        dismiss(twin)


def play(parcel: GuideBatch, batch: Callable[[list[Guide]], Any]) -> PlayedBatch:
    """In the worker."""
    shared = parcel.brief
    changes = parcel.changes
    worker = _copies.name(os.getpid())
    if changes is not None:
        shared = replace(shared, policy=_copies.updated(changes))
        if shared.policy.version < changes.version:
            return PlayedBatch(None, None, worker, shared.policy.version)
    guides = [Guide(shared, *errand) for errand in parcel.errands]
    rewards = batch(guides)
    for guide in guides:
        dismiss(guide)
    return PlayedBatch(rewards, [*map(trajectory_of, guides)], worker, shared.policy.version)


class TableSync:
    """Sends the guides of one rollout, and remembers what its workers have."""

    def __init__(self, shares_memory: bool) -> None:
        self._shares_memory = shares_memory
        self._chart = ""
        self._versions: dict[str, int] = {}
        """Of the workers that answered last, the latest last."""

    async def send(
        self,
        guides: Sequence[Guide],
        run: Callable[[GuideBatch], Awaitable[tuple[Any, float]]],
        workers: int,
    ) -> tuple[Any, float]:
        """Returns the rewards and the seconds that they took. The guides have their trails."""
        errands = [request_of(guide) for guide in guides]
        shared = errands[0][0]
        if any(errand[0] is not shared for errand in errands):
            raise InputError("the guides of one batch must come from one stage of one search")
        parcel = GuideBatch(shared, [errand[1:] for errand in errands], None)
        policy = shared.policy
        for attempt in itertools.count():
            if not self._shares_memory:
                if self._chart != policy.name:
                    self._chart = policy.name
                    self._versions = {}
                since = min(self._versions.values(), default=0) if attempt < 2 else 0
                bare = replace(shared, policy=_NO_POLICY)
                parcel = parcel._replace(brief=bare, changes=policy.changes(since))
            receipt, seconds = await run(parcel)
            if parcel.changes is not None and parcel.changes.policy == self._chart:
                self._versions.pop(receipt.worker, None)
                self._versions[receipt.worker] = receipt.version
                while len(self._versions) > workers:
                    del self._versions[next(iter(self._versions))]
            if receipt.trajectories is not None:
                break
        for guide, trajectory in zip(guides, receipt.trajectories, strict=True):
            adopt(guide, trajectory)
        return receipt.rewards, seconds
