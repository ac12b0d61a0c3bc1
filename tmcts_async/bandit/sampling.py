"""Which moves to play next: IMED's index, within the schedule of successive halving.

Each rival is compared with a reference move, which is the leader or the move to beat.
The rivals that their t-scores rule out least are played first, so the proofs against hopeless ones
come last. The scores use the noise that is seen, whatever the rewards' range.
As a known budget runs out, fewer and fewer of the best rivals are eligible, as in halving.
Unlike halving, a rival that was left out comes back if the others fall behind it.

Invariant: nothing here is evidence. The tests are valid under any allocation.
The constants were fitted on the tuning half of benchmarks/selection.py.
"""

import math

import numpy as np

from ..engine.pricing import projected_gap
from ..engine.records import Array, record
from ..engine.seeds import rollout_seed
from ..jit.calling import entry
from ..jit.compiling import inlined, kernel
from .rewards import MOVES, REALS

POOLED_COUNT = 4.0
"""Pseudo-observations of the pooled variance behind each pair's own."""
CAUTION = 1.0
"""A move's merit is its estimate less this many standard errors."""
RUN_SHARE = 32
"""A block adds at most 1 / RUN_SHARE to a move's rollouts, or else one."""

DIFFERENCE = record(count="i8", mean="f8", scatter="f8")
"""The reference's rewards less a rival's, over the rounds that both have."""


@inlined
def _or_zero(reward: float) -> float:
    return 0.0 if math.isnan(reward) else reward


@kernel
def compare(moves: Array, pool: Array, differences: Array, reference: int, shared: bool) -> int:
    """Estimate each move's gap to the reference. Returns the move of highest merit.

    If seeds are `shared`, the reference's luck in a rival's rounds serves as a control variate.
    """
    first = moves[reference]
    weights = paired_noise = own_noise = total = squares = 0.0
    for ordinal in range(len(moves)):
        move = moves[ordinal]
        pair = differences[ordinal]
        while pair.count < min(first.count, move.count):
            miss = _or_zero(pool[first.start + pair.count])
            miss -= _or_zero(pool[move.start + pair.count]) + pair.mean
            pair.count += 1
            pair.mean += miss / pair.count
            pair.scatter += miss * miss * (pair.count - 1) / pair.count
        total += pair.mean
        squares += pair.mean * pair.mean
        if ordinal != reference and pair.count > 1:
            weight = min(pair.count - 1.0, 10.0)
            weights += weight
            paired_noise += weight * pair.scatter / (pair.count - 1)
            own_noise += weight * (
                move.scatter / (move.count - 1) + first.scatter / (first.count - 1)
            )
    between = max(squares - total * total / len(moves), 0.0) / len(moves)
    pooled = max((paired_noise + 2.0 * between) / (weights + 1.0), 1e-300)
    correlation = max(1.0 - paired_noise / own_noise, 0.0) if shared and own_noise > 0.0 else 0.0
    best = reference
    for ordinal in range(len(moves)):
        move = moves[ordinal]
        pair = differences[ordinal]
        move.correction = correlation * (first.mean - move.mean - pair.mean) if pair.count else 0.0
        move.gap = first.mean - move.mean - move.correction if move.count and first.count else 0.0
        move.variance = (pair.scatter + POOLED_COUNT * pooled) / (
            max(pair.count - 1, 0) + POOLED_COUNT
        )
        move.merit = -move.gap - CAUTION * math.sqrt(0.5 * pooled / move.count)
    for ordinal in range(len(moves)):
        if moves[ordinal].merit > moves[best].merit:
            best = ordinal
    return best


@kernel
def rank(
    moves: Array,
    is_open: Array,
    reference: int,
    slack: float,
    margin: float,
    least: float,
    floor: float,
    by_rounds: bool,
    out: Array,
) -> None:
    """Give each rival an index; the lowest is played first, and an infinite one not at all.

    `slack` is the tolerance, `margin` is 0 for a best action, and `least` is the lowest merit that
    is still eligible. A rival with fewer rollouts than `floor` comes first.
    """
    for ordinal in range(len(moves)):
        move = moves[ordinal]
        rounds = float(move.planned)
        error = math.sqrt(move.variance / max(rounds, 1.0))
        if not by_rounds:  # all of the reference's rewards count, and not only the rival's rounds
            error *= math.sqrt(0.5 + 0.5 * rounds / max(moves[reference].planned, 1))
        if not is_open[ordinal] or ordinal == reference:
            out[ordinal] = math.inf
        elif rounds == 0.0 or rounds + 1.0 <= floor:
            out[ordinal] = -math.inf
        elif move.merit < least:
            out[ordinal] = math.inf
        elif margin > 0.0:  # one rival that wins is enough, so take the cheapest such proof
            seen = rounds + 4.0
            score = (slack - margin - move.gap) / error * math.sqrt(rounds / seen)
            out[ordinal] = min(seen / projected_gap(score, seen, True) ** 2, 1e300)
        else:
            score = min(max((move.gap + slack) / error, -1e100), 1e100)
            out[ordinal] = 0.5 * score * abs(score) + math.log(rounds)


@inlined
def _queue(moves: Array, ordinal: int, target: int, out: Array, filled: int) -> int:
    move = moves[ordinal]
    while move.planned < target and filled < out.shape[1]:
        out[0, filled] = ordinal
        out[1, filled] = rollout_seed(move.key, move.planned)
        move.planned += 1
        filled += 1
    return filled


@kernel
def allocate(
    moves: Array, order: Array, reference: int, target: int, by_rounds: bool, size: int, out: Array
) -> int:
    """Fill the columns of `out` with (ordinal, seed) for about `size` rollouts; return how many.

    The rivals in `order` get one run each, or more if the block would be too short to pay for its
    pass over all moves. The reference is brought up to `target`, and in a test `by_rounds` also to
    the rounds of every rival.
    """
    filled = _queue(moves, reference, target, out, 0)
    enough = min(size, len(moves) // 2, out.shape[1])
    while True:
        level = moves[reference].planned
        for ordinal in order:
            if filled >= size and ordinal != order[0]:
                break
            rounds = moves[ordinal].planned
            if by_rounds:
                rounds = min(rounds, level)
            rounds += max(rounds // RUN_SHARE, 1)
            if by_rounds:
                filled = _queue(moves, reference, rounds, out, filled)
            filled = _queue(moves, ordinal, rounds, out, filled)
        if filled >= enough or len(order) == 0:
            return filled


_WHOLE = np.zeros(1, np.int64)


class _Kernels:
    compare = entry(compare, MOVES, REALS, np.zeros(1, DIFFERENCE), 0, True)
    rank = entry(rank, MOVES, np.zeros(1, bool), 0, 0.0, 0.0, 0.0, 0.0, True, REALS)
    allocate = entry(allocate, MOVES, _WHOLE, 0, 0, True, 0, np.zeros((2, 2), np.int64))


kernels = _Kernels()
