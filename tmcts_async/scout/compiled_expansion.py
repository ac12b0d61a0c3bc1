"""Expansion by a game's compiled rules, so that selection need not return to Python.

Invariant: it builds the same graph as `plain_positions.py` does by the plain rules.
"""

import math

import numba

from ..common.errors import InputError
from ..engine.records import NOBODY, Array
from ..jit.calling import caller
from ..jit.compiling import inlined, kernel, unlocked
from ..tree.state_table import (
    StateTable,
    actions_of,
    bucket_of,
    outcome_of,
    play_into,
    turn_of,
    weigh,
)
from .expansion import add_edges, add_node, link
from .records import CHANCE, FIRST, FORCED, SECOND, State
from .selection import GROW, LIST, MAKE, PAUSE

_call_take = caller(numba.types.UniTuple(numba.int64, 4))  # type: ignore[no-untyped-call]


@inlined
def _better(
    turn: int, value: float, distance: int, other: float, other_distance: int
) -> tuple[float, int]:
    """Of two known results the one that the mover prefers, and in a tie the longer."""
    if math.isnan(value) or (other < value if turn else other > value):
        return other, other_distance
    return value, max(distance, other_distance) if other == value else distance


@kernel
def _solve_in_one(table: StateTable, row: Array, turn: int, level: int) -> tuple[float, int]:
    """Look one move ahead. Returns the best outcome found, or NaN, and the moves that play on.

    Those moves are left at the start of `table.moves[level]`. After a win at once there are none.
    """
    value = math.nan
    still_open = 0
    for ordinal in range(actions_of(table, row, level)):
        play_into(table, row, table.moves[level, ordinal], table.spare[level])
        outcome = outcome_of(table, table.spare[level])
        if outcome == 1.0 - turn:
            return outcome, 0
        if math.isnan(outcome):
            table.moves[level, still_open] = table.moves[level, ordinal]
            still_open += 1
        else:
            value = _better(turn, value, 0, outcome, 0)[0]
    return value, still_open


@inlined
def _solve(table: StateTable, row: Array, turn: int, plies: int) -> tuple[float, int]:
    """As `lookahead.solve`."""
    if plies == 0 or turn < 0:
        return math.nan, 0
    value, still_open = _solve_in_one(table, row, turn, 1)
    distance = 0
    unknown = 0
    child = table.spare[1]
    for ordinal in range(still_open):
        if plies == 1:
            return math.nan, 0
        play_into(table, row, table.moves[1, ordinal], child)
        replier = turn_of(table, child)
        reply, is_open = _solve_in_one(table, child, replier, 2) if replier >= 0 else (0.0, 1)
        if not is_open:
            value, distance = _better(turn, value, distance, reply, 1)
        elif unknown:
            return math.nan, 0
        else:
            unknown = 1
    if unknown:
        return math.nan, FORCED if math.isnan(value) or value == turn else 0
    return value, distance + 1


@kernel
def add(state: State, table: StateTable, parent: int, edge: int, lookahead: int) -> None:
    """Expand an edge to a new node, or to a transposition.

    With NOBODY as the edge it adds the root, whose row the caller has written.
    """
    index = state.control[0].node_count
    row = table.rows[index]
    if edge != NOBODY:
        actions_of(table, table.rows[parent], 0)
        action = table.moves[0, edge - state.nodes[parent].first]
        play_into(table, table.rows[parent], action, row)
    value = outcome_of(table, row)
    turn = 0
    distance = 0
    bucket = bucket_of(table, row)
    known = table.buckets[bucket] - 1
    if known != NOBODY:
        link(state, edge, known)
        return
    if math.isnan(value):
        turn = turn_of(table, row)
        value, distance = _solve(table, row, turn, lookahead)
    table.buckets[bucket] = index + 1  # only now, as the game's rules may have raised
    add_node(
        state, edge, parent, CHANCE if turn < 0 else SECOND if turn else FIRST, value, distance
    )


@inlined
def _list_edges(state: State, table: StateTable, node: int) -> None:
    """Give a node its edges, with the compiled priors."""
    count = actions_of(table, table.rows[node], 0)
    if not weigh(table, table.rows[node], count) and state.nodes[node].player == CHANCE:
        raise InputError("the compiled priors() must give the odds at a chance node")
    add_edges(state, node, table.weights[:count])


@unlocked
def take(
    state: State,
    table: StateTable,
    select: int,
    out: Array,
    filled: int,
    lookahead: int,
    work: int,
) -> tuple[int, int, int, int]:
    """As `selection.take`, whose address is `select`, but doing up to `work` expansions itself."""
    for _ in range(work):
        filled, signal, node, edge = _call_take(select, (state, out, filled))
        if signal == MAKE:
            add(state, table, node, edge, lookahead)
        elif signal != LIST:
            return filled, signal, node, edge
        elif state.control[0].edge_count + len(table.weights) > len(state.edges):
            return filled, GROW, NOBODY, NOBODY
        else:
            _list_edges(state, table, node)
    return filled, PAUSE, NOBODY, NOBODY
