"""The records of the episode scout's graph."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

from ..identity.names import Name

END = 0
"""In place of the next view's key: the episode ended."""
MEMORY = 100
"""Running means of noise follow about so many of the latest samples. It is a judgement."""


@dataclass(slots=True)
class Transition:
    """One choice of an episode."""

    key: int
    player: Name
    move: Name
    favourite: Name | None
    """The move that the user favours."""
    legal: Sequence[Name] | None
    """The moves that were offered, if the guide kept them."""
    earned: float
    """What the player had earned before it."""
    follows: int | None
    """The key of the next choice by any player, or END. None if that is not known."""
    gain: float
    """What the asker earned from this choice to the next."""


Sighting = tuple[Name, float, int | None, float, int | None, Name]
"""A view's only transition: the move, its reward, the next view and its return, and then the view
and the move that led here."""


@dataclass(slots=True)
class Edge:
    """The statistics of one move at one information set."""

    count: int = 0
    total: float = 0.0
    """The sum of its transitions' returns."""
    links: dict[int, list[float]] = field(default_factory=dict)
    """For each next view: the transitions to it, and what they have put into `total`."""
    follows: int | None = None
    gain: float = 0.0
    """Those of its first transition in which they were known."""
    varies: bool = False
    """Whether a later transition has differed from that one."""
    proof: int = 0
    """If its value is proven, the choices from here to the end of the episode. Otherwise 0."""


@dataclass(slots=True)
class InformationSet:
    """A node of the graph: one view of one player."""

    player: Name
    moves: dict[Name, Edge] = field(default_factory=dict)
    visits: int = 0
    value: float = 0.0
    noise: float = 0.0
    """The mean square by which a transition has missed its move's value."""
    favourite: Name | None = None
    met_at: int = 0
    """The latest episode that passed."""
    on_cycle: bool = False
    propagated_bonus: float = 0.0
    """By how much its most promising move, with the bonus, exceeds its value."""
    legal: Sequence[Name] = ()
    """The moves that were last offered here, or none if those are not known."""
    ceiling: float = math.inf
    """The highest return that the scores' range leaves its player."""
    proof: int = 0
    """As for an edge."""


@dataclass(slots=True)
class Spread:
    """The moments of one player's scores, and the noise of all that player's views."""

    count: int = 0
    mean: float = 0.0
    variance: float = 0.0
    noise: float = 0.0
    transitions: int = 0
    best: float = -math.inf
    worst: float = math.inf

    def add(self, score: float) -> None:
        self.count += 1
        self.best = max(self.best, score)
        self.worst = min(self.worst, score)
        part = 1.0 / min(self.count, MEMORY)
        miss = score - self.mean
        self.mean += part * miss
        self.variance = (1.0 - part) * (self.variance + part * miss * miss)
