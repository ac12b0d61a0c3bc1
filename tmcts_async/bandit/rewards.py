"""Every move's rewards, in the order of its seeds, with its own statistics and bounds."""

import math

import numpy as np

from ..engine.bounds import leaf_bound
from ..engine.engine import prepare_test, resized
from ..engine.records import CONTROL, LOSE, OBSERVED, TALLY, WIN, Array, Question, record
from ..engine.tally import absorb
from ..jit.calling import entry
from ..jit.compiling import kernel

MOVE = record(
    start="i8",  # where its rewards lie in the pool
    capacity="i8",
    count="i8",  # rewards stored
    planned="i8",  # those, and the rollouts that are queued or in flight
    key="u8",  # the root of its seeds
    mean="f8",  # of its rewards less the search's first; a fault counts as 0
    scatter="f8",  # the sum of their squared distances from that mean
    # How it compares with the reference move. These steer sampling and nothing else.
    gap="f8",  # the estimate of the reference's lead
    variance="f8",  # of the difference in one round
    correction="f8",  # what the luck of the rounds that it lacks would add to its mean
    merit="f8",  # its estimated lead over the reference, less a penalty for few rewards
)


@kernel
def append(
    controls: Array, moves: Array, tallies: Array, pool: Array, used: int, new: Array
) -> int:
    """Store the columns (ordinal, reward) of `new`. Returns how much of the pool is in use."""
    control = controls[0]
    for column in range(new.shape[1]):
        ordinal = int(new[0, column])
        reward = new[1, column]
        move = moves[ordinal]
        if move.count == move.capacity:
            for index in range(move.count):
                pool[used + index] = pool[move.start + index]
            move.start = used
            move.capacity = 2 * move.count + 1
            used += move.capacity
        pool[move.start + move.count] = reward
        move.count += 1
        absorb(control, tallies[ordinal], reward)
        if control.family == OBSERVED:
            reward -= pool[0]  # so that large scores lose no precision
        miss = (0.0 if math.isnan(reward) else reward) - move.mean
        move.mean += miss / move.count
        move.scatter += miss * miss * (move.count - 1) / move.count
    return used


@kernel
def bound_each(controls: Array, tallies: Array, side: int, critical: Array, out: Array) -> None:
    """Each tally's lower (WIN) or upper (LOSE) confidence bound, at its critical value."""
    control = controls[0]
    worst = control.floor if side == WIN else -control.ceiling
    best = control.ceiling if side == WIN else -control.floor
    for index in range(len(tallies)):
        out[index] = side * leaf_bound(control, tallies[index], side, critical[index], worst, best)


CONTROLS = np.zeros(1, CONTROL)
MOVES = np.zeros(1, MOVE)
TALLIES = np.zeros(1, TALLY)
REALS = np.zeros(1)
"""Examples of the kernels' arguments."""


class _Kernels:
    append = entry(append, CONTROLS, MOVES, TALLIES, REALS, 0, np.zeros((2, 2)))
    bound_each = entry(bound_each, CONTROLS, TALLIES, 0, REALS, REALS)


kernels = _Kernels()


class Rewards:
    """Rewards are in engine units, with NaN for a fault. Moves are ordinals."""

    def __init__(self, question: Question, moves: int) -> None:
        self.controls = np.zeros(1, CONTROL)
        prepare_test(self.controls[0], question)
        self.moves = np.zeros(moves, MOVE)
        self.tallies = np.zeros(moves, TALLY)
        self.pool = np.zeros(0)
        """Each move's rewards lie side by side here, and move to the end when they need room."""
        self.count = 0
        self._used = 0

    def add(self, ordinals: object, rewards: object) -> None:
        """Append each reward to the sequence of the move beside it."""
        new = np.array([ordinals, rewards], np.float64)
        self.count += new.shape[1]
        if len(self.pool) < 4 * self.count:  # room for each move's past homes as well
            self.pool = resized(self.pool, 8 * self.count)
        self._used = kernels.append(
            self.controls, self.moves, self.tallies, self.pool, self._used, new
        )

    def of(self, ordinal: int) -> Array:
        start, count = self.moves[["start", "count"]][ordinal].item()
        return self.pool[start : start + count]

    def bounds(self, tallies: Array, side: int, critical: Array) -> Array:
        """A bound on the mean of each of these tallies."""
        out = np.empty(len(tallies))
        kernels.bound_each(self.controls, tallies, side, critical, out)
        return out

    def intervals(self, shares: Array, delta: float) -> tuple[Array, Array]:
        """Bounds on every move's mean, which all hold together with probability 1 - delta."""
        level = math.log(2) - math.log(delta)
        lower = self.bounds(self.tallies, WIN, level - np.log(shares))
        upper = self.bounds(self.tallies, LOSE, np.full(len(shares), level + math.log(len(shares))))
        return lower, upper
