"""Better actions and values: right answers, and errors within delta."""

import json
import random
from pathlib import Path

import pytest

from games import Endless, coin, connect4, drive, noise
from helpers import finish, minimax, random_data, small_tree
from sizes import seeded, sized
from tmcts_adapters.connect4 import RandomPlayout
from tmcts_adapters.simulator import Simulator, sample
from tmcts_async import (
    InputError,
    Scout,
    Search,
    Tree,
    estimate_value_sync,
    find_better_action_sync,
)
from tmcts_async.families import Bounded, Exponential, Gaussian, Poisson

DELTA = 0.2


def ragged(seed, exact):
    rng, leaves = random.Random(seed), (0.0, 0.25, 0.5, 0.75, 1.0)
    moves = [random_data(rng, rng.randint(0, 3), leaves, exact) for _ in range(rng.randint(1, 4))]
    return moves, {"delta": 1e-3, "concurrency": 1 + 7 * (seed % 2), "seed": seed}


@pytest.mark.parametrize("exact", [0.2, 1.0])
@seeded(12, 30)
def test_a_better_action_on_ragged_trees(seed, exact):
    moves, options = ragged(seed, exact)
    values, than = [*map(minimax, moves)], seed % len(moves)
    margin = 0.25 if exact == 1 else 0.375  # exact values decide even a tie
    tree = Tree.from_dict({"max": moves})
    result = find_better_action_sync(tree, Simulator(), than=than, margin=margin, **options)
    assert result.verdict == ("win" if max(values) >= values[than] + margin else "lose")
    assert result.action is None or values[result.action] >= values[than] + margin
    if result.action is not None:
        assert {child.action for child in result.proof.children} == {than, result.action}


@pytest.mark.parametrize("exact", [0.2, 1.0])
@seeded(12, 30)
def test_a_value_on_ragged_trees(seed, exact):
    moves, options = ragged(seed, exact)
    data, tolerance = {"min" if seed % 3 else "max": moves}, 0.05 * (exact < 1)
    result = estimate_value_sync(Tree.from_dict(data), Simulator(), tolerance=tolerance, **options)
    assert result.verdict == "estimated"
    assert result.lower <= minimax(data) <= result.upper <= result.lower + 2 * tolerance


def test_a_tenth_more_is_a_tenth_more():
    tree = Tree.from_dict({"max": [{"value": 0.5}, {"value": 0.6}]})
    assert Search(tree, goal="better-action", than=0).result().action == 1
    assert Search(tree, goal="better-action", than=0, margin=0.1001).result().verdict == "lose"


@pytest.mark.parametrize(
    ("family", "kind"),
    [(Gaussian(), "gaussian"), (Poisson(), "poisson"), (Exponential(), "exponential")],
)
@pytest.mark.parametrize("unit", [1, 500])
def test_both_find_the_scale_of_unbounded_rewards(family, kind, unit):
    tree = Tree.from_dict(
        {"max": [{"min": [{kind: m * unit}, {kind: 2 * m * unit}]} for m in (1, 3, 2)]}
    )
    options = {"family": family, "seed": 0, "max_rollouts": 50_000}
    value = estimate_value_sync(tree, Simulator(), tolerance=0.3 * unit, **options)
    assert value.lower <= 3 * unit <= value.upper <= value.lower + 0.6 * unit
    assert (
        find_better_action_sync(tree, Simulator(), than=0, margin=1.5 * unit, **options).action == 1
    )


def jumbled(search, rollout=sample):
    """Eight in flight, and wins return first."""
    while tickets := [ticket for _ in range(8) if (ticket := search.ask())]:
        for ticket in sorted(tickets, key=lambda t: -rollout(t.state, t.seed)):
            search.tell(ticket, rollout(ticket.state, ticket.seed))
    return search.result()


@pytest.mark.parametrize(("others", "wrong"), [([0.599] * 3, "win"), ([0.601], "lose")])
@sized("runs", 20, 100)
def test_a_better_action_errs_within_delta(others, wrong, runs):
    options = {
        "goal": "better-action",
        "than": 0,
        "margin": 0.2,
        "delta": DELTA,
        "max_rollouts": 600,
    }
    results = [
        jumbled(Search(Tree.from_dict({"max": [0.4, *others]}), seed=s, **options))
        for s in range(runs)
    ]
    assert sum(result.verdict == wrong for result in results) <= DELTA * runs


@pytest.mark.parametrize("data", [0.5, {"max": [0.5] * 4}, {"min": [0.5] * 4}])
@sized("runs", 20, 100)
def test_a_value_errs_within_delta(data, runs):
    options = {"goal": "estimate-value", "tolerance": 0.15, "delta": DELTA}
    results = [jumbled(Search(Tree.from_dict(data), seed=seed, **options)) for seed in range(runs)]
    assert all(result.certified for result in results)
    assert sum(not result.lower <= 0.5 <= result.upper for result in results) <= DELTA * runs


@sized("runs", 10, 40)
def test_both_err_within_delta_after_a_lucky_scout(runs):
    def search(seed, **question):
        tree = Tree.from_game(Endless(3, players=1), (), 1)
        return Search(tree, scout=Scout(150), delta=DELTA, seed=seed, max_rollouts=600, **question)

    better = [
        drive(search(s, goal="better-action", than=0, margin=0.01), coin(0.5)) for s in range(runs)
    ]
    values = [
        drive(search(s, goal="estimate-value", tolerance=0.2), coin(0.5)) for s in range(runs)
    ]
    assert sum(result.verdict == "win" for result in better) <= DELTA * runs
    assert all(result.certified for result in values)
    assert sum(not result.lower <= 0.5 <= result.upper for result in values) <= DELTA * runs


@pytest.mark.parametrize("rollout", [RandomPlayout(), noise])
def test_with_a_scout_on_a_game(rollout):
    better = find_better_action_sync(connect4("44556"), rollout, than=1, scout=Scout(2000), seed=0)
    assert (better.verdict, better.exact) == ("lose", True)  # every move loses
    better = find_better_action_sync(connect4("4455"), rollout, than=1, scout=Scout(2000), seed=0)
    assert (better.action in (3, 6), better.line[0]) == (True, better.action)
    value = estimate_value_sync(connect4("44"), rollout, scout=Scout(2000), seed=0)
    assert value.lower <= value.estimate <= value.upper <= value.lower + 0.04


@pytest.mark.parametrize(
    "question", [{"goal": "better-action", "than": 2}, {"goal": "estimate-value"}]
)
def test_resuming_changes_nothing(tmp_path, question):
    def start():
        return Search(small_tree(), seed=1, reproducible=True, window=4, **question)

    search = start()
    while not search.done:
        for _ in range(397):
            if ticket := search.ask():
                search.tell(ticket, sample(ticket.state, ticket.seed))
        search.save(tmp_path / "saved")
        search = start()
        search.resume(tmp_path / "saved")
    assert search.result() == finish(start())


@pytest.mark.parametrize(
    ("question", "message"),
    [
        ({"goal": "better-action"}, "needs than="),
        (
            {"goal": "better-action", "than": 7},
            "7 is not one of the root's actions, which are 0, 1, 2",
        ),
        ({"goal": "better-action", "than": 0, "margin": 0}, "margin must be above 0"),
        ({"goal": "better-action", "than": 0, "tolerance": 0.1}, "above the tolerance"),
        ({"goal": "estimate-value", "threshold": 0.5}, "a value has no threshold"),
        ({"goal": "estimate-value", "method": "rd-tracking"}, "cannot find a value"),
        ({"threshold": 0.5, "than": 0}, "are for a better action"),
    ],
)
def test_bad_questions(question, message):
    with pytest.raises(InputError, match=message):
        Search(small_tree(), family=Bounded(), **question)


def test_from_the_command_line(tmcts):
    question = ("better-action", "chess", "f3 e5 g4", "--depth=1", "--seed=1")
    assert "BETTER: Qh4# is worth at least 0.1 more than d6" in tmcts(*question, "--than=d6").stdout
    assert json.loads(tmcts(*question, "--than=Qh4", "--json").stdout)["than"] == "d8h4"
    assert "with --than; the moves are a5, a6" in tmcts(*question).stderr
    Path("t.json").write_text('{"min": [0.9, 0.3]}')
    run = tmcts("estimate-value", "tree", "t.json", "--report=r.html", "--seed=1")
    assert (run.returncode, "VALUE: the position is worth between 0.2" in run.stdout) == (0, True)
