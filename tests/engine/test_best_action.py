"""Best actions, and the bounds in every result."""

import math
import random

import pytest

from helpers import finish, minimax, random_data, small_tree
from sizes import seeded, sized
from tmcts_adapters.simulator import Simulator
from tmcts_async import Search, Settings, Tree, find_best_action_sync
from tmcts_async.families import Exponential, Gaussian, Poisson
from tmcts_async.paper.simulation import Simulation


def covers(data, result):
    values = [minimax(data), *map(minimax, next(iter(data.values())))]
    holders = zip([result, *result.rows], values, strict=True)
    return all(holder.lower <= value <= holder.upper for holder, value in holders)


@pytest.mark.parametrize("budget", [30, 1000, 20_000])
@pytest.mark.parametrize("method", ["proof", "rd-tracking"])
@pytest.mark.parametrize(
    "data",
    [
        {"max": [0.47] * 12},
        {"min": [0.53] * 12},
        {"max": [{"min": [0.45, 0.45, 0.45]}, {"min": [0.55, 0.55]}, {"max": [0.2, 0.2]}]},
    ],
)
@sized("runs", 20, 100)
def test_bounds_hold_together_whenever_the_search_stops(data, method, budget, runs):
    settings = Settings(threshold=0.5, delta=0.1, method=method, max_rollouts=budget)
    simulation = Simulation(Tree.from_dict(data), settings)
    assert sum(not covers(data, simulation.result(seed)) for seed in range(runs)) <= 0.1 * runs


def test_bounds_agree_with_the_verdict_and_are_narrow_where_it_matters():
    result = finish(Search(small_tree(), threshold=0.56, goal="good-action", seed=0, delta=0.01))
    assert 0.56 <= result.rows[0].lower == result.lower <= 0.6 <= result.rows[0].upper < 0.75
    assert result.confidence == 0.98
    result = finish(Search(small_tree(), threshold=0.7, seed=0))
    assert all(row.upper <= 0.7 for row in result.rows)


@sized("runs", 20, 100)
def test_best_action_errs_within_delta_when_rivals_are_just_outside_the_tolerance(runs):
    data = {"max": [0.39] * 5 + [{"min": [0.5, 0.5]}]}
    options = {"goal": "best-action", "tolerance": 0.1, "delta": 0.1}
    results = [finish(Search(Tree.from_dict(data), seed=seed, **options)) for seed in range(runs)]
    assert all(result.verdict == "best" for result in results)
    assert sum(result.action != 5 for result in results) <= 0.1 * runs
    assert sum(not covers(data, result) for result in results) <= 0.1 * runs


@pytest.mark.parametrize("exact", [0.2, 1.0])
@seeded(16, 40)
def test_best_action_on_ragged_trees(seed, exact):
    rng = random.Random(seed)
    leaves = (0.0, 0.25, 0.5, 0.75, 1.0)
    data = {
        "max": [
            random_data(rng, rng.randint(0, 3), leaves, exact) for _ in range(rng.randint(1, 4))
        ]
    }
    tolerance = 0.0 if exact == 1 else 0.15
    options = {"tolerance": tolerance, "delta": 1e-3, "concurrency": 1 + 7 * (seed % 2)}
    result = find_best_action_sync(Tree.from_dict(data), Simulator(), seed=seed, **options)
    assert result.certified
    assert minimax(data["max"][result.action]) == minimax(data)
    assert covers(data, result)


@pytest.mark.parametrize(
    ("family", "kind"),
    [(Gaussian(), "gaussian"), (Poisson(), "poisson"), (Exponential(), "exponential")],
)
@pytest.mark.parametrize("means", [(1, 3, 2), (500, 1500, 1000)])
def test_best_action_finds_the_scale_of_unbounded_rewards(family, kind, means):
    tree = Tree.from_dict({"max": [{"min": [{kind: mean}, {kind: 2 * mean}]} for mean in means]})
    result = find_best_action_sync(tree, Simulator(), family=family, seed=0, max_rollouts=20_000)
    assert (result.action, result.certified) == (1, True)


@pytest.mark.parametrize("budget", [{"max_rollouts": 0}, {"time_limit": 0}, {"max_rollouts": 200}])
def test_there_is_always_a_move(budget):
    result = find_best_action_sync(small_tree(), Simulator(), seed=1, delta=1e-9, **budget)
    assert (result.verdict, result.certified, result.action) == ("undecided", False, 0)
    assert str(result).startswith("NOT CERTIFIED: 0 leads")


def test_an_only_move_or_a_sure_win_needs_no_rollout():
    for data, action in (({"max": [0.3]}, 0), ({"max": [0.3, {"value": 1}, 0.9]}, 1)):
        result = find_best_action_sync(Tree.from_dict(data), Simulator())
        assert (result.action, result.certified, result.rollouts) == (action, True, 0)


def test_many_bad_moves_do_not_each_take_a_turn_as_leader_for_long():
    data = {"max": [{"min": [0.05, 0.5, 0.5]}] * 60 + [{"min": [0.4, 0.5, 0.5]}]}
    result = find_best_action_sync(Tree.from_dict(data), Simulator(), seed=0, max_rollouts=15_000)
    assert (result.action, result.certified) == (60, True)


@pytest.mark.parametrize("budget", [60, 150])
def test_in_a_bad_position_the_leader_is_not_an_unsampled_move(budget):
    tree = Tree.from_dict({"max": [0.05] * 14 + [0.3] + [0.05] * 14})
    assert find_best_action_sync(tree, lambda state, seed: state, max_rollouts=budget).action == 14


def test_the_default_tolerance_is_the_same_for_ask_and_tell():
    asked = Search(small_tree(), goal="best-action").result()
    scheduled = find_best_action_sync(small_tree(), Simulator(), max_rollouts=0)
    assert asked.settings.tolerance == scheduled.settings.tolerance == 0.02


@pytest.mark.parametrize("seed", range(10))
def test_a_best_action_is_proved_between_thresholds_no_more_than_the_tolerance_apart(seed):
    tree = Tree.from_dict({"max": [0.5, {"min": [0.52, 0.6]}, 0.45]})
    search = Search(tree, goal="best-action", tolerance=0.1, seed=seed)
    assert finish(search).certified
    control = search._core.stage.engine.control
    assert control["rival_threshold"] - control["leader_threshold"] <= 0.1 + 1e-12


@pytest.mark.parametrize("sure", [0.86, 0.89])
def test_a_sure_move_just_outside_the_tolerance_is_not_taken_unseen(sure):
    tree = Tree.from_dict({"max": [{"value": sure}, 1.0]})
    assert finish(Search(tree, goal="best-action", tolerance=0.1, seed=0)).action == 1


def test_the_bounds_of_a_best_action_have_half_of_delta_on_each_side(engine_only):
    search = Search(
        Tree.from_dict({"max": [0.2, 0.8, 0.3]}), goal="best-action", delta=0.1, paired=False
    )
    engine = search._core.stage.engine
    moves = engine.state.nodes[engine.root_moves]
    assert moves["win_critical"] == pytest.approx([math.log(3 / 0.05)] * 3)
    assert moves["lose_critical"] == pytest.approx([math.log(1 / 0.05)] * 3)
