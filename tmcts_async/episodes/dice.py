"""Chance events that the guide draws, and the luck that it subtracts from the score.

This is the control variate of backgammon and poker programs. A roll's *luck* is the value of its
outcome, less the mean value of all its outcomes. The *adjusted* score is the raw score less the sum
of the luck. Ours differs in that the sum can be held within a limit, so that the adjusted score has
a known range.

Invariant: a roll's correction for every outcome is fixed before the draw, and has mean zero under
the odds of that draw. So the adjusted score has the mean of the raw score, whatever the values.
"""

import bisect
import itertools
import math
import operator
from collections.abc import Iterable, Mapping, Sequence, Set
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..common.errors import InputError, brief
from ..common.numbers import as_float
from ..common.splitmix import mixed, seed_at
from ..identity.names import Name, player_name

LARGEST_VALUE = 1e90
"""The sum of an episode's luck then stays far below the largest reward."""
_STREAM = -0xD1CE
"""Sets the dice apart from the guide's other streams, whose numbers are not negative."""


@dataclass(slots=True)
class Dice:
    """The rolls of one episode. The seed alone fixes the n-th draw, so paired moves share it."""

    seed: int
    limit: float | None
    """The most that a player's luck may sum to. None if the search cannot take values."""
    rolls: int = 0
    luck: dict[Name, float] = field(default_factory=dict)
    """By player. It is empty until a roll has values."""
    was_shrunk: bool = False
    """Whether the limit has shrunk one of the asker's corrections."""
    largest: float = 0.0
    """The furthest from 0 that any outcome of a roll, drawn or not, would take the asker's luck."""

    def roll(
        self, outcomes: Any, odds: Any, values: Any, asker: Name
    ) -> tuple[Any, dict[Name, float]]:
        """Draw an outcome. Returns it, and its luck for each player who has values."""
        listed = _read_outcomes(outcomes)
        weights = _read_odds(odds, listed)
        if values is not None and self.limit is None:
            raise InputError(
                "subtracting luck can take a score out of its range, so roll() takes values only "
                "with family=Observed(), or with a bounded family and a luck limit: pass "
                "Tree.from_moves(..., luck_limit=), or --luck-limit, such as the range's width"
            )
        columns = {} if values is None else _read_values(values, listed, asker)
        corrections = {
            player: self._corrections(player, column, weights, player == asker)
            for player, column in columns.items()
        }
        place = self._draw(weights)
        luck = {player: own[place] for player, own in corrections.items()}
        limit = self.limit or 0.0
        for player, amount in luck.items():
            total = self.luck.get(player, 0.0) + amount
            self.luck[player] = min(max(total, -limit), limit)  # only rounding can pass the limit
        return listed[place], luck

    def _corrections(
        self, player: Name, values: list[float], weights: list[float], is_asker: bool
    ) -> list[float]:
        """Each outcome's luck, all shrunk by one factor if any could pass the limit."""
        # Measured from the likeliest outcome, a large constant in the values is not rounded in.
        origin = values[weights.index(max(weights))]
        gains = [value - origin for value in values]
        mean = math.fsum(map(operator.mul, gains, weights))
        lucks = [
            gain - mean if weight else 0.0 for gain, weight in zip(gains, weights, strict=True)
        ]
        limit = self.limit or 0.0
        so_far = self.luck.get(player, 0.0)
        factor = 1.0
        for room, reach in (limit - so_far, max(lucks)), (limit + so_far, -min(lucks)):
            if reach > room:
                factor = min(factor, room / reach)
        if is_asker:
            self.was_shrunk |= factor < 1.0
            highest = so_far + factor * max(lucks)
            lowest = so_far + factor * min(lucks)
            self.largest = max(self.largest, highest, -lowest)
        return lucks if factor == 1.0 else [factor * luck for luck in lucks]

    def _draw(self, weights: list[float]) -> int:
        chance = seed_at(mixed(self.seed, _STREAM), self.rolls) / 2**53
        self.rolls += 1
        place = bisect.bisect_right([*itertools.accumulate(weights)], chance)
        return place if place < len(weights) else weights.index(max(weights))  # left by rounding


def _is_ordered(given: Any) -> bool:
    is_scalar = isinstance(given, str | bytes) or getattr(given, "ndim", 1) == 0
    return isinstance(given, Iterable) and not (is_scalar or isinstance(given, Set))


def _read_outcomes(outcomes: Any) -> Sequence[Any]:
    if type(outcomes) not in (list, tuple, range):
        if isinstance(outcomes, Mapping):
            raise InputError(
                f"the outcomes of a roll must be a list, not {brief(outcomes)}; "
                "for a dict of odds by outcome, call roll(list(odds), odds)"
            )
        if not (_is_ordered(outcomes) or isinstance(outcomes, type({}.keys()))):
            raise InputError(
                f"the outcomes of a roll must be a list in a fixed order, not {brief(outcomes)}"
            )
        outcomes = outcomes.tolist() if isinstance(outcomes, np.ndarray) else list(outcomes)
    if not outcomes:
        raise InputError("a roll needs at least one outcome, and this one has none")
    listed: Sequence[Any] = outcomes
    return listed


def _one_each(what: str, given: Any, outcomes: Sequence[Any]) -> list[Any]:
    """Odds or values, in the order of the outcomes."""
    if isinstance(given, Mapping):
        try:
            return [given[outcome] for outcome in outcomes]
        except (KeyError, TypeError):
            raise InputError(
                f"the {what} of a roll, {brief(given)}, lack one of its outcomes, {brief(outcomes)}"
            ) from None
    if not _is_ordered(given):
        raise InputError(
            f"the {what} of a roll must be a list, or a dict by outcome, not {brief(given)}"
        )
    listed = list(given)
    if len(listed) != len(outcomes):
        raise InputError(
            f"a roll has {len(outcomes)} outcomes and {len(listed)} {what}; give one for each"
        )
    return listed


def _read_odds(odds: Any, outcomes: Sequence[Any]) -> list[float]:
    """The outcomes' probabilities."""
    if odds is None:
        return [1 / len(outcomes)] * len(outcomes)
    listed = _one_each("odds", odds, outcomes)
    weights = [weight if type(weight) is float else as_float(weight) for weight in listed]
    total = sum(weights)
    if not 0.0 < total < math.inf or min(weights) < 0.0:
        raise InputError(
            f"the odds of a roll are {brief(listed)}; they must be finite numbers, none negative "
            "and not all zero"
        )
    return [weight / total for weight in weights]


def _read_values(values: Any, outcomes: Sequence[Any], asker: Name) -> dict[Name, list[float]]:
    """For each player who has them, a value for each outcome."""
    listed = _one_each("values", values, outcomes)
    if type(listed[0]) is float or not _is_ordered(listed[0]):
        return {asker: _finite(listed, outcomes)}
    rows = [*map(_by_player, listed)]
    if asker not in rows[0] or any(row.keys() != rows[0].keys() for row in rows):
        raise InputError(
            f"the values of a roll are {brief(listed)}; each must be one number, or else each must "
            f"have a number for the same players, with player {asker!r} among them"
        )
    return {player: _finite([row[player] for row in rows], outcomes) for player in rows[0]}


def _by_player(row: Any) -> dict[Name, Any]:
    if not isinstance(row, Mapping):
        return dict(enumerate(row)) if _is_ordered(row) else {}
    named = {player_name(player): value for player, value in row.items()}
    # JSON's keys are text, so "1" may stand for player 1.
    return {int(k): v for k, v in named.items() if isinstance(k, str) and k.isdecimal()} | named


def _finite(values: list[Any], outcomes: Sequence[Any]) -> list[float]:
    numbers = [value if type(value) is float else as_float(value) for value in values]
    for place, number in enumerate(numbers):
        if not abs(number) <= LARGEST_VALUE:
            raise InputError(
                f"the value of the outcome {brief(outcomes[place])} is {brief(values[place])}; "
                f"it must be a finite number, of size at most {LARGEST_VALUE:g}"
            )
    return numbers
