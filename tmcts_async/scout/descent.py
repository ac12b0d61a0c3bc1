"""Growing the graph: a descent picks a new position, and its rollout's reward is backed up.

A descent runs in steps. When it needs the game's rules it stops with a signal, and the next call
goes on from there. Rollouts in flight count as visits, which spreads the later ones out, and a
descent passes through a position whose own rollout is still out.

Nothing here is evidence, so results are applied as they arrive. A reproducible search applies them
in the order handed out, a fixed group at a time, when the window has no room for another descent.
"""

import math

import numpy as np

from ..engine.calling import call
from ..engine.compiling import inlined, kernel
from ..engine.layout import NOBODY, ROOT, Array, Record
from ..engine.seeds import derive, rollout_seed
from .layout import CHANCE, FORCED, ROUNDING, State
from .values import hoped, is_solved, sure

# Why `take` stopped. LIST and MAKE name a spot and an edge, and PRIORS a spot and a flight.
FILLED, WAIT, FINISHED, PAUSE, GROW, LIST, MAKE, PRIORS, _GO_ON = range(9)

EXPLORATION = 0.65
EVEN_PART = 0.1
"""Of a prior, so that no move is shut out."""
WINDOW_SHARE = 32
"""A growing window is this fraction of the root's visits."""
GROUPS_IN_WINDOW, LARGEST_GROUP = 4, 1024
MOST_OUTSTANDING = 2**20
STEPS_A_CALL = 10_000
IDLE_A_ROLLOUT, LEAST_IDLE = 20, 20_000
"""A graph that cycles can have no new position left, so descents that find none are limited."""


@inlined
def back_up(state: State, index: int) -> None:
    call(state.control[0].back_up, (state, index))


@inlined
def window(state: State) -> int:
    control = state.control[0]
    grown = max(state.spots[ROOT].visits // WINDOW_SHARE, control.least_window)
    width: int = min(grown, control.most_window)
    return width


@kernel
def add_spot(state: State, edge: int, parent: int, player: int, value: float, distance: int) -> int:
    """Make the position that `edge` leads to. `value` is NaN unless it is solved."""
    control = state.control[0]
    index: int = control.spot_count
    control.spot_count += 1
    spot = state.spots[index]
    spot.value, spot.player, spot.distance = value, player, max(distance, 0)
    spot.asked = distance == FORCED  # a rollout is better spent after the one move that there is
    spot.least, spot.most = (0.0, 1.0) if math.isnan(value) else (value, value)
    spot.parent, spot.via = parent, edge
    if edge != NOBODY:
        link(state, edge, index)
    return index


@kernel
def link(state: State, edge: int, child: int) -> None:
    state.edges[edge].child, state.edges[edge].count = child, 0


@kernel
def add_edges(state: State, index: int, weights: Array) -> None:
    """List a spot's moves by their priors, or its outcomes by their odds; or renew the priors."""
    control, spot, width = state.control[0], state.spots[index], len(weights)
    if spot.width == 0:
        spot.first, spot.width = control.edge_count, width
        control.edge_count += width
        for number in range(spot.first, spot.first + width):
            state.edges[number].child = NOBODY
    even = 0.0 if spot.player == CHANCE else EVEN_PART
    total = squares = 0.0
    for ordinal in range(width):
        total += weights[ordinal]
    for ordinal in range(width):
        edge = state.edges[spot.first + ordinal]
        edge.prior = (1.0 - even) * weights[ordinal] / total + even / width
        squares += edge.prior * edge.prior
    for ordinal in range(width * (spot.player != CHANCE)):
        state.edges[spot.first + ordinal].prior /= squares


@inlined
def _choose_move(state: State, spot: Record) -> int:
    """The open move of most promise. NOBODY if a child has news for the spot's own bounds."""
    player, floor = spot.player, sure(spot, spot.player)
    usual = player * (0.5 if math.isnan(spot.value) else spot.value)
    reach = EXPLORATION * EXPLORATION * math.log(spot.visits + 2)
    best, top = NOBODY, -math.inf
    for index in range(spot.first, spot.first + spot.width):
        edge, score = state.edges[index], usual
        if edge.child != NOBODY:
            child = state.spots[edge.child]
            if sure(child, player) > floor:
                return NOBODY
            if hoped(child, player) <= floor:
                continue
            score = usual if math.isnan(child.value) else player * child.value
        score += math.sqrt(reach * edge.prior / (edge.count + edge.pending + 1))
        if score > top:
            best, top = index, score
    return best


@inlined
def _choose_outcome(state: State, index: int) -> int:
    """The open outcome that is furthest behind its odds. Ties start from a random one."""
    spot = state.spots[index]
    start = np.int64(derive(state.control[0].key, -1 - index) % np.uint64(spot.width))
    best, top = NOBODY, 0.0
    for turn in range(spot.width):
        number = spot.first + (start + turn) % spot.width
        edge = state.edges[number]
        if edge.child == NOBODY or not is_solved(state.spots[edge.child]):
            claim = edge.prior / (edge.count + edge.pending + 0.5)
            if claim > top:
                best, top = number, claim
    return best


@inlined
def _push(state: State, index: int) -> None:
    control, number = state.control[0], state.control[0].free_step
    if number == NOBODY:
        number = control.step_count
        control.step_count += 1
    else:
        control.free_step = state.steps[number].previous
    step, edge = state.steps[number], state.edges[index]
    step.spot, step.edge, step.previous = control.at, index, control.step
    state.spots[control.at].stamp = control.stamp
    edge.pending += 1
    control.step, control.at = number, edge.child


@inlined
def _pop(state: State, number: int) -> int:
    """Give a step back; return the one before it. Its other fields last until the next push."""
    control, step = state.control[0], state.steps[number]
    previous: int = step.previous
    state.edges[step.edge].pending -= 1
    step.previous, control.free_step = control.free_step, number
    return previous


@inlined
def _announce(state: State, number: int) -> None:
    while number != NOBODY:
        state.spots[state.steps[number].spot].landing += 1
        number = state.steps[number].previous


@kernel
def _credit(state: State, number: int) -> None:
    """Count a visit along a path. Of those that were announced, the last backs a spot up."""
    while number != NOBODY:
        step, number = state.steps[number], _pop(state, number)
        state.edges[step.edge].count += 1
        spot = state.spots[step.spot]
        spot.visits, spot.landing = spot.visits + 1, spot.landing - 1
        if spot.landing == 0:
            back_up(state, step.spot)


@inlined
def _enqueue(state: State, number: int) -> None:
    control = state.control[0]
    state.flights[number].next = NOBODY
    if control.head == NOBODY:
        control.head = number
    else:
        state.flights[control.tail].next = number
    control.tail = number


@inlined
def _launch(state: State) -> int:
    """End the descent in a rollout where it stands; return the flight."""
    control, number = state.control[0], state.control[0].free_flight
    if number == NOBODY:
        number = control.flight_count
        control.flight_count += 1
    else:
        control.free_flight = state.flights[number].next
    flight, step = state.flights[number], control.step
    flight.spot, flight.step, flight.index, flight.move = control.at, step, control.issued, NOBODY
    flight.in_use, flight.arrived, flight.has_priors = True, False, False
    if step != NOBODY:
        flight.move = control.move
        state.spent[flight.move] += 1
    if control.reproducible:
        _enqueue(state, number)
    state.spots[control.at].asked = True
    control.issued += 1
    control.at = NOBODY
    flight_number: int = number
    return flight_number


@kernel
def _land(state: State, count: int) -> None:
    """Apply flights from the head of the queue, together, so that a spot is backed up once."""
    control, number = state.control[0], state.control[0].head + 0
    for _ in range(count):
        _announce(state, state.flights[number].step)
        number = state.flights[number].next
    for _ in range(count):
        number = control.head
        flight = state.flights[number]
        spot = state.spots[flight.spot]
        spot.visits += 1
        if not math.isnan(flight.reward):
            spot.own += flight.reward
            spot.samples += 1
        back_up(state, flight.spot)
        _credit(state, flight.step)
        control.head, flight.next, control.free_flight = flight.next, control.free_flight, number
        flight.in_use = False
    control.applied += count


@inlined
def _arrived(state: State, most: int) -> tuple[int, int]:
    """How many at the head of the queue have arrived, and the first of them that has priors."""
    number, count, with_priors = state.control[0].head, 0, NOBODY
    while count < most and number != NOBODY and state.flights[number].arrived:
        if with_priors == NOBODY and state.flights[number].has_priors:
            with_priors = number
        number, count = state.flights[number].next, count + 1
    return count, with_priors


@inlined
def _is_settled(state: State, move: int) -> bool:
    """Whether exact values leave nothing to learn of a root move, or for NOBODY of the root."""
    control, root = state.control[0], state.spots[ROOT]
    spot = root if move == NOBODY else state.spots[state.edges[root.first + move].child]
    player = root.player + (root.player == CHANCE)
    line = control.line - ROUNDING
    beyond: bool = sure(spot, player) >= line or hoped(spot, player) < line
    return beyond or is_solved(spot)


@inlined
def _start_descent(state: State) -> None:
    control = state.control[0]
    control.at, control.step = ROOT, NOBODY
    control.stamp = control.stamp % (2**31 - 1) + 1
    turn = (control.issued + control.idle) % 2
    move = control.focus[turn]
    if move != control.focus[1 - turn] and _is_settled(state, move):
        move = control.focus[1 - turn]
    if move != NOBODY:
        control.move = move
        _push(state, state.spots[ROOT].first + move)


@inlined
def _between_descents(state: State) -> tuple[int, int]:
    """Apply results or start a descent, whichever is next; or give a signal, and its flight."""
    control = state.control[0]
    if _is_settled(state, control.focus[0]) and _is_settled(state, control.focus[1]):
        return FINISHED, NOBODY
    outstanding = control.issued - control.applied
    limit = window(state) if control.reproducible else MOST_OUTSTANDING
    if control.deterministic and state.spots[ROOT].visits == 0:
        limit = 1  # a network's priors at the root are worth the wait
    idled = control.idle > IDLE_A_ROLLOUT * control.issued + LEAST_IDLE
    has_room = control.issued < control.quota and outstanding < limit and not idled
    group = min(outstanding, 1 + limit // GROUPS_IN_WINDOW, LARGEST_GROUP)
    count, with_priors = _arrived(state, 0 if control.reproducible and has_room else group)
    if count and (count == group or not control.reproducible):
        if with_priors != NOBODY:
            return PRIORS, with_priors
        _land(state, count)
    elif has_room:
        _start_descent(state)
    else:
        return WAIT if outstanding else FINISHED, NOBODY
    return _GO_ON, NOBODY


@inlined
def _is_full(control: Record) -> bool:
    full: bool = (
        control.spot_count >= control.most_spots or control.edge_count >= control.most_edges
    )
    return full


@inlined
def _descend(state: State) -> tuple[int, int]:
    """One step down, or back from a solved spot. FILLED means that a rollout is wanted here."""
    control = state.control[0]
    spot = state.spots[control.at]
    if is_solved(spot):
        if control.step == NOBODY:
            control.at = NOBODY
        else:
            control.at, control.step = state.steps[control.step].spot, _pop(state, control.step)
            state.spots[control.at].stamp = 0
            back_up(state, control.at)
            if control.step == NOBODY:  # the root's move is chosen where a descent starts
                control.at = NOBODY
        return _GO_ON, NOBODY
    if spot.stamp == control.stamp:
        _announce(state, control.step)
        _credit(state, control.step)
        control.at, control.idle = NOBODY, control.idle + 1
        return _GO_ON, NOBODY
    if not spot.asked and spot.player != CHANCE:
        return FILLED, NOBODY
    if spot.width:
        edge = (
            _choose_outcome(state, control.at)
            if spot.player == CHANCE
            else _choose_move(state, spot)
        )
        if edge == NOBODY:
            back_up(state, control.at)
            return _GO_ON, NOBODY
        if state.edges[edge].child != NOBODY:
            if control.step == NOBODY:
                control.move = edge - spot.first
            _push(state, edge)
            return _GO_ON, NOBODY
        if not _is_full(control):
            return MAKE if control.spot_count < len(state.spots) else GROW, edge
        state.edges[edge].count += 1
    elif not _is_full(control):
        return LIST, NOBODY
    if not control.deterministic:  # with no room for a new position, this one gets another rollout
        return FILLED, NOBODY
    while control.step != NOBODY:
        control.step = _pop(state, control.step)
    control.at, control.quota = NOBODY, 0
    return _GO_ON, NOBODY


@kernel
def take(state: State, out: Array, filled: int) -> tuple[int, int, int, int]:
    """Fill the columns of `out` with (flight, spot, seed); return (filled, signal, spot, edge)."""
    control = state.control[0]
    for _ in range(STEPS_A_CALL):
        if (control.free_step == NOBODY and control.step_count == len(state.steps)) or (
            control.free_flight == NOBODY and control.flight_count == len(state.flights)
        ):
            return filled, GROW, NOBODY, NOBODY
        if control.at == NOBODY:
            if filled == out.shape[1]:
                return filled, FILLED, NOBODY, NOBODY
            signal, flight = _between_descents(state)
            if signal == PRIORS:
                return filled, signal, state.flights[flight].spot + 0, flight
            if signal != _GO_ON:
                return filled, signal, NOBODY, NOBODY
            continue
        signal, edge = _descend(state)
        if signal == FILLED:
            out[1, filled], out[2, filled] = control.at, rollout_seed(control.key, control.issued)
            out[0, filled] = _launch(state)
            filled += 1
        elif signal != _GO_ON:
            return filled, signal, control.at, edge
    return filled, PAUSE, NOBODY, NOBODY


@kernel
def seed_of(state: State, number: int) -> int:
    seed: int = rollout_seed(state.control[0].key, state.flights[number].index)
    return seed


@kernel
def give(state: State, numbers: Array, rewards: Array) -> None:
    for position in range(len(numbers)):
        flight = state.flights[numbers[position]]
        flight.reward, flight.arrived = rewards[position], True
        if not state.control[0].reproducible:
            _enqueue(state, numbers[position])


@kernel
def wind_up(state: State) -> None:
    """Apply what has arrived, and withdraw the rest, so that the graph can serve another search."""
    control = state.control[0]
    if not control.reproducible:
        _land(state, _arrived(state, MOST_OUTSTANDING)[0])
    if control.at != NOBODY:
        while control.step != NOBODY:
            control.step = _pop(state, control.step)
        control.at = NOBODY
    for number in range(control.flight_count):
        flight = state.flights[number]
        if flight.in_use:
            flight.in_use = False
            state.spots[flight.spot].asked = state.spots[flight.spot].samples > 0
            while flight.step != NOBODY:
                flight.step = _pop(state, flight.step)
    control.head, control.quota, control.applied = NOBODY, 0, control.issued
