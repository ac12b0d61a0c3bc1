"""The guide that one episode asks for its moves.

Invariant: a guide only reads the chart, and draws only from streams that its seed fixes. It notes
its trail, and the search alone learns from that. So, given a chart that no longer changes, episodes
of different seeds are independent and alike.
"""

import math
import random
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from ..common.errors import InputError, brief
from ..common.numbers import finite
from ..common.splitmix import mixed
from ..identity.names import Name, full_name_of, key_of, listed, name_of, player_name
from ..tree.rules import read_weights
from .paired_draws import MoveClocks
from .policy_table import Entry, PolicyTable, planned

MOST_CHOICES = 100_000
"""In one episode."""
JITTER = 0.5
"""The part of a bonus that is drawn, which spreads out the episodes in flight."""
EVEN_PART = 0.1
"""Of a prior, so that no move is shut out."""
DEFAULT_WEIGHT = 3.0
"""With no priors, the default is explored as if it were so many moves."""

_FROM_A_COPY = "; does each episode start from a copy of the tree's position?"

Step = tuple[int, Name, Name, Name | None, float, float]
"""A view's key, its player, the move, the one that the user favours, and what that player and the
asker had earned before it."""


@dataclass(frozen=True)
class GuideContext:
    """What all the guides of a stage share."""

    policy: PolicyTable
    asker: Name
    exploring: bool
    coupled: bool
    """Whether other episodes have the same seed."""
    by_repr: bool = False
    """Whether the plan came from a checkpoint of version 3, and so names values as that did."""
    full_names: Mapping[Name, str] = field(default_factory=dict)
    """Of the tree's moves that are not plain numbers or text."""


class Trajectory(NamedTuple):
    """What a guide has seen of its episode."""

    steps: list[Step]
    """Empty unless it explores."""
    first: int | None
    """The step that played the move under test, or 0 if steps are not kept. None if none did."""
    offered: Sequence[Name]
    """The moves that were legal there."""
    players: dict[Name, Any]
    """Each as the user gave it, or None for the asker by default."""
    strayed: bool
    """Whether the plan was ever without an answer."""
    addressed: bool
    """Whether a view went by its address."""
    views_hash: int
    """Of the views at which there was a choice, in order. It is the same in every process."""


class Guide:
    """The state that an episode is given. Ask it for the moves; it serves that one episode."""

    __slots__ = (
        *("_addressed", "_brief", "_choices_left", "_earned", "_first", "_move", "_offered"),
        *("_players", "_races", "_random", "_salt", "_seed", "_steps", "_strayed", "_views_hash"),
    )

    def __init__(self, brief: GuideContext, move: Name | None, seed: int, salt: int = 0) -> None:
        self._brief = brief
        self._move = move
        self._seed = seed
        self._salt = salt
        self._choices_left = MOST_CHOICES
        self._first: int | None = None
        self._offered: Sequence[Name] = ()
        self._steps: list[Step] = []
        self._players: dict[Name, Any] = {}
        self._earned: dict[Name, float] = {}
        self._races: dict[Name, MoveClocks] = {}
        self._random: Any = None
        self._strayed = self._addressed = False
        self._views_hash = 0

    @property
    def beyond(self) -> bool:
        """Whether the episode has left the table. You may then finish it without asking."""
        return self._strayed and (self._first is not None or self._move is None)

    def choose(
        self,
        moves: Iterable[Any],
        view: Any,
        *,
        player: Hashable = None,
        default: Any = None,
        priors: Sequence[float] | Mapping[Any, float] | None = None,
    ) -> Any:
        """One of `moves`, for a player who knows `view` and nothing else.

        `player` is by default the one who asks, whose first call gets the move under test. Where
        the plan has no answer this gives `default`, or else a move drawn by `priors` or evenly.
        """
        if self._choices_left <= 0:
            raise self._refusal()
        self._choices_left -= 1
        shared = self._brief
        moves, names = listed(moves, shared.by_repr)
        mover = shared.asker if player is None else player_name(player)
        key = key_of(mover, view, shared.by_repr)
        usual = None if default is None else self._place_of_default(default, moves, names)
        weights = None if priors is None else read_weights(priors, moves, view)
        self._players[mover] = player
        if self._first is None and self._move is not None and mover == shared.asker:
            place = self._place_under_test(self._move, moves, names)
            names = [*names[:place], self._move, *names[place + 1 :]]
            self._first = len(self._steps)
            self._offered = tuple(names)
            self._addressed |= key is None
            key = key or 0
        elif len(names) == 1:
            return moves[0]
        else:
            entry = None if key is None else shared.policy.entries.get(key)
            if entry is not None and shared.exploring:
                place = self._explore(entry, names, usual, weights)
            elif (known := planned(entry, names)) is not None:
                place = known
            else:
                self._strayed = True
                place = self._draw(mover, names, weights) if usual is None else usual
        self._views_hash = hash((self._views_hash, key or 0))
        if key is None:
            self._addressed = True
        elif shared.exploring:
            if usual is None and weights is not None and max(weights) > 0.5:
                usual = weights.index(max(weights))
            earned = self._earned.get
            favourite = None if usual is None else names[usual]
            self._steps.append(
                (key, mover, names[place], favourite, earned(mover, 0.0), earned(shared.asker, 0.0))
            )
        return moves[place]

    def earn(self, amount: float, player: Hashable = None) -> None:
        """Tell the scout of a step's reward. The episode still returns its whole score."""
        if self._choices_left < 0:
            raise self._refusal()
        if type(amount) is not float or not math.isfinite(amount):
            amount = finite("the amount earned", amount + 0 if amount in (True, False) else amount)
        earner = self._brief.asker if player is None else player_name(player)
        self._earned[earner] = self._earned.get(earner, 0.0) + amount

    def _place_of_default(self, move: Any, moves: Sequence[Any], names: Sequence[Name]) -> int:
        name = name_of(move, self._brief.by_repr)
        if name in names:
            return names.index(name)
        full_name = full_name_of(move, self._brief.by_repr)
        return self._place_among_equals(name, full_name, moves, "the default")

    def _place_under_test(self, name: Name, moves: Sequence[Any], names: Sequence[Name]) -> int:
        if name in names:
            return names.index(name)
        full_name = self._brief.full_names.get(name) or full_name_of(name)
        return self._place_among_equals(name, full_name, moves, "the move under test", _FROM_A_COPY)

    def _place_among_equals(
        self, name: Name, full_name: str, moves: Sequence[Any], what: str, advice: str = ""
    ) -> int:
        """The move that is like it in every detail, or else the first that equals it."""
        for naming, wanted in ((full_name_of, full_name), (name_of, name)):
            names = [naming(move, self._brief.by_repr) for move in moves]
            if wanted in names:
                return names.index(wanted)
        shown = name.strip("\0").partition("\0")[0] if isinstance(name, str) else name
        raise InputError(
            f"{what}, {brief(shown)}, is not among the moves offered, {brief(list(moves))}{advice}"
        )

    def _refusal(self) -> InputError:
        if self._choices_left < 0:
            return InputError("this guide's episode is over; each episode is given its own guide")
        return InputError(
            f"the episode has made {MOST_CHOICES:,} choices, which is the limit; "
            "end it at a horizon, and score it there"
        )

    def _start_stream(self) -> Any:
        self._random = random.Random(mixed(self._seed, self._salt)).random
        return self._random

    def _explore(
        self, entry: Entry, names: Sequence[Name], usual: int | None, weights: list[float] | None
    ) -> int:
        tried, untried = entry
        draw = self._random or self._start_stream()
        prospects = [tried.get(name, untried) for name in names]
        if weights is not None:
            parts = [(1 - EVEN_PART) * weight * len(names) + EVEN_PART for weight in weights]
            prospects = [(v, b * p**0.5, 0) for (v, b, _), p in zip(prospects, parts, strict=True)]
        elif usual is not None:
            value, bonus, _ = prospects[usual]
            prospects[usual] = value, bonus * DEFAULT_WEIGHT**0.5, 0
        scores = [value + bonus * (1.0 - JITTER * draw()) for value, bonus, _ in prospects]
        return scores.index(max(scores))

    def _draw(self, mover: Name, names: Sequence[Name], weights: list[float] | None) -> int:
        if self._brief.coupled:
            if mover not in self._races:
                self._races[mover] = MoveClocks(self._seed, mover)
            return self._races[mover].draw(names, weights)
        chance = (self._random or self._start_stream())()
        if weights is None:
            return int(chance * len(names))
        for place, weight in enumerate(weights):
            if (chance := chance - weight) < 0.0:
                return place
        return weights.index(max(weights))  # what rounding left over

    def __repr__(self) -> str:
        return "<Guide>"


def request_of(guide: Guide) -> tuple[GuideContext, Name | None, int, int]:
    """The arguments that make a guide for the same episode, from its start."""
    return guide._brief, guide._move, guide._seed, guide._salt


def trajectory_of(guide: Guide) -> Trajectory:
    return Trajectory(
        guide._steps,
        guide._first,
        guide._offered,
        guide._players,
        guide._strayed,
        guide._addressed,
        guide._views_hash,
    )


def adopt(guide: Guide, trajectory: Trajectory) -> None:
    """Take the trail of a twin that played the episode elsewhere."""
    guide._steps, guide._first, guide._offered, guide._players = trajectory[:4]
    guide._strayed, guide._addressed, guide._views_hash = trajectory[4:]


def dismiss(guide: Guide) -> None:
    guide._choices_left = -1
