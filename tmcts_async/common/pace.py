"""Keeping a compiled loop's calls short, as it cannot read the clock."""

import time

SECONDS = 0.001
MOST_WORK = 8192
"""A call can also end quickly for reasons of its own, which says nothing of its steps."""


class Pace:
    """`work` is how many steps a call may take. It follows how long the last calls took."""

    def __init__(self) -> None:
        self.work, self._started = 4, 0.0

    def start(self) -> int:
        self._started = time.perf_counter()
        return self.work

    def stop(self, used_up: bool) -> None:
        if time.perf_counter() - self._started > 2 * SECONDS:
            self.work = max(1, self.work // 2)
        elif used_up and time.perf_counter() - self._started < SECONDS:
            self.work = min(2 * self.work, MOST_WORK)
