"""RAVE (all moves as first): judging a move by every playout in which its player made it.

Ours differs from the usual form in three ways:
- It estimates a move's advantage over its node's value, not the value itself.
- A node with few playouts borrows from each action's totals over the whole graph, as MAST does.
- The advantage predicts a move's worth in some games and not in others. So it is scaled by a
  learnt `trust`: how well it has predicted the reward from each playout's own first moves.

Invariant: RAVE only steers selection and the final move. It writes no node's value or bounds.
"""

import math

from ..common import rave
from ..common.rave import MOST_BORROWED, PRIOR_PLAYOUTS, TESTED_MOVES
from ..engine.records import NOBODY, Array, Record
from ..jit.compiling import inlined, kernel
from .records import CHANCE, CODES, FIRST, State

_trust_from = inlined(rave.trust_from)
_weight_from = inlined(rave.weight_from)

_ALL_PLAYOUTS = 2 * CODES + 2
"""The index in `action_totals` of the sum over all playouts."""


@inlined
def blend(statistic: Record, count: int, own_value: float, baseline: float) -> float:
    """The weighted mean of a move's value over `count` visits and its RAVE estimate.

    The estimate is `baseline`, which is the node's value, plus the move's advantage.
    """
    if statistic.weight == 0.0:
        return own_value
    estimate = baseline + statistic.advantage
    value: float = (count * own_value + statistic.weight * estimate) / (count + statistic.weight)
    return value


@inlined
def _player_of(slot: int) -> int:
    return FIRST if slot < CODES else -FIRST


@inlined
def _global_advantage(state: State, slot: int) -> float:
    """How much better a player did with this action, anywhere, than with the average action."""
    action = state.action_totals[slot]
    overall = state.action_totals[2 * CODES + slot // CODES]
    excess: float = action.total - action.count * overall.total / max(overall.count, 1.0)
    mean: float = _player_of(slot) * excess / (action.count + PRIOR_PLAYOUTS)
    return mean


@inlined
def trust(control: Record) -> float:
    """The slope of rewards regressed on predicted advantages, held within [0, 1]."""
    return _trust_from(control.trust_products, control.trust_squares)


@kernel
def refresh(state: State, index: int) -> None:
    """Recompute the advantage and the weight of each of a node's moves."""
    node = state.nodes[index]
    trusted = trust(state.control[0])
    count = total = 0.0
    for number in range(node.first, node.first + node.width):
        count += state.rave[number].count
        total += state.rave[number].total
    baseline = total / max(count, 1.0)
    mean = 0.0
    for number in range(node.first, node.first + node.width):
        statistic = state.rave[number]
        borrowed = min(state.action_totals[statistic.slot - 1].count, MOST_BORROWED)
        excess = node.player * (
            statistic.total - statistic.count * baseline
        ) + borrowed * _global_advantage(state, statistic.slot - 1)
        statistic.advantage = trusted * excess / (statistic.count + max(borrowed, PRIOR_PLAYOUTS))
        statistic.weight = _weight_from(trusted, statistic.count + borrowed)
        mean += statistic.advantage / node.width
    weights = weighted_sum = 0.0  # centre on the moves that make up the node's value
    for number in range(node.first, node.first + node.width):
        weight = state.edges[number].weight
        weights += weight
        weighted_sum += weight * state.rave[number].advantage
    centre = (weighted_sum + mean) / (weights + 1.0)
    for number in range(node.first, node.first + node.width):
        state.rave[number].advantage -= centre


@inlined
def _update_trust(state: State, slots: Array, reward: float) -> None:
    """Add a playout's first moves to the regression, before the playout is counted."""
    control = state.control[0]
    overall = state.action_totals[_ALL_PLAYOUTS]
    for slot in slots[:TESTED_MOVES]:
        prediction = _global_advantage(state, slot)
        control.trust_products += (
            prediction * _player_of(slot) * (reward - overall.total / max(overall.count, 1.0))
        )
        control.trust_squares += prediction * prediction
    overall.count += 1.0
    overall.total += reward


@inlined
def _count_action(state: State, slot: int, reward: float) -> None:
    """Add the reward to an action's totals, at most once for each playout."""
    action = state.action_totals[slot]
    overall = state.action_totals[2 * CODES + slot // CODES]
    if action.mark != state.control[0].mark:
        action.mark = state.control[0].mark
        action.count += 1.0
        action.total += reward
        overall.count += 1.0
        overall.total += reward


@kernel
def update(state: State, rollout: int, slots: Array) -> int:
    """Credit a rollout's reward to every move that was made later, at each node of its path.

    `slots` are the playout's moves. Returns NOBODY when it is done.
    If a node on the path has no slots yet, it changes nothing and returns that node.
    """
    reward = state.rollouts[rollout].reward
    number = state.rollouts[rollout].step + 0
    while number != NOBODY:
        step = state.steps[number]
        if state.nodes[step.node].player != CHANCE and state.rave[step.edge].slot == 0:
            without_slots: int = step.node
            return without_slots
        number = step.previous
    if math.isnan(reward):
        return NOBODY
    state.control[0].mark += 1
    _update_trust(state, slots, reward)
    for slot in slots:
        _count_action(state, slot, reward)
    number = state.rollouts[rollout].step + 0
    while number != NOBODY:
        step = state.steps[number]
        node = state.nodes[step.node]
        number = step.previous
        if node.player != CHANCE:
            _count_action(state, state.rave[step.edge].slot - 1, reward)
            for edge in range(node.first, node.first + node.width):
                statistic = state.rave[edge]
                if state.action_totals[statistic.slot - 1].mark == state.control[0].mark:
                    statistic.count += 1.0
                    statistic.total += reward
            refresh(state, step.node)
    return NOBODY
