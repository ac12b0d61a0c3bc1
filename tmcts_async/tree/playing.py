"""Running a compiled playout on many rows."""

from collections.abc import Callable
from typing import Any

import numba
import numpy as np

from ..engine.records import Array
from ..jit.calling import bind, call_for_float
from ..jit.compiling import unlocked
from .compiled import ROW, compile_rule


@unlocked
def _play_rows(playout: int, rows: Array, seeds: Array, spare: Array, rewards: Array) -> None:
    for number in range(len(rows)):
        for word in range(len(spare)):
            spare[word] = rows[number, word]
        rewards[number] = call_for_float(playout, (spare, seeds[number]))


def loop_for(playout: Any) -> Callable[[Array, Array, Array], None]:
    """A function of rows, seeds and the array for their rewards."""
    address = compile_rule(playout, numba.float64, ROW, numba.int64)[0]
    whole = np.zeros(1, np.int64)
    play = bind(_play_rows, 0, np.zeros((2, 2), np.int64), whole, whole, np.zeros(1))

    def run(rows: Array, seeds: Array, rewards: Array) -> None:
        play(address, rows, seeds, np.empty(rows.shape[1], np.int64), rewards)

    return run
