"""What the compiled playouts share: batches, and when their code is loaded."""

import abc
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, Self

import chess
import numpy as np
from numpy.typing import NDArray

from tmcts_async import InputError
from tmcts_async.workers import Playout, Threads

from .board import BOARD
from .context import CONTEXT
from .moves import MOVES
from .playouts import playout_batch
from .search import FRAME, PLIES, TABLES, search_batch
from .states import pack

_ENDLESS = 2**62
_loaded: set[object] = set()


class Kernel(NamedTuple):
    function: Callable[..., None]
    arguments: tuple[Any, ...]
    """Those that follow the rewards. Each call has its own scratch, as threads share a playout."""


def playing(plies: int | None, greed: float) -> Kernel:
    scratch = np.empty(1, CONTEXT)[0], np.empty(1, MOVES)[0]
    length = _ENDLESS if plies is None else min(int(plies), _ENDLESS)
    return Kernel(playout_batch, (scratch, length, float(greed)))


def searching(nodes: int) -> Kernel:
    stacks = (np.empty(PLIES, fields) for fields in (BOARD, MOVES, FRAME))
    scratch = *stacks, np.empty(1, CONTEXT)[0], np.empty(1, TABLES)[0]
    return Kernel(search_batch, (scratch, min(int(nodes), _ENDLESS)))


class CompiledPlayout(Playout):
    """A playout that releases the GIL. It is compiled on entry, or else when it is first used."""

    def __init_subclass__(cls, **keywords: Any) -> None:
        """A subclass with its own `play` is played one by one, and may be slow."""
        super().__init_subclass__(**keywords)
        if cls.play is not CompiledPlayout.play and cls.play_many is CompiledPlayout.play_many:
            cls.play_many = None  # type: ignore[assignment]
            for name, plain in {"batch_size": 1, "min_batch_size": 1, "inline_up_to": 0}.items():
                setter = next((base for base in cls.__mro__ if name in vars(base)), cls)
                if setter.__module__.startswith("tmcts_adapters."):
                    setattr(cls, name, plain)

    @abc.abstractmethod
    def _kernel(self) -> Kernel: ...

    def _rewards(self, states: Sequence[chess.Board], seeds: Any) -> NDArray[np.float64]:
        kernel = self._kernel()
        rewards = np.empty(len(states))
        kernel.function(*pack(states), np.array(seeds, np.int64), rewards, *kernel.arguments)
        _loaded.add(kernel.function)
        return rewards

    def play(self, state: chess.Board, seed: int) -> float:
        """Play one rollout.

        Args:
            state: The position to play from.
            seed: Fixes the rollout's random numbers.

        Returns:
            White's score, from 0 to 1.

        Raises:
            InputError: The position is illegal, or of a variant.
        """
        return float(self._rewards([state], [int(seed) % 2**63])[0])

    def play_many(self, states: Sequence[chess.Board], seeds: NDArray[Any]) -> NDArray[np.float64]:
        """Play a batch of rollouts in one compiled call.

        Args:
            states: The positions to play from.
            seeds: A seed for each position.

        Returns:
            White's score in each, from 0 to 1.

        Raises:
            InputError: A position is illegal or of a variant, or the two lengths differ.
        """
        if len(states) != len(seeds):
            raise InputError(f"{len(states)} states need as many seeds, not {len(seeds)}")
        return self._rewards(states, seeds)

    def _load(self, *_: object) -> float:
        self._rewards([], [])
        return 0.0

    def __setstate__(self, attributes: dict[str, Any]) -> None:
        # A worker process gets this as it starts, so compiling counts against no rollout's timeout.
        vars(self).update(attributes)
        self._load()

    async def __aenter__(self) -> Self:
        if self._kernel().function not in _loaded:  # keep the compiler off the event loop
            await Threads(self._load)(None, 0)
        return await super().__aenter__()
