"""RAVE (all moves as first) for the root moves of episodes.

A move's *lead*, or advantage, is how much better the asker did when making it later, among the
episodes that began with another move.
Standard RAVE blends in the all-moves-as-first mean on a fixed schedule. Ours
regresses the root moves' own values on their leads, and weights the leads by how well they fit.

Invariant: these statistics only steer scouting and adjust its estimates. They are not evidence, and
they are not in the plan.

The constants were tuned together on Hex 6 and Clobber (see docs/figures.md).
"""

from collections.abc import Iterable, Sequence

from ..identity.names import Name

MOST_WEIGHT = 200.0
"""The most episodes of its own that a move's RAVE statistic counts as."""
HALF_WEIGHT_CONTRAST = 20.0
"""The contrast (the effective sample size of a lead) at which it counts as half that."""
PRIOR_EPISODES = 8.0
"""Imagined episodes in which a move had no lead."""
FIRST_TRUST = 0.8
"""The prior slope of values on leads."""
FIRST_WEIGHT = 16.0
"""The sum of squared leads, in variances, that the prior slope counts as."""
PAIRING_GAIN = 2.0
"""The episodes that one on a shared seed is taken to be worth."""

Estimate = tuple[float, float]
"""A first move's value, and the episodes that this is worth: 0 where nothing is known."""


class Rave:
    """For each root move, the count and total score of episodes that made it first, or later."""

    def __init__(self, moves: Sequence[Name]) -> None:
        self.first = [[0, 0.0] for _ in moves]
        self.later = [[0, 0.0] for _ in moves]
        self._ordinals = {name: ordinal for ordinal, name in enumerate(moves)}

    def learn(self, first: Name, later: Iterable[Name], score: float) -> None:
        made = (self._ordinals.keys() & later) - {first}
        tallies = [self.later[self._ordinals[name]] for name in made]
        for tally in (self.first[self._ordinals[first]], *tallies):
            tally[:] = tally[0] + 1, tally[1] + score

    @property
    def plentiful(self) -> bool:
        """Whether an episode's later moves tell more than its first, even on a shared seed."""
        chances = sum(count for count, _ in self.first) * (len(self.first) - 1)
        part = sum(count for count, _ in self.later) / max(chances, 1)
        return len(self.first) * part * (1.0 - part) > PAIRING_GAIN

    def _leads(self) -> list[tuple[float, float]]:
        """Each with its contrast, which is 0 for a move that always comes later, or never."""
        episodes, scores = map(sum, zip(*self.first, strict=True))
        leads = []
        for (firsts, own), (count, total) in zip(self.first, self.later, strict=True):
            others = episodes - firsts
            if 0 < count < others:
                lead = (total - count * (scores - own) / others) / (count + PRIOR_EPISODES)
                leads.append((lead, count * (others - count) / others))
            else:
                leads.append((0.0, 0.0))
        return leads

    def blend(self, estimates: list[Estimate], variance: float) -> list[Estimate]:
        """Draw each estimate towards its lead. `variance` is that of the scores."""
        if not (self.plentiful and variance and any(count for _, count in estimates)):
            return estimates
        leads = self._leads()
        rows = [
            (n, value, lead) for (value, n), (lead, _) in zip(estimates, leads, strict=True) if n
        ]
        usual, trust, misfit = _fit(rows, variance)
        most = trust / (1.0 / MOST_WEIGHT + misfit)
        blended = []
        for (value, count), (lead, contrast) in zip(estimates, leads, strict=True):
            weight = most * contrast / (contrast + HALF_WEIGHT_CONTRAST) if count else 0.0
            pull = (usual + trust * lead - value) * weight / (count + weight) if weight else 0.0
            blended.append((value + pull, count + weight))
        return blended


def _fit(rows: list[tuple[float, float, float]], variance: float) -> tuple[float, float, float]:
    """A line from leads to values, through rows of (count, value, lead).

    Returns its height at no lead, its slope from 0 to 1, and the variance that it leaves beyond
    what noise would, over that of the scores.
    """
    episodes = sum(n for n, _, _ in rows)
    value = sum(n * v for n, v, _ in rows) / episodes
    lead = sum(n * x for n, _, x in rows) / episodes
    foretold = sum(n * (x - lead) * (v - value) for n, v, x in rows) / variance
    claimed = sum(n * (x - lead) ** 2 for n, _, x in rows) / variance
    trust = min(max((foretold + FIRST_TRUST * FIRST_WEIGHT) / (claimed + FIRST_WEIGHT), 0.0), 1.0)
    usual = value - trust * lead
    missed = sum(n * (v - usual - trust * x) ** 2 for n, v, x in rows) / variance
    return usual, trust, max(missed - (len(rows) - 1), 0.0) / episodes
