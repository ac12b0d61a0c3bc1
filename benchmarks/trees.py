"""Trees to measure on: generated from a seed, or read from a folder with a reference.csv."""

import csv
import json
import random
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from tmcts_adapters.connect4 import ConnectFour, Position, RandomPlayout
from tmcts_adapters.simulator import mean_of
from tmcts_async import Tree
from tmcts_async.analysis import Analysis, analyse_tree
from tmcts_async.paper.experiment import complete_tree

SHAPES = ((3, 2), (3, 3), (3, 4), (3, 5), (7, 4), (20, 2))
OPENINGS = ("4", "43", "32", "414", "4444", "4365", "2635", "34543")


@dataclass
class Case:
    name: str
    data: Any
    threshold: float
    rd_reference: float | None = None
    tolerance: float = 0.0

    @cached_property
    def tree(self) -> Tree:
        return Tree.from_dict(self.data)

    @cached_property
    def analysis(self) -> Analysis:
        return analyse_tree(self.tree, self.threshold, mean=mean_of)


def connect4(state: Position, depth: int, rng: np.random.Generator, player: int) -> Any:
    game = ConnectFour()
    outcome = game.outcome(state)
    if outcome is not None:
        return {"value": abs(player - outcome)}
    if depth == 0:
        rewards = RandomPlayout().play_many([state] * 2000, rng.integers(2**53, size=2000))
        return {
            "win": float(np.mean(rewards == 1 - player)),
            "draw": float(np.mean(rewards == 0.5)),
        }
    below = [connect4(game.play(state, a), depth - 1, rng, player) for a in game.actions(state)]
    return {"max" if game.turn(state) == player else "min": below}


def generate(seed: int) -> list[Case]:
    """24 random Bernoulli trees and 8 from Connect Four, with thresholds 0.04 to 0.1 off."""
    rng = random.Random(seed)
    game = ConnectFour()
    drafts = [
        (
            f"uniform-{width}x{depth}",
            complete_tree(width, depth, lambda: rng.uniform(0.05, 0.95)),
            offset,
        )
        for width, depth in SHAPES
        for offset in (0.1, -0.1, 0.04, -0.04)
    ]
    for depth in (2, 2, 4, 4):
        state = game.parse(rng.choice(OPENINGS))
        data = connect4(state, depth, np.random.default_rng(seed), game.turn(state))
        drafts += [(f"connect4-depth{depth}", data, offset) for offset in (0.06, -0.06)]
    return [
        Case(name, data, min(max(Case(name, data, 0.5).analysis.value + offset, 0.03), 0.97))
        for name, data, offset in drafts
    ]


def load(folder: Path) -> list[Case]:
    with open(folder / "reference.csv", newline="") as file:
        return [
            Case(
                row["file"].removesuffix(".json"),
                json.loads((folder / row["file"]).read_text()),
                float(row["threshold"]),
                float(row["rd_tracking_0.05"]),
            )
            for row in csv.DictReader(file)
        ]


def _all_max(means: list[float], width: int) -> Any:
    nodes: list[Any] = list(means)
    while len(nodes) > 1:
        nodes = [{"max": nodes[i : i + width]} for i in range(0, len(nodes), width)]
    return nodes[0]


def needle(rng: random.Random) -> Any:
    """27 leaves under MAX nodes: one at 0.95, and the rest between 0.3 and 0.75."""
    means = [0.95, *(rng.uniform(0.3, 0.75) for _ in range(26))]
    rng.shuffle(means)
    return _all_max(means, 3)


def families(seed: int) -> dict[str, list[Case]]:
    """Kinds of tree on which a sampler fitted to one kind could fail."""
    rng = random.Random(seed)
    usual = generate(seed)

    def near(data: Any, offset: float) -> Case:
        return Case("", data, Case("", data, 0.5).analysis.value + offset)

    def means(count: int) -> list[float]:
        return [rng.uniform(0.05, 0.85) for _ in range(count)]

    def between(low: float, high: float) -> list[Case]:
        shapes = [*SHAPES[:4], SHAPES[5]]
        drawn = (complete_tree(*shape, lambda: rng.uniform(low, high)) for shape in shapes * 2)
        return [near(data, sign * 0.015) for data in drawn for sign in (1, -1)]

    offsets = (0.1, -0.1, 0.04, -0.04)
    return {
        "random, two players": usual[:24],
        "Connect Four": usual[24:],
        "a quarter of the gaps": [
            near(c.data, (c.threshold - c.analysis.value) / 4) for c in usual[:16]
        ],
        "thresholds near 1": between(0.8, 0.98),
        "thresholds near 0": between(0.02, 0.2),
        "flat": [near(_all_max(means(k), k), o) for k in (3, 10, 30, 100) for o in offsets],
        "one player": [near(_all_max(means(3**d), 3), o) for d in (2, 3, 4, 5) for o in offsets],
        "a needle among 27": [Case("", needle(rng), 0.8, tolerance=0.02) for _ in range(40)],
    }
