"""With no stated range, the assumed one allows for all the luck that rolls have offered."""

import pytest

from guided import play, play_favouring
from sizes import sized
from tmcts_async import Search, Tree, decide_sync, estimate_value_sync, find_best_action_sync
from tmcts_async.families import Observed

TREE = Tree.from_moves(["flattered", "sound"], view="bet", family=Observed())
WINS = {"flattered": 0.5, "sound": 0.55}


def misleading(chance):
    """Until a rare outcome is met, its wrong value makes the worse move seem 0.1 better."""

    def episode(guide, seed):
        move = guide.choose(list(WINS), "bet")
        if move == "flattered":
            guide.roll([0, 1], [1 - chance, chance], [0, 0.1 / chance])
        return guide.roll([0, 1], [1 - WINS[move], WINS[move]], [0, 1])

    return episode


def uneven(guide, seed):
    """Episodes offer corrections of many sizes, so the order in which they count matters."""
    move = guide.choose(list(WINS), "bet")
    guide.roll([0, 1], [1, 1e-9], [0, 3 * (seed % 1000 / 1000) ** 30])
    return guide.roll([0, 1], [1 - WINS[move], WINS[move]], [0.1, 0.9])


@pytest.mark.filterwarnings("ignore:subtracting luck")
@pytest.mark.parametrize("chance", [0.02, 1e-4])
@pytest.mark.parametrize(
    "question",
    [
        {"threshold": 0.56},
        {"goal": "best-action", "tolerance": 0.01},
        {"goal": "better-action", "than": "sound", "margin": 0.01},
        {"goal": "estimate-value", "tolerance": 0.01},
    ],
)
@sized("runs", 10, 200)
def test_a_wrong_value_for_a_rare_outcome_costs_no_truth(question, chance, runs):
    wrong = 0
    for seed in range(runs):
        search = Search(TREE, delta=0.1, max_rollouts=300, seed=seed, **question)
        result = play_favouring(search, misleading(chance), lambda _, score: score, 64)
        is_best = result.verdict == "best" and result.action == "flattered"
        wrong += result.verdict == "win" or is_best or result.lower > 0.55
    assert wrong <= 0.1 * runs


@sized("runs", 30, 300)
def test_subtracting_luck_does_not_hide_a_rare_loss_that_the_values_overlook(runs):
    def episode(guide, seed):
        is_lost = guide.roll([False, True], [49, 1])
        score = sum(guide.roll([0, 0.25], values=[0, 0.25]) for _ in range(4))
        return 0.0 if is_lost else score

    tree = Tree.from_moves(family=Observed())
    options = {"threshold": 0.491, "max_rollouts": 200}  # the true value is 0.49
    verdicts = [decide_sync(tree, episode, seed=seed, **options).verdict for seed in range(runs)]
    assert verdicts.count("win") <= 0.05 * runs


def test_a_move_that_a_huge_value_holds_up_does_not_starve_an_easy_win():
    result = decide_sync(TREE, misleading(1e-6), threshold=0.4, max_rollouts=300, seed=1)
    assert result.verdict == "win"


@pytest.mark.parametrize(
    "question", [{"threshold": 0.57}, {"goal": "better-action", "than": "sound", "margin": 0.01}]
)
def test_a_search_that_is_held_up_says_why_and_for_how_long(question, tmp_path):
    search = Search(TREE, seed=1, **question)
    play(search, misleading(1e-6), 300)
    search.save(tmp_path / "saved")
    resumed = Search(TREE, seed=1, **question)
    resumed.resume(tmp_path / "saved")
    for result in search.result(), resumed.result():
        assert "A roll offered luck of 1e+05" in " ".join(result.assumptions)
        assert result.needed > 1e6


@pytest.mark.parametrize("question", [estimate_value_sync, find_best_action_sync])
def test_the_reported_ranges_hold_the_unmet_outcome(question):
    result = question(TREE, misleading(1e-6), tolerance=0.01, max_rollouts=400, seed=1)
    assert result.verdict == "undecided"
    for assumed in result.ranges:
        is_flattered = "flattered" in (*assumed.path, *(assumed.minus or ()))
        assert (assumed.low < -99_999) == is_flattered
    assert any(assumed.low < -99_999 for assumed in result.ranges)


def test_a_luck_limit_keeps_a_huge_value_from_holding_up_the_answer():
    tree = Tree.from_moves(WINS, view="bet", family=Observed(), luck_limit=2)
    result = find_best_action_sync(tree, misleading(1e-4), tolerance=0.01, seed=1)
    assert (result.verdict, result.action) == ("best", "sound")


@pytest.mark.parametrize("goal", ["estimate-value", "best-action"])
def test_the_range_follows_the_order_of_issue_and_survives_a_checkpoint(goal, tmp_path):
    options = {"goal": goal, "tolerance": 0.03, "seed": 1, "reproducible": True, "window": 16}
    in_order = Search(TREE, **options)
    play(in_order, uneven)
    whole = in_order.result()
    shuffled = play_favouring(Search(TREE, **options), uneven, lambda ticket, _: ticket.seed % 3)
    assert (shuffled, shuffled.ranges) == (whole, whole.ranges)
    search = Search(TREE, **options)
    while not search.done:  # each checkpoint holds rewards that have come and are not yet applied
        play(search, uneven, 10)
        search.save(tmp_path / "saved")
        search = Search(TREE, **options)
        search.resume(tmp_path / "saved")
    assert (search.result(), search.result().ranges) == (whole, whole.ranges)
