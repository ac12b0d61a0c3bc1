"""A game's rules as compiled functions on a row of integers, and states kept as such rows."""

import dis
import functools
import itertools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numba
import numpy as np

from ..common.errors import InputError, brief
from ..common.numbers import whole
from ..engine.records import Array, record
from ..jit.calling import address_of
from ..jit.compiling import compiled

ROW = numba.int64[::1]
REALS = numba.float64[::1]
_SIGNATURES = {
    "turn": (numba.int64, ROW),
    "actions": (numba.int64, ROW, ROW),
    "play": (numba.none, ROW, numba.int64, ROW),
    "outcome": (numba.float64, ROW),
    "priors": (numba.none, ROW, ROW, REALS),
}
CALLS = record(**dict.fromkeys(_SIGNATURES, "i8"))
"""The address of each rule, or 0."""


def _may_give_none(function: Any, signature: tuple[Any, ...]) -> bool:
    """Whether a function that must give a float has a `return None`.

    numba would accept that, and fail only when it happens.
    Python loads None with LOAD_CONST, RETURN_CONST or LOAD_COMMON_CONSTANT, by its version.
    """
    if signature[0] != numba.float64:
        return False
    steps = list(dis.get_instructions(getattr(function, "py_func", function)))
    returns = {step.offset for step in steps if step.opname == "RETURN_VALUE"}
    returns |= {s.offset for s in steps if s.opname == "JUMP_FORWARD" and s.argval in returns}
    return any(
        step.opname == "RETURN_CONST" or (after is not None and after.offset in returns)
        for step, after in itertools.zip_longest(steps, steps[1:])
        if "CONST" in step.opname and step.argrepr == "None"
    )


@functools.cache
def compile_rule(function: Any, *signature: Any) -> tuple[int, object]:
    """A user's function compiled for our types: its address, and what keeps that alive."""
    own = compiled(getattr(function, "py_func", function))
    try:
        if _may_give_none(own, signature):
            raise TypeError("it can return None; where a game goes on, return math.nan")
        return address_of(own, *signature), own
    except (numba.NumbaError, TypeError) as error:
        wanted = f"({', '.join(map(str, signature[1:]))}) -> {signature[0]}"
        raise InputError(f"{own.__name__} does not compile as {wanted}: {error}") from error


@dataclass(frozen=True, kw_only=True, eq=False)
class CompiledRules:
    """A game's rules in compiled form, with which a search makes positions without calling Python.

    Set it as the game's attribute `compiled_rules`.
    The five rules are `compiled` functions on a state's row, which is an int64 array.
    They must agree with the plain methods, which `check_game` tests. Equal rows are one position.

    Args:
        size: The number of integers in a row, from 1 to 4,096.
        most_actions: The most actions that any state has, from 1 to 100,000.
        encode: `encode(state)` gives a plain state's row.
        decode: `decode(row)` gives the plain state of a row, which it gets as a list.
        turn: `turn(row)` gives 0 or 1, or -1 for chance.
        actions: `actions(row, out)` writes an integer for each action, in the plain order, and
            returns their number.
        play: `play(row, action, out)` writes the whole of the next row.
        outcome: `outcome(row)` gives the first player's score, or NaN if the game goes on.
        priors: `priors(row, actions, out)` writes each action's weight, or at a chance node its
            probability.

    Raises:
        InputError: A number is out of range, or a rule is not a function.
    """

    size: int
    most_actions: int
    encode: Callable[[Any], Sequence[int]]
    decode: Callable[[list[int]], Any]
    turn: Callable[[Any], int]
    actions: Callable[[Any, Any], int]
    play: Callable[[Any, int, Any], None]
    outcome: Callable[[Any], float]
    priors: Callable[[Any, Any, Any], None] | None = None

    def __post_init__(self) -> None:
        whole("size", self.size, 1, 4096)
        whole("most_actions", self.most_actions, 1, 100_000)
        for name in ("encode", "decode", *_SIGNATURES):
            if not callable(rule := getattr(self, name)) and (rule is not None or name != "priors"):
                raise InputError(f"{name} must be a function, not {brief(rule)}")

    def rows(self, states: Sequence[Any]) -> Array:
        """Encode states as one array.

        Args:
            states: Plain states, or a batch that a search made with these rules, which is not
                copied.

        Returns:
            An int64 array with a row for each state.

        Raises:
            InputError: `encode` did not give `size` signed 64-bit integers.
        """
        if isinstance(states, Rows) and states.rules is self:
            return states.array
        encoded = []
        lengths = []
        for _, run in itertools.groupby(states, id):  # a batch has long runs of one object
            same = list(run)
            encoded.append(self.encode(same[0]))
            lengths.append(len(same))
        try:
            rows = np.array(encoded, np.int64).reshape(len(encoded), self.size)
        except (ValueError, TypeError, OverflowError):
            problem = (
                f"encode() must give {self.size} signed 64-bit integers, not {brief(encoded[0])}"
            )
            raise InputError(problem) from None
        return rows if len(rows) == len(states) else rows.repeat(lengths, axis=0)


def calls(rules: CompiledRules) -> Array:
    """Compile the rules, and return their addresses as a CALLS record."""
    found = np.zeros(1, CALLS)
    for name, signature in _SIGNATURES.items():
        if (rule := getattr(rules, name)) is not None:
            found[name] = compile_rule(rule, *signature)[0]
    return found


class Rows(Sequence[Any]):
    """States that are decoded only if somebody looks at them."""

    def __init__(self, rules: CompiledRules, array: Array) -> None:
        self.rules = rules
        self.array = array

    def __len__(self) -> int:
        return len(self.array)

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, slice):
            return Rows(self.rules, self.array[index])
        return self.rules.decode(self.array[index].tolist())

    def __iter__(self) -> Iterator[Any]:
        """A run of one row gives one object, which workers then send once."""
        last = state = None
        for row in self.array.tolist():
            if row != last:
                last = row
                state = self.rules.decode(row)
            yield state
