"""What the asker's later moves say of making the same move first.

A move's *lead* is how much better the asker did when making it later, among the episodes that began
otherwise. Leads are believed as far as they fit the first moves' own values. None of this is
evidence, and none of it is in the plan.
"""

from collections.abc import Iterable, Sequence

from ..identity.names import Name

HEFT = 200.0
"""The most episodes of its own that a move's clue counts as."""
HALF_HEFT = 20.0
"""The contrast at which it counts as half that."""
DOUBT = 8.0
"""Imagined episodes in which a move had no lead."""
FIRST_TRUST = 0.8
FIRST_WEIGHT = 16.0
"""The trust to start from, and the sum of squared leads, in variances, that it counts as."""
PAIRING_GAIN = 2.0
"""The episodes that one on a shared seed is taken to be worth."""

Guess = tuple[float, float]
"""A first move's value, and the episodes that this is worth: 0 where nothing is known."""


class Rave:
    """A tally is a count of episodes and the sum of their scores. There is one for each move."""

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
                lead = (total - count * (scores - own) / others) / (count + DOUBT)
                leads.append((lead, count * (others - count) / others))
            else:
                leads.append((0.0, 0.0))
        return leads

    def blend(self, guesses: list[Guess], variance: float) -> list[Guess]:
        """Draw each guess towards its lead. `variance` is that of the scores."""
        if not (self.plentiful and variance and any(count for _, count in guesses)):
            return guesses
        leads = self._leads()
        rows = [(n, value, lead) for (value, n), (lead, _) in zip(guesses, leads, strict=True) if n]
        usual, trust, misfit = _fit(rows, variance)
        most = trust / (1.0 / HEFT + misfit)
        blended = []
        for (value, count), (lead, contrast) in zip(guesses, leads, strict=True):
            heft = most * contrast / (contrast + HALF_HEFT) if count else 0.0
            pull = (usual + trust * lead - value) * heft / (count + heft) if heft else 0.0
            blended.append((value + pull, count + heft))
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
