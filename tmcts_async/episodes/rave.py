"""RAVE (all moves as first) for episodes: judging a move by every episode in which it was made.

A move's advantage is how much better its player did in those episodes than with the average move.
As in GRAVE, all of a player's information sets share one set of statistics, those of the root.
As in the game scout, the advantage is scaled by how well it has predicted the playouts' scores.

Invariant: these statistics steer scouting and rank the plan's moves. They are not evidence.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field

from ..common.rave import KEPT_TOTALS, PRIOR_PLAYOUTS, TESTED_MOVES, trust_from
from ..identity.names import Name
from .guide import Trajectory

LEAST_CONTRAST = 2.0
"""RAVE is used only where the presence of the moves in an episode has this much variance in all.

With fewer moves, or with moves that are nearly always made, it tells little. It is a judgement.
"""
_UNSEEN = [0.0, 0.0]


@dataclass(slots=True)
class Rave:
    """One player's statistics."""

    moves: dict[Name, list[float]] = field(default_factory=dict)
    """For each move: the episodes in which it was made, and the sum of their scores."""
    episodes: float = 0.0
    count: float = 0.0
    total: float = 0.0
    """Those two, summed over the moves."""
    count_squares: float = 0.0
    products: float = 0.0
    squares: float = 0.0
    """The sums of the regression of scores on the advantages of random moves."""

    @property
    def is_useful(self) -> bool:
        episodes = max(self.episodes, 1.0)
        return (self.count - self.count_squares / episodes) / episodes > LEAST_CONTRAST

    def trust(self, variance: float) -> float:
        """`variance` is that of the scores, which is at most a quarter for scores from 0 to 1."""
        return trust_from(self.products / (4 * variance), self.squares / (4 * variance))

    def advantages(self, names: Iterable[Name]) -> dict[Name, float]:
        mean = self.total / max(self.count, 1.0)
        find = self.moves.get
        return {
            name: (total - count * mean) / (count + PRIOR_PLAYOUTS)
            for name in names
            for count, total in [find(name, _UNSEEN)]
        }

    def learn(self, made: set[Name], random_moves: Sequence[Name], score: float) -> None:
        """`random_moves` are the first few of the playout, which no statistic has chosen."""
        miss = score - self.total / max(self.count, 1.0)
        for advantage in self.advantages(random_moves).values():
            self.products += advantage * miss
            self.squares += advantage * advantage
        moves = self.moves
        before = 0.0
        for name in made:
            sums = moves.get(name) or moves.setdefault(name, [0.0, 0.0])
            before += sums[0]
            sums[0] += 1.0
            sums[1] += score
        self.episodes += 1.0
        self.count += len(made)
        self.total += len(made) * score
        self.count_squares += 2.0 * before + len(made)

    def fade(self) -> None:
        """Let a new search's episodes soon outweigh the earlier ones, and forget rare moves."""
        faded = {name: [KEPT_TOTALS * x for x in sums] for name, sums in self.moves.items()}
        self.moves = {name: sums for name, sums in faded.items() if sums[0] >= KEPT_TOTALS}
        self.episodes *= KEPT_TOTALS
        # The moves are in the order of a set, which may differ in another process.
        self.count = math.fsum(count for count, _ in self.moves.values())
        self.total = math.fsum(total for _, total in self.moves.values())
        self.count_squares = math.fsum(count * count for count, _ in self.moves.values())


def learn_playout(
    raves: dict[Name, Rave], trajectory: Trajectory, scores: Mapping[Name, float]
) -> None:
    """Add an episode to the statistics of each player who moved in its playout."""
    recorded = trajectory.recorded or {}
    if not (recorded or trajectory.strayed):
        return  # there was no playout
    for player, score in scores.items():
        made = set()
        playout = []
        for _key, mover, move, _favourite, legal, _earned, _askers in trajectory.steps:
            if mover == player:
                made.add(move)
                if legal is None:
                    playout.append(move)
        playout += recorded.get(player, ())
        if playout:
            rave = raves.get(player) or raves.setdefault(player, Rave())
            rave.learn(made.union(playout), playout[: TESTED_MOVES // 2], score)
