"""Reading a simulated leaf, and sampling it."""

import math
import numbers
import statistics
from collections.abc import Callable, Mapping
from typing import Any

import anyio
import numpy as np

from tmcts_async import InputError, Tree
from tmcts_async.families import Bounded, Exponential, Family, Gaussian, Poisson

_FORMS = (
    'a mean from 0 to 1, {"win": p, "draw": q}, {"uniform": [low, high]}, '
    '{"gaussian": mean, "sd": sd}, {"poisson": mean} or {"exponential": mean}'
)
_NORMAL = statistics.NormalDist()
_MASK = 2**64 - 1


def _uniform(seed: int, stream: int = 1) -> float:
    """A number strictly between 0 and 1, by SplitMix64."""
    bits = (seed + stream * 0x9E3779B97F4A7C15) & _MASK
    bits = ((bits ^ bits >> 30) * 0xBF58476D1CE4E5B9) & _MASK
    bits = ((bits ^ bits >> 27) * 0x94D049BB133111EB) & _MASK
    return (((bits ^ bits >> 31) >> 12) + 0.5) / 2**52


def _number(value: Any, name: str, low: float = -1e100, high: float = 1e100) -> float:
    if type(value) is float or (isinstance(value, numbers.Real) and not isinstance(value, bool)):
        number: Any = value
        if low <= number <= high:
            return float(number)
    span = f" from {low:g} to {high:g}" if high < 1e100 else f", {low:g} or more" * (low > -1e100)
    raise InputError(f"{name} must be a number{span}, not {value!r:.60}")


def _read(leaf: Any) -> tuple[str, float, float]:
    """A leaf's kind and its two parameters: (win, draw), (low, high), (mean, sd) or (mean, 0)."""
    if not isinstance(leaf, Mapping):
        if isinstance(leaf, numbers.Real):
            return "win", _number(leaf, "a Bernoulli mean", 0, 1), 0.0
    elif leaf and leaf.keys() <= {"win", "draw"}:
        win, draw = (_number(leaf.get(key, 0), f'"{key}"', 0, 1) for key in ("win", "draw"))
        if win + draw > 1 + 1e-9:
            raise InputError(f'"win" and "draw" add up to {win + draw:g}, which is over 1')
        return "win", win, draw
    elif leaf.keys() - {"sd"} == {"gaussian"}:
        sd = _number(leaf.get("sd", 1), '"sd"', 1e-100)
        return "gaussian", _number(leaf["gaussian"], '"gaussian"'), sd
    elif leaf.keys() in ({"poisson"}, {"exponential"}):
        [(kind, mean)] = leaf.items()
        return kind, _number(mean, f'"{kind}"', 0, 1e15), 0.0
    elif leaf.keys() == {"uniform"}:
        match leaf["uniform"]:
            case [low, high]:
                return "uniform", _number(low, "the low end"), _number(high, "the high end", low)
    raise InputError(f"{leaf!r:.60} is not a simulated leaf; use {_FORMS}")


def sample(leaf: Any, seed: int) -> float:
    """Draw one reward from a simulated leaf.

    Args:
        leaf: A Bernoulli mean, or one of `{"win": p, "draw": q}`, `{"uniform": [low, high]}`,
            `{"gaussian": mean, "sd": sd}`, `{"poisson": mean}` and `{"exponential": mean}`.
        seed: Fixes the reward.

    Returns:
        The reward.

    Raises:
        InputError: The leaf has none of these forms.
    """
    chance = _uniform(int(seed))
    if type(leaf) is float and 0.0 <= leaf <= 1.0:
        return 1.0 if chance < leaf else 0.0
    kind, first, second = _read(leaf)
    if kind == "win":
        return 1.0 if chance < first else 0.5 if chance < first + second else 0.0
    if kind == "uniform":
        return min(first + chance * (second - first), second)
    if kind == "gaussian":
        return first + second * _NORMAL.inv_cdf(chance)
    if kind == "exponential":
        return -first * math.log(chance)
    if first > 30:
        return float(np.random.default_rng(seed).poisson(first))
    count = 0
    term = math.exp(-first)
    while chance > term > 0.0:
        count = count + 1
        chance = chance - term
        term *= first / count
    return float(count)


def mean_of(leaf: Any) -> float:
    """Return the true mean of a simulated leaf.

    Args:
        leaf: A leaf in one of the forms that `sample` takes.

    Raises:
        InputError: The leaf has none of those forms.
    """
    kind, first, second = _read(leaf)
    return {"win": min(first + second / 2, 1.0), "uniform": (first + second) / 2}.get(kind, first)


def family_of(tree: Tree) -> Family:
    """Return the family that fits all of a tree's simulated leaves.

    Args:
        tree: A tree whose leaves are in the forms that `sample` takes.

    Raises:
        InputError: A leaf has none of those forms, or two leaves are of different families.
    """
    kinds: dict[str, str] = {}
    low = 0.0
    high = 1.0
    sd = 0.0
    for path, leaf in tree.leaves():
        try:
            kind, first, second = _read(leaf)
        except InputError as error:
            raise InputError(f"at {_name(path)}: {error}") from None
        if kind == "uniform":
            low = min(low, first)
            high = max(high, second)
        sd = max(sd, second) if kind == "gaussian" else sd
        kind = "bounded" if kind in ("win", "uniform") else kind
        if kind not in kinds:
            kinds[kind] = _name(path)
    if len(kinds) > 1:
        mixed = " and ".join(f"{kind} (at {where})" for kind, where in kinds.items())
        raise InputError(f"a tree's leaves must be of one family, but these are {mixed}")
    if "gaussian" in kinds:
        return Gaussian(sd)
    if "poisson" in kinds:
        return Poisson()
    return Exponential() if "exponential" in kinds else Bounded(low, high)


def _name(path: tuple[Any, ...]) -> str:
    return "/".join(["root", *map(str, path)])[:200]


class Simulator:
    """A rollout that samples simulated leaves, as `sample` does, after an optional delay.

    Args:
        latency: The seconds that each rollout takes: a number, a (low, high) range to draw from, or
            a function of the reward.

    Raises:
        InputError: The latency is negative, or its range is reversed.
    """

    name = "Simulator"
    play = staticmethod(sample)

    def __init__(self, latency: float | tuple[float, float] | Callable[[float], float] = 0) -> None:
        self._latency: Any = latency
        if not callable(latency):
            low, high = latency if isinstance(latency, tuple | list) else (latency, latency)
            self._latency = _number(low, "latency", 0), _number(high, "latency", low)

    async def __call__(self, state: Any, seed: int) -> float:
        """Return one reward, after the latency.

        Args:
            state: A simulated leaf.
            seed: Fixes the reward and the latency.
        """
        reward = sample(state, seed)
        if callable(self._latency):
            await anyio.sleep(self._latency(reward))
        elif self._latency[1]:
            low, high = self._latency
            await anyio.sleep(low + (high - low) * _uniform(seed, stream=2))
        return reward
