"""The bandit at the root: UCB over the first moves, with RAVE and virtual visits.

An episode in flight counts as a visit of its move, as virtual loss does, but leaves its value
alone. Unlike plain UCB, every move gets a minimum share of the episodes and the leader a maximum,
because every move will be certified and so needs a good plan below it.

Invariant: the first moves are stored under the first view that any episode of this search showed,
so a table that is kept from an earlier search serves them.

The constants were tuned together on generated worlds (see docs/figures.md). No fit of a single
one is recorded, so take each as a judgement.
"""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence

from ..identity.names import Name
from .guide import Trajectory
from .information_sets import CAUTION, EXPLORATION, InformationSet, InformationSets, Transition
from .rave import Estimate, Rave

LEADERS_PART = 2 / 3
"""The leader's greatest share of the episodes. A rival may look poor only for want of a plan."""
EVEN_PART = 0.25
"""The share of the episodes that is spread evenly over the moves."""


class RootBandit:
    """Chooses the first move of each scouting episode in one search, and estimates each move."""

    def __init__(self, table: InformationSets, asker: Name, moves: Sequence[Name]) -> None:
        self.table = table
        self.asker = asker
        self.moves = moves
        self.root: int | None = None
        self.pending = [0] * max(len(moves), 1)
        """The episodes in flight, by first move."""
        self.rave = Rave(moves)
        self.learnt = 0
        self.steps = 0
        """The asker's choices so far. Only the asker's views are expected to recur."""
        self.offset = 0.0
        """The mean that is earned before the first move; with no moves, the recent mean score."""

    @property
    def _view(self) -> InformationSet | None:
        """The root's information set, if it is in the table."""
        return None if self.root is None else self.table.views.get(self.root)

    def next_move(self, spent: Sequence[int]) -> int:
        """The ordinal of the next first move. `spent` counts each move's episodes."""
        view = self._view
        if view is None or self.root is None or not self.moves:
            return min(range(len(self.pending)), key=lambda m: self.pending[m] + self._tried(m))
        if min(spent) * len(spent) < EVEN_PART * sum(spent):
            return spent.index(min(spent))
        tried, untried = self.table.policy.entries[self.root]
        scores = []
        ripeness = self.table.ripeness
        spread = self.table.spreads[self.asker]
        least_bonus = (
            (1.0 - ripeness) * EXPLORATION * math.sqrt(spread.variance * math.log(view.visits + 2))
        )
        for ordinal, (name, (worth, weight)) in enumerate(
            zip(self.moves, self.estimates(), strict=True)
        ):
            value, bonus, _ = tried.get(name, untried)
            pending = self.pending[ordinal]
            if name in tried:
                bonus *= math.sqrt(view.moves[name].count)
            else:
                worth = self._worth(ordinal, value, ripeness) if pending else math.inf
                weight = 1
            scores.append(worth + max(bonus, least_bonus) / math.sqrt(weight + pending))
        best = scores.index(max(scores))
        if len(scores) > 1 and spent[best] > LEADERS_PART * sum(spent):
            scores[best] = -math.inf
        return scores.index(max(scores))

    def _worth(self, ordinal: int, value: float, ripeness: float) -> float:
        """A first move's value in the table, blended with its mean score by `ripeness`."""
        count, total = self.rave.first[ordinal]
        worth = self.offset + value
        return worth + (1.0 - ripeness) * (total / count - worth) if count else worth

    def _tried(self, ordinal: int) -> bool:
        sighting = None if self.root is None else self.table.sightings.get(self.root)
        return sighting is not None and sighting[0] == self.moves[ordinal]

    def learn(self, trajectory: Trajectory, scores: Mapping[Name, float], zero_sum: bool) -> None:
        """Back up an episode. If `zero_sum`, the other players lose what the asker earns."""
        paths: dict[Name, list[Transition]] = defaultdict(list)
        self.learnt += 1
        for number, (key, player, name, favourite, own, askers) in enumerate(trajectory.steps):
            if number == trajectory.first:
                key = self.root = key if self.root is None else self.root
                later = [move for _, mover, move, _, _, _ in trajectory.steps if mover == player]
                self.rave.learn(name, later, scores[player])
                self.offset += (own - self.offset) / self.learnt
            earned = -askers if zero_sum and player != self.asker else own
            paths[player].append((key, name, favourite, earned))
        if not self.moves:
            self.offset += (scores[self.asker] - self.offset) * 2 / (self.learnt + 1)
        self.steps += len(paths.get(self.asker, ()))
        for player, path in paths.items():
            self.table.learn(player, path, scores[player], ends=player == trajectory.steps[-1][1])

    def estimates(self) -> list[Estimate]:
        if not self.moves:
            return [(self.offset, self.learnt)]
        view = self._view
        found = map(view.moves.get, self.moves) if view else [None] * len(self.moves)
        ripeness = self.table.ripeness
        own: list[Estimate] = [
            (self._worth(ordinal, move.total / move.count, ripeness), move.count)
            if move
            else (0.0, 0)
            for ordinal, move in enumerate(found)
        ]
        return self.rave.blend(own, self.table.spreads[self.asker].variance) if view else own

    def _deviation(self) -> float:
        """The standard deviation of one episode's estimate of a first move."""
        if (view := self._view) is None:
            return 0.0
        raw = math.sqrt(self.table.spreads[self.asker].variance)
        return max(self.table.deviation(view), (1.0 - self.table.ripeness) * raw)

    def pooled(self, later: Sequence[tuple[float | None, int]]) -> list[Estimate]:
        """The estimates, together with each move's mean and count under the frozen plan.

        The plan lifts or lowers all moves alike, and that must not favour the ones sampled most.
        """
        pairs = [
            (value, count, mean or 0.0, more if mean is not None else 0)
            for (value, count), (mean, more) in zip(self.estimates(), later, strict=True)
        ]
        weights = [count * more / max(count + more, 1) for _, count, _, more in pairs]
        lifts = [weight * (pair[2] - pair[0]) for weight, pair in zip(weights, pairs, strict=True)]
        lift = sum(lifts) / (sum(weights) or 1.0)
        before, after = (sum(pair[column] for pair in pairs) for column in (1, 3))
        shown = lift * after / max(before + after, 1)
        return [
            ((count * value + more * (mean - lift)) / max(count + more, 1) + shown, count + more)
            for value, count, mean, more in pairs
        ]

    def chances(self) -> list[float] | None:
        """Roughly how likely each first move is to be the best."""
        estimates = self.estimates()
        deviation = self._deviation()
        if not deviation or not self.moves or not all(count for _, count in estimates):
            return None
        top, tries = estimates[self.leader(estimates)]
        lags = [max(top - v, 0.0) / deviation / math.sqrt(1 / n + 1 / tries) for v, n in estimates]
        weights = [math.exp(-lag * (1.0 + 0.5 * lag)) for lag in lags]
        return [weight / sum(weights) for weight in weights]

    def error(self, estimates: Sequence[Estimate]) -> float:
        """The standard error of the leader's estimate."""
        return self._deviation() / math.sqrt(max(estimates[self.leader(estimates)][1], 1))

    def leader(self, estimates: Sequence[Estimate]) -> int:
        caution = CAUTION * self._deviation()
        merits = [value - caution / math.sqrt(n) if n else -math.inf for value, n in estimates]
        return merits.index(max(merits))
