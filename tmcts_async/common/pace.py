"""Keeping a compiled loop's calls short, as it cannot read the clock."""

import time

SECONDS = 0.001
"""The time that a call aims at. It is a judgement: short enough to keep an event loop responsive.
"""
MOST_WORK = 8192
"""A cap on the steps, since a call may also end quickly because its steps were unusually cheap."""


class Pace:
    """Adapts `work`, the steps that one call may take, to how long the last calls took."""

    def __init__(self) -> None:
        self.work = 4
        self._started = 0.0

    def start(self) -> int:
        self._started = time.perf_counter()
        return self.work

    def stop(self, used_up: bool) -> None:
        if time.perf_counter() - self._started > 2 * SECONDS:
            self.work = max(1, self.work // 2)
        elif used_up and time.perf_counter() - self._started < SECONDS:
            self.work = min(2 * self.work, MOST_WORK)
