"""What can be asked of an episode, and what the answers say."""

import random
import warnings
from collections import Counter

import anyio
import numpy as np
import pytest

from guided import DOORS, doors, play
from tmcts_async import (
    Guide,
    Scout,
    Search,
    Tree,
    decide_sync,
    estimate_value_sync,
    find_best_action,
    find_best_action_sync,
    find_better_action_sync,
    find_good_action_sync,
)
from tmcts_async.families import Bernoulli, Bounded, Exponential, Gaussian, Poisson

TREE = Tree.from_moves(DOORS)


@pytest.mark.parametrize("method", ["proof", "rd-tracking"])
@pytest.mark.parametrize(("threshold", "verdict"), [(0.75, "win"), (0.98, "lose")])
def test_a_threshold_is_held_against_the_move_and_then_the_plan(method, threshold, verdict):
    options = {"threshold": threshold, "method": method}
    result = decide_sync(TREE, doors, scout=Scout(400), **options)
    assert (result.verdict, result.exact, result.scout_rollouts) == (verdict, False, 400)
    assert result.rollouts == sum(row.rollouts for row in result.rows) > 400
    result = find_good_action_sync(TREE, doors, scout=Scout(400), **options)
    assert (result.verdict, result.action) == (verdict, "left" if verdict == "win" else None)


@pytest.mark.parametrize("paired", [None, True, False])
def test_best_and_better_actions(paired):
    def ask(question, **options):
        result = question(TREE, doors, scout=Scout(400), paired=paired, **options)
        assert result.rows[0].lower <= 0.9 <= result.rows[0].upper
        return result.verdict, result.action

    assert ask(find_best_action_sync) == ("best", "left")
    assert ask(find_better_action_sync, than="right", margin=0.6) == ("win", "left")
    assert ask(find_better_action_sync, than="left") == ("lose", None)


def test_a_value_with_a_plan_and_without():
    planned = estimate_value_sync(TREE, doors, tolerance=0.05, scout=Scout(400))
    assert planned.lower <= 0.9 <= planned.upper <= planned.lower + 0.1 + 1e-9
    flat = estimate_value_sync(TREE, doors, tolerance=0.05)
    assert flat.lower <= 0.3 <= flat.upper < 0.45
    assert (len(flat.plan), flat.beyond, planned.beyond) == (0, 1.0, pytest.approx(0, abs=0.1))


def test_with_no_moves_it_is_the_worth_of_the_episode():
    result = estimate_value_sync(Tree.from_moves(), doors, tolerance=0.05, scout=Scout(400))
    assert result.rows == ()
    assert result.lower <= 0.9 <= result.upper
    assert result.plan.choose(DOORS, "hall") == "left"


def test_a_single_move_is_the_best_at_once():
    result = find_best_action_sync(Tree.from_moves(["left"]), doors, scout=Scout(400))
    assert (result.verdict, result.action, result.rollouts) == ("best", "left", 0)


@pytest.mark.anyio
async def test_async_plain_and_ask_and_tell_agree():
    async def waiting(guide, seed):
        for _ in range(seed % 4):
            await anyio.lowlevel.checkpoint()
        return doors(guide, seed)

    same = {"seed": 1, "reproducible": True, "window": 8}
    search = Search(TREE, goal="best-action", scout=Scout(200), **same)
    assert all(isinstance(ticket.state, Guide) for ticket in play(search, doors))
    for episode, lanes in ((doors, 1), (waiting, 8)):
        result = await find_best_action(TREE, episode, scout=Scout(200), concurrency=lanes, **same)
        assert result == search.result()


def test_a_kept_scout_serves_the_next_move():
    scout = Scout(400)
    first = find_best_action_sync(TREE, doors, scout=scout)
    views = scout.positions

    def next_move(guide, seed):
        return float(guide.choose([0, 1, 2], ["left", 2]) == 2)

    search = Search(Tree.from_moves([0, 1, 2]), goal="best-action", scout=scout)
    play(search, next_move, 1)
    assert search.result().leader == 2
    assert search.result().plan.choose([0, 1, 2], ["left", 1]) == 1
    assert scout.positions == views >= len(first.plan) > 3


def offer(scores, players=(0, 1)):
    """The first player trusts the second or plays safe. The second shares or grabs."""

    def episode(guide, seed):
        trusts = guide.choose(["trust", "sure"], "start", player=players[0]) == "trust"
        shares = guide.choose(["grab", "share"], "trusted", player=players[1]) == "share"
        if not trusts:
            return scores(0.5 + 0.1 * shares, 0.6 + 0.3 * shares)
        return scores(0.9, 0.9) if shares else scores(0.1, 0.6)

    return episode


@pytest.mark.parametrize(
    ("scores", "players", "best", "reply"),
    [
        (lambda mine, _: mine, (0, 1), "sure", "grab"),  # one score: the other plays against it
        (lambda *both: list(both), (0, 1), "trust", "share"),
        (lambda *both: np.array(both[::-1]), (1, 0), "trust", "share"),
        (lambda *both: dict(zip("NS", both, strict=True)), "NS", "trust", "share"),
    ],
)
def test_each_player_plays_for_their_own_score(scores, players, best, reply):
    tree = Tree.from_moves(["trust", "sure"], player=players[0])
    result = find_best_action_sync(tree, offer(scores, players), scout=Scout(200))
    assert result.action == best
    assert result.plan.choose(["grab", "share"], "trusted", players[1]) == reply
    assert result.plan.choose(["grab", "share"], "trusted") is None


def test_three_players_and_an_asker_who_moves_last():
    def episode(guide, seed):
        picks = [guide.choose(range(3), "pick", player=seat) for seat in range(3)]
        return [float(pick == (seat + 1) % 3) for seat, pick in enumerate(picks)]

    result = find_best_action_sync(Tree.from_moves(range(3), player=2), episode, scout=Scout(200))
    assert (result.action, result.guided) == (0, (0, 1, 2))
    assert [result.plan.choose(range(3), "pick", seat) for seat in (0, 1)] == [1, 2]
    assert "players 0, 1 and 2 follow the scout's plan" in " ".join(str(result).split())
    assert "no best response" in " ".join(str(result).split())


@pytest.mark.parametrize("shown", [False, True])
def test_a_simultaneous_move_cannot_be_answered(shown):
    def pennies(guide, seed):
        mine = guide.choose([0, 1], "mine")
        return float(mine != guide.choose([0, 1], mine if shown else None, player=1))

    result = decide_sync(Tree.from_moves([0, 1]), pennies, threshold=0.5, scout=Scout(200))
    assert result.verdict == ("lose" if shown else "win")


@pytest.mark.parametrize(
    ("family", "draw"),
    [
        (Bernoulli(), lambda rng, good: float(rng.random() < 0.1 + 0.4 * good)),
        (Bounded(-300, 20), lambda rng, good: rng.uniform(-300, -180) + 100 * good),
        (Gaussian(2), lambda rng, good: rng.normal(4 * good - 50, 2)),
        (Poisson(), lambda rng, good: rng.poisson(2 + 4 * good)),
        (Exponential(), lambda rng, good: rng.exponential(3**good)),
    ],
)
def test_every_family(family, draw):
    def episode(guide, seed):
        first = guide.choose(["a", "b"], "first")
        good = guide.choose(["a", "b"], "second") == "b"
        return draw(np.random.default_rng(seed), good + (first == "b"))

    tree = Tree.from_moves(["a", "b"], family=family)
    result = find_best_action_sync(tree, episode, scout=Scout(300), max_rollouts=20_000)
    assert (result.verdict, result.action, result.settings.family) == ("best", "b", family)
    assert result.plan.choose(["a", "b"], "second") == "b"


def test_what_was_earned_before_a_view_does_not_blur_it():
    def episode(guide, seed):
        windfall = random.Random(seed).uniform(0, 100)
        guide.earn(windfall)
        for step in range(6):
            windfall += (gain := 0.1 * (guide.choose(range(3), step) == step % 3))
            guide.earn(gain)
        return windfall

    search = Search(Tree.from_moves(family=Bounded(0, 101)), threshold=50, scout=Scout(300))
    play(search, episode, 300)
    assert [search.result().plan.choose(range(3), step) for step in range(6)] == [0, 1, 2] * 2


@pytest.mark.parametrize("goal", [{"threshold": 0.5}, {"goal": "best-action"}])
@pytest.mark.parametrize(
    ("hints", "odds"),
    [
        ({}, [1 / 3] * 3),
        ({"default": "c", "priors": [1, 1, 0]}, [0, 0, 1]),
        ({"priors": [3, 1, 0]}, [0.75, 0.25, 0]),
        ({"priors": {"c": 0.2, "b": 0.8}}, [0, 0.8, 0.2]),
    ],
)
def test_with_no_plan_it_is_the_default_or_a_draw(goal, hints, odds):
    search = Search(Tree.from_moves([0, 1]), **goal)
    drawn = Counter()
    for _ in range(1000):
        ticket = search.ask()
        assert ticket.state.choose([0, 1], "first", default=1) == ticket.path[0]
        drawn[ticket.state.choose(["a", "b", "c"], "second", **hints)] += 1
        search.forfeit(ticket)
    assert [drawn[move] / 1000 for move in "abc"] == pytest.approx(odds, abs=0.07)


def test_beyond_turns_true_where_the_table_ends():
    flags = []

    def episode(guide, seed):
        guide.choose([0, 1], "first")
        guide.choose([0, 1], "known")
        known = guide.beyond
        guide.choose([0, 1], random.Random(f"{seed} {len(flags)}").random())
        flags.append((known, guide.beyond))
        return 1.0

    result = decide_sync(Tree.from_moves([0, 1]), episode, threshold=0.5, scout=Scout(50))
    assert set(flags[50:]) == {(False, True)}
    assert result.beyond == 1.0
    assert "100% of the certifying episodes left the scout's table" in str(result)


def test_beyond_waits_for_the_move_under_test():
    guide = Search(Tree.from_moves([0, 1], player=1), threshold=0.5).ask().state
    guide.choose([0, 1], "theirs", player=0)
    assert not guide.beyond
    guide.choose([0, 1], "mine")
    assert guide.beyond


@pytest.mark.parametrize(
    ("threshold", "scouted", "words"),
    [
        (0.7, True, ["player 0 follows the scout's plan", "optimal policy scores at least"]),
        (0.98, True, ["LOSE", "this plan only"]),
        (0.7, False, ["LOSE", "follows the defaults", "the defaults only"]),
    ],
)
def test_it_says_what_was_certified(threshold, scouted, words):
    result = decide_sync(TREE, doors, threshold=threshold, scout=Scout(400) if scouted else None)
    text = " ".join(str(result).split())
    assert [word for word in [*words, "episodes"] if word not in text] == []
    assert "exact" not in text


@pytest.mark.parametrize("moves", [[0, 1], None])
@pytest.mark.parametrize(
    ("view", "warning"),
    [
        (lambda clock: ("time", next(clock)), "no view recurred"),
        (lambda clock: [object()], "address"),
        (lambda clock: f"{object()}", "address"),
        (lambda clock: next(clock) % 3, None),
    ],
)
def test_views_that_never_recur_earn_a_warning(moves, view, warning):
    clock = iter(range(10**6))

    def episode(guide, seed):
        return float(guide.choose([0, 1], view(clock)) + guide.choose([0, 1], view(clock)) < 3)

    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = decide_sync(Tree.from_moves(moves), episode, threshold=0.5, scout=Scout(100))
    assert result.verdict == "win"
    assert [warning in str(each.message) for each in caught] == [True] * bool(warning)
