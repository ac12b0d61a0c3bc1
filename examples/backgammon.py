"""Backgammon rollouts with bgsage's network, and each roll's luck subtracted.

It needs `pip install ".[backgammon]"`. Games are cubeless, and score 1, 2 or 3 points either way.
After the move under test both sides play the network's first choice, so that is the policy which
the answers are about.
"""

import functools
from typing import Any

import bgbot_cpp
import bgsage

from tmcts_async import Guide, Tree, decide_sync, find_best_action_sync
from tmcts_async.families import Bounded

Board = tuple[int, ...]
"""In bgsage's order: the opponent's bar, the 24 points from the mover's ace point, and the bar."""

ROLLS = [(low, high) for high in range(1, 7) for low in range(1, high + 1)]
WAYS = [1 if low == high else 2 for low, high in ROLLS]
POINTS = Bounded(-3, 3)
LUCK_LIMIT = 2.0


@functools.cache
def network() -> Any:
    files = bgsage.default_weights()
    sizes = files.hidden_sizes_list
    return bgbot_cpp.create_strategy(files.strategy_type, files.weight_paths_list, sizes)


def plays(board: Board, roll: tuple[int, int]) -> list[tuple[float, Board]]:
    """The mover's equity and the board after each legal play, best first."""
    evaluate = network().evaluate_board
    rated = []
    for after in bgbot_cpp.possible_moves(board, *roll) or [board]:
        points = bgbot_cpp.check_game_over(after)
        rated.append((float(points or evaluate(after, board)["equity"]), tuple(after)))
    return sorted(rated, reverse=True)


def play_out(board: Board, guide: Guide, subtracts_luck: bool = True) -> float:
    """The points for the player who has just made this board."""
    sign = 1
    while not bgbot_cpp.check_game_over(board):
        board = bgbot_cpp.flip_board(board)
        sign = -sign
        if subtracts_luck:
            best = {roll: plays(board, roll)[0] for roll in ROLLS}
            roll = guide.roll(ROLLS, WAYS, [sign * equity for equity, _ in best.values()])
            board = best[roll][1]
        else:
            board = plays(board, guide.roll(ROLLS, WAYS))[0][1]
    return float(sign * bgbot_cpp.check_game_over(board))


def checker_play(boards: list[Board], guide: Guide, seed: int) -> float:
    return play_out(boards[guide.choose(range(len(boards)), view="play")], guide)


def after_a_take(board: Board, guide: Guide, seed: int) -> float:
    """The board is the taker's, and the doubler rolls first."""
    return play_out(board, guide)


def board_of(mine: dict[int, int], theirs: dict[int, int]) -> Board:
    """Each side gives its checkers by point, counted from its own ace point."""
    return tuple(mine.get(point, 0) - theirs.get(25 - point, 0) for point in range(26))


if __name__ == "__main__":
    # You bear in against an anchor on your ace point, and have rolled 6-1.
    board = board_of(
        {8: 2, 7: 1, 6: 3, 5: 3, 4: 2, 3: 2, 2: 2}, {24: 2, 6: 4, 5: 3, 4: 2, 3: 2, 2: 2}
    )
    candidates = [after for _, after in plays(board, (1, 6))[:3]]
    tree = Tree.from_moves(range(len(candidates)), family=POINTS, luck_limit=LUCK_LIMIT)
    rollout = functools.partial(checker_play, candidates)
    print(find_best_action_sync(tree, rollout, tolerance=0.05, seed=1), end="\n\n")

    # You are doubled in a race. A pass loses 1 point and a take doubles the stakes, so a take is
    # right from an equity of -0.5. That ignores what owning the cube is worth.
    board = board_of({6: 5, 5: 4, 4: 3, 3: 3}, {6: 3, 5: 3, 4: 3, 3: 2, 2: 2, 1: 2})
    tree = Tree.from_moves(family=POINTS, luck_limit=LUCK_LIMIT)
    rollout = functools.partial(after_a_take, board)
    result = decide_sync(tree, rollout, threshold=-0.5, tolerance=0.02, seed=1)
    print(result)
    print({"win": "Take.", "lose": "Pass."}.get(result.verdict, "It is too close to call."))
