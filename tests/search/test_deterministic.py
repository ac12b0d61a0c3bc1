"""Rollouts whose reward the position alone fixes."""

import math
import random
import shutil
from collections import Counter
from pathlib import Path

import anyio
import pytest

from games import Endless, connect4, noise
from helpers import minimax, random_data
from tmcts_adapters.connect4 import ConnectFour, RandomPlayout
from tmcts_async import Scout, Tree, decide_sync, find_best_action_sync, find_good_action_sync
from tmcts_async.workers import Batcher, Threads

game = ConnectFour()


class Counted:
    deterministic = True

    def __init__(self):
        self.calls = Counter()

    async def __call__(self, state, seed):
        self.calls[state] += 1
        for _ in range(random.randrange(3)):
            await anyio.lowlevel.checkpoint()
        return noise(state)


def itself(state, seed):
    return state


itself.deterministic = True


@pytest.mark.parametrize("method", ["proof", "rd-tracking"])
@pytest.mark.parametrize("seed", range(30))
def test_answers_are_those_of_minimax_even_at_a_tie(seed, method):
    rng = random.Random(seed)
    data = {"max": [random_data(rng, 3) for _ in range(3)]}
    tree = Tree.from_dict(data)
    options = {"concurrency": 1 + seed % 3 * 8, "reproducible": seed % 2}
    result = decide_sync(tree, itself, threshold=0.5, method=method, **options)
    assert result.verdict == ("win" if minimax(data) >= 0.5 else "lose")
    assert result.rollouts <= len(list(tree.leaves()))
    best = find_best_action_sync(tree, itself, tolerance=0, **options)
    assert (best.certified, minimax(data["max"][best.action])) == (True, minimax(data))


@pytest.mark.parametrize("concurrency", [1, 32])
def test_no_position_is_asked_twice(concurrency):
    rollout = Counted()
    result = find_best_action_sync(connect4("44", 4), rollout, concurrency=concurrency)
    assert (result.certified, result.exact) == (True, False)
    assert result.rollouts == len(rollout.calls) == rollout.calls.total()
    assert str(result).count("Certain, for this tree and this evaluator") == 1


@pytest.mark.parametrize("rules", [game, Endless()], ids=["keys", "no keys"])
@pytest.mark.parametrize("concurrency", [1, 32])
def test_nor_with_a_scout_over_a_game(rules, concurrency):
    rollout = Counted()
    scout = Scout(150)
    state = game.parse("") if rules is game else ()
    for _ in range(8):
        tree = Tree.from_game(rules, state, 3)
        before = len(rollout.calls)
        result = find_best_action_sync(tree, rollout, scout=scout, concurrency=concurrency)
        assert result.certified
        assert result.rollouts >= len(rollout.calls) - before
        state = rules.play(state, result.action)
    assert set(rollout.calls.values()) == {1}


def test_it_is_reproducible_whatever_the_timing():
    options = {"concurrency": 16, "reproducible": True, "seed": 0}
    for scout in (lambda: None, lambda: Scout(100)):
        runs = [
            find_best_action_sync(connect4("4", 4), Counted(), scout=scout(), **options)
            for _ in range(2)
        ]
        assert runs[0] == runs[1]


def alpha_beta(state, depth, alpha, beta, asked):
    if (outcome := game.outcome(state)) is not None:
        return outcome
    if depth == 0:
        asked.add(state)
        return noise(state)
    for action in game.actions(state):
        value = alpha_beta(game.play(state, action), depth - 1, alpha, beta, asked)
        alpha, beta = (alpha, min(beta, value)) if game.turn(state) else (max(alpha, value), beta)
        if alpha >= beta:
            break
    return beta if game.turn(state) else alpha


@pytest.mark.parametrize("moves", ["", "44", "4536", "121366"])
@pytest.mark.parametrize("depth", [3, 4, 5])
def test_it_takes_at_most_twice_the_evaluations_of_alpha_beta(moves, depth):
    asked = set()
    value = alpha_beta(game.parse(moves), depth, 0, 1, asked)
    assert find_best_action_sync(connect4(moves, depth), noise, tolerance=0).rollouts <= 2 * len(
        asked
    )
    for threshold in (value - 0.03, value + 0.03):
        asked = set()
        alpha_beta(game.parse(moves), depth, math.nextafter(threshold, 0), threshold, asked)
        result = decide_sync(connect4(moves, depth), noise, threshold=threshold)
        assert (result.verdict == "win") == (value >= threshold)
        assert result.rollouts <= 2 * len(asked)


def test_workers_pass_it_on():
    def many(states, seeds):
        return states

    many.deterministic = True
    for rollout in (Threads(itself), Batcher(many)):
        assert decide_sync(Tree.from_dict({"max": [0.5]}), rollout, threshold=0.5).rollouts == 1


def test_the_second_player_meets_a_threshold_of_exactly_their_share():
    tree = Tree.from_game(Endless(), (0,), 1)
    assert decide_sync(tree, lambda *_: 0.55, threshold=0.45, deterministic=True).verdict == "win"


def test_a_checkpoint_of_version_1_goes_on_sampling(tmp_path):
    path = shutil.copy(Path(__file__).parents[1] / "fixtures/checkpoint-v1-connect4.zip", tmp_path)
    options = {"threshold": 0.45, "reproducible": True, "checkpoint": path, "deterministic": True}
    for budget in (510, 520):
        result = find_good_action_sync(connect4(), RandomPlayout(), max_rollouts=budget, **options)
        assert (result.rollouts, result.settings.deterministic) == (budget, False)
