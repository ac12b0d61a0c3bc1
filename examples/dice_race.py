"""A race with dice, in which a rough evaluator removes most of the luck from the scores.

Each player in turn rolls a die, and the first to cover their distance wins.
You roll first, and for that one roll you may pick an unusual die.
"""

import functools
import math
from collections.abc import Callable

from tmcts_async import Guide, Tree, find_best_action_sync

DICE = {"plain": (1, 2, 3, 4, 5, 6), "steady": (3, 3, 4, 4, 4, 4), "wild": (0, 0, 0, 6, 6, 6)}
START = 20, 18
"""The distances that you and your opponent have to cover."""

Evaluator = Callable[[int, int], float]
"""The chance that the player to roll wins, given that player's distance and the other's."""


def rough(mine: int, theirs: int) -> float:
    """A normal approximation. The player to roll is ahead by half a roll."""
    if theirs <= 0:
        return 0.0
    lead = (theirs - mine + 1.75) / math.sqrt(0.83 * (mine + theirs))
    return (1 + math.erf(lead / math.sqrt(2))) / 2


@functools.cache
def exact(mine: int, theirs: int) -> float:
    if theirs <= 0:
        return 0.0
    return sum(1 - exact(theirs, mine - face) for face in DICE["plain"]) / 6


def worth(die: str) -> float:
    """Your true chance of winning with this first die."""
    mine, theirs = START
    return sum(1 - exact(theirs, mine - face) for face in DICE[die]) / 6


def race(guide: Guide, seed: int, evaluator: Evaluator | None = rough) -> float:
    faces: tuple[int, ...] = DICE[guide.choose(list(DICE), view="start")]
    mine, theirs = START
    is_yours = True
    while theirs > 0:
        values = None
        if evaluator is not None:
            # The other player rolls next. The values are always from your side.
            chances = [evaluator(theirs, mine - face) for face in faces]
            values = [1 - chance for chance in chances] if is_yours else chances
        left = mine - guide.roll(faces, values=values)
        mine = theirs
        theirs = left
        is_yours = not is_yours
        faces = DICE["plain"]
    return float(not is_yours)  # the player who rolled last has won


if __name__ == "__main__":
    print(find_best_action_sync(Tree.from_moves(DICE, luck_limit=1), race, seed=1))
    print("True values:", {die: round(worth(die), 3) for die in DICE})
