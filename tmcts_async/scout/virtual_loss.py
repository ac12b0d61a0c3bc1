"""Virtual loss: a pending rollout counts as a poor visit, so that later selections go elsewhere.

The usual form counts it as a lost game. Ours counts it as a visit that scored a little below its
move's value, so that a large batch still goes mostly down the best lines.

Invariant: an edge's `pending` is the number of paths that hold it. `push_step` adds the virtual
loss, and `pop_step` takes it off.
"""

from ..engine.records import NOBODY, Record
from ..jit.compiling import inlined
from .records import State

VIRTUAL_LOSS = 0.1
"""How far below its move's value a pending rollout is taken to score.

No fit is recorded. It is a judgement: with 0, a whole batch tends to go down one line.
"""


@inlined
def virtual_visits(edge: Record) -> int:
    """An edge's visits, with its pending rollouts."""
    visits: int = edge.count + edge.pending
    return visits


@inlined
def penalty(edge: Record) -> float:
    """What the pending rollouts take off the sum of an edge's rewards."""
    loss: float = VIRTUAL_LOSS * edge.pending
    return loss


@inlined
def push_step(state: State, index: int) -> None:
    """Extend the current selection's path by an edge, and put a virtual loss on that edge."""
    control = state.control[0]
    number = state.control[0].free_step
    if number == NOBODY:
        number = control.step_count
        control.step_count += 1
    else:
        control.free_step = state.steps[number].previous
    step = state.steps[number]
    edge = state.edges[index]
    step.node = control.at
    step.edge = index
    step.previous = control.step
    state.nodes[control.at].stamp = control.stamp
    edge.pending += 1
    control.step = number
    control.at = edge.child


@inlined
def pop_step(state: State, number: int) -> int:
    """Free a step and take its virtual loss off. Returns the step before it.

    The freed step's `node` and `edge` can be read until the next push.
    """
    control = state.control[0]
    step = state.steps[number]
    previous: int = step.previous
    state.edges[step.edge].pending -= 1
    step.previous = control.free_step
    control.free_step = number
    return previous
