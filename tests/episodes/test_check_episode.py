import itertools
import random
import sys

import pytest

import guided
from guided import DOORS, doors
from tmcts_async import InputError, Tree, check_episode, check_episode_sync
from tmcts_async.workers import JsonLines, Threads

TREE = Tree.from_moves(DOORS)
CLOCK = itertools.count()


@pytest.mark.anyio
async def test_a_sound_episode_passes_wherever_it_runs():
    async def waiting(guide, seed):
        return doors(guide, seed)

    program = JsonLines([sys.executable, guided.__file__], 1)
    for episode in (doors, waiting, Threads(doors), program):
        await check_episode(episode, TREE, alike=doors, samples=12)
    await check_episode(doors, Tree.from_moves())


def viewing(view):
    return lambda guide, seed: [doors(guide, seed), guide.choose([0, 1], view())][0]


@pytest.mark.parametrize(
    ("episode", "tree", "message"),
    [
        (lambda g, seed: doors(g, seed) * 0 + 1 / (1 + next(CLOCK)), TREE, "gave another score"),
        (viewing(CLOCK.__next__), TREE, "same seed gave other views"),
        (viewing(object), TREE, "address"),
        (lambda guide, seed: doors(guide, 7), TREE, "seeds changed nothing"),
        (lambda guide, seed: doors(guide, 7), Tree.from_moves(), "seeds changed nothing"),
        (doors, Tree.from_moves(["left", "middle"]), "offers .*right"),
        (doors, Tree.from_moves([*DOORS, "cellar"]), "'cellar', is not among"),
        (lambda guide, seed: 0.5, TREE, "never asked"),
        (lambda guide, seed: doors(guide, seed) + 2, TREE, "a score must be"),
    ],
)
def test_each_fault_is_caught(episode, tree, message):
    with pytest.raises(AssertionError, match=message):
        check_episode_sync(episode, tree)


def test_a_game_with_no_luck_may_say_so():
    check_episode_sync(lambda guide, seed: doors(guide, 7), TREE, varies=False)


def test_a_leak_is_caught():
    def world(hole_card, redeals):
        def episode(guide, seed):
            rng = random.Random(seed)
            card = rng.randrange(2) if redeals else hole_card
            return float(guide.choose([0, 1], "guess") == card and rng.random() < 0.9)

        return episode

    tree = Tree.from_moves([0, 1])
    check_episode_sync(world(0, True), tree, alike=world(1, True))
    check_episode_sync(world(0, False), tree)
    with pytest.raises(AssertionError, match="sees what its player cannot"):
        check_episode_sync(world(0, False), tree, alike=world(1, False))


def test_it_needs_a_tree_of_moves():
    with pytest.raises(InputError, match="from_moves"):
        check_episode_sync(doors, Tree.from_dict({"max": [0.5]}))
