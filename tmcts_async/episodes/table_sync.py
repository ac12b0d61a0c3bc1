"""Playing episodes in a worker: guides go out as requests, and come back as trajectories.

A worker in another process keeps a copy of the policy table, and is sent only what has changed.

Invariant: no episode is played on a table older than the one that was current when its batch was
sent. If a worker's copy is too old to update, it plays nothing and says so, and the batch is sent
again with more of the table.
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
"""How many policy tables a worker keeps copies of."""


class GuideBatch(NamedTuple):
    """Episodes for a worker to play. It is sent in place of a batch's states."""

    context: GuideContext
    requests: list[tuple[Name | None, int, int, int | None]]
    """The move, seed, salt and departure of each guide."""
    changes: Changes | None
    """None where the worker shares our memory, and so reads the context's own table."""


class PlayedBatch(NamedTuple):
    """A worker's reply to a `GuideBatch`. It comes in place of the batch's rewards."""

    rewards: Any
    trajectories: list[Trajectory] | None
    """None if nothing was played."""
    worker: str
    version: int
    """The version of the policy table that the worker now has."""


class _Copies:
    """A worker's copies of the policy tables that it has used most recently."""

    def __init__(self) -> None:
        self._tables: dict[str, PolicyTable] = {}
        self._lock = threading.Lock()
        self._names = dict[int, str]()

    def name(self, process: int) -> str:
        """A name for this worker, which a forked process does not share with its parent."""
        return self._names.setdefault(process, uuid.uuid4().hex)

    def updated(self, changes: Changes) -> PolicyTable:
        with self._lock:
            if (policy := self._tables.pop(changes.policy, None)) is None:
                policy = PolicyTable()
                policy.version = 0
            self._tables[changes.policy] = policy
            if len(self._tables) > MOST_COPIES:
                del self._tables[next(iter(self._tables))]
            if changes.since <= policy.version < changes.version:
                policy.follow(changes)
            return policy


_copies = _Copies()
_NO_POLICY = PolicyTable()


def replicas_of(guides: Sequence[Guide]) -> list[Guide]:
    """Fresh guides for the same episodes, so that an abandoned call leaves `guides` untouched."""
    return [Guide(*request_of(guide)) for guide in guides]


def take_over(guides: Sequence[Guide], replicas: Sequence[Guide]) -> None:
    """Give each guide the trajectory that its replica played."""
    for guide, replica in zip(guides, replicas, strict=True):
        adopt(guide, trajectory_of(replica))
        dismiss(replica)


def play(batch: GuideBatch, play_all: Callable[[list[Guide]], Any]) -> PlayedBatch:
    """In the worker: update its copy of the table, and play the batch's episodes."""
    context = batch.context
    changes = batch.changes
    worker = _copies.name(os.getpid())
    if changes is not None:
        context = replace(context, policy=_copies.updated(changes))
        if context.policy.version < changes.version:
            return PlayedBatch(None, None, worker, context.policy.version)
    guides = [Guide(context, *request) for request in batch.requests]
    rewards = play_all(guides)
    for guide in guides:
        dismiss(guide)
    return PlayedBatch(rewards, [*map(trajectory_of, guides)], worker, context.policy.version)


class TableSync:
    """Sends guides to a pool of workers, and tracks which version of the table each has."""

    def __init__(self, shares_memory: bool) -> None:
        self._shares_memory = shares_memory
        self._table_name = ""
        self._versions: dict[str, int] = {}
        """The table's version at each worker that answered recently, with the latest last."""

    async def send(
        self,
        guides: Sequence[Guide],
        run: Callable[[GuideBatch], Awaitable[tuple[Any, float]]],
        workers: int,
    ) -> tuple[Any, float]:
        """Play the episodes by `run`, and give each guide its trajectory.

        Returns the rewards and the seconds that they took.
        """
        requests = [request_of(guide) for guide in guides]
        context = requests[0].context
        if any(request.context is not context for request in requests):
            raise InputError("the guides of one batch must come from one stage of one search")
        arguments = [(one.move, one.seed, one.salt, one.departure) for one in requests]
        batch = GuideBatch(context, arguments, None)
        policy = context.policy
        for attempt in itertools.count():
            if not self._shares_memory:
                if self._table_name != policy.name:
                    self._table_name = policy.name
                    self._versions = {}
                since = min(self._versions.values(), default=0) if attempt < 2 else 0
                bare = replace(context, policy=_NO_POLICY)
                batch = batch._replace(context=bare, changes=policy.changes(since))
            reply, seconds = await run(batch)
            if batch.changes is not None and batch.changes.policy == self._table_name:
                self._versions.pop(reply.worker, None)
                self._versions[reply.worker] = reply.version
                while len(self._versions) > workers:
                    del self._versions[next(iter(self._versions))]
            if reply.trajectories is not None:
                break
        for guide, trajectory in zip(guides, reply.trajectories, strict=True):
            adopt(guide, trajectory)
        return reply.rewards, seconds
