"""Subtracting luck keeps the mean, stays within its limit, and works through any worker."""

import functools
import itertools
import json
import math
import random
import runpy
import shlex
import sys
from pathlib import Path

import numpy as np
import pytest

from guided import play, play_favouring
from sizes import sized
from tmcts_async import (
    InputError,
    RolloutError,
    Scout,
    Search,
    Tree,
    check_episode_sync,
    estimate_value_sync,
    find_best_action_sync,
)
from tmcts_async.episodes import dice
from tmcts_async.families import Bernoulli, Bounded, Gaussian, Observed
from tmcts_async.workers import JsonLines, Processes, Threads

RACE = runpy.run_path(str(Path(__file__).parents[2] / "examples" / "dice_race.py"))
ODDS = {"good": [1, 3], "poor": [3, 2]}
PROGRAM = """
import json, sys
def ask(**line):
    print(json.dumps({"id": start["id"], **line}), flush=True)
    return None if line.get("reward") is not None else json.loads(sys.stdin.readline())
while line := sys.stdin.readline():
    start = json.loads(line)
    odds = {"good": [1, 3], "poor": [3, 2]}[ask(moves=["good", "poor"], view="bet")["move"]]
    values = {"0": {"0": 0.1}, "1": {"0": 0.9}}
    ask(reward=ask(outcomes=[0, 1], odds=odds, values=values, reward=None)["outcome"])
"""


def bet(guide, seed):
    return guide.roll([0, 1], ODDS[guide.choose(list(ODDS), "bet")], [0.1, 0.9])


BETS = Tree.from_moves(ODDS, view="bet", luck_limit=1)


def mean_luck(limit, monkeypatch):
    """The exact mean of three rolls' luck, over all outcomes, with values that look at the past."""
    odds = [1, 2, 0, 5]
    mean = 0.0
    for path in itertools.product([0, 1, 3], repeat=3):
        rolled = dice.Dice(0, limit)
        for number, place in enumerate(path):
            monkeypatch.setattr(dice.Dice, "_draw", lambda self, weights, place=place: place)
            rng = random.Random(str(path[:number]))
            rolled.roll(range(4), odds, [rng.expovariate(1) ** 2 for _ in odds], 0)
            assert abs(rolled.luck[0]) <= limit
        mean += math.prod(odds[place] / 8 for place in path) * rolled.luck[0]
    return mean


@pytest.mark.parametrize("limit", [0.0, 0.3, 1.0, math.inf])
def test_luck_has_a_mean_of_exactly_zero_under_any_limit(limit, monkeypatch):
    assert mean_luck(limit, monkeypatch) == pytest.approx(0, abs=1e-12)


def test_shrinking_after_the_outcome_is_seen_would_be_caught(monkeypatch):
    honest = dice.Dice._corrections

    def unshrunk(self, *arguments):  # the sum is then clipped after the draw
        return honest(dice.Dice(0, math.inf), *arguments)

    monkeypatch.setattr(dice.Dice, "_corrections", unshrunk)
    assert abs(mean_luck(0.3, monkeypatch)) > 0.01


def test_correcting_by_other_odds_would_be_caught(monkeypatch):
    honest = dice.Dice._corrections

    def even(self, player, values, weights, is_asker):
        return honest(self, player, values, [0.25] * 4, is_asker)

    monkeypatch.setattr(dice.Dice, "_corrections", even)
    assert abs(mean_luck(math.inf, monkeypatch)) > 0.01


def test_outcomes_follow_their_odds_and_rolls_are_independent():
    counts = np.zeros((3, 3))
    for seed in range(8000):
        rolled = dice.Dice(seed, None)
        counts[tuple(rolled.roll(range(3), {0: 1, 1: 0, 2: 3}, None, 0)[0] for _ in "ab")] += 1
    expected = 8000 * np.outer([0.25, 0, 0.75], [0.25, 0, 0.75])
    assert (abs(counts - expected) <= 4 * expected**0.5).all()


def test_a_huge_constant_value_is_no_luck():
    assert dice.Dice(0, math.inf).roll(range(3), [0.1, 0.7, 0.3], [1e17] * 3, 0)[1] == {0: 0.0}


@pytest.mark.parametrize(("family", "limit", "gain"), [(Observed(), None, 8), (Bounded(), 1, 4)])
def test_a_rough_evaluator_saves_most_episodes(family, limit, gain):
    def estimate(evaluator, limit):
        tree = Tree.from_moves(["plain"], family=family, luck_limit=limit)
        episode = functools.partial(RACE["race"], evaluator=evaluator)
        result = estimate_value_sync(tree, episode, tolerance=0.03, seed=1)
        assert result.lower <= RACE["worth"]("plain") <= result.upper
        return result

    raw = estimate(None, None)
    adjusted = estimate(RACE["rough"], limit)
    assert raw.luck is None
    assert adjusted.rollouts * gain < raw.rollouts
    assert adjusted.luck.raw_spread > 4 * adjusted.luck.adjusted_spread
    assert "Subtracting luck took" in str(adjusted)
    assert ("These are scores less their luck" in str(adjusted)) == (limit is None)


@pytest.mark.parametrize("scout", [None, 40])
@pytest.mark.parametrize("family", [Bounded(), Bernoulli(), Observed()])
@pytest.mark.parametrize(
    ("question", "verdict", "action"),
    [
        ({"threshold": 0.72}, "win", None),
        ({"threshold": 0.78}, "lose", None),
        ({"goal": "good-action", "threshold": 0.7}, "win", "good"),
        ({"goal": "best-action", "tolerance": 0.02}, "best", "good"),
        ({"goal": "better-action", "than": "poor", "margin": 0.3}, "win", "good"),
        ({"goal": "better-action", "than": "poor", "margin": 0.4}, "lose", None),
        ({"goal": "estimate-value", "tolerance": 0.03}, "estimated", None),
    ],
)
def test_every_question(question, verdict, action, family, scout):
    search = Search(BETS, family=family, scout=scout and Scout(scout), seed=1, **question)
    play(search, bet)
    result = search.result()
    assert (result.verdict, result.action) == (verdict, action)
    assert result.lower <= 0.75 <= result.upper
    assert result.luck.adjusted_spread == pytest.approx(0.2 * result.luck.raw_spread)
    assert not result.assumptions or family == Observed()


def test_bounds_stay_in_the_raw_range_and_raw_scores_are_still_checked():
    result = find_best_action_sync(BETS, bet, max_rollouts=4, seed=1)
    assert [(row.lower, row.upper) for row in result.rows] == [(0, 1), (0, 1)]
    assert result.regret <= 1
    with pytest.raises(RolloutError, match="from 0 to 1"):
        find_best_action_sync(BETS, lambda guide, seed: bet(guide, seed) + 0.5, seed=1)


@pytest.mark.parametrize("paired", [True, False])
def test_paired_moves_meet_the_same_dice(paired):
    met = {"good": [], "poor": []}

    def episode(guide, seed):
        met[guide.choose(list(ODDS), "bet")].append([guide.roll(range(1000)) for _ in range(3)])
        return seed % 2

    find_best_action_sync(BETS, episode, paired=paired, max_rollouts=20, seed=1)
    assert (met["good"][:3] == met["poor"][:3]) == paired


@pytest.mark.parametrize("named", [False, True])
def test_each_player_learns_from_their_own_adjusted_score(named):
    """Player 1 gains 0.02 by "right", under a coin worth 0.9 that only the values remove."""

    def scores(*three):
        return {str(player): x for player, x in enumerate(three)} if named else three

    def episode(guide, seed):
        gain = 0.02 * (guide.choose(["left", "up", "down", "right"], "fork", player=1) == "right")
        coin = guide.roll([0, 0.9], values=[scores(0.9, 0, 0), scores(0, 0.9, 0)])
        return scores(0.9 - coin, coin + gain, 0.5)

    for seed in range(5):
        tree = Tree.from_moves(luck_limit=1)
        result = estimate_value_sync(tree, episode, scout=Scout(60), tolerance=0.1, seed=seed)
        assert result.plan.choose(["left", "up", "down", "right"], "fork", player=1) == "right"
        assert result.luck.adjusted_spread == pytest.approx(0, abs=1e-9)


class Batched:
    def batch(self, guides, seeds):
        return [*map(bet, guides, seeds)]


@pytest.mark.parametrize(
    "make",
    [
        Batched,
        lambda: Threads(bet, 2),
        lambda: Processes(bet, 1),
        lambda: JsonLines([sys.executable, "-c", PROGRAM], 1),
    ],
)
def test_every_worker_brings_the_luck_back(make):
    options = {"seed": 1, "reproducible": True, "window": 8, "tolerance": 0.02}
    inline = find_best_action_sync(BETS, bet, **options)
    result = find_best_action_sync(BETS, make(), **options)
    assert (result.verdict, result.rows) == (inline.verdict, inline.rows)
    assert result.luck.adjusted_spread == pytest.approx(0.2 * result.luck.raw_spread)


def test_a_program_on_the_command_line(tmcts, tmp_path):
    (tmp_path / "bet.py").write_text(PROGRAM)
    command = shlex.join([sys.executable, str(tmp_path / "bet.py")])
    question = "best-action", "program", "bet", "--command", command, "--workers=1", "--seed=1"
    answer = json.loads(tmcts(*question, "--luck-limit=1", "--json").stdout)
    assert (answer["action"], answer["luck"]["hurts"]) == ("good", False)
    assert "--luck-limit" in tmcts(*question).stderr
    assert "--luck-limit is for" in tmcts("decide", "connect4", "4", "--luck-limit=1").stderr


def test_a_checkpoint_resumes_only_with_its_limit(tmp_path):
    options = {"seed": 1, "reproducible": True, "tolerance": 0.02}
    whole = estimate_value_sync(BETS, bet, **options)
    options["checkpoint"] = tmp_path / "saved"
    estimate_value_sync(BETS, bet, max_rollouts=50, **options)
    with pytest.raises(InputError, match=r"luck_limit 1\.0, not 0\.0"):
        estimate_value_sync(Tree.from_moves(ODDS, view="bet"), bet, **options)
    resumed = estimate_value_sync(BETS, bet, **options)
    assert (resumed, resumed.luck) == (whole, whole.luck)


def test_values_of_the_wrong_sign_are_warned_of():
    def episode(guide, seed):
        return guide.roll([0, 1], values=[1, 0])

    with pytest.warns(RuntimeWarning, match="raised the scores' standard deviation"):
        result = estimate_value_sync(Tree.from_moves(luck_limit=1), episode, tolerance=0.2, seed=1)
    assert result.luck.hurts
    assert "That costs episodes" in str(result)
    assert result.lower <= 0.5 <= result.upper


@pytest.mark.filterwarnings("ignore:the default tolerance")
def test_nearly_right_values_for_an_outcome_not_yet_met_are_not_warned_of():
    def episode(guide, seed):
        risk = guide.roll([1e-5, 1e-4], values=[1 - 1e-5, 1 - 2e-4])
        return guide.roll([0, 1], [risk, 1 - risk], [0, 1])

    result = estimate_value_sync(Tree.from_moves(luck_limit=1), episode, seed=1)
    assert result.luck.adjusted_spread > result.luck.raw_spread == 0
    assert not result.luck.hurts


@pytest.mark.filterwarnings("ignore:subtracting luck")
@pytest.mark.parametrize("values", [[0, 1, 0], [7, 7, 7], [1, 0, 1], [0, 0, 1000]])
@sized("runs", 10, 200)
def test_errors_stay_within_delta_whatever_the_values(values, runs):
    def episode(guide, seed):
        guide.choose(["a", "b"], "idle")
        return guide.roll([0, 1, 0], [49, 50, 1], values)

    wrong = 0
    for seed in range(runs):
        options = {"delta": 0.2, "max_rollouts": 200, "scout": Scout(20), "seed": seed}
        search = Search(Tree.from_moves(luck_limit=5), threshold=0.501, **options)
        wrong += play_favouring(search, episode, lambda _, score: score, 64).verdict == "win"
    assert wrong <= 0.2 * runs


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (([],), "at least one outcome"),
        (({1, 2},), "fixed order"),
        ((6,), "fixed order"),
        (({1: 0.9, 2: 0.1},), "dict of odds"),
        (([1, 2], [1]), "2 outcomes and 1 odds"),
        (([1, 2], [1, -1]), "none negative"),
        (([1, 2], [0, 0]), "not all zero"),
        (([1, 2], [1, math.nan]), "must be finite"),
        (([1, 2], {1: 1}), "lack one of its outcomes"),
        (([1, 2], None, 0.5), "must be a list"),
        (([1, 2], None, [0, 1, 1]), "2 outcomes and 3 values"),
        (([1, 2], None, [0, math.inf]), "outcome 2 is inf"),
        (([1, 2], None, [math.nan, 0]), "outcome 1 is nan"),
        (([1, 2], None, [0, "1"]), "outcome 2 is '1'"),
        (([1, 2], None, [[0, 1], 1]), "the same players"),
        (([1, 2], None, [{"x": 0}, {"x": 1}]), "player 0 among them"),
    ],
)
def test_a_bad_roll_names_its_cause(arguments, cause):
    def episode(guide, seed):
        return guide.roll(*arguments) / 2

    tree = Tree.from_moves(luck_limit=1)
    with pytest.raises(AssertionError, match=cause):
        check_episode_sync(episode, tree)
    with pytest.raises((InputError, RolloutError), match=cause):
        estimate_value_sync(tree, episode)


def test_the_lowest_threshold_is_met_with_no_episode():
    result = Search(BETS, threshold=0).result()
    assert (result.verdict, result.rollouts) == ("win", 0)


def test_values_need_a_limit_and_a_limit_needs_a_range():
    with pytest.raises(AssertionError, match="luck_limit="):
        check_episode_sync(bet, Tree.from_moves(ODDS))
    with pytest.raises(InputError, match="widens a bounded range"):
        Search(BETS, threshold=0.5, family=Gaussian())
    with pytest.raises(InputError, match="at least 0"):
        Tree.from_moves(luck_limit=-1)


def test_the_check_takes_dice_as_luck_and_wants_the_seed_to_fix_the_values():
    check_episode_sync(bet, BETS)
    noise = itertools.count()
    with pytest.raises(AssertionError, match="other values"):
        check_episode_sync(
            lambda guide, _: guide.roll([0, 1], values=[0, next(noise) / 100]),
            Tree.from_moves(luck_limit=1),
        )


@pytest.mark.parametrize("lists_all", [False, True])
def test_openspiel_subtracts_luck_by_an_evaluator(lists_all):
    pyspiel = pytest.importorskip("pyspiel")
    from tmcts_adapters.openspiel import Episodes

    def evaluator(state):  # in Kuhn poker the higher card tends to win
        mine, theirs = [*state.history(), 1][:2]
        value = 1.1 * np.sign(mine - theirs)
        return [value, -value] if lists_all else value

    episodes = Episodes(pyspiel.load_game("kuhn_poker").new_initial_state(), evaluator=evaluator)
    check_episode_sync(episodes, episodes.tree)
    result = estimate_value_sync(episodes.tree, episodes, tolerance=0.15, seed=1)
    assert result.lower <= 0.125 <= result.upper  # the value of random play
    assert result.luck.adjusted_spread < 0.9 * result.luck.raw_spread
