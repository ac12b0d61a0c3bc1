"""Moves, views and positions have one name in every process, and no two that differ share one."""

import dataclasses
import enum
import os
import subprocess
import sys
from fractions import Fraction
from pathlib import Path
from types import SimpleNamespace
from typing import NamedTuple

import numpy as np
import pytest

from tmcts_async import (
    InputError,
    RolloutError,
    Scout,
    Search,
    Tree,
    decide_sync,
    estimate_value_sync,
    find_better_action_sync,
    find_good_action_sync,
)
from tmcts_async.identity.names import key_of, name_of
from tmcts_async.identity.values import digest

Fold = enum.IntEnum("Fold", "NOW")
Raise = enum.IntEnum("Raise", "ONE")


class Step(NamedTuple):
    x: int


class Jump(NamedTuple):
    x: int


@dataclasses.dataclass(frozen=True)
class Tile:
    number: int
    colour: str = dataclasses.field(compare=False)


class Token:
    """It has no equality, and its repr leaves out what matters."""

    def __init__(self, side):
        self.side = side

    def __repr__(self):
        return "a token"


class Hand:
    """Its repr is terse, and its equality ignores what the player cannot see."""

    def __init__(self, cards, hidden=None):
        self.cards = cards
        self.hidden = hidden

    def __eq__(self, other):
        return np.array_equal(self.cards, other.cards)

    def __repr__(self):
        return "a hand"


class Printed:
    def __init__(self, cards):
        self.cards = cards

    def __repr__(self):
        return f"Printed({self.cards})"


LOOKALIKES = {
    "enums": [Fold.NOW, Raise.ONE],
    "truth and one": [1, True],
    "named tuples": [Step(1), Jump(1)],
    "dataclasses": [Tile(7, "red"), Tile(7, "blue")],
    "terse objects": [(Token("left"),), (Token("right"),)],
    "functions": [lambda: 0, lambda: 1],
}


@pytest.mark.parametrize("kind", LOOKALIKES)
def test_moves_that_look_alike_are_each_played(kind):
    poor, good = moves = LOOKALIKES[kind]

    def first(guide, seed):
        return 0.9 if guide.choose(moves, "start") is good else 0.1

    def by_default(guide, seed):
        return float(guide.choose(moves, "start", default=good) is good)

    for listed in (moves, [good]):
        assert find_good_action_sync(Tree.from_moves(listed), first, threshold=0.5).action is good
    assert decide_sync(Tree.from_moves([poor]), first, threshold=0.5).verdict == "lose"
    assert decide_sync(Tree.from_moves(), by_default, threshold=0.9).verdict == "win"
    assert find_better_action_sync(Tree.from_moves(moves), first, than=good).verdict == "lose"
    planned = decide_sync(Tree.from_moves(), first, threshold=0.8, scout=Scout(60), seed=1)
    assert planned.plan.choose(moves, "start") is good


def test_a_move_is_not_played_for_its_lookalike_in_the_tree():
    tree = Tree.from_moves(LOOKALIKES["enums"])
    with pytest.raises(RolloutError, match="is not among the moves offered"):
        decide_sync(tree, lambda guide, _: 0 * guide.choose([Fold.NOW], 0), threshold=0.5)


def test_an_equal_move_of_another_type_still_serves():
    tree = Tree.from_moves([Raise.ONE, (2, 3)])

    def episode(guide, seed):
        return float(guide.choose([[2, 3], 1.0], "start") == 1)

    assert find_good_action_sync(tree, episode, threshold=0.5).action is Raise.ONE


@pytest.mark.parametrize("priors", [None, [1, 1, 1, 1]])
def test_equal_moves_in_a_list_are_each_drawn(priors):
    def episode(guide, seed):
        guide.choose([0, 1], "start")
        return float(guide.choose(["7", "7", "7", "K"], "hand", priors=priors) == "7")

    search = Search(Tree.from_moves([0, 1]), goal="best-action", tolerance=0, seed=1)
    for _ in range(1000):
        ticket = search.ask()
        search.tell(ticket, episode(ticket.state, ticket.seed) * (1 + ticket.path[0] / 1e9) / 2)
    assert search.result().estimate == pytest.approx(0.75 / 2, abs=0.03)


def samples():
    cards = frozenset(["ace", "king", "queen", "jack", "ten", "nine", "eight"])
    views = [SimpleNamespace(hand=cards), Hand(cards), {cards: Path("a")}, Fraction(1, 3)]
    return [[key_of(0, v), name_of(v), digest(v)] for v in views] + [name_of(Printed(set(cards)))]


def test_names_are_the_same_in_every_process():
    command = [sys.executable, "-c", "import test_names; print(test_names.samples())"]
    salt = "2" if os.environ.get("PYTHONHASHSEED") == "1" else "1"  # not this process's
    paths = os.pathsep.join([str(Path(__file__).parent), *sys.path])
    settings = os.environ | {"PYTHONHASHSEED": salt, "PYTHONPATH": paths}
    assert subprocess.check_output(command, env=settings, text=True) == f"{samples()}\n"


@pytest.mark.parametrize("holder", [lambda array: SimpleNamespace(board=array), Hand])
def test_no_number_of_a_long_array_is_left_out(holder, tmp_path):
    one = np.zeros(2000)
    other = np.zeros(2000)
    other[1000] = 1e-12
    assert key_of(0, holder(one)) == key_of(0, holder(one.copy())) != key_of(0, holder(other))
    assert name_of(Printed(one)) != name_of(Printed(other))
    Search(Tree.from_moves([0], view=holder(one)), threshold=0.5).save(tmp_path / "saved")
    with pytest.raises(InputError, match="saved with position"):
        Search(Tree.from_moves([0], view=holder(other)), threshold=0.5).resume(tmp_path / "saved")


def test_a_plan_cannot_see_what_a_views_equality_ignores():
    def episode(guide, seed):
        return float(guide.choose([0, 1], Hand([3], hidden=seed % 2)) == seed % 2)

    result = estimate_value_sync(Tree.from_moves(), episode, tolerance=0.1, scout=Scout(99), seed=1)
    assert result.lower < 0.5 < result.upper
