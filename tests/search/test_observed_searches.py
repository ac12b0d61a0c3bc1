"""`Observed()` answers every question, on every kind of tree and at every scale."""

import random
from collections import defaultdict

import pytest

from games import Endless
from guided import play, play_favouring
from sizes import sized
from tmcts_async import Scout, Search, Tree
from tmcts_async.families import Observed

MEANS = [0.2, 0.7, 0.4]
TREES = {
    "flat": Tree.from_dict({"max": MEANS}),
    "deep": Tree.from_dict({"max": [{"min": [mean, 0.8]} for mean in MEANS]}),
}
ANSWERS = [
    ({"threshold": 0.55}, "win", None),
    ({"threshold": 0.85}, "lose", None),
    ({"goal": "good-action", "threshold": 0.55}, "win", 1),
    ({"goal": "best-action", "tolerance": 0.05}, "best", 1),
    ({"goal": "better-action", "than": 0, "margin": 0.35, "tolerance": 0.02}, "win", 1),
    ({"goal": "better-action", "than": 1, "margin": 0.1, "tolerance": 0.02}, "lose", None),
    ({"goal": "estimate-value", "tolerance": 0.05}, None, None),
]
each_question = pytest.mark.parametrize(("question", "verdict", "action"), ANSWERS)


def noisy(mean, seed):
    return mean + random.Random(seed + round(100 * mean)).uniform(-0.15, 0.15)


def searching(tree, **options):
    return Search(tree, **{"family": Observed(), "seed": 0, "max_rollouts": 20_000} | options)


def check(search, rollout, verdict, action, value=0.7):
    play(search, rollout)
    result = search.result()
    assert result.certified
    assert verdict in (None, result.verdict)
    assert action in (None, result.action)
    assert result.lower <= value <= result.upper
    return result


@each_question
@pytest.mark.parametrize("tree", TREES)
@pytest.mark.parametrize(("origin", "unit"), [(0, 1), (0, 1e-9), (0, 1e12), (-1e12, 100)])
def test_scores_of_any_size(origin, unit, tree, question, verdict, action):
    scaled = {k: v * unit for k, v in question.items() if k in ("tolerance", "margin")}
    if "threshold" in question:
        scaled["threshold"] = origin + unit * question["threshold"]
    search = searching(TREES[tree], **question | scaled)
    check(search, lambda *job: origin + unit * noisy(*job), verdict, action, origin + unit * 0.7)


@each_question
@pytest.mark.parametrize("tree", TREES)
def test_constant_scores(tree, question, verdict, action):
    check(searching(TREES[tree], **question), lambda mean, _: mean, verdict, action)


@pytest.mark.parametrize("tree", TREES)
@pytest.mark.parametrize("score", [0.0, 1e12])
def test_among_equal_constants_any_move_is_best(tree, score):
    search = searching(TREES[tree], goal="best-action", tolerance=1.0)
    check(search, lambda *_: score, "best", None, score)


@each_question
@pytest.mark.parametrize("scouted", [False, True])
def test_episodes(scouted, question, verdict, action):
    def episode(guide, seed):
        return noisy(MEANS[guide.choose(range(3), "start")], seed)

    scout = Scout(60) if scouted else None
    check(searching(Tree.from_moves(range(3)), scout=scout, **question), episode, verdict, action)


@each_question
@pytest.mark.parametrize("scouted", [False, True])
@pytest.mark.parametrize("depth", [1, 2])
@pytest.mark.parametrize("played", [(), (0,)])
def test_games_for_either_player(played, depth, scouted, question, verdict, action):
    def rollout(state, seed):
        own = noisy(MEANS[state[len(played)]] if state != played else 0.5, seed)
        return 1 - own if played else own

    tree = Tree.from_game(Endless(), played, depth)
    scout = Scout(60) if scouted else None
    check(searching(tree, scout=scout, **question), rollout, verdict, action)


@each_question
@pytest.mark.parametrize("tree", TREES)
def test_the_ranges_hold_all_that_was_seen(tree, question, verdict, action):
    seen = defaultdict(list)
    search = searching(TREES[tree], **question)
    for ticket in play(search, noisy):
        seen[ticket.path].append(noisy(ticket.state, ticket.seed))
    result = search.result()
    assert result.ranges
    assert "not covered" in result.assumptions[-1]
    for assumed in result.ranges:
        scores = seen[assumed.path]
        if assumed.minus:
            scores = [a - b for a, b in zip(scores, seen[assumed.minus], strict=False)]
        assert assumed.low < min(scores) <= max(scores) < assumed.high


@each_question
@pytest.mark.parametrize("tree", TREES)
def test_a_resumed_search_equals_an_uncut_one(tree, question, verdict, action, tmp_path):
    uncut, cut, resumed = (searching(TREES[tree], reproducible=True, **question) for _ in range(3))
    play(cut, noisy, 20)
    cut.save(tmp_path / "search.zip")
    resumed.resume(tmp_path / "search.zip")
    first, second = (check(search, noisy, verdict, action) for search in (uncut, resumed))
    assert (first.rows, first.ranges) == (second.rows, second.ranges)


@pytest.mark.parametrize(
    ("means", "question"),
    [([-0.001], {"threshold": 0.0}), ([-0.301, 0.0], {"goal": "best-action", "tolerance": 0.3})],
)
@sized("runs", 40, 400)
def test_errors_where_what_flatters_the_wrong_verdict_returns_first(means, question, runs):
    def rollout(mean, seed):
        return mean + 1 - random.Random(seed).expovariate(1)

    def flatters(ticket, score):
        return (score > ticket.state) == (ticket.path == (0,))

    tree, errors = Tree.from_dict({"max": means}), 0
    for seed in range(runs):
        search = searching(tree, delta=0.1, seed=seed, max_rollouts=300, **question)
        result = play_favouring(search, rollout, flatters)
        errors += result.verdict == "win" or (result.verdict == "best" and result.action == 0)
    assert errors <= 0.1 * runs
