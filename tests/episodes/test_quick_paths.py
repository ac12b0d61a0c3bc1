"""The short cuts for the move under test and for a batch of plain scores change no outcome."""

import numpy as np
import pytest

from tmcts_async import RewardError, Tree, find_best_action_sync
from tmcts_async.common.errors import InputError
from tmcts_async.episodes import guide as guides

OPTIONS = {"seed": 1, "max_rollouts": 1500, "tolerance": 1e-3, "reproducible": True}


class Batched:
    def __init__(self, episode, wrap=list):
        self.episode = episode
        self.wrap = wrap

    def batch(self, states, seeds):
        return self.wrap([*map(self.episode, states, seeds.tolist())])


def outcome(result):
    return result.leader, result.rollouts, result.beyond, result.guided, result.assumptions


@pytest.mark.parametrize("moves", [list(range(30)), list("abc"), [("go", n) for n in range(12)]])
def test_moves_in_the_trees_order_are_not_all_named(monkeypatch, moves):
    def search(offered):
        def episode(guide, seed):
            return float(seed >> moves.index(guide.choose(offered, "start")) & 1)

        return outcome(find_best_action_sync(Tree.from_moves(moves), episode, **OPTIONS))

    reordered = search(moves[::-1])
    monkeypatch.setattr(guides, "listed", None)
    assert search(moves) == reordered


def test_an_equal_move_at_the_place_does_not_stand_in_for_the_very_move():
    moves = [("go", n) for n in range(12)]
    offered = [("go", float(n)) for n in range(12)] + moves
    kinds = set()

    def episode(guide, seed):
        kinds.add(type(guide.choose(offered, "start")[1]))
        return 0.5

    find_best_action_sync(Tree.from_moves(moves), episode, max_rollouts=24)
    assert kinds == {int}


@pytest.mark.parametrize("wrap", [list, np.array])
def test_a_batch_of_plain_scores_counts_as_one_of_listed_scores(wrap):
    seen = []

    def episode(guide, seed):
        seen.append(guide)
        move = guide.choose([0, 1, 2], "start")
        if seed % 3 == 0:
            guide.choose([0, 1], "reply", player=1)
        return float(seed >> 9 + move & 1)

    tree = Tree.from_moves([0, 1, 2])
    listed = Batched(lambda guide, seed: [episode(guide, seed), 0.0])
    expected = find_best_action_sync(tree, listed, **OPTIONS)
    found = find_best_action_sync(tree, Batched(episode, wrap), **OPTIONS)
    assert outcome(found) == outcome(expected)
    assert 0 < found.beyond < 1
    with pytest.raises(InputError, match="episode is over"):
        seen[1500 + 700].choose([0, 1], "late")


@pytest.mark.parametrize(
    ("asks", "score", "words"), [(False, 0.5, "never asked"), (True, 2, "gave 2")]
)
def test_a_late_fault_in_a_batch_is_named(asks, score, words):
    calls = iter(range(10**6))

    def episode(guide, seed):
        is_faulty = next(calls) == 500
        move = guide.choose([0, 1], "start") if asks or not is_faulty else 0
        return score if is_faulty else float(seed >> move & 1)

    with pytest.raises(RewardError, match=words):
        find_best_action_sync(Tree.from_moves([0, 1]), Batched(episode), **OPTIONS)
