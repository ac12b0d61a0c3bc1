"""Kernels on compiled states: the rules, with their answers checked, and a hash table."""

import math
from typing import Any, NamedTuple

import numpy as np

from ..common.errors import InputError
from ..engine.engine import resized
from ..engine.records import NOBODY, Array
from ..engine.seeds import derive
from ..jit.calling import call, call_for_float, call_for_int, entry
from ..jit.compiling import inlined, kernel
from .compiled import CALLS, CompiledRules, calls

LEVELS = 4
"""The levels of scratch space: a state, its children and their children need one each."""


class StateTable(NamedTuple):
    """A transposition table of compiled states, with the rules' addresses and scratch space."""

    calls: Array
    rows: Array
    buckets: Array
    """Open addressing. Each holds an index into `rows` plus one, or 0."""
    spare: Array
    """A row for each level."""
    moves: Array
    """A list of actions for each level."""
    weights: Array


def blank_table(rules: CompiledRules | None) -> StateTable:
    """With no rules, an example of the type."""
    size, most = (rules.size, rules.most_actions) if rules else (1, 1)
    rows, spare, moves = (
        np.zeros(s, np.int64) for s in ((0, size), (LEVELS, size), (LEVELS, most))
    )
    addresses = calls(rules) if rules else np.zeros(1, CALLS)
    return StateTable(addresses, rows, np.zeros(64, np.int32), spare, moves, np.zeros(most))


@inlined
def outcome_of(table: StateTable, row: Array) -> float:
    score: float = call_for_float(table.calls[0].outcome, (row,))
    if score < 0.0 or score > 1.0:
        raise InputError("the compiled outcome() must give a score from 0 to 1, or NaN")
    return score


@inlined
def turn_of(table: StateTable, row: Array) -> int:
    turn: int = call_for_int(table.calls[0].turn, (row,))
    if not -1 <= turn <= 1:
        raise InputError("the compiled turn() must give 0, 1, or -1 for chance")
    return turn


@inlined
def actions_of(table: StateTable, row: Array, level: int) -> int:
    """Write a state's actions to `table.moves[level]`, and return their number."""
    count: int = call_for_int(table.calls[0].actions, (row, table.moves[level]))
    if not 1 <= count <= table.moves.shape[1]:
        raise InputError("the compiled actions() must count from 1 to most_actions in a live game")
    return count


@inlined
def play_into(table: StateTable, row: Array, action: int, out: Array) -> None:
    call(table.calls[0].play, (row, action, out))


@kernel
def weigh(table: StateTable, row: Array, count: int) -> bool:
    """Put the priors of level 0's actions in `weights`, as parts of 1. False if there are none."""
    weights = table.weights[:count]
    total = 0.0
    if table.calls[0].priors:
        call(table.calls[0].priors, (row, table.moves[0][:count], weights))
        for ordinal in range(count):
            total += weights[ordinal] if weights[ordinal] >= 0.0 else math.nan
    if not total < math.inf:
        raise InputError("the compiled priors() must give finite weights, none negative")
    for ordinal in range(count):
        weights[ordinal] = weights[ordinal] / total if total else 1.0
    return total > 0.0


@kernel
def bucket_of(table: StateTable, row: Array) -> int:
    """Where an equal row is entered, or else where this one would be."""
    digest: Any = np.uint64(0)
    for word in row:
        digest = derive(digest ^ np.uint64(word), 0)
    mask = len(table.buckets) - 1
    bucket: Any = np.int64(digest >> np.uint64(1)) & mask
    while table.buckets[bucket]:
        other = table.rows[table.buckets[bucket] - 1]
        same = True
        for word in range(len(row)):
            same &= other[word] == row[word]
        if same:
            break
        bucket = (bucket + 1) & mask
    found: int = bucket
    return found


@inlined
def enter(table: StateTable, index: int) -> int:
    """Enter a row of the table, unless an equal one is there; return its index, or NOBODY."""
    bucket = bucket_of(table, table.rows[index])
    known: int = table.buckets[bucket] - 1
    if known == NOBODY:
        table.buckets[bucket] = index + 1
    return known


@kernel
def enter_all(table: StateTable, indices: Array) -> None:
    for index in indices:
        enter(table, index)


EXAMPLE = blank_table(None)


class _Kernels:
    bucket_of = entry(bucket_of, EXAMPLE, np.zeros(1, np.int64))
    enter_all = entry(enter_all, EXAMPLE, np.zeros(1, np.int64))


kernels = _Kernels()


def rehashed(table: StateTable, rows: Array, capacity: int, entered: Array) -> StateTable:
    """A table of these rows with room for `capacity`, in which those indices can be looked up."""
    size = table.spare.shape[1]
    room = resized(rows.ravel(), capacity * size, growth=1)
    room = room[: len(room) // size * size].reshape(-1, size)
    table = table._replace(
        rows=room, buckets=np.zeros(1 << (3 * len(room) // 2).bit_length(), np.int32)
    )
    kernels.enter_all(table, entered)
    return table


def with_room(table: StateTable, capacity: int) -> StateTable:
    if capacity <= len(table.rows):
        return table
    entered = np.sort(table.buckets[table.buckets > 0]).astype(np.int64) - 1
    return rehashed(table, table.rows, capacity, entered)


def look_up(table: StateTable, row: Array) -> int:
    """The index of an equal row in the table, or NOBODY."""
    return int(table.buckets[kernels.bucket_of(table, row)]) - 1
