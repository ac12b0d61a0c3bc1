"""Games as people write them, and exact values as they mean them."""

import math

import numpy as np
import pytest

from games import Heap
from tmcts_adapters.chess import Chess
from tmcts_async import InputError, Search, Tree, check_game, decide_sync
from tmcts_async.families import Bounded, Gaussian


class OneMove:
    """The state is the move made, if any."""

    def __init__(self, player=0, score=None, **methods):
        self.player, self.score = player, score
        vars(self).update(methods)

    def turn(self, state):
        return self.player

    def actions(self, state):
        return [3, 1, 2]

    def play(self, state, action):
        return action

    def outcome(self, state):
        return None if state is None else self.score


def verdict(tree, threshold, **options):
    return Search(tree, threshold=threshold, **options).result().verdict


@pytest.mark.parametrize("parts", [3, 7, 10, 20, 100])
def test_the_second_player_meets_a_threshold_of_exactly_their_share(parts):
    for mine in range(1, parts):
        theirs = (parts - mine) / parts
        tree = Tree.from_game(OneMove(1, theirs), None, 1)
        assert verdict(tree, mine / parts) == verdict(tree, 1 - theirs) == "win"
        assert verdict(tree, mine / parts + 1e-14) == "lose"
        assert Search(tree, goal="best-action").result().lower == mine / parts


def test_a_move_that_may_meet_the_threshold_is_not_called_below():
    def remarks(fen):
        tree = Tree.from_game(Chess(), Chess().parse(fen), 3)
        return str(Search(tree, threshold=1, goal="good-action").result())

    assert "below" not in remarks("6k1/8/6K1/8/8/8/8/RR6 w")
    lost = decide_sync(Tree.from_dict({"max": [0.1, 0.2]}), lambda s, _: s, threshold=0.5)
    assert str(lost).count("below") == 2


@pytest.mark.parametrize("ends", [(-1e18, 1e18), (-1e18, 0), (-1e308, 1e308)])
def test_a_range_that_rounds_rewards_together_is_refused(ends):
    with pytest.raises(InputError, match="too wide"):
        Bounded(*ends)


@pytest.mark.parametrize("family", [Bounded(-1e12, 1e12), Bounded(0, 1e18), Gaussian(1e300)])
def test_scaling_never_moves_an_exact_value_across_the_threshold(family):
    tree = Tree.from_dict({"max": [{"value": 0.5}]})
    assert verdict(tree, 0.5, family=family) == "win"
    assert verdict(tree, math.nextafter(0.5, 1), family=family) == "lose"


def test_numbers_that_a_scale_cannot_hold_are_refused():
    tree = Tree.from_dict({"max": [{"value": 0.5}, {"value": 0.50001}]})
    with pytest.raises(InputError, match="cannot be told apart"):
        Search(tree, goal="best-action", tolerance=0, family=Bounded(-1e12, 1e12))
    for threshold, family in ((1e-300, Bounded(0, 1e300)), (1e10, Gaussian(1e-300))):
        with pytest.raises(InputError, match="rounded away"):
            Search(Tree.from_dict({"max": [0.5]}), threshold=threshold, family=family)


def needed(priors, good):
    """The evidence that the one good move needs, which shows its share of delta."""
    tree = Tree.from_game(OneMove(priors=lambda *_: priors), None, 1)
    result = decide_sync(tree, lambda state, seed: float(state == good), threshold=0.5)
    [(_, leaf)] = result.proof.leaves()
    return leaf.needed


@pytest.mark.parametrize("priors", [[6, 2, 0], {1: 2, 3: 6}, {1: 0.25, 3: 0.75, 2: 0, 9: 5}])
def test_priors_share_out_delta_by_action_and_no_more_than_delta(priors):
    shares = [math.exp(-needed(priors, good)) / 0.05 for good in (3, 1, 2)]
    assert shares == pytest.approx([3 / 8 + 1 / 6, 1 / 8 + 1 / 6, 1 / 6])
    assert sum(shares) == pytest.approx(1)


@pytest.mark.parametrize("priors", [{"3": 1, "1": 1, "2": 1}, {3, 1, 2}, 0.5])
def test_priors_that_name_no_action_are_refused(priors):
    with pytest.raises(InputError, match="in a dict by action"):
        needed(priors, 1)


@pytest.mark.parametrize("listed", [np.arange(3), np.array([0]), np.eye(3)])
@pytest.mark.parametrize("method", ["proof", "rd-tracking"])
def test_actions_in_an_array(listed, method):
    game = OneMove(score=1.0, actions=lambda state: listed)
    check_game(game, None)
    assert verdict(Tree.from_game(game, None, 2), 0.5, method=method) == "win"


@pytest.mark.parametrize("name", ["turn", "actions", "play", "outcome", "priors"])
def test_an_async_method_is_named(name):
    async def method(*_):
        return None

    with pytest.raises(InputError, match=rf"{name}\(\) is async"):
        Tree.from_game(OneMove(**{name: method}), None, 1)
    with pytest.raises(AssertionError, match="is async"):
        check_game(OneMove(**{name: method}), None)


async def _waits(state):
    return 0


@pytest.mark.parametrize(
    ("method", "rule", "family"),
    [
        ("turn", lambda state: 2, Bounded()),
        ("turn", _waits, Bounded()),
        ("outcome", lambda state: -13, Bounded()),
        ("turn", lambda state: 0, Bounded(-1, 1)),
    ],
)
def test_a_game_that_is_refused_is_pointed_to_episodes(method, rule, family):
    game = Heap()
    setattr(game, method, rule)
    with pytest.raises(InputError, match=r"in episodes with Tree\.from_moves"):
        Search(Tree.from_game(game, (5, 0), 2), threshold=0.5, family=family)
