"""A small numpy network with a value and a policy, which a scout asks once about each position."""

from typing import Any

import numpy as np

from tmcts_adapters.connect4 import ConnectFour, Position, RandomPlayout
from tmcts_async import Scout, Tree, check_rollout_sync, find_best_action_sync
from tmcts_async.workers import Evaluator

game = ConnectFour()
rng = np.random.default_rng(0)
first_layer = rng.normal(scale=0.1, size=(42, 128))


def hidden(states: list[Position]) -> Any:
    """The board as the player to move sees it."""
    cells = [[{"X": 1, "O": -1, ".": 0}[c] for c in str(state) if c != "\n"] for state in states]
    signs = [[1 - 2 * game.turn(state)] for state in states]
    return np.tanh(np.array(cells) * signs @ first_layer)


# Fit the last layer to the mover's results in random playouts from random openings.
openings = [game.parse("".join(map(str, rng.integers(1, 8, 5 + n % 2)))) for n in range(5000)]
scores = RandomPlayout().play_many(openings, rng.integers(2**53, size=5000))
results = (2 * scores - 1) * [1 - 2 * game.turn(state) for state in openings]
features = hidden(openings)
last_layer = np.linalg.solve(features.T @ features + 20 * np.eye(128), features.T @ results)


def network(states: list[Position]) -> tuple[Any, Any]:
    """A policy over the seven columns, and a value from -1 to 1 for the player to move."""
    return np.tile([1, 2, 3, 4, 3, 2, 1], (len(states), 1)), np.tanh(hidden(states) @ last_layer)


rollout = Evaluator(network, game, index=lambda state, column: column - 1)
check_rollout_sync(rollout, game.parse(""), game=game)
tree = Tree.from_game(game, game.parse("4453"), depth=2)
print(find_best_action_sync(tree, rollout, scout=Scout(800)))
