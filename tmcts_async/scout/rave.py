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
"""Playouts from anywhere count as at most so many from the node itself."""
MOST_WEIGHT = 60.0
"""The most rollouts of its own that a move's clue counts as."""
HALF_WEIGHT_AT = 40.0
"""The playouts at which it counts as half that."""
TESTED = 4
"""A playout's first moves, by which the trust is learnt."""
FIRST_TRUST, FIRST_WEIGHT = 0.8, 2.0
"""The trust to start from, and the sum of squared claims that it counts as."""
KEPT_TOTALS = 0.25
"""Of the action_totals, when the root moves."""


@inlined
def _side(slot: int) -> int:
    return FIRST if slot < CODES else -FIRST


@inlined
def _lead(state: State, slot: int) -> float:
    """Against the mean of all moves of that player's."""
    tally, every = state.action_totals[slot], state.action_totals[2 * CODES + slot // CODES]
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
    """Give each move of a node its advantage, and the weight of that."""
    node, belief = state.nodes[index], trust(state.control[0])
    count = total = 0.0
    for number in range(node.first, node.first + node.width):
        count, total = count + state.rave[number].count, total + state.rave[number].total
    usual, mean = total / max(count, 1.0), 0.0
    for number in range(node.first, node.first + node.width):
        clue = state.rave[number]
        lent = min(state.action_totals[clue.slot - 1].count, BORROWED)
        lead = node.player * (clue.total - clue.count * usual) + lent * _lead(state, clue.slot - 1)
        clue.advantage = belief * lead / (clue.count + max(lent, DOUBT))
        clue.weight = (
            belief * MOST_WEIGHT * (clue.count + lent) / (clue.count + lent + HALF_WEIGHT_AT)
        )
        mean += clue.advantage / node.width
    tried = told = 0.0  # the node's value is that of the moves that it has tried
    for number in range(node.first, node.first + node.width):
        weight = state.edges[number].weight
        tried, told = tried + weight, told + weight * state.rave[number].advantage
    centre = (told + mean) / (tried + 1.0)
    for number in range(node.first, node.first + node.width):
        state.rave[number].advantage -= centre


@inlined
def _test_trust(state: State, slots: Array, reward: float) -> None:
    control, every = state.control[0], state.action_totals[2 * CODES + 2]
    for slot in slots[:TESTED]:
        claim = _lead(state, slot)
        control.foretold += claim * _side(slot) * (reward - every.total / max(every.count, 1.0))
        control.claimed += claim * claim
    every.count, every.total = every.count + 1.0, every.total + reward


@inlined
def _mark(state: State, slot: int, reward: float) -> None:
    """Count a move once for this playout."""
    tally, every = state.action_totals[slot], state.action_totals[2 * CODES + slot // CODES]
    if tally.mark != state.control[0].mark:
        tally.mark = state.control[0].mark
        tally.count, tally.total = tally.count + 1.0, tally.total + reward
        every.count, every.total = every.count + 1.0, every.total + reward


@kernel
def note(state: State, rollout: int, slots: Array) -> int:
    """Learn from a rollout's playout and path. Returns a node whose moves need slots first."""
    reward, number = state.rollouts[rollout].reward, state.rollouts[rollout].step + 0
    while number != NOBODY:
        step = state.steps[number]
        if state.nodes[step.node].player != CHANCE and state.rave[step.edge].slot == 0:
            needy: int = step.node
            return needy
        number = step.previous
    if math.isnan(reward):
        return NOBODY
    state.control[0].mark += 1
    _test_trust(state, slots, reward)
    for slot in slots:
        _mark(state, slot, reward)
    number = state.rollouts[rollout].step + 0
    while number != NOBODY:
        step = state.steps[number]
        node, number = state.nodes[step.node], step.previous
        if node.player != CHANCE:
            _mark(state, state.rave[step.edge].slot - 1, reward)
            for edge in range(node.first, node.first + node.width):
                clue = state.rave[edge]
                if state.action_totals[clue.slot - 1].mark == state.control[0].mark:
                    clue.count, clue.total = clue.count + 1.0, clue.total + reward
            advise(state, step.node)
    return NOBODY
