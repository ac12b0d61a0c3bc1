"""Freeing what a scout has dropped, a little at a time.

A million positions take longer to free than a quick move may take in all.
"""

import time
from typing import Any

PIECE = 2000
"""Members of a list or a dict that go in one step. An array goes whole."""
MOST_WAITING = 12
"""Past this, the oldest go at once, so that memory stays bounded."""


class DeferredFreeing:
    """Holds large containers that are no longer needed, and frees them between rollouts."""

    def __init__(self) -> None:
        self._waiting: list[Any] = []
        self._next_at = 0.0

    def add(self, *stores: Any) -> None:
        """Take over lists, dicts and arrays that nothing else will use."""
        self._waiting += [store for store in stores if len(store) > PIECE]
        del self._waiting[:-MOST_WAITING]

    def free_some(self) -> None:
        """However often this is called, it takes about a fifth of the time."""
        if not self._waiting or (started := time.perf_counter()) < self._next_at:
            return
        store = self._waiting.pop()
        if isinstance(store, list):
            del store[-PIECE:]
        elif isinstance(store, dict):
            for _ in range(min(PIECE, len(store))):
                store.popitem()
        if isinstance(store, list | dict) and store:
            self._waiting.append(store)
        del store
        self._next_at = started + 5 * (time.perf_counter() - started)
