"""What the moves of whole playouts say of a move, wherever in the playout it was made.

A move's *lead* is how much better its player did in the playouts that had it. That foretells the
worth of playing it now in some games and not in others, so it is believed as far as it has foretold
the worth of each playout's own first moves. All this steers descents, and nothing else.
"""

import math

from ..engine.records import NOBODY, Array, Record
from ..jit.compiling import inlined, kernel
from .records import CHANCE, CODES, FIRST, State

DOUBT = 8.0
"""Imagined playouts in which a move had no lead."""
BORROWED = 15.0
"""Playouts from anywhere count as at most so many from the spot itself."""
HEFT = 60.0
"""The most rollouts of its own that a move's clue counts as."""
HALF_HEFT = 40.0
"""The playouts at which it counts as half that."""
TESTED = 4
"""A playout's first moves, by which the trust is learnt."""
FIRST_TRUST, FIRST_WEIGHT = 0.8, 2.0
"""The trust to start from, and the sum of squared claims that it counts as."""
KEPT_TALLY = 0.25
"""Of the tallies, when the root moves."""


@inlined
def _side(slot: int) -> int:
    return FIRST if slot < CODES else -FIRST


@inlined
def _lead(state: State, slot: int) -> float:
    """Against the mean of all moves of that player's."""
    tally, every = state.tallies[slot], state.tallies[2 * CODES + slot // CODES]
    lead: float = tally.total - tally.count * every.total / max(every.count, 1.0)
    mean: float = _side(slot) * lead / (tally.count + DOUBT)
    return mean


@inlined
def trust(control: Record) -> float:
    slope: float = (control.foretold + FIRST_TRUST * FIRST_WEIGHT) / (
        control.claimed + FIRST_WEIGHT
    )
    return min(max(slope, 0.0), 1.0)


@kernel
def advise(state: State, index: int) -> None:
    """Give each move of a spot its hint, and the weight of that."""
    spot, belief = state.spots[index], trust(state.control[0])
    count = total = 0.0
    for number in range(spot.first, spot.first + spot.width):
        count, total = count + state.clues[number].count, total + state.clues[number].total
    usual, mean = total / max(count, 1.0), 0.0
    for number in range(spot.first, spot.first + spot.width):
        clue = state.clues[number]
        lent = min(state.tallies[clue.slot - 1].count, BORROWED)
        lead = spot.player * (clue.total - clue.count * usual) + lent * _lead(state, clue.slot - 1)
        clue.hint = belief * lead / (clue.count + max(lent, DOUBT))
        clue.heft = belief * HEFT * (clue.count + lent) / (clue.count + lent + HALF_HEFT)
        mean += clue.hint / spot.width
    tried = told = 0.0  # the spot's value is that of the moves that it has tried
    for number in range(spot.first, spot.first + spot.width):
        weight = state.edges[number].weight
        tried, told = tried + weight, told + weight * state.clues[number].hint
    centre = (told + mean) / (tried + 1.0)
    for number in range(spot.first, spot.first + spot.width):
        state.clues[number].hint -= centre


@inlined
def _test_trust(state: State, slots: Array, reward: float) -> None:
    control, every = state.control[0], state.tallies[2 * CODES + 2]
    for slot in slots[:TESTED]:
        claim = _lead(state, slot)
        control.foretold += claim * _side(slot) * (reward - every.total / max(every.count, 1.0))
        control.claimed += claim * claim
    every.count, every.total = every.count + 1.0, every.total + reward


@inlined
def _mark(state: State, slot: int, reward: float) -> None:
    """Count a move once for this playout."""
    tally, every = state.tallies[slot], state.tallies[2 * CODES + slot // CODES]
    if tally.mark != state.control[0].mark:
        tally.mark = state.control[0].mark
        tally.count, tally.total = tally.count + 1.0, tally.total + reward
        every.count, every.total = every.count + 1.0, every.total + reward


@kernel
def note(state: State, flight: int, slots: Array) -> int:
    """Learn from a flight's playout and path. Returns a spot whose moves need slots first."""
    reward, number = state.flights[flight].reward, state.flights[flight].step + 0
    while number != NOBODY:
        step = state.steps[number]
        if state.spots[step.spot].player != CHANCE and state.clues[step.edge].slot == 0:
            needy: int = step.spot
            return needy
        number = step.previous
    if math.isnan(reward):
        return NOBODY
    state.control[0].mark += 1
    _test_trust(state, slots, reward)
    for slot in slots:
        _mark(state, slot, reward)
    number = state.flights[flight].step + 0
    while number != NOBODY:
        step = state.steps[number]
        spot, number = state.spots[step.spot], step.previous
        if spot.player != CHANCE:
            _mark(state, state.clues[step.edge].slot - 1, reward)
            for edge in range(spot.first, spot.first + spot.width):
                clue = state.clues[edge]
                if state.tallies[clue.slot - 1].mark == state.control[0].mark:
                    clue.count, clue.total = clue.count + 1.0, clue.total + reward
            advise(state, step.spot)
    return NOBODY
