"""Information-set Monte Carlo tree search (ISMCTS) on a graph: expansion and backup.

Each player has a table of information sets (*views*), and guides select in them by UCB. Ours
differs from the standard algorithm in these ways:

- Equal views share one node, however they were reached, so the graph may have cycles.
- A backup bootstraps from the next view's value. A view's value is a mean of its moves' values,
  weighted towards the best.
- The UCB bonus scales with the measured noise, and part of it is propagated to earlier views.
- A view on a cycle gets a small step penalty, so that the policy does not loop.
- A view that has been met once is only a `Sighting`. It is expanded when it recurs.

Invariant: a move's `total` is the sum, over its transitions, of what its player earned plus the
value of that player's next view, or else the rest of the score. Each link records its part of that
sum, so the move is revalued when the next view's value changes. Early, poor play leaves no trace.

The constants were tuned together on generated worlds (see docs/figures.md). No fit of a single
one is recorded, so take each as a judgement.
"""

import itertools
import math
from dataclasses import dataclass, field

from ..identity.names import Name
from .policy_table import ActionStatistics, PolicyTable

EXPLORATION = 2.0
"""The UCB constant: the bonus is this many standard errors, times sqrt(log(visits + 2))."""
UNTRIED = 1.5
"""The bonus of a move that was never tried, over that of one that was tried once."""
SHARPNESS = 1.0
"""How fast a move's weight falls with the standard errors by which it trails the best."""
CAUTION = 0.5
"""Standard errors taken off a move's value in the plan, or added to the user's favourite."""
SCORES_PART = 0.2
"""The least noise to assume, as a fraction of the scores' standard deviation."""
STEP_PENALTY = 0.005
"""The penalty at a view on a cycle, as a fraction of the scores' standard deviation."""
PROPAGATION = 0.9
"""A move's bonus is at least this fraction of the propagated bonus of its next views."""
TRUST = 4.0
"""Visits at which a view's own noise counts as much as that of all views."""
MEMORY = 100
"""Noise and the scores' deviation follow about so many of the latest."""
RIPE = 2.0
"""Episodes for each view at which a table with cycles has a `ripeness` of one half."""
REFRESHED = 8
"""If a move has more successors than this, a backup refreshes only the one just taken."""
LINKS_PER_VIEW = 16


Transition = tuple[int, Name, Name | None, float]
"""A view's key, the move, the one that the user favours, and what had been earned before."""
Sighting = tuple[Name, float, int | None, float, int | None, Name]
"""The move, what it earned, the next view, its worth, and the view and the move that led here."""


@dataclass(slots=True)
class Edge:
    """The statistics of one move at one information set."""

    count: int = 0
    total: float = 0.0
    links: dict[int, list[float]] = field(default_factory=dict)
    """For each next view: the transitions to it, and what they have put into `total`."""
    ends: bool = False
    """Whether its latest transition was the last choice of its episode."""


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


@dataclass(slots=True)
class Spread:
    """Of one player's scores, and the noise of all that player's views."""

    count: int = 0
    mean: float = 0.0
    variance: float = 0.0
    noise: float = 0.0
    transitions: int = 0
    best: float = -math.inf

    def add(self, score: float) -> None:
        self.count = self.count + 1
        self.best = max(self.best, score)
        part = 1.0 / min(self.count, MEMORY)
        miss = score - self.mean
        self.mean += part * miss
        self.variance = (1.0 - part) * (self.variance + part * miss * miss)


class InformationSets:
    """All that a scout has learnt from episodes. It outlives a search."""

    def __init__(self, most_views: int) -> None:
        self.most_views = most_views
        self.policy = PolicyTable()
        self.views: dict[int, InformationSet] = {}
        self.sightings: dict[int, Sighting] = {}
        self.spreads: dict[Name, Spread] = {}
        self.episodes = self.links = self.recurrences = 0
        self.has_cycles = False
        self.by_repr = False
        """Whether it came from a checkpoint of version 3, and so names values as that did."""
        self._most_links = LINKS_PER_VIEW * most_views

    def __len__(self) -> int:
        return len(self.views) + len(self.sightings)

    def learn(self, player: Name, path: list[Transition], score: float, ends: bool) -> None:
        """Take in one player's part of an episode. `ends` is whether they chose last."""
        self.episodes += 1
        spread = self.spreads.get(player) or self.spreads.setdefault(player, Spread())
        # The whole path of the best episode so far is expanded, so that it can be repeated.
        self._admit(player, path, everything=spread.count > 0 and score > spread.best)
        spread.add(score)
        views = self.views
        fresh = set()
        stale = {}
        onward = None
        value = 0.0
        until = score
        for number in range(len(path) - 1, -1, -1):
            key, name, favourite, since = path[number]
            earned = until - since
            view = views.get(key)
            if view is None:
                source, via = path[number - 1][:2] if number else (None, name)
                value += earned
                self.sightings[key] = name, earned, onward, value, source, via
            else:
                view.favourite = favourite
                view.met_at = self.episodes
                self._credit(view, name, earned, onward, value)
                view.moves[name].ends = ends and onward is None
                if key in fresh:
                    stale[key] = view
                    view.on_cycle = self.has_cycles = True
                else:
                    fresh.add(key)
                    self._recompute(key, view)
                value = view.value
            onward = key
            until = since
        for key, view in stale.items():
            self._recompute(key, view)
        if len(views) + len(self.sightings) > self.most_views or self.links > self._most_links:
            self._make_room()

    def _admit(self, player: Name, path: list[Transition], everything: bool) -> None:
        """Expansion: add each information set that was seen before, or all if `everything`."""
        views = self.views
        met = set()
        for key, _, _, _ in path:
            if key in views or key in self.sightings or key in met:
                self.recurrences += 1
            elif not everything:
                met.add(key)
                continue
            if key not in views:
                views[key] = InformationSet(player)
                if key in self.sightings:
                    self._recall(key, self.sightings.pop(key))

    def _recall(self, key: int, sighting: Sighting) -> None:
        """Count a new view's first transition, and link it to both its neighbours."""
        name, earned, onward, value, source, source_move = sighting
        view = self.views[key]
        move = view.moves[name] = Edge(1, value)
        view.visits = 1
        view.value = value
        if onward in self.views and onward is not None:
            self._link(move, onward, value - earned)
        before = None if source is None else self.views.get(source)
        if before is not None and source_move in before.moves:
            self._link(before.moves[source_move], key, value)

    def _link(self, move: Edge, onward: int, value: float) -> list[float]:
        if (link := move.links.get(onward)) is None:
            link = move.links[onward] = [0, 0.0]
            self.links += 1
        link[0] = link[0] + 1
        link[1] = link[1] + value
        return link

    def _credit(
        self, view: InformationSet, name: Name, earned: float, onward: int | None, value: float
    ) -> None:
        """Count a transition, which leads to a view worth `value`."""
        move = view.moves.get(name) or view.moves.setdefault(name, Edge())
        if view.visits:
            miss = (earned + value - (move.total / move.count if move.count else view.value)) ** 2
            spread = self.spreads[view.player]
            view.noise += (miss - view.noise) / min(view.visits, MEMORY)
            spread.transitions += 1
            spread.noise += (miss - spread.noise) / min(spread.transitions, 10 * MEMORY)
        view.visits = view.visits + 1
        move.count = move.count + 1
        move.total += earned + value
        if onward in self.views and onward is not None:
            link = self._link(move, onward, value)
            move.total = move.total + link[0] * value - link[1]
            link[1] = link[0] * value

    @property
    def ripeness(self) -> float:
        """The weight of bootstrapped values against plain mean scores. It is 1 with no cycles."""
        episodes = self.episodes / len(self.spreads) if self.has_cycles else math.inf
        return 1.0 / (1.0 + RIPE * len(self.views) / episodes)

    def deviation(self, view: InformationSet) -> float:
        """Of a transition's worth, for weighing values against counts."""
        spread = self.spreads[view.player]
        own = view.visits / (view.visits + TRUST)
        noise = own * view.noise + (1.0 - own) * spread.noise
        # While all scores are the same, any scale will do: the least tried move comes first.
        return math.sqrt(noise + SCORES_PART**2 * spread.variance) or 1e-9 * (abs(view.value) + 1)

    def _refresh(self, move: Edge) -> float:
        """Bring a move's links up to date. Returns its next views' mean propagated bonus."""
        propagated_bonus = 0.0
        for onward, link in move.links.items():
            if (after := self.views.get(onward)) is not None:
                now = link[0] * after.value
                propagated_bonus = propagated_bonus + link[0] * after.propagated_bonus
                move.total = move.total + now - link[1]
                link[1] = now
        return propagated_bonus / move.count

    def _recompute(self, key: int, view: InformationSet) -> None:
        deviation = self.deviation(view)
        main = -math.inf
        top = -math.inf
        exploration = EXPLORATION * math.sqrt(math.log(view.visits + 2))
        statistics: dict[Name, ActionStatistics] = {}
        best = self.spreads[view.player].best
        for name, move in view.moves.items():
            propagated_bonus = self._refresh(move) if 0 < len(move.links) <= REFRESHED else 0.0
            value = move.total / move.count
            error = deviation / math.sqrt(move.count)
            bonus = max(exploration * error, PROPAGATION * propagated_bonus)
            caution = CAUTION * error
            if move.ends and value >= best:  # a win at once beats a line that has only won so far
                caution = 0.0
            statistics[name] = (
                value,
                bonus,
                value + (caution if name == view.favourite else -caution),
            )
            main = max(main, value - caution)
            top = max(top, value + bonus)
        weights = total = 0.0
        for move, (value, _, _) in zip(view.moves.values(), statistics.values(), strict=True):
            lag = (main - value) * math.sqrt(move.count) / deviation
            weight = move.count * math.exp(-SHARPNESS * lag) if lag > 0.0 else move.count
            weights = weights + weight
            total = total + weight * value
        view.value = total / weights
        view.propagated_bonus = top - total / weights
        self.policy.put(key, (statistics, (view.value, UNTRIED * exploration * deviation, 0.0)))
        if view.on_cycle:
            view.value -= STEP_PENALTY * math.sqrt(self.spreads[view.player].variance)

    def _make_room(self) -> None:
        """Drop the older half of the sightings, or else the views that were met longest ago."""
        if len(self.sightings) > self.most_views // 4 and self.links <= self._most_links:
            kept = max(min(len(self.sightings) // 2, self.most_views - len(self.views)), 0)
            gone = len(self.sightings) - kept
            self.sightings = dict(itertools.islice(self.sightings.items(), gone, None))
        if len(self.views) < self.most_views * 3 // 4 and self.links <= self._most_links:
            return
        by_age = sorted(self.views, key=lambda k: (self.views[k].met_at, self.views[k].visits))
        for key in by_age[: max(len(by_age) // 4 + 1, len(by_age) - self.most_views // 2)]:
            del self.views[key]
            self.policy.put(key, None)
        self.links = 0
        for view in self.views.values():
            for move in view.moves.values():
                move.links = {key: link for key, link in move.links.items() if key in self.views}
                self.links += len(move.links)
