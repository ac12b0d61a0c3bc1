"""A playout that is a compiled function of a state's row."""

import functools
import inspect
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from ..common.bridge import in_thread
from ..common.errors import InputError, brief
from ..engine.records import Array
from ..identity.rollouts import Makeup, rollout_name
from ..rollout import Seeds
from .base import TimedRewards
from .threads import Playout

if TYPE_CHECKING:
    from ..tree.compiled import CompiledRules

_INLINE_SECONDS = 0.0002
"""A judgement of what it costs to wake a thread. A shorter batch runs on the event loop."""


@functools.cache
def _loop(function: Any) -> Callable[[Array, Array, Array], None]:
    from ..tree.playing import loop_for  # numba, which most workers do without

    return loop_for(function)


class CompiledPlayout(Playout):
    """A playout that is compiled with numba, for a game that has compiled rules.

    Batches come straight from the compiled rules and run without the GIL, so `concurrency`
    threads use as many cores.

    Args:
        rules: The game's `CompiledRules`, which encode a state as a row of integers.
        play: A `compiled` function `play(row, seed)` that gives the first player's score. The row
            is a copy, which it may change.

    Raises:
        InputError: `rules` are not `CompiledRules`, or `play` is not callable.
    """

    _is_loaded = False

    def __init__(self, rules: "CompiledRules", play: Callable[[Any, int], float]) -> None:
        if not hasattr(rules, "most_actions") or not callable(play):
            raise InputError(f"expected CompiledRules and a function, not {brief((rules, play))}")
        self.compiled_rules = rules
        self._play = play

    @property
    def name(self) -> str:  # type: ignore[override]
        """The name of the compiled function, as checkpoints store it."""
        return rollout_name(self._play)

    def __makeup__(self) -> Makeup | None:
        if inspect.getattr_static(self, "name") is not vars(CompiledPlayout)["name"]:
            return super().__makeup__()
        return Makeup(inner=self._play)

    def play(self, state: Any, seed: int) -> float:
        """Play one rollout in this thread.

        Args:
            state: The state to play from.
            seed: The source of all the rollout's randomness.

        Returns:
            The first player's score.
        """
        return float(self.play_many([state], np.array([seed % 2**63]))[0])

    def play_many(self, states: Sequence[Any], seeds: Seeds) -> Array:
        """Play several rollouts in this thread, in one compiled loop.

        Args:
            states: The states to play from.
            seeds: One seed for each state.

        Returns:
            The first player's score in each rollout.

        Raises:
            InputError: There are not as many seeds as states.
        """
        if len(states) != len(seeds):
            raise InputError(f"{len(states)} states need as many seeds, not {len(seeds)}")
        rewards = np.empty(len(seeds))
        rows = self.compiled_rules.rows(states)
        _loop(self._play)(rows, np.ascontiguousarray(seeds, np.int64), rewards)
        return rewards

    async def _run(self, states: list[Any], seeds: Seeds) -> TimedRewards:
        rewards, seconds = await super()._run(states, seeds)
        self.inline_up_to = int(len(states) * _INLINE_SECONDS / max(seconds, 1e-7))
        return rewards, seconds

    async def __aenter__(self) -> Self:
        if not self._is_loaded:  # keep the compiler off the event loop
            await in_thread(_loop, self._play)
            self._is_loaded = True
        return await super().__aenter__()
