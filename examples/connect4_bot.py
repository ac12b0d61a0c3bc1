"""A Connect Four bot on a clock. Run it to watch it play against random moves."""

import random

import anyio

from tmcts_adapters.connect4 import ConnectFour, Position, RandomPlayout
from tmcts_async import Result, Scout, Tree, find_best_action

game = ConnectFour()
playout = RandomPlayout()


async def think(position: Position, scout: Scout, seconds: float) -> Result:
    """Its `action` is always a move: certified if there was time, and the scout's if not."""
    tree = Tree.from_game(game, position, depth=2)
    return await find_best_action(tree, playout, scout=scout, time_limit=seconds, tolerance=0.01)


async def main() -> None:
    position = game.parse("")
    rng = random.Random(0)
    scout = Scout(rollouts=None)  # one for the game: each move starts from what the last one learnt
    async with playout:  # keeps its thread warm from move to move
        while game.outcome(position) is None:
            if game.turn(position) == 0:
                result = await think(position, scout, seconds=0.05)
                move = result.action
                print(f"X plays {move}{' (certified)' * result.certified}")
            else:
                move = rng.choice(game.actions(position))
            position = game.play(position, move)
    print(f"{position}\nX scores {game.outcome(position)}")


if __name__ == "__main__":
    anyio.run(main)
