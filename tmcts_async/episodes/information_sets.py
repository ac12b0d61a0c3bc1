"""Information-set Monte Carlo tree search (ISMCTS) on a graph: expansion and backup.

Each player has a table of information sets (*views*), and guides select in them by UCB. Ours
differs from the standard algorithm in these ways:

- Equal views share one node, however they were reached, so the graph may have cycles.
- A backup bootstraps from the value of the player's next view (`values.py`).
- While two players with opposed scores have met no luck, the next view is the opponent's too, as
  in negamax. Where there has been no luck, MCTS-Solver proves what it can (`solver.py`).
- A view on a cycle gets a small step penalty, so that the policy does not loop.
- With luck, a view that has been met once is only a `Sighting`. It is expanded when it recurs.

Invariant: a move's `total` is the sum, over its transitions, of what its player earned plus the
value of the next view, or else the rest of the score. Each link records its part of that sum, so
the move is revalued when the next view's value changes. Early, poor play leaves no trace.

The constants were tuned together on generated worlds. No fit of a single one is recorded.
"""

import itertools
import math
from collections.abc import Mapping, Sequence

from ..identity.names import Name
from . import solver, values
from .nodes import END, MEMORY, Edge, InformationSet, Sighting, Spread, Transition
from .policy_table import PolicyTable
from .rave import Rave

STEP_PENALTY = 0.005
"""The penalty at a view on a cycle, as a fraction of the scores' standard deviation."""
RIPE = 2.0
"""Episodes for each view at which a table with cycles has a `ripeness` of one half."""
MOST_LINKS = 8
"""The links that a backup refreshes for one move, and that the table holds for each view.

If a move has more successors than this, a backup refreshes only the one just taken.
"""


class InformationSets:
    """All that a scout has learnt from episodes. It outlives a search."""

    def __init__(self, most_views: int) -> None:
        self.most_views = most_views
        self.policy = PolicyTable()
        self.views: dict[int, InformationSet] = {}
        self.sightings: dict[int, Sighting] = {}
        self.spreads: dict[Name, Spread] = {}
        self.raves: dict[Name, Rave] = {}
        self.killers: dict[Name, Name] = {}
        """The killer heuristic: each player's latest move that won at once is tried first."""
        self.determinism = solver.Determinism()
        self.episodes = self.links = self.recurrences = 0
        self.has_cycles = False
        self.is_game = False
        """Whether two guided players, with opposed scores, seem to meet no luck."""
        self.is_puzzle = False
        """Whether one guided player seems to meet no luck, and no view twice in an episode."""
        self._useful_raves: dict[Name, Rave] = {}
        self.by_repr = False
        """Whether it came from a checkpoint of version 3, and so names values as that did."""
        self._most_links = MOST_LINKS * most_views

    def __len__(self) -> int:
        return len(self.views) + len(self.sightings)

    def classify(self) -> None:
        """Decide from the episodes so far what kind of world this is."""
        seen = self.determinism
        players = 0 if seen.has_luck else len(self.spreads)
        self.is_game = players == 2 and seen.is_zero_sum
        self.is_puzzle = players == 1 and not self.has_cycles
        self._useful_raves = {player: rave for player, rave in self.raves.items() if rave.is_useful}

    @property
    def ripeness(self) -> float:
        """The weight of bootstrapped values against plain mean scores. It is 1 with no cycles."""
        if not self.has_cycles or self.is_game:
            return 1.0
        return 1.0 / (1.0 + RIPE * len(self.views) * len(self.spreads) / self.episodes)

    def deviation(self, view: InformationSet) -> float:
        return values.deviation_of(view, self.spreads[view.player], self.is_game)

    def learn(
        self,
        steps: Sequence[Transition],
        scores: Mapping[Name, float],
        tops: Mapping[Name, float],
        is_best_line: bool = False,
    ) -> None:
        """Expand and back up one episode. `tops` has the highest score that each player can get.

        If `is_best_line`, the episode is expanded whole even if another first move has done better.
        """
        self.determinism.note_scores(scores)
        paths: dict[Name, list[Transition]] = {}
        for step in steps:
            paths.setdefault(step.player, []).append(step)
        records = set()
        for player in paths:
            spread = self.spreads.get(player) or self.spreads.setdefault(player, Spread())
            if is_best_line or (spread.count and scores[player] > spread.best):
                records.add(player)
            spread.add(scores[player])
        self.episodes += len(paths)
        self._look_for_luck(steps)
        for rave in self.raves.values():
            while len(rave.moves) > self._most_links:  # the moves' names may never recur
                rave.fade()
        self.classify()
        for path in [steps] if self.is_game and steps else paths.values():
            # The whole path of the best episode so far is expanded, so that it can be repeated.
            self._admit(path, everything=not self.is_game and path[0].player in records)
            self._back_up(path, scores, tops)
        self.is_puzzle &= not self.has_cycles  # the backup may have found the first cycle
        if len(self) > self.most_views or self.links > self._most_links:
            self._make_room()

    def pass_over(self, steps: Sequence[Transition]) -> bool:
        """Count a puzzle's episode with no backup. Returns False if it shows luck or a cycle."""
        if len({step.key for step in steps}) < len(steps):
            return False
        known = [(step, self.views[step.key]) for step in steps if step.key in self.views]
        for step, view in known:
            if step.move in view.moves and solver.differs(view.moves[step.move], step):
                return False
        self.recurrences += len(known)
        return True

    def _look_for_luck(self, steps: Sequence[Transition]) -> None:
        """Compare each transition with the earlier ones of its move."""
        views = self.views
        surprised = surprised_at_end = False
        for step in steps:
            view = views.get(step.key)
            move = None if view is None else view.moves.get(step.move)
            if move is not None and solver.differs(move, step):
                surprised = True
                surprised_at_end |= move.follows == step.follows == END
        if surprised:
            self.determinism.note_surprise(surprised_at_end)

    def _admit(self, path: Sequence[Transition], everything: bool) -> None:
        """Expansion: add each information set that was seen before, or all if `everything`.

        With no luck the first new one is added too, as it is sure to come again.
        """
        views = self.views
        met = set()
        takes_new = self.is_game or self.is_puzzle
        for step in path:
            key = step.key
            if key in views or key in self.sightings or key in met:
                self.recurrences += 1
            elif not (everything or takes_new):
                met.add(key)
                continue
            if key not in views:
                takes_new = False
                views[key] = InformationSet(step.player)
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
            own = value if before.player == view.player else -value
            self._link(before.moves[source_move], key, own)

    def _link(self, move: Edge, onward: int, value: float) -> list[float]:
        if (link := move.links.get(onward)) is None:
            link = move.links[onward] = [0, 0.0]
            self.links += 1
        link[0] += 1
        link[1] += value
        return link

    def _back_up(
        self, path: Sequence[Transition], scores: Mapping[Name, float], tops: Mapping[Name, float]
    ) -> None:
        """Credit each choice, from the last to the first, with its reward and the next value."""
        views = self.views
        solves = self.is_game or self.is_puzzle
        fresh = set()
        stale = {}
        onward = None
        next_player = path[-1].player
        value = 0.0
        next_return = 0.0
        for number in range(len(path) - 1, -1, -1):
            step = path[number]
            key = step.key
            if step.player != next_player:  # what the opponent gains from here on, this one loses
                value = -value
                next_return = -next_return
            own_return = scores[step.player] - step.earned
            reward = own_return - next_return
            view = views.get(key)
            if view is None:
                source = path[number - 1] if number else None
                value += reward
                source_key = source.key if source else None
                source_move = (source or step).move
                self.sightings[key] = step.move, reward, onward, value, source_key, source_move
            else:
                view.favourite = step.favourite
                view.legal = step.legal or view.legal
                view.ceiling = tops[step.player] - step.earned
                view.met_at = self.episodes
                move = self._credit(view, step, reward, onward, value)
                if solves:
                    solver.prove(view, move, views.get(move.follows) if move.follows else None)
                    if move.proof == view.proof == 1:
                        self.killers[step.player] = step.move
                elif key not in fresh:
                    solver.forget_proofs(view)
                if key in fresh:
                    stale[key] = view
                    view.on_cycle = self.has_cycles = True
                else:
                    fresh.add(key)
                    self._recompute(key, view)
                value = view.value
            onward = key
            next_player = step.player
            next_return = own_return
        for key, view in stale.items():
            self._recompute(key, view)

    def _credit(
        self,
        view: InformationSet,
        step: Transition,
        reward: float,
        onward: int | None,
        value: float,
    ) -> Edge:
        """Count a transition, which leads to a view worth `value`."""
        move = view.moves.get(step.move)
        if move is None:
            move = view.moves[step.move] = Edge(follows=step.follows, gain=step.gain)
        if view.visits:
            miss = (reward + value - (move.total / move.count if move.count else view.value)) ** 2
            spread = self.spreads[view.player]
            seen = spread.transitions = spread.transitions + 1
            # This runs at every step, where a call of `min` would be felt.
            view.noise += (miss - view.noise) / (view.visits if view.visits < MEMORY else MEMORY)
            spread.noise += (miss - spread.noise) / (seen if seen < 10 * MEMORY else 10 * MEMORY)
        view.visits += 1
        move.count += 1
        move.total += reward + value
        if onward in self.views and onward is not None:
            link = self._link(move, onward, value)
            is_known = self.is_puzzle or (self.is_game and self.views[onward].proof)
            if is_known and onward == move.follows and not move.varies:
                # That view's value is no estimate, so earlier playouts from it no longer count.
                self.links -= len(move.links) - 1
                move.links = {onward: link}
                link[0] = move.count
                move.total = move.count * (reward + value)
            else:
                move.total += link[0] * value - link[1]
            link[1] = link[0] * value
        elif step.follows == END and not move.varies and (self.is_game or self.is_puzzle):
            move.total = move.count * reward
        return move

    def _refresh(self, player: Name, move: Edge) -> float:
        """Bring a move's links up to date. Returns its next views' mean propagated bonus."""
        propagated_bonus = 0.0
        for onward, link in move.links.items():
            if (after := self.views.get(onward)) is not None:
                now = link[0] * (after.value if after.player == player else -after.value)
                propagated_bonus += link[0] * after.propagated_bonus
                move.total += now - link[1]
                link[1] = now
        return propagated_bonus / move.count

    def _recompute(self, key: int, view: InformationSet) -> None:
        """Give a view its value, and guides its statistics."""
        spread = self.spreads[view.player]
        deviation = values.deviation_of(view, spread, self.is_game)
        rave = self._useful_raves.get(view.player)
        if self.is_game:
            view.value = values.proven_value(view) if view.proof else values.open_mean(view)
            entry = values.entry_of(view, spread, deviation, rave, values.CAUTION)
            self.policy.put(key, values.with_tactics(view, entry, self.killers.get(view.player)))
            return
        onward_bonuses = {
            name: self._refresh(view.player, move)
            for name, move in view.moves.items()
            if 0 < len(move.links) <= MOST_LINKS
        }
        if self.is_puzzle:
            view.value = max([move.total / move.count for move in view.moves.values()])
            entry = values.entry_of(view, spread, deviation, None, 0.0)
        else:
            view.value = values.soft_maximum(view, deviation)
            entry = values.entry_of(view, spread, deviation, rave, values.CAUTION)
        values.propagate(view, entry, onward_bonuses)
        self.policy.put(key, entry)
        if view.on_cycle:
            view.value -= STEP_PENALTY * math.sqrt(spread.variance)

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
