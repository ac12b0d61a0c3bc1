"""Pairwise tests in a checkpoint: every reward is saved, and the tests are recomputed from them."""

from array import array
from collections import deque
from typing import Any

import numpy as np

from ...engine.pairwise import PairwiseTests
from ...engine.records import OPEN
from ..stage import Snapshot
from .file import require


def capture(
    pairwise: PairwiseTests, waiting: deque[int], arrived: dict[int, float], own: dict[str, Any]
) -> Snapshot:
    header = {name: getattr(pairwise, name) for name in ("leader", "active", "due")}
    arrays = {
        "contest_shares": np.array(pairwise.shares),
        "contest_mixture": pairwise.mixture,
        "contest_counts": np.array([len(rewards) for rewards in pairwise.rewards]),
        "contest_rewards": np.concatenate([np.array(rewards) for rewards in pairwise.rewards]),
        "contest_waiting": np.array(waiting, np.int64),
        "contest_arrived": np.array(list(arrived.items()), np.float64).reshape(-1, 2),
    }
    return Snapshot({"contest": header | own | {"decided": pairwise.verdict != OPEN}}, arrays)


def restore(
    pairwise: PairwiseTests, snapshot: Snapshot
) -> tuple[bool, deque[int], dict[int, float]]:
    """Returns whether moves share seeds, the moves not yet applied, and the rewards among them."""
    header = snapshot.header["contest"]
    moves = len(pairwise.shares)
    shares, mixture, counts, rewards, waiting, arrived = (
        snapshot.arrays[f"contest_{name}"]
        for name in ("shares", "mixture", "counts", "rewards", "waiting", "arrived")
    )
    require(len(shares) == moves and (shares > 0).all() and shares.sum() < 1 + 1e-9, "shares")
    require(mixture.shape == pairwise.mixture.shape and (mixture > 0).all(), "bets")
    require(mixture[1].sum() < 1 + 1e-9, "bets")
    require(len(counts) == moves and (counts >= 0).all() and counts.sum() == len(rewards), "counts")
    for given in (rewards, arrived[:, 1]):
        require(~((given < 0) | (given > 1)), "rewards")
    named = np.array([header["leader"], *header["active"], *waiting])
    require((named >= 0) & (named < moves), "moves")
    require(bool(header["active"]) or header["decided"], "moves")
    require(
        (arrived[:, 0] >= len(rewards)) & (arrived[:, 0] < len(rewards) + len(waiting)), "order"
    )
    pairwise.shares = shares.tolist()
    pairwise.mixture = np.ascontiguousarray(mixture, np.float64)
    pairwise.rewards = [array("d", part) for part in np.split(rewards, np.cumsum(counts)[:-1])]
    pairwise.leader = int(header["leader"])
    pairwise.active = [*map(int, header["active"])]
    pairwise.due = int(header["due"])
    if header["decided"]:
        pairwise.check(len(rewards))
    told = {int(slot): reward for slot, reward in arrived.tolist()}
    return bool(header["shares_seeds"]), deque(waiting.tolist()), told
