"""Views, the table that is learnt from them, and the plan."""

import enum
import pickle
import random
from collections import Counter
from dataclasses import dataclass

import numpy as np
import pytest

from guided import DOORS, doors, play
from tmcts_async import Scout, Search, Tree, decide_sync, find_best_action_sync


@dataclass
class Hand:
    cards: list


class Suit(enum.Enum):
    CLUBS = 0
    HEARTS = 1


def seeds(quick, long):
    later = range(quick, quick + long)
    return [*range(quick), *(pytest.param(seed, marks=pytest.mark.long) for seed in later)]


def plan_after(episodes, episode, moves=None, scout=None, seed=0):
    search = Search(
        Tree.from_moves(moves), threshold=0.5, scout=scout or Scout(episodes), seed=seed
    )
    play(search, episode, episodes)
    search.close()
    return search.result().plan


@pytest.mark.parametrize(
    ("shown", "asked"),
    [
        (np.int64, int),
        (float, bool),
        (lambda n: (n, "x"), lambda n: [np.uint8(n), np.str_("x")]),
        (lambda n: np.eye(2)[:, n], lambda n: np.eye(2)[n].copy()),
        (lambda n: np.arange(5000) == 2500 + n,) * 2,
        (lambda n: {"a": n, "b": np.zeros(2)}, lambda n: {"b": np.zeros(2), "a": n}),
        (lambda n: {n, "x", "y"}, lambda n: frozenset(["y", "x", n])),
        (lambda n: Hand([n]), lambda n: Hand([np.int32(n)])),
        (lambda n: bytes([n]), lambda n: bytearray([n])),
        (Suit, Suit),
        ([1, "1"].__getitem__,) * 2,
    ],
)
def test_equal_views_are_one_and_others_are_told_apart(shown, asked):
    plan = plan_after(
        100, lambda guide, seed: float(guide.choose([0, 1], shown(seed % 2)) == seed % 2)
    )
    assert [plan.choose([0, 1], asked(n)) for n in (0, 1)] == [0, 1]
    assert len(plan) == 2


@pytest.mark.parametrize(
    ("listed", "offered"),
    [
        (np.arange(2), [1, 0]),
        ([0, 1], [np.int8(0), np.int8(1)]),
        ([0.5, 1.0], [0.5, 1]),
        ([(0, 1), (1, 0)], [[0, 1], [1, 0]]),
        ([Hand([0]), Hand([1])],) * 2,
        ({"a", "b"}, {"b", "a"}),
        (Suit, list(Suit)),
    ],
)
def test_the_guide_gives_back_the_episodes_own_move(listed, offered):
    search = Search(Tree.from_moves(listed), goal="best-action")
    for ticket in (search.ask(), search.ask()):
        move = ticket.state.choose(offered, "first")
        assert any(move is each for each in offered)
        assert np.array_equal(move, ticket.path[0])


def test_a_plan_has_no_answer_off_its_table():
    plan = plan_after(300, doors, DOORS)
    assert plan.choose([2, 1, 0], ["left", 0]) == 0
    assert plan.choose([0, 1, 2], ["cellar", 0]) is None
    assert plan.choose([7, 8], ["left", 0]) is None
    assert plan.choose([7], "anywhere") == 7


def test_a_plan_pickles_and_outlives_the_next_search():
    def contrary(guide, seed):
        return float(guide.choose([0, 1, 2], ["left", 0]) == 1)

    scout = Scout(400)
    plan = find_best_action_sync(Tree.from_moves(DOORS), doors, scout=scout).plan
    for _ in range(3):
        later = decide_sync(Tree.from_moves(), contrary, threshold=0.5, scout=scout).plan
    assert later.choose([0, 1, 2], ["left", 0]) == 1
    for kept in (plan, pickle.loads(pickle.dumps(plan))):
        assert [kept.choose([0, 1, 2], ["left", hint]) for hint in range(3)] == [0, 1, 2]


@pytest.mark.parametrize("variety", [300, 10**9])
def test_the_table_keeps_to_its_limit(variety):
    scout = Scout(600, max_positions=100)
    sizes = []

    def episode(guide, seed):
        rng = random.Random(seed)
        score = float(guide.choose([0, 1], "always"))
        for _ in range(5):
            guide.choose([0, 1], rng.randrange(variety))
        sizes.append(scout.positions)
        return score

    assert plan_after(600, episode, scout=scout).choose([0, 1], "always") == 1
    assert 50 < max(sizes) <= 110


LAKE = "....", ".H.H", "...H", "H..G"


def slides(cell, move):
    """The three cells that a step may end on, all as likely."""
    steps = [((0, -1), (1, 0), (0, 1), (-1, 0))[(move + turn) % 4] for turn in (-1, 0, 1)]
    return [(min(max(cell[0] + r, 0), 3), min(max(cell[1] + c, 0), 3)) for r, c in steps]


def cross(guide, seed):
    rng = random.Random(seed)
    cell = (0, 0)
    for _ in range(100):
        cell = rng.choice(slides(cell, guide.choose(range(4), cell)))
        if LAKE[cell[0]][cell[1]] != ".":
            break
    return float(cell == (3, 3))


def worth(pick):
    values = {(r, c): float(LAKE[r][c] == "G") for r in range(4) for c in range(4)}
    for _ in range(100):
        values |= {
            (r, c): pick((r, c), [sum(map(values.get, slides((r, c), m))) / 3 for m in range(4)])
            for r, c in values
            if LAKE[r][c] == "."
        }
    return values[0, 0]


@pytest.mark.parametrize(
    ("episodes", "share"), [(1000, 0.4), pytest.param(3000, 0.8, marks=pytest.mark.long)]
)
def test_the_plan_for_a_slippery_lake_nears_the_best(episodes, share):
    plan = plan_after(episodes, cross)
    best = worth(lambda cell, values: max(values))
    assert best == pytest.approx(0.744, abs=0.001)
    assert worth(lambda cell, values: values[plan.choose(range(4), cell) or 0]) > share * best


def test_episodes_in_flight_spread_out():
    def episode(guide, seed):
        first = guide.choose(range(4), "first")
        seconds[guide.choose(range(4), "second")] += 1
        return float(random.Random(f"{seed} {first}").random() < 0.5)

    search = Search(Tree.from_moves(range(4)), threshold=0.5, scout=Scout(500), seed=0)
    seconds = Counter()
    play(search, episode, 16)
    seconds.clear()
    tickets = [search.ask() for _ in range(64)]
    for ticket in tickets:
        episode(ticket.state, ticket.seed)
    assert len({ticket.path for ticket in tickets}) >= 3
    assert len(seconds) >= 2


@pytest.mark.parametrize("seed", seeds(quick=1, long=4))
def test_a_young_table_with_cycles_does_not_mislead_the_estimates(seed):
    def worthless(guide, seed):
        rng = random.Random(seed)
        guide.choose(["a", "b"], "start")
        for _ in range(100):
            guide.choose([0, 1, 2], rng.randrange(216))
        return float(rng.random() < 1 / 3)

    options = {"scout": Scout(150), "max_rollouts": 200, "seed": seed}
    result = find_best_action_sync(Tree.from_moves(["a", "b"]), worthless, **options)
    assert result.estimate == pytest.approx(1 / 3, abs=0.17)


@pytest.mark.parametrize("seed", seeds(quick=3, long=7))
def test_a_sure_prize_does_not_starve_a_move_whose_plan_is_still_to_learn(seed):
    def episode(guide, seed):
        if guide.choose(["sure", "learn"], "start") == "sure":
            return 0.5
        return float(random.Random(seed).random() < guide.choose([0.9, 0.1], "next"))

    tree = Tree.from_moves(["sure", "learn"])
    assert find_best_action_sync(tree, episode, scout=Scout(200), seed=seed).action == "learn"


def test_the_guided_players_are_the_users_own_objects():
    def episode(guide, seed):
        return {suit: float(guide.choose([0, 1], "any", player=suit)) for suit in Suit}

    result = find_best_action_sync(Tree.from_moves([0, 1], player=Suit.HEARTS), episode)
    assert (result.action, result.guided) == (1, (Suit.CLUBS, Suit.HEARTS))
