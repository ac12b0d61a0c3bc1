"""Bad input gets an error that names its cause, and the scout serves the next search."""

import math

import pytest

from games import Heap, coin
from guided import DOORS, doors
from tmcts_async import (
    InputError,
    RolloutError,
    Scout,
    Search,
    Tree,
    decide_sync,
    find_best_action_sync,
)

TREE = Tree.from_moves(DOORS)
LOOP = []
LOOP.append(LOOP)


def then(finish):
    def episode(guide, seed):
        guide.choose(DOORS, "hall")
        return finish(guide, seed)

    return episode


def endless(guide, seed):
    while True:
        guide.choose([0], "again")


def two_players(guide, seed):
    guide.choose([0, 1], "theirs", player=1)
    return [0.5]


FAULTS = {
    "no moves to choose from": then(lambda guide, _: guide.choose([], "x")),
    "must be a list of the legal": then(lambda guide, _: guide.choose("ab", "x")),
    "cannot be read: a generator": then(lambda g, _: g.choose([0, 1], (n for n in [1]))),
    "cannot be read: a builtin": then(lambda guide, _: guide.choose([0, 1], {"seen": len})),
    "contains itself": then(lambda guide, _: guide.choose([0, 1], LOOP)),
    "the default, 5, is not among": then(lambda guide, _: guide.choose([0, 1], "x", default=5)),
    "2 finite weights": then(lambda guide, _: guide.choose([0, 1], "x", priors=[1])),
    "the amount earned": then(lambda guide, _: guide.earn(math.nan)),
    "never asked its guide": lambda guide, seed: 1.0,
    "check player=": lambda guide, seed: guide.choose([0, 1], "hall", player=1),
    "the move under test, '.*', is not among": lambda guide, seed: guide.choose([0, 1], "hall"),
    "none for player 1": then(two_players),
    "none for player 0": then(lambda guide, _: {"north": 1}),
    "scores, and earlier ones gave": then(lambda guide, seed: [seed % 2] * (2 + seed % 5)),
    r"gave 7.*family=Bounded": then(lambda guide, _: 7),
    r"gave \[1, -1\]": then(lambda guide, _: [1, -1]),
    "gave nan": then(lambda guide, _: math.nan),
    "gave None": then(lambda guide, _: None),
    "100,000 choices, which is the limit": then(endless),
}


@pytest.mark.parametrize("message", FAULTS)
def test_a_bad_episode_is_named_and_the_scout_goes_on(message):
    scout = Scout(60)
    with pytest.raises(RolloutError, match=message):
        decide_sync(TREE, FAULTS[message], threshold=0.5, scout=scout)
    assert find_best_action_sync(TREE, doors, scout=scout).verdict == "best"


@pytest.mark.parametrize("scout", [None, 10])
def test_a_guide_serves_one_episode(scout):
    search = Search(TREE, threshold=0.5, scout=scout and Scout(scout))
    ticket = search.ask()
    doors(ticket.state, ticket.seed)
    with pytest.raises(RolloutError, match="gave 2"):
        search.tell(ticket, 2)
    search.tell(ticket, 1)
    for use in (lambda guide: guide.choose([0, 1], "x"), lambda guide: guide.earn(1)):
        with pytest.raises(InputError, match="episode is over"):
            use(ticket.state)
    with pytest.raises(InputError, match="already told"):
        search.tell(ticket, 1)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"moves": []}, "no moves"),
        ({"moves": "ab"}, "list of the legal moves"),
        ({"moves": 3}, "list of the legal moves"),
        ({"moves": [1, 2, 1]}, "listed twice"),
        ({"player": None}, "player must be"),
        ({"family": (0, 1)}, "family must be"),
    ],
)
def test_a_bad_tree(arguments, message):
    with pytest.raises(InputError, match=message):
        Tree.from_moves(**arguments)


@pytest.mark.parametrize(
    ("tree", "options", "message"),
    [
        (Tree.from_moves(), {"goal": "best-action"}, "needs a root with moves"),
        (TREE, {"goal": "better-action", "than": "cellar"}, "not one of the root's"),
        (TREE, {"threshold": 0.5, "deterministic": True}, "cannot be deterministic"),
        (TREE, {"threshold": 0.5, "paired": True}, "compares no moves"),
        (TREE, {"goal": "best-action", "paired": "yes"}, "paired must be"),
    ],
)
def test_a_bad_question_leaves_the_scout_free(tree, options, message):
    scout = Scout(60)
    with pytest.raises(InputError, match=message):
        Search(tree, scout=scout, **options)
    assert find_best_action_sync(TREE, doors, scout=scout).verdict == "best"


@pytest.mark.parametrize("order", [1, -1])
def test_a_scout_serves_episodes_or_a_game(order):
    first, second = [(TREE, doors), (Tree.from_game(Heap(), (9, 0), 1), coin(0.5))][::order]
    scout = Scout(50)
    decide_sync(*first, threshold=0.1, scout=scout)
    with pytest.raises(InputError, match="make a new Scout"):
        decide_sync(*second, threshold=0.1, scout=scout)


def test_a_scout_serves_one_search_at_a_time():
    scout = Scout(50)
    search = Search(TREE, threshold=0.5, scout=scout)
    with pytest.raises(InputError, match="in use"):
        Search(TREE, threshold=0.5, scout=scout)
    assert search.ask() is not None
