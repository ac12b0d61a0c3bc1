"""Common random numbers for the default policy, by a race of exponential clocks.

Each move of each player has a clock, set to an exponential time that the seed fixes. Clocks run
while their moves are legal, at the rate of their priors. The first to ring is played and set again.
Unlike one shared stream of uniform numbers, this keeps episodes aligned when their legal moves
differ: two episodes that began with different moves go on to play much the same ones.

Invariant: the time left on every clock is still exponential, so each draw has exactly the
distribution of the priors and is independent of the past.
"""

import math
import zlib
from collections import Counter
from collections.abc import Sequence

from ..common.splitmix import MASK, mixed
from ..identity.names import Name


class MoveClocks:
    """Draws one player's random moves in one episode."""

    __slots__ = ("_left", "_rung", "_salt")

    def __init__(self, seed: int, player: Name) -> None:
        self._salt = mixed(seed, zlib.crc32(ascii(player).encode()))
        self._left: dict[Name, float] = {}
        self._rung: dict[Name, int] = {}

    def _time(self, name: Name) -> float:
        # Wide numbers, such as bitboards, can be equal in the 64 bits that are mixed.
        code = name if isinstance(name, int) and abs(name) < 2**32 else _code(ascii(name))
        bits = mixed((self._salt + (self._rung.get(name, 0) << 40)) & MASK, code)
        return -math.log((bits + 1) / 2.0**64)

    def draw(self, names: Sequence[Name], rates: Sequence[float] | None) -> int:
        """The index of a move, drawn in proportion to `rates`, or uniformly."""
        left = self._left
        if len(set(names)) < len(names):
            names = _numbered(names)
        times = [left[name] if name in left else self._time(name) for name in names]
        if rates is None:
            place = times.index(passed := min(times))
            left.update(zip(names, [time - passed for time in times], strict=True))
        else:
            pairs = list(zip(times, rates, strict=True))
            waits = [time / rate if rate else math.inf for time, rate in pairs]
            place = waits.index(passed := min(waits))
            left.update(zip(names, [time - passed * rate for time, rate in pairs], strict=True))
        name = names[place]
        del left[name]
        self._rung[name] = self._rung.get(name, 0) + 1
        return place


def _numbered(names: Sequence[Name]) -> list[Name]:
    """Each of several equal moves has a clock of its own."""
    met: Counter[Name] = Counter()
    numbered = []
    for name in names:
        numbered.append(f"\0{name!r} {met[name]}" if met[name] else name)
        met[name] += 1
    return numbered


def _code(text: str) -> int:
    data = text.encode()
    return zlib.crc32(data) << 32 | zlib.adler32(data)
