"""One rollout's random number generator, and the keys of the positions that it could repeat.

`keys[n]` is the key of the position of age n on the way to the present one. `reset` sets all that
is read later, so nothing carries over from one rollout to the next.
"""

from typing import Any

import numpy as np

from tmcts_async import compiled

from .board import cannot_mate

FIFTY_MOVES = 100
CONTEXT = np.dtype([("stream", "u8"), ("keys", "u8", 2 * FIFTY_MOVES)])


@compiled
def reset(context: Any, boards: Any, start: int, seed: int) -> None:
    """The earlier positions of `boards[start]` stand before it, oldest first."""
    context.stream = seed
    age = boards[start].age
    for back in range(age + 1):
        context.keys[age - back] = boards[start - back].key


@compiled
def uniform(context: Any) -> Any:
    """A number in [0, 1), by SplitMix64."""
    context.stream += np.uint64(0x9E3779B97F4A7C15)
    bits = (context.stream ^ context.stream >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ bits >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
    return ((bits ^ bits >> np.uint64(31)) >> np.uint64(11)) / 2.0**53


@compiled
def is_drawn(board: Any, context: Any, repetitions: int) -> Any:
    """Record a position, and say whether a rule draws it, unless it is mate.

    `repetitions` is how many earlier occurrences make a draw: 2 for threefold repetition.
    """
    context.keys[board.age] = board.key
    back = 2
    while board.clock >= 4 * repetitions and back <= min(board.clock, board.age):
        repetitions -= context.keys[board.age - back] == board.key
        if repetitions == 0:
            return True
        back += 2
    return board.clock >= FIFTY_MOVES or cannot_mate(board)
