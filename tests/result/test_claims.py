"""A result's text claims no more than its fields."""

import random

import pytest

from tmcts_async import (
    Scout,
    Tree,
    decide_sync,
    estimate_value_sync,
    find_best_action_sync,
    find_good_action_sync,
)


def bidding(pass_score):
    def episode(guide, seed):
        return pass_score if guide.choose([None, "bid"], "start") is None else 1 - pass_score

    return Tree.from_moves([None, "bid"]), episode


def remarks(result):
    """The last word of each move's line, by the first."""
    lines = str(result).splitlines()[-len(result.rows) :]
    return {line.split()[0]: line.split()[-1] for line in lines}


@pytest.mark.parametrize(
    ("question", "threshold", "headline"),
    [
        (decide_sync, 0.5, "WIN: the position is worth at least 0.5."),
        (decide_sync, 0.99, "LOSE: the position"),
        (find_good_action_sync, 0.99, "LOSE: no move"),
    ],
)
def test_no_move_is_not_taken_for_the_move_none(question, threshold, headline):
    result = question(*bidding(0.1), threshold=threshold, seed=1)
    assert str(result).startswith(headline)
    assert "certified" not in remarks(result).values()


def test_the_move_none_can_be_certified():
    result = find_good_action_sync(*bidding(0.9), threshold=0.5, seed=1)
    assert str(result).startswith("WIN: move None is worth")
    assert remarks(result)["None"] == "certified"


def test_the_optimal_policy_is_claimed_only_against_the_episodes_own_play():
    promise = str(decide_sync(*bidding(0.1), threshold=0.5, seed=1)).splitlines()[1]
    assert promise.endswith("if all that is not guided is played as in these episodes.")


@pytest.mark.parametrize("scouted", [False, True])
def test_no_plan_is_spoken_of_where_nobody_is_guided(scouted):
    scout = Scout(20) if scouted else None
    result = decide_sync(Tree.from_moves(), lambda guide, seed: 0.1, threshold=0.5, scout=scout)
    assert str(result).splitlines()[1].endswith("at most 0.05, for these episodes.")


def test_no_plan_is_spoken_of_without_a_scout():
    assert "plan" not in str(find_best_action_sync(*bidding(0.1), seed=1))


def test_an_opponents_better_play_is_not_said_to_score_more():
    def episode(guide, seed):
        return guide.choose([0.7, 0.9], "theirs", player=1)

    text = str(decide_sync(Tree.from_moves(), episode, threshold=0.5, seed=1))
    assert "player 1 follows the defaults. That is no best response" in text


def test_undecided_bounds_are_about_the_plan_too():
    result = decide_sync(*bidding(0.5), threshold=0.5, max_rollouts=20, seed=1)
    assert "still hold, where player 0 follows the defaults" in str(result)


class Graph:
    """A game of named states. A number is a finished game, and any other leaf plays on."""

    def __init__(self, **moves):
        self.moves = moves

    def turn(self, state):
        return {"start": 0, "dice": None}.get(state, 1)

    def actions(self, state):
        return self.moves.get(state, ["on"])

    def chances(self, state):
        return [(action, 0.5) for action in self.moves[state]]

    def play(self, state, action):
        return (state, action) if action == "on" else action

    def outcome(self, state):
        return state if isinstance(state, float) else None


@pytest.mark.parametrize("options", [{"deterministic": True}, {"seed": 1}])
def test_bounds_that_rollouts_bring_together_are_no_draw(options):
    game = Graph(start=["offer"], offer=[0.5, "fight"])
    tree = Tree.from_game(game, "start", 2)
    result = estimate_value_sync(tree, lambda state, seed: 1.0, tolerance=0.001, **options)
    assert result.rows[0].lower == result.rows[0].upper == 0.5
    assert remarks(result)["offer"] not in ("draw", "exact")


def test_an_exact_verdict_does_not_make_the_value_exact():
    game = Graph(start=["fight", "offer"], offer=["agreed"], agreed=[0.5], fight=["long"])
    tree = Tree.from_game(game, "start", 3)
    result = decide_sync(tree, lambda state, seed: 0.1, threshold=0.5, deterministic=True)
    assert (result.exact, result.lower, result.upper) == (True, 0.5, 0.5)
    assert "a draw" not in str(result)
    assert "exactly" not in str(result)


@pytest.mark.parametrize(("first", "cut"), [("dice", True), ("left", False)])
def test_a_scouted_result_says_where_dice_cut_its_depth_short(first, cut):
    game = Graph(start=[first], dice=["left", "right"])

    def rollout(state, seed):
        return float(random.Random(seed).random() < 0.9)

    tree = Tree.from_game(game, "start", 3)
    result = decide_sync(tree, rollout, threshold=0.5, scout=Scout(20), seed=1)
    assert "every reply to depth 3" in str(result)
    assert ("takes over at the dice" in str(result)) == cut
