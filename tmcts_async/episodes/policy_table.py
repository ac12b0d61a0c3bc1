"""The policy table: the action statistics of each information set, as guides read them.

It also logs which entries have changed since each version, so that a worker is sent only those.

Invariant: an entry is replaced whole and never altered, so a guide in another thread sees either
the old entry or the new one.
"""

import itertools
import uuid
from collections.abc import Sequence
from typing import Any, NamedTuple

from ..identity.names import Name

ActionStatistics = tuple[float, float, float]
"""A move's value, its UCB bonus, and its merit: the cautious value by which the plan ranks it."""
Entry = tuple[dict[Name, ActionStatistics], ActionStatistics]
"""The statistics of each move that was tried or that RAVE rates, and those of any other move."""


def planned(entry: Entry | None, names: Sequence[Name]) -> int | None:
    """The index in `names` of the move with the highest merit, or None if none has statistics."""
    best = None
    top = 0.0
    for place, statistics in enumerate(map(entry[0].get, names)) if entry else ():
        if statistics is not None and (best is None or statistics[2] > top):
            best = place
            top = statistics[2]
    return best


class Changes(NamedTuple):
    """The entries that bring any copy of a table, at version `since` or later, up to `version`."""

    policy: str
    since: int
    version: int
    entries: dict[int, Entry | None]
    """None for one that was dropped."""


class PolicyTable:
    """Maps the key of each information set to its entry."""

    def __init__(self) -> None:
        self.entries: dict[int, Entry] = {}
        self._renew()

    def __setstate__(self, state: dict[str, Any]) -> None:
        """A copied scout goes its own way, so workers must not take its table for the original."""
        self.entries = state["entries"]
        self._renew()

    def _renew(self) -> None:
        """Forget what changed when. Copies then start again."""
        self.name = uuid.uuid4().hex
        self.version = 1
        self._changed_at: dict[int, int] = {}
        """The version at which each entry last changed, with the latest last."""

    def put(self, key: int, entry: Entry | None) -> None:
        if entry is not None:
            self.entries[key] = entry
        elif self.entries.pop(key, None) and len(self._changed_at) > 2 * len(self.entries):
            self._renew()
        self.version += 1
        self._changed_at.pop(key, None)
        self._changed_at[key] = self.version

    def follow(self, changes: Changes) -> None:
        """Bring this table, which is a worker's copy, up to date."""
        entries = self.entries if changes.since else {}
        for key, entry in changes.entries.items():
            if entry is None:
                entries.pop(key, None)
            else:
                entries[key] = entry
        self.entries = entries
        self.version = changes.version

    def changes(self, since: int) -> Changes:
        """Version 0 is that of no copy at all."""
        if since == 0:
            return Changes(self.name, 0, self.version, {**self.entries})
        later = itertools.takewhile(
            lambda item: item[1] > since, reversed(self._changed_at.items())
        )
        return Changes(self.name, since, self.version, {k: self.entries.get(k) for k, _ in later})
