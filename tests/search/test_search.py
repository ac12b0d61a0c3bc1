"""Ask and tell."""

import dataclasses
import math
import pickle
import random

import numpy as np
import pytest

from helpers import finish, small_tree
from tmcts_adapters.simulator import sample
from tmcts_async import InputError, RewardError, Search, Tree
from tmcts_async.families import Bernoulli, Bounded, Exponential, Gaussian, Poisson


@pytest.mark.parametrize("method", ["proof", "rd-tracking"])
@pytest.mark.parametrize(
    ("goal", "threshold", "answer"),
    [
        ("decide", 0.5, ("win", None)),
        ("decide", 0.7, ("lose", None)),
        ("good-action", 0.5, ("win", 0)),
        ("good-action", 0.7, ("lose", None)),
    ],
)
def test_answers(method, goal, threshold, answer):
    result = finish(Search(small_tree(), threshold=threshold, goal=goal, method=method, seed=3))
    assert (result.verdict, result.action) == answer
    assert (result.stopped_by, result.seed, result.leaning) == ("decided", 3, answer[0])
    assert sum(row.rollouts for row in result.rows) == result.rollouts


@pytest.mark.parametrize("method", ["proof", "rd-tracking"])
@pytest.mark.parametrize("budget", [0, 1])
def test_tiny_budgets_are_undecided(method, budget):
    options = {"threshold": 0.5, "goal": "good-action", "method": method, "max_rollouts": budget}
    result = finish(Search(small_tree(), **options))
    assert (result.verdict, result.action, result.rollouts) == ("undecided", None, budget)
    assert result.proof is None


def test_a_seed_depends_only_on_the_search_seed_the_path_and_the_index():
    def seeds(**options):
        found = {}
        run = Search(small_tree(), threshold=0.5, **options)
        for ticket in [run.ask() for _ in range(300)]:
            found.setdefault(ticket.path, []).append(ticket.seed)
        return found

    first = seeds(seed=1)
    second = seeds(seed=1, method="rd-tracking")
    assert all(first[path][:3] == second[path][:3] for path in first)
    every = [seed for found in (first, seeds(seed=2)) for leaf in found.values() for seed in leaf]
    assert len(set(every)) == 600
    assert 0 <= min(every) <= max(every) < 2**53


@pytest.mark.parametrize("method", ["proof", "rd-tracking"])
@pytest.mark.parametrize("window", [1, 7, 300])
def test_a_reproducible_search_ignores_the_order_of_telling(method, window):
    def run(shuffle):
        rng = random.Random(shuffle)
        out = []
        options = {"method": method, "seed": 5, "reproducible": True, "window": window}
        running = Search(small_tree(), threshold=0.5, **options)
        while not running.done:
            if rng.random() < 0.6 and (ticket := running.ask()):
                out.append(ticket)
            elif out:
                ticket = out.pop(rng.randrange(len(out)))
                running.tell(ticket, sample(ticket.state, ticket.seed))
        return running.result()

    assert run(1) == run(2) == run(3)


def test_a_straggler_holds_up_only_its_own_leaf():
    running = Search(Tree.from_dict({"max": [0.9, 0.7]}), threshold=0.5, goal="good-action", seed=0)
    assert running.ask().path == (0,)
    assert finish(running).action == 1


def test_the_buffer_behind_a_straggler_is_bounded():
    running = Search(Tree.from_dict({"max": [0.9]}), threshold=0.5)
    straggler = running.ask()
    while ticket := running.ask():
        running.tell(ticket, 1.0)
    assert not running.done
    assert running.result().rollouts < 200
    running.tell(straggler, 1.0)
    assert running.result().verdict == "win"


def test_a_ticket_counts_once_and_only_in_its_own_search():
    running, other = (Search(small_tree(), threshold=0.5) for _ in range(2))
    ticket = running.ask()
    with pytest.raises(InputError, match="not a ticket of this search"):
        other.tell(ticket, 1.0)
    running.tell(ticket, 1.0)
    with pytest.raises(InputError, match="already told"):
        running.tell(ticket, 1.0)
    with pytest.raises(InputError, match="already told"):
        running.forfeit(ticket)


@pytest.mark.parametrize(
    "reward", [None, math.nan, math.inf, -0.01, 1.5, "1", [1.0], np.ones(2), 1j, 10**400]
)
def test_a_bad_reward_names_the_leaf_and_loses_nothing(reward):
    running = Search(Tree.from_dict({"max": {"e4": {"min": {"c5": 0.9}}}}), threshold=0.5)
    ticket = running.ask()
    with pytest.raises(RewardError, match=r"leaf root/e4/c5 gave .* from 0 to 1"):
        running.tell(ticket, reward)
    running.tell(ticket, np.float32(1))
    assert running._core.stage.engine.control["applied"] == 1


@pytest.mark.parametrize(
    ("family", "reward"),
    [(Bernoulli(), 0.5), (Poisson(), 1.5), (Exponential(), -1.0), (Gaussian(2), 3e6)],
)
def test_a_reward_outside_its_family_is_refused(family, reward):
    running = Search(small_tree(), threshold=0.5, family=family)
    with pytest.raises(RewardError):
        running.tell(running.ask(), reward)


@pytest.mark.parametrize("method", ["proof", "rd-tracking"])
@pytest.mark.parametrize(
    ("family", "leaf", "unit"),
    [
        (Gaussian(20), lambda mean: {"gaussian": mean, "sd": 20}, 10),
        (Poisson(), lambda mean: {"poisson": mean}, 1),
        (Poisson(), lambda mean: {"poisson": mean}, 100),
        (Exponential(), lambda mean: {"exponential": mean}, 0.001),
        (Bounded(-5, 15), lambda mean: {"uniform": [mean - 5, mean + 5]}, 1),
    ],
)
def test_each_family(method, family, leaf, unit):
    tree = Tree.from_dict({"max": [leaf(2 * unit), {"min": [leaf(4 * unit), {"value": 9 * unit}]}]})
    options = {"family": family, "method": method, "goal": "good-action", "seed": 1}
    result = finish(Search(tree, threshold=3 * unit, **options))
    assert result.action == 1
    assert 3 * unit <= result.lower <= 4 * unit <= result.upper
    assert finish(Search(tree, threshold=5 * unit, **options)).verdict == "lose"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"threshold": 55}, "threshold must lie between 0 and 1"),
        ({"threshold": math.nan}, "threshold must be a finite number"),
        ({"threshold": "0.5"}, "threshold must be a finite number"),
        ({"threshold": None}, "a threshold is needed"),
        ({"delta": 0}, "delta must lie strictly"),
        ({"delta": 1}, "delta must lie strictly"),
        ({"tolerance": -0.1}, "tolerance must be at least 0"),
        ({"tolerance": 2}, "tolerance must be below 1"),
        ({"method": "uct"}, "method must be one of proof, rd-tracking"),
        ({"max_rollouts": -1}, "max_rollouts must be at least 0"),
        ({"max_rollouts": 1.5}, "whole number"),
        ({"concurrency": 0}, "concurrency must be at least 1"),
        ({"window": 4}, "reproducible search only"),
        ({"family": "gaussian"}, "family must be like"),
        ({"goal": "best-action"}, "has no threshold"),
    ],
)
def test_bad_settings(options, message):
    with pytest.raises(InputError, match=message):
        Search(small_tree(), **{"threshold": 0.5, **options})


def test_an_action_needs_a_max_root_with_moves():
    with pytest.raises(InputError, match="this root is MIN"):
        Search(Tree.from_dict({"min": [0.5]}), threshold=0.5, goal="good-action")
    with pytest.raises(InputError, match="this root is a leaf"):
        Search(Tree.from_dict(0.7), goal="best-action")


def test_the_limit_on_nodes_stops_a_lazy_search(monkeypatch):
    monkeypatch.setattr("tmcts_async.search.stages.certifying.MAX_NODES", 5)
    result = finish(Search(small_tree(), threshold=0.9))
    assert (result.verdict, result.stopped_by) == ("undecided", "max_nodes")


def test_a_result_is_frozen_and_prints_and_pickles():
    tree = Tree.from_dict({"max": {"<b>\x1b[2J": 0.9, "other": 0.1}})
    result = finish(Search(tree, threshold=0.5, goal="good-action", seed=0))
    with pytest.raises(dataclasses.FrozenInstanceError):
        result.verdict = "lose"
    assert str(result).startswith("WIN: move <b>\\x1b[2J is worth at least 0.5.\n")
    assert "&lt;b&gt;" in result._repr_html_()
    assert "<b>\\x1b" not in result._repr_html_()
    assert pickle.loads(pickle.dumps(result)) == result
