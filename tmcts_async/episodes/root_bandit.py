"""The bandit at the root: UCB over the first moves, with virtual visits.

An episode in flight counts as a visit of its move, as virtual loss does, but leaves its value
alone. Except in a game, every move gets a minimum share of the episodes and the leader a maximum,
because a move may look poor only for want of a plan below it. In a puzzle, local search
(`local_search.py`) improves each move's best line, and breaks ties at the top of the range.

Invariant: the first moves are stored under the first view that any episode of this search showed,
so a table that is kept from an earlier search serves them.

The constants were tuned together on generated worlds. No fit of a single one is recorded.
"""

import math
from collections.abc import Mapping, Sequence

from ..common.splitmix import seed_at
from ..identity.names import Name
from .guide import Trajectory
from .information_sets import InformationSets
from .local_search import LocalSearch
from .nodes import END, MEMORY, InformationSet, Transition
from .policy_table import Entry
from .rave import learn_playout
from .solver import REPLAY_EVERY, follows_plan
from .values import CAUTION, EXPLORATION, GAME_NOISE

Estimate = tuple[float, float]
"""A first move's value, and the episodes that this is worth: 0 where nothing is known."""

LEADERS_PART = 2 / 3
"""The leader's greatest share of the episodes."""
EVEN_PART = 0.25
"""The share of the episodes that is spread evenly over the moves."""


class RootBandit:
    """Chooses the first move of each scouting episode in one search, and estimates each move."""

    def __init__(
        self,
        table: InformationSets,
        asker: Name,
        moves: Sequence[Name],
        score_range: tuple[float, float],
    ) -> None:
        self._range = score_range
        self.table = table
        self.asker = asker
        self.moves = moves
        self.root: int | None = None
        self.pending = [0] * max(len(moves), 1)
        """The episodes in flight, by first move."""
        self.scores = [[0, 0.0] for _ in moves]
        """The count and the sum of the asker's scores, by first move."""
        self.local_search = LocalSearch(score_range[1])
        self._ordinals = {name: ordinal for ordinal, name in enumerate(moves)}
        self.learnt = 0
        self.steps = 0
        """The asker's choices so far. Only the asker's views are expected to recur."""
        self.later_choices = 0
        """The choices of all players so far, apart from the first moves."""
        self.offset = 0.0
        """The mean that is earned before the first move; with no moves, the recent mean score."""

    @property
    def _view(self) -> InformationSet | None:
        """The root's information set, if it is in the table."""
        return None if self.root is None else self.table.views.get(self.root)

    @property
    def _searches_locally(self) -> bool:
        """Whether this is a puzzle that local search serves, and which has shown no luck.

        The plan must have been replayed once, or luck may have had no chance to show.
        """
        table = self.table
        repeats = self.learnt >= REPLAY_EVERY and not table.determinism.surprises
        return table.is_puzzle and repeats and self.local_search.serves

    def departure(self, move: int, slot: int, seed: int) -> int | None:
        """Where an episode leaves the plan, if it is one of local search."""
        if not self._searches_locally or follows_plan(slot):
            return None
        return self.local_search.departure(move, seed_at(seed, slot) / 2**53)

    def next_move(self, spent: Sequence[int]) -> int:
        """The ordinal of the next first move. `spent` counts each move's episodes."""
        view = self._view
        if view is None or self.root is None or not self.moves:
            return min(range(len(self.pending)), key=lambda m: self.pending[m] + self._tried(m))
        issued = sum(spent)
        spreads_out = not self.table.is_game
        if spreads_out and min(spent) * len(spent) < EVEN_PART * issued:
            return spent.index(min(spent))
        if follows_plan(issued):
            return self.leader(self.estimates())
        if self._searches_locally:
            chosen = self.local_search.next_move(spent, self.pending)
            if chosen is not None:
                return chosen
        scores = self._upper_bounds(view, self.table.policy.entries[self.root])
        best = scores.index(max(scores))
        is_crowding = spreads_out and len(scores) > 1 and spent[best] > LEADERS_PART * issued
        if is_crowding and scores[best] < math.inf:
            scores[best] = -math.inf
        return scores.index(max(scores))

    def _upper_bounds(self, view: InformationSet, entry: Entry) -> list[float]:
        """Each first move's UCB score. It is infinite for one that has never been handed out."""
        tried, untried = entry
        ripeness = self.table.ripeness
        boost = self._boost_after_draws(view)
        if ripeness == 1.0 and not any(self.pending):  # the usual case, and much quicker
            return [
                tried[name][0] + boost * tried[name][1] if name in view.moves else math.inf
                for name in self.moves
            ]
        scores = []
        spread = self.table.spreads[self.asker]
        least_bonus = (
            (1.0 - ripeness) * EXPLORATION * math.sqrt(spread.variance * math.log(view.visits + 2))
        )
        for ordinal, name in enumerate(self.moves):
            value, bonus, _ = tried.get(name, untried)
            pending = self.pending[ordinal]
            move = view.moves.get(name)
            count = move.count if move else 1
            bonus = max(boost * bonus * math.sqrt(count), least_bonus) / math.sqrt(count + pending)
            is_new = move is None and not pending
            scores.append(math.inf if is_new else self._worth(ordinal, value, ripeness) + bonus)
        return scores

    def _boost_after_draws(self, view: InformationSet) -> float:
        """The factor that gives a long search of a drawn game the bonus of a decisive one.

        The running variance forgets the early wins and losses. A move that lost its first playouts
        would then never be tried again, and the plan would lack the reply that refutes it.
        """
        if not self.table.is_game or self.learnt <= 3 * MEMORY:
            return 1.0
        spread = self.table.spreads[self.asker]
        boost = GAME_NOISE * (spread.best - spread.worst) / 2 / self.table.deviation(view)
        return boost if boost > 1.001 else 1.0  # with no draws it is 1, but for rounding

    def _worth(self, ordinal: int, value: float, ripeness: float) -> float:
        """A first move's value in the table, blended with its mean score by `ripeness`."""
        count, total = self.scores[ordinal]
        worth = self.offset + value
        return worth + (1.0 - ripeness) * (total / count - worth) if count else worth

    def _tried(self, ordinal: int) -> bool:
        sighting = None if self.root is None else self.table.sightings.get(self.root)
        return sighting is not None and sighting[0] == self.moves[ordinal]

    def learn(
        self,
        trajectory: Trajectory,
        scores: Mapping[Name, float],
        zero_sum: bool,
        departure: int | None,
    ) -> None:
        """Back up an episode. If `zero_sum`, the other players lose what the asker earns."""
        asker = self.asker
        is_local = self._searches_locally and len(trajectory.players) == 1
        is_best_line = False
        self.learnt += 1
        steps = self._transitions(trajectory, scores[asker], zero_sum)
        self.local_search.note_length(len(steps))
        if trajectory.beyond_at is not None:
            self.local_search.note_beyond(asked_on=len(trajectory.steps) > trajectory.beyond_at)
        if self.moves and trajectory.first is not None:
            first = steps[trajectory.first]
            ordinal = self._ordinals[first.move]
            if is_local:
                is_best_line = self.local_search.learn(
                    ordinal, departure, scores[asker], len(steps)
                )
            sums = self.scores[ordinal]
            sums[0] += 1
            sums[1] += scores[asker]
            self.offset += (first.earned - self.offset) / self.learnt
        else:
            self.offset += (scores[asker] - self.offset) * 2 / (self.learnt + 1)
        self.steps += [step.player for step in steps].count(asker)
        self.later_choices += len(steps) - bool(self.moves) + trajectory.strayed
        if is_local and departure is not None and not is_best_line and self.table.pass_over(steps):
            return  # a backup of the maximum would gain little from it
        learn_playout(self.table.raves, trajectory, scores)
        low, high = self._range
        tops = {player: -low if zero_sum and player != asker else high for player in scores}
        self.table.learn(steps, scores, tops, is_best_line)
        if is_local and self.moves and trajectory.first is not None:
            self._check_line(steps[trajectory.first])

    def _check_line(self, first: Transition) -> None:
        """Compare the best line of a first move with the value that a backup has just given it."""
        move = None if (view := self._view) is None else view.moves.get(first.move)
        worth = -math.inf if move is None else first.earned + move.total / move.count
        self.local_search.check(self._ordinals[first.move], worth)

    def _transitions(
        self, trajectory: Trajectory, score: float, zero_sum: bool
    ) -> list[Transition]:
        """The episode's choices. In a game with no luck, those of its playout are left out."""
        transitions = []
        skips_playout = self.table.is_game
        # An episode that has left the table may have gone on without its guide.
        follows = None if trajectory.strayed else END
        until = score
        number = len(trajectory.steps)
        first = trajectory.first if self.moves else None
        for key, player, move, favourite, legal, earned, askers in reversed(trajectory.steps):
            number -= 1
            if number == first:
                key = self.root = key if self.root is None else self.root
            if legal is not None or not skips_playout or number <= (first or 0):
                if zero_sum and player != self.asker:
                    earned = -askers
                gain = until - askers
                transitions.append(
                    Transition(key, player, move, favourite, legal, earned, follows, gain)
                )
            follows = key
            until = askers
        return transitions[::-1]

    def estimates(self) -> list[Estimate]:
        if not self.moves:
            return [(self.offset, self.learnt)]
        if (view := self._view) is None or self.root is None:
            return [(0.0, 0)] * len(self.moves)
        tried = self.table.policy.entries[self.root][0]
        ripeness = self.table.ripeness
        return [
            (self._worth(ordinal, tried[name][0], ripeness), view.moves[name].count)
            if name in view.moves
            else (0.0, 0)
            for ordinal, name in enumerate(self.moves)
        ]

    def _deviation(self) -> float:
        """The standard deviation of one episode's estimate of a first move."""
        if (view := self._view) is None:
            return 0.0
        raw = math.sqrt(self.table.spreads[self.asker].variance)
        return max(self.table.deviation(view), (1.0 - self.table.ripeness) * raw)

    def playout_variance(self) -> float:
        """The variance that random play beyond the table would give the certifying episodes."""
        view = self._view
        if view is None or view.proof or not self.table.is_game:
            return 0.0
        return self.table.spreads[self.asker].variance

    def pooled(self, later: Sequence[tuple[float | None, int]]) -> list[Estimate]:
        """The estimates, together with each move's mean and count under the frozen plan.

        The plan lifts or lowers all moves alike, and that must not favour the ones sampled most.
        """
        if self.table.is_game:  # the plan then plays one line, which says little about a move
            later = [(None, 0)] * len(later)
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
        """The first move with the best estimate, less the margin that the plan takes off it."""
        merits = [value if count else -math.inf for value, count in estimates]
        if (view := self._view) is not None and self.root is not None:
            tried = self.table.policy.entries[self.root][0]
            unripe = CAUTION * (self._deviation() - self.table.deviation(view))
            for ordinal, name in enumerate(self.moves):
                if name in view.moves:
                    value, _, merit = tried[name]
                    margin = abs(value - merit) if name == view.favourite else value - merit
                    count = estimates[ordinal][1]
                    shrunk = margin * math.sqrt(view.moves[name].count / count)
                    merits[ordinal] -= shrunk + unripe / math.sqrt(count)
        if self.table.is_puzzle and self.moves:
            return self._puzzle_leader(merits)
        return merits.index(max(merits))

    def _puzzle_leader(self, merits: Sequence[float]) -> int:
        """Best results often tie, as at a horizon. A mean shows which is easier to reach."""
        means = [total / count if count else -math.inf for count, total in self.scores]
        best = max(range(len(merits)), key=lambda m: (merits[m], means[m]))
        solved = self.local_search.solved()
        if not self._searches_locally or best not in solved:
            return best
        # A proof raises a merit very slightly, and only the leader's line is replayed and proven.
        slack = 1e-8 * (abs(merits[best]) + 1.0)
        tied = [m for m in solved if merits[m] >= merits[best] - slack]
        return max(tied, key=lambda m: (self.local_search.rank(m), means[m]))
