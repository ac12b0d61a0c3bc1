"""Your own game, compiled: Nim, in which whoever takes the last stone wins."""

import math
from typing import Any

import numpy as np

from tmcts_async import CompiledRules, Scout, Tree, check_game, compiled, find_best_action_sync
from tmcts_async.workers import CompiledPlayout

State = tuple[int, ...]  # the player to move, then four heaps; it is its own row


@compiled
def turn(row: Any) -> Any:
    return row[0]


@compiled
def actions(row: Any, out: Any) -> int:
    count = 0
    for heap in range(1, 5):
        for take in range(1, row[heap] + 1):
            out[count] = 100 * heap + take
            count += 1
    return count


@compiled
def play(row: Any, action: int, out: Any) -> None:
    for place in range(5):
        out[place] = row[place]
    out[0] = 1 - row[0]
    out[action // 100] = row[action // 100] - action % 100


@compiled
def outcome(row: Any) -> float:
    return math.nan if row[1:].any() else float(row[0])


@compiled
def random_play(row: Any, seed: int) -> float:
    stream = np.uint64(seed)
    moves = np.empty(60, np.int64)
    while math.isnan(outcome(row)):
        stream = stream * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
        play(row, moves[np.int64(stream >> np.uint64(33)) % actions(row, moves)], row)
    return outcome(row)


class Nim:
    rules: Any = {"turn": turn, "actions": actions, "play": play, "outcome": outcome}  # noqa: RUF012
    compiled_rules = CompiledRules(size=5, most_actions=60, encode=tuple, decode=tuple, **rules)

    def turn(self, state: State) -> int:
        return state[0]

    def actions(self, state: State) -> list[tuple[int, int]]:
        return [(heap, take) for heap in range(1, 5) for take in range(1, state[heap] + 1)]

    def play(self, state: State, action: tuple[int, int]) -> State:
        heap, take = action
        return 1 - state[0], *(state[h] - take * (h == heap) for h in range(1, 5))

    def outcome(self, state: State) -> float | None:
        return None if any(state[1:]) else float(state[0])


if __name__ == "__main__":
    game = Nim()
    start = 0, 3, 5, 7, 9
    check_game(game, start)  # it compares the compiled rules with the plain ones
    rollout = CompiledPlayout(game.compiled_rules, random_play)
    print(find_best_action_sync(Tree.from_game(game, start, 2), rollout, scout=Scout(), seed=1))
