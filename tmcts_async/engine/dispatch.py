"""Handing out rollouts, and applying their results in the order they were handed out.

This is a reorder buffer. A rollout's duration may depend on its reward, so the order of arrival is
biased.
Invariant: each rollout takes a slot at the tail of a queue, and results are applied from the head
only.
Proof search has a queue for each leaf.
RD-Tracking, the joint test and reproducible searches have one queue for all leaves.

The window is the number of rollouts that may be outstanding in a reproducible search.
Such a search is a fixed sequence of steps: select if the window has room, and otherwise apply the
oldest result.
Timing decides when a step is taken, never which.

With a wide window, one selection covers a run of rollouts at one leaf, which share one backup.
The constants trade overhead against wasted rollouts. They are judgements, with no recorded fit.
"""

import math

from ..jit.compiling import inlined, kernel
from . import best_action, rd_tracking
from .records import (
    BEST_ACTION,
    FRONTIER,
    NOBODY,
    OBSERVED,
    OPEN,
    PROOF,
    ROOT,
    Array,
    Record,
    State,
)
from .seeds import rollout_seed
from .structure import refresh
from .tally import absorb, note_noise

# The signals that `take` gives in place of a slot:
#   WAIT             nothing can be handed out until a result arrives
#   SPENT            the budget is used up
#   READY            a rollout is available, but none was wanted
#   EXPAND           the selected node is on the frontier, and the caller must expand it
#   GROW             an array is full; call `Engine.grow`
#   MOVE_THRESHOLDS  call `MovingThresholds.update`
#   AGAIN            a buffered result was applied; ask again
WAIT, SPENT, READY, EXPAND, GROW, MOVE_THRESHOLDS, AGAIN = range(-1, -8, -1)

WINDOW_SHARE = 32
"""A growing window is 1 / WINDOW_SHARE of the rollouts so far, which bounds what it can waste."""
RUNS_IN_WINDOW = 32
NARROWEST_FOR_RUNS = 128
RUN_SHARE = 8
"""A run adds at most 1 / RUN_SHARE to its leaf's rollouts."""
MOST_OUTSTANDING = 2**22


@inlined
def window(control: Record) -> int:
    width: int = min(max(control.issued // WINDOW_SHARE, control.least_window), control.most_window)
    return width


@inlined
def _longest_run(control: Record) -> int:
    wide = window(control) >= NARROWEST_FOR_RUNS and not control.deterministic
    return window(control) // RUNS_IN_WINDOW if wide else 1


@inlined
def _has_room(control: Record) -> bool:
    limit = window(control) if control.reproducible else MOST_OUTSTANDING
    outstanding = control.issued - control.applied
    room: bool = control.issued < control.budget and outstanding + _longest_run(control) <= limit
    return room


@inlined
def _queue(state: State, leaf: int) -> Record:
    return state.tallies[0 if state.control[0].global_order else state.nodes[leaf].tally]


@inlined
def _apply_head(state: State, queue: Record) -> None:
    """Add the oldest result of a queue to its leaf's tally, and free its slot."""
    control = state.control[0]
    number = queue.head
    slot = state.slots[number]
    node = state.nodes[slot.node]
    tally = state.tallies[node.tally]
    note_noise(control, tally, slot.reward)
    absorb(control, tally, slot.reward)
    if control.family == OBSERVED:
        tally.reach = max(tally.reach, slot.reach)
    if control.deterministic and not math.isnan(slot.reward):
        node.least = node.most = min(max(slot.reward, node.least), node.most)
    if control.method != PROOF:
        control.beta_growth += rd_tracking.beta_increment(tally.count)
    tally.pending -= 1
    control.applied += 1
    queue.held -= 1
    queue.head = slot.next
    slot.next = control.free_slot
    control.free_slot = number


@inlined
def _run_length(state: State, queue: Record) -> int:
    """How many results at the head of a queue can be applied with one backup."""
    number = queue.head
    length = 0
    while number != NOBODY and state.slots[number].arrived:
        length += 1
        if state.slots[number].ends_run:
            return length
        number = state.slots[number].next
    return 0 if state.control[0].reproducible else length


@kernel
def drain(state: State, leaf: int) -> None:
    """Apply and back up the results that are due in the queue that serves `leaf`."""
    control = state.control[0]
    queue = _queue(state, leaf)
    while control.verdict == OPEN:
        chooses_next = _has_room(control) and not control.blocked
        if control.reproducible and (control.run_left > 0 or chooses_next):
            return
        length = _run_length(state, queue)
        if length == 0:
            break
        updated = state.slots[queue.head].node
        control.blocked = False
        for _ in range(length):
            _apply_head(state, queue)
        refresh(state, updated)
        if updated == control.run_node and control.run_left == 0:
            control.run_node = NOBODY
    # A queue that has piled up behind a straggler takes no more, which bounds the buffer.
    stalled = queue.held > 16 * max(window(control), control.in_flight) + 64
    if stalled != queue.stalled and control.verdict == OPEN and not control.reproducible:
        queue.stalled = stalled
        refresh(state, leaf)


@inlined
def _start_run(state: State, wanted: int) -> tuple[int, int]:
    """Selection. Returns (0, the next leaf), or a signal and the node that it is about."""
    control = state.control[0]
    if control.verdict != OPEN:
        return WAIT, NOBODY
    if control.run_node != NOBODY:  # deferred, as its result often arrives first
        refresh(state, control.run_node)
        control.run_node = NOBODY
    # With no budget left, exact leaves may still decide; but results come first.
    spent = control.issued >= control.budget and control.issued == control.applied
    if not (spent or _has_room(control)):
        return WAIT, NOBODY
    if control.goal == BEST_ACTION and best_action.thresholds_are_stale(state, window(control)):
        return MOVE_THRESHOLDS, NOBODY
    leaf = state.prices[ROOT].pick if control.method == PROOF else rd_tracking.pick(state)
    if leaf == NOBODY or (control.deterministic and state.tallies[state.nodes[leaf].tally].pending):
        # Every useful rollout is pending, so the next step is to apply a result, if one is here.
        if not control.reproducible:
            return WAIT, NOBODY
        control.blocked = True
        drain(state, ROOT)
        return WAIT if control.blocked else AGAIN, NOBODY
    node = state.nodes[leaf]
    if node.kind == FRONTIER:
        return EXPAND, leaf
    if spent:
        return SPENT, NOBODY
    if _queue(state, leaf).stalled:
        return WAIT, NOBODY
    if wanted == 0:
        return READY, NOBODY
    if node.tally == 0:
        if control.tally_count == len(state.tallies):
            return GROW, NOBODY
        twin = node
        while twin.tally == 0:
            twin.tally = control.tally_count
            twin = state.nodes[twin.twin]
        control.tally_count += 1
        fresh = state.tallies[node.tally]
        fresh.head = NOBODY
        fresh.win_evidence = -math.inf
        fresh.lose_evidence = -math.inf
    tally = state.tallies[node.tally]
    length = min(1 + tally.count // RUN_SHARE, _longest_run(control))
    length = min(length, control.budget - control.issued)
    control.run_node = leaf
    control.run_left = length if control.reproducible else min(length, wanted)
    tally.pending += control.run_left
    return 0, leaf


@kernel
def take(state: State, wanted: int) -> tuple[int, int, int]:
    """The next of `wanted` rollouts as (slot, leaf, seed), or (signal, node, 0).

    Wanting none asks whether one is READY.
    """
    control = state.control[0]
    if control.free_slot == NOBODY and control.slot_count == len(state.slots):
        return GROW, NOBODY, 0
    if control.run_left == 0:
        signal, about = _start_run(state, wanted)
        if signal < 0:
            return signal, about, 0
    if wanted == 0:
        return READY, NOBODY, 0
    if control.free_slot == NOBODY:
        number = control.slot_count
        control.slot_count += 1
    else:
        number = control.free_slot
        control.free_slot = state.slots[number].next
    leaf = control.run_node
    node = state.nodes[leaf]
    slot = state.slots[number]
    queue = _queue(state, leaf)
    tally = state.tallies[node.tally]
    slot.node = leaf
    slot.index = tally.count + tally.pending - control.run_left
    slot.next = NOBODY
    slot.arrived = False
    slot.ends_run = control.run_left == 1
    slot.reward = math.nan
    slot.reach = 0.0
    if queue.head == NOBODY:
        queue.head = number
    else:
        state.slots[queue.tail].next = number
    queue.tail = number
    control.run_left -= 1
    control.issued += 1
    node.spent += 1
    control.in_flight += 1
    if control.reproducible and control.run_left == 0:
        drain(state, leaf)
    return number, leaf, rollout_seed(node.key, slot.index)


@kernel
def take_many(state: State, out: Array, filled: int) -> tuple[int, int, int]:
    """Fill the columns of `out` with (slot, leaf, seed); return (filled, signal, node)."""
    while filled < out.shape[1]:
        number, leaf, seed = take(state, out.shape[1] - filled)
        if number < 0:
            return filled, number, leaf
        out[0, filled] = number
        out[1, filled] = leaf
        out[2, filled] = seed
        filled += 1
    return filled, 0, NOBODY


@kernel
def seed_of(state: State, number: int) -> int:
    seed: int = rollout_seed(state.nodes[state.slots[number].node].key, state.slots[number].index)
    return seed


@inlined
def _store(state: State, number: int, reward: float) -> None:
    slot = state.slots[number]
    slot.reward = reward
    slot.arrived = True
    _queue(state, slot.node).held += 1
    state.control[0].in_flight -= 1


@kernel
def give(state: State, number: int, reward: float) -> int:
    """Accept the result for a slot; return the verdict."""
    _store(state, number, reward)
    drain(state, state.slots[number].node)
    verdict: int = state.control[0].verdict
    return verdict


@kernel
def give_many(state: State, numbers: Array, rewards: Array) -> int:
    """Accept the results for several slots; return the verdict."""
    for position in range(len(numbers)):
        slot = state.slots[numbers[position]]
        _store(state, numbers[position], rewards[position])
        last = position == len(numbers) - 1
        if last or slot.ends_run or state.slots[numbers[position + 1]].node != slot.node:
            drain(state, slot.node)
    verdict: int = state.control[0].verdict
    return verdict
