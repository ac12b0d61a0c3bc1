"""Pending rollouts: those that were handed out and have not been backed up.

Each keeps the path of its selection, which holds a virtual loss on every edge until the backup.
They join the backup queue as their rewards arrive, or in a reproducible search as they start.

Invariant: during a search, `issued - applied` records are in use.
"""

from ..engine.records import NOBODY, Array
from ..engine.seeds import rollout_seed
from ..jit.compiling import inlined, kernel
from .backup import back_up_rollouts
from .records import State
from .virtual_loss import pop_step

MOST_OUTSTANDING = 2**20
"""The most rollouts that may be pending at once."""


@inlined
def _enqueue(state: State, number: int) -> None:
    """Put a rollout at the end of the backup queue."""
    control = state.control[0]
    state.rollouts[number].next = NOBODY
    if control.head == NOBODY:
        control.head = number
    else:
        state.rollouts[control.tail].next = number
    control.tail = number


@inlined
def start_rollout(state: State) -> int:
    """End the current selection with a rollout from its node. Returns the rollout's record."""
    control = state.control[0]
    number = state.control[0].free_rollout
    if number == NOBODY:
        number = control.rollout_count
        control.rollout_count += 1
    else:
        control.free_rollout = state.rollouts[number].next
    rollout = state.rollouts[number]
    step = control.step
    rollout.node = control.at
    rollout.step = step
    rollout.index = control.issued
    rollout.move = NOBODY
    rollout.in_use = True
    rollout.arrived = False
    rollout.has_extras = False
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


@inlined
def count_arrived(state: State, most: int) -> tuple[int, int]:
    """Count the rewards that are ready at the head of the queue, and find the first with extras."""
    number = state.control[0].head
    count = 0
    with_extras = NOBODY
    while count < most and number != NOBODY and state.rollouts[number].arrived:
        if with_extras == NOBODY and state.rollouts[number].has_extras:
            with_extras = number
        number = state.rollouts[number].next
        count += 1
    return count, with_extras


@kernel
def seed_of(state: State, number: int) -> int:
    """The seed that a pending rollout was handed out with."""
    seed: int = rollout_seed(state.control[0].key, state.rollouts[number].index)
    return seed


@kernel
def give(state: State, numbers: Array, rewards: Array) -> None:
    """Store the rewards of these rollouts. `selection.take` backs them up later."""
    for position in range(len(numbers)):
        rollout = state.rollouts[numbers[position]]
        rollout.reward = rewards[position]
        rollout.arrived = True
        if not state.control[0].reproducible:
            _enqueue(state, numbers[position])


@kernel
def wind_up(state: State) -> None:
    """Withdraw all pending rollouts, so that the graph can serve another search.

    Rewards that have arrived are backed up first, unless the search is reproducible.
    """
    control = state.control[0]
    if not control.reproducible:
        back_up_rollouts(state, count_arrived(state, MOST_OUTSTANDING)[0])
    if control.at != NOBODY:
        while control.step != NOBODY:
            control.step = pop_step(state, control.step)
        control.at = NOBODY
    for number in range(control.rollout_count):
        rollout = state.rollouts[number]
        if rollout.in_use:
            rollout.in_use = False
            state.nodes[rollout.node].asked = state.nodes[rollout.node].samples > 0
            while rollout.step != NOBODY:
                rollout.step = pop_step(state, rollout.step)
    control.head = NOBODY
    control.quota = 0
    control.applied = control.issued
