"""The bandit in a checkpoint: every reward is saved, and the tests are computed again from them."""

from collections import deque
from typing import NamedTuple

import numpy as np

from ...bandit.bandit import Bandit
from ...bandit.differences import BoundedDifferences
from ...bandit.tests import ObservedDifferences, Test
from ...common.splitmix import seed_at
from ...engine.records import OPEN, Question
from ..stage import Snapshot
from .file import require


class Queue(NamedTuple):
    """The rollouts that are planned and whose rewards the bandit does not have yet, in order."""

    moves: list[int]
    seeds: list[int]
    rewards: list[float | None]
    """None until one has come."""
    block_ends: deque[int]
    """The slot after each block that has not been tested."""
    issued: int
    """How many of them have been handed out."""
    reaches: dict[int, float]
    """By slot, how far from the mean its episode has asked the assumed range to extend."""


def capture(bandit: Bandit, queue: Queue, windows: list[int]) -> Snapshot:
    rewards = bandit.rewards
    header = {
        "test": bandit.test.name,
        "leader": bandit.leader,
        "active": bandit.is_open.nonzero()[0].tolist(),
        "decided": bandit.verdict != OPEN,
        "shares_seeds": bandit.shares_seeds,
        "windows": windows,
        "issued": queue.issued,
        "block_ends": list(queue.block_ends),
    }
    arrived = [pair for pair in enumerate(queue.rewards, rewards.count) if pair[1] is not None]
    arrays = {
        "contest_shares": bandit.shares,
        "contest_counts": rewards.moves["count"].copy(),
        "contest_rewards": np.concatenate([*map(rewards.of, range(len(bandit.shares)))]),
        "contest_waiting": np.array(queue.moves, np.int64),
        "contest_arrived": np.array(arrived, np.float64).reshape(-1, 2),
    }
    if isinstance(bandit.test, BoundedDifferences):
        arrays["contest_mixture"] = bandit.test.mixture
    if isinstance(bandit.test, ObservedDifferences):
        arrays["contest_reach"] = rewards.tallies["reach"].copy()
        header["reaches"] = [*queue.reaches.items()]
    return Snapshot({"contest": header}, arrays)


def restore(
    question: Question, count: int, than: int, test: type[Test], snapshot: Snapshot
) -> tuple[Bandit, Queue]:
    """`count` is the number of moves."""
    header = snapshot.header["contest"]
    shares, counts, rewards, waiting, arrived = (
        snapshot.arrays[f"contest_{name}"]
        for name in ("shares", "counts", "rewards", "waiting", "arrived")
    )
    issued = int(header.get("issued", len(waiting)))  # version 3 planned nothing ahead
    require(len(shares) == count and (shares > 0).all() and shares.sum() < 1 + 1e-9, "shares")
    require(len(counts) == count and (counts >= 0).all() and counts.sum() == len(rewards), "counts")
    for given in (rewards, arrived[:, 1]):
        require(~((given < question.floor) | (given > question.ceiling)), "rewards")
    named = np.array([header["leader"], *header["active"], *waiting])
    require((named >= 0) & (named < count), "moves")
    require(0 <= issued <= len(waiting), "order")
    require((arrived[:, 0] >= len(rewards)) & (arrived[:, 0] < len(rewards) + issued), "order")
    require(test.by_rounds or not header["shares_seeds"], "seeds")

    bandit = Bandit(question, shares.astype(np.float64), than, test, bool(header["shares_seeds"]))
    if isinstance(bandit.test, BoundedDifferences):
        mixture = snapshot.arrays["contest_mixture"]
        require(mixture.shape == bandit.test.mixture.shape and (mixture > 0).all(), "bets")
        require(mixture[1].sum() < 1 + 1e-9, "bets")
        bandit.test.mixture = np.ascontiguousarray(mixture, np.float64)
    bandit.rewards.add(np.repeat(np.arange(count), counts), rewards)
    if isinstance(bandit.test, ObservedDifferences):
        bandit.rewards.tallies["reach"] = snapshot.arrays.get("contest_reach", 0.0)
    bandit.leader = int(header["leader"])
    bandit.compare()
    bandit.is_open = bandit.rivals()
    if header["decided"]:
        bandit.judge()
    else:
        bandit.is_open &= np.isin(np.arange(count), header["active"]) | ("test" not in header)
        bandit.update_tests()

    moves = bandit.rewards.moves
    moves["planned"] = counts
    seeds = []
    for move in waiting.tolist():
        seeds.append(seed_at(int(moves["key"][move]), int(moves["planned"][move])))
        moves["planned"][move] += 1
    bandit.planned = len(rewards) + len(waiting)
    ends = [*map(int, header.get("block_ends", [bandit.planned] if len(waiting) else []))]
    require(ends == sorted(ends) and (ends[-1:] == [bandit.planned] or not len(waiting)), "order")
    told = {int(slot): reward for slot, reward in arrived.tolist()}
    own = [told.get(slot) for slot in range(len(rewards), bandit.planned)]
    reaches = {int(slot): float(reach) for slot, reach in header.get("reaches", ())}
    return bandit, Queue(waiting.tolist(), seeds, own, deque(ends), issued, reaches)
