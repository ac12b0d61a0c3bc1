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
from .chart import Changes, Chart
from .guide import Brief, Guide, Trail, adopt, dismiss, errand_of, trail_of

MOST_COPIES = 4
"""Charts that a worker keeps."""


class Parcel(NamedTuple):
    """In place of a batch's states."""

    brief: Brief
    errands: list[tuple[Name | None, int, int]]
    changes: Changes | None
    """None where the worker shares our memory, and so reads the brief's own chart."""


class Receipt(NamedTuple):
    """In place of a batch's rewards."""

    rewards: Any
    trails: list[Trail] | None
    """None if nothing was played."""
    worker: str
    version: int


class _Copies:
    def __init__(self) -> None:
        self._charts: dict[str, Chart] = {}
        self._lock, self._names = threading.Lock(), dict[int, str]()

    def name(self, process: int) -> str:
        """A forked process must not pass for its parent."""
        return self._names.setdefault(process, uuid.uuid4().hex)

    def updated(self, changes: Changes) -> Chart:
        with self._lock:
            if (chart := self._charts.pop(changes.chart, None)) is None:
                chart = Chart()
                chart.version = 0
            self._charts[changes.chart] = chart
            if len(self._charts) > MOST_COPIES:
                del self._charts[next(iter(self._charts))]
            if changes.since <= chart.version < changes.version:
                chart.follow(changes)
            return chart


_copies, _NO_CHART = _Copies(), Chart()


def twins_of(guides: Sequence[Guide]) -> list[Guide]:
    """A call that is abandoned, or made again, then leaves the guides as they were."""
    return [Guide(*errand_of(guide)) for guide in guides]


def take_over(guides: Sequence[Guide], twins: Sequence[Guide]) -> None:
    for guide, twin in zip(guides, twins, strict=True):
        adopt(guide, trail_of(twin))
        dismiss(twin)


def play(parcel: Parcel, batch: Callable[[list[Guide]], Any]) -> Receipt:
    """In the worker."""
    shared, changes, worker = parcel.brief, parcel.changes, _copies.name(os.getpid())
    if changes is not None:
        shared = replace(shared, chart=_copies.updated(changes))
        if shared.chart.version < changes.version:
            return Receipt(None, None, worker, shared.chart.version)
    guides = [Guide(shared, *errand) for errand in parcel.errands]
    rewards = batch(guides)
    for guide in guides:
        dismiss(guide)
    return Receipt(rewards, [*map(trail_of, guides)], worker, shared.chart.version)


class Courier:
    """Sends the guides of one rollout, and remembers what its workers have."""

    def __init__(self, shares_memory: bool) -> None:
        self._shares_memory, self._chart = shares_memory, ""
        self._versions: dict[str, int] = {}
        """Of the workers that answered last, the latest last."""

    async def send(
        self,
        guides: Sequence[Guide],
        run: Callable[[Parcel], Awaitable[tuple[Any, float]]],
        workers: int,
    ) -> tuple[Any, float]:
        """Returns the rewards and the seconds that they took. The guides have their trails."""
        errands = [errand_of(guide) for guide in guides]
        shared = errands[0][0]
        if any(errand[0] is not shared for errand in errands):
            raise InputError("the guides of one batch must come from one stage of one search")
        parcel, chart = Parcel(shared, [errand[1:] for errand in errands], None), shared.chart
        for attempt in itertools.count():
            if not self._shares_memory:
                if self._chart != chart.name:
                    self._chart, self._versions = chart.name, {}
                since = min(self._versions.values(), default=0) if attempt < 2 else 0
                bare = replace(shared, chart=_NO_CHART)
                parcel = parcel._replace(brief=bare, changes=chart.changes(since))
            receipt, seconds = await run(parcel)
            if parcel.changes is not None and parcel.changes.chart == self._chart:
                self._versions.pop(receipt.worker, None)
                self._versions[receipt.worker] = receipt.version
                while len(self._versions) > workers:
                    del self._versions[next(iter(self._versions))]
            if receipt.trails is not None:
                break
        for guide, trail in zip(guides, receipt.trails, strict=True):
            adopt(guide, trail)
        return receipt.rewards, seconds
