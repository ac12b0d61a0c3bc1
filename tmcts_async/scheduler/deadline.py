"""A search's time limit, which stands still while our code or a `compiled` rollout is compiled."""

import math

import anyio

from ..jit.compiling import compiler_clock

_LEAST_SLEEP = 0.0005


class Deadline:
    """The seconds that a search has left."""

    def __init__(self, seconds: float | None) -> None:
        self._at = anyio.current_time() + (math.inf if seconds is None else seconds)
        self._at -= compiler_clock.seconds

    @property
    def left(self) -> float:
        return self._at + compiler_clock.seconds - anyio.current_time()

    async def wait(self, until_left: float = 0.0) -> None:
        while (left := self.left - until_left) > 0:
            await anyio.sleep(max(left, _LEAST_SLEEP))
