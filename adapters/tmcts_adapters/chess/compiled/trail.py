"""What one rollout carries along: its random numbers, and the positions that it could repeat.

`keys[n]` is the key of the position of age n on the way to the present one. `begin` sets all that
is read later, so nothing carries over from one rollout to the next.
"""

from typing import Any

import numpy as np

from tmcts_async import compiled

from .board import cannot_mate

FIFTY_MOVES = 100
TRAIL = np.dtype([("stream", "u8"), ("keys", "u8", 2 * FIFTY_MOVES)])


@compiled
def begin(trail: Any, boards: Any, start: int, seed: int) -> None:
    """The earlier positions of `boards[start]` stand before it, oldest first."""
    trail.stream, age = seed, boards[start].age
    for back in range(age + 1):
        trail.keys[age - back] = boards[start - back].key


@compiled
def draw(trail: Any) -> Any:
    """A number in [0, 1), by SplitMix64."""
    trail.stream += np.uint64(0x9E3779B97F4A7C15)
    bits = (trail.stream ^ trail.stream >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ bits >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
    return ((bits ^ bits >> np.uint64(31)) >> np.uint64(11)) / 2.0**53


@compiled
def is_drawn(board: Any, trail: Any, returns: int) -> Any:
    """Record a position, and judge it unless it is mate. `returns` is 2 for threefold."""
    trail.keys[board.age], back = board.key, 2
    while board.clock >= 4 * returns and back <= min(board.clock, board.age):
        returns -= trail.keys[board.age - back] == board.key
        if returns == 0:
            return True
        back += 2
    return board.clock >= FIFTY_MOVES or cannot_mate(board)
