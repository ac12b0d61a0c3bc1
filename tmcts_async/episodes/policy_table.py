"""What guides read: an entry for each view, and which entries have changed since a version.

An entry is replaced whole and never altered, so a guide in another thread sees the old or the new.
"""

import itertools
import uuid
from collections.abc import Sequence
from typing import Any, NamedTuple

from ..identity.names import Name

ActionStatistics = tuple[float, float, float]
"""A move's value, its bonus while exploring, and its merit in the plan."""
Entry = tuple[dict[Name, ActionStatistics], ActionStatistics]
"""Those of the moves that were tried, and that of any other."""


def planned(entry: Entry | None, names: Sequence[Name]) -> int | None:
    """The place in `names` of the plan's move."""
    best = None
    top = 0.0
    for place, prospect in enumerate(map(entry[0].get, names)) if entry else ():
        if prospect is not None and (best is None or prospect[2] > top):
            best = place
            top = prospect[2]
    return best


class Changes(NamedTuple):
    """They bring any copy of a chart from `since` or later up to `version`."""

    policy: str
    since: int
    version: int
    entries: dict[int, Entry | None]
    """None for one that was dropped."""


class PolicyTable:
    def __init__(self) -> None:
        self.entries: dict[int, Entry] = {}
        self._renew()

    def __setstate__(self, state: dict[str, Any]) -> None:
        """A copied scout goes its own way, so workers must not take its chart for the original."""
        self.entries = state["entries"]
        self._renew()

    def _renew(self) -> None:
        """Forget what changed when. Copies then start again."""
        self.name = uuid.uuid4().hex
        self.version = 1
        self._changed_at: dict[int, int] = {}
        """The latest last."""

    def put(self, key: int, entry: Entry | None) -> None:
        if entry is not None:
            self.entries[key] = entry
        elif self.entries.pop(key, None) and len(self._changed_at) > 2 * len(self.entries):
            self._renew()
        self.version += 1
        self._changed_at.pop(key, None)
        self._changed_at[key] = self.version

    def follow(self, changes: Changes) -> None:
        """As a copy."""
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
