"""Rollouts in flight, each with the path of its descent, and backing their rewards up.

Invariant: an edge's `pending` is the number of paths that hold it.
"""

import math

from ..engine.records import NOBODY, Array
from ..engine.seeds import rollout_seed
from ..jit.calling import call
from ..jit.compiling import inlined, kernel
from .records import State

MOST_OUTSTANDING = 2**20


@inlined
def back_up(state: State, index: int) -> None:
    state.control[0].era += 1
    call(state.control[0].back_up, (state, index))


@inlined
def push(state: State, index: int) -> None:
    control, number = state.control[0], state.control[0].free_step
    if number == NOBODY:
        number = control.step_count
        control.step_count += 1
    else:
        control.free_step = state.steps[number].previous
    step, edge = state.steps[number], state.edges[index]
    step.node, step.edge, step.previous = control.at, index, control.step
    state.nodes[control.at].stamp = control.stamp
    edge.pending += 1
    control.step, control.at = number, edge.child


@inlined
def pop(state: State, number: int) -> int:
    """Give a step back; return the one before it. Its other fields last until the next push."""
    control, step = state.control[0], state.steps[number]
    previous: int = step.previous
    state.edges[step.edge].pending -= 1
    step.previous, control.free_step = control.free_step, number
    return previous


@inlined
def announce(state: State, number: int) -> None:
    while number != NOBODY:
        state.nodes[state.steps[number].node].landing += 1
        number = state.steps[number].previous


@kernel
def credit(state: State, number: int) -> None:
    """Count a visit along a path. Of those that were announced, the last backs a node up."""
    while number != NOBODY:
        step, number = state.steps[number], pop(state, number)
        state.edges[step.edge].count += 1
        node = state.nodes[step.node]
        node.visits, node.landing = node.visits + 1, node.landing - 1
        if node.landing == 0:
            back_up(state, step.node)


@inlined
def _enqueue(state: State, number: int) -> None:
    control = state.control[0]
    state.rollouts[number].next = NOBODY
    if control.head == NOBODY:
        control.head = number
    else:
        state.rollouts[control.tail].next = number
    control.tail = number


@inlined
def launch(state: State) -> int:
    """End the descent in a rollout where it stands; return the rollout."""
    control, number = state.control[0], state.control[0].free_rollout
    if number == NOBODY:
        number = control.rollout_count
        control.rollout_count += 1
    else:
        control.free_rollout = state.rollouts[number].next
    rollout, step = state.rollouts[number], control.step
    rollout.node, rollout.step, rollout.index, rollout.move = (
        control.at,
        step,
        control.issued,
        NOBODY,
    )
    rollout.in_use, rollout.arrived, rollout.has_extras = True, False, False
    if step != NOBODY:
        rollout.move = control.move
        state.spent[rollout.move] += 1
    if control.reproducible:
        _enqueue(state, number)
    state.nodes[control.at].asked = True
    control.issued += 1
    control.at = NOBODY
    rollout_number: int = number
    return rollout_number


@kernel
def land(state: State, count: int) -> None:
    """Apply rollouts from the head of the queue, together, so that a node is backed up once."""
    control, number = state.control[0], state.control[0].head + 0
    for _ in range(count):
        announce(state, state.rollouts[number].step)
        number = state.rollouts[number].next
    for _ in range(count):
        number = control.head
        rollout = state.rollouts[number]
        node = state.nodes[rollout.node]
        node.visits += 1
        if not math.isnan(rollout.reward):
            node.reward_sum += rollout.reward
            node.samples += 1
        back_up(state, rollout.node)
        credit(state, rollout.step)
        control.head, rollout.next, control.free_rollout = (
            rollout.next,
            control.free_rollout,
            number,
        )
        rollout.in_use = False
    control.applied += count


@inlined
def arrived(state: State, most: int) -> tuple[int, int]:
    """How many at the head of the queue have arrived, and the first of them that has extras."""
    number, count, with_extras = state.control[0].head, 0, NOBODY
    while count < most and number != NOBODY and state.rollouts[number].arrived:
        if with_extras == NOBODY and state.rollouts[number].has_extras:
            with_extras = number
        number, count = state.rollouts[number].next, count + 1
    return count, with_extras


@kernel
def seed_of(state: State, number: int) -> int:
    seed: int = rollout_seed(state.control[0].key, state.rollouts[number].index)
    return seed


@kernel
def give(state: State, numbers: Array, rewards: Array) -> None:
    for position in range(len(numbers)):
        rollout = state.rollouts[numbers[position]]
        rollout.reward, rollout.arrived = rewards[position], True
        if not state.control[0].reproducible:
            _enqueue(state, numbers[position])


@kernel
def wind_up(state: State) -> None:
    """Apply what has arrived, and withdraw the rest, so that the graph can serve another search."""
    control = state.control[0]
    if not control.reproducible:
        land(state, arrived(state, MOST_OUTSTANDING)[0])
    if control.at != NOBODY:
        while control.step != NOBODY:
            control.step = pop(state, control.step)
        control.at = NOBODY
    for number in range(control.rollout_count):
        rollout = state.rollouts[number]
        if rollout.in_use:
            rollout.in_use = False
            state.nodes[rollout.node].asked = state.nodes[rollout.node].samples > 0
            while rollout.step != NOBODY:
                rollout.step = pop(state, rollout.step)
    control.head, control.quota, control.applied = NOBODY, 0, control.issued
