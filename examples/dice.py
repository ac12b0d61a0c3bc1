"""A game with dice. In Pig you roll to add to your turn's total or hold to bank it; 1 loses it."""

import random
from typing import NamedTuple

from tmcts_async import Scout, Tree, check_game, find_best_action_sync


class State(NamedTuple):
    scores: tuple[int, int] = (0, 0)
    total: int = 0
    player: int = 0
    rolling: bool = False


class Pig:
    def __init__(self, goal: int = 50) -> None:
        self.goal = goal

    def turn(self, state: State) -> int | None:
        return None if state.rolling else state.player

    def actions(self, state: State) -> list[str]:
        return ["roll", "hold"]

    def chances(self, state: State) -> list[tuple[int, float]]:
        return [(face, 1 / 6) for face in range(1, 7)]

    def play(self, state: State, action: str | int) -> State:
        first, second = state.scores
        total = state.total
        player = state.player
        if action == "roll":
            return State(state.scores, total, player, rolling=True)
        if isinstance(action, int) and action > 1:
            return State(state.scores, total + action, player)
        banked = total if action == "hold" else 0
        scores = (first, second + banked) if player else (first + banked, second)
        return State(scores, 0, 1 - player)

    def outcome(self, state: State) -> float | None:
        return 1.0 - state.player if state.scores[state.player] + state.total >= self.goal else None

    def key(self, state: State) -> State:
        return state

    def random_play(self, state: State, seed: int) -> float:
        rng = random.Random(seed)
        while (score := self.outcome(state)) is None:
            state = self.play(
                state, rng.randint(1, 6) if state.rolling else rng.choice(self.actions(state))
            )
        return score


if __name__ == "__main__":
    game = Pig()
    behind = State(scores=(20, 44), total=21)
    check_game(game, behind)
    tree = Tree.from_game(game, behind, depth=2)
    print(find_best_action_sync(tree, game.random_play, scout=Scout(5000), seed=1))
