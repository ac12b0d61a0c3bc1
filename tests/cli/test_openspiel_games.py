"""The command line plays OpenSpiel's other games in episodes."""

import json

import pytest

pytest.importorskip("pyspiel")


def answer(tmcts, *arguments):
    run = tmcts(*arguments, "--json", "--seed=1", "--workers=1")
    assert run.returncode == 0, run.stderr
    return json.loads(run.stdout)


def test_a_king_calls_in_kuhn_poker_whatever_the_other_holds(tmcts):
    found = [answer(tmcts, "best-action", "openspiel:kuhn_poker", f"{card} 2 1") for card in "01"]
    assert (found[0]["action"], found[0]["player"], found[0]["estimate"]) == (1, "player 1", 2)
    assert found[0]["rows"] == found[1]["rows"]


def test_simultaneous_moves_keep_the_games_own_scores(tmcts):
    result = answer(tmcts, "best-action", "openspiel:matrix_pd", "--scout=300")
    assert (result["action"], result["guided"], result["family"]) == (
        1,
        [0, 1],
        "Bounded(low=0.0, high=10.0)",
    )


def test_before_the_deal_there_is_a_value_and_no_move(tmcts):
    run = tmcts("best-action", "openspiel:leduc_poker")
    assert (run.returncode, "chance moves next" in run.stderr) == (2, True)
    result = answer(tmcts, "estimate-value", "openspiel:kuhn_poker", "--tolerance=0.2")
    assert result["lower"] <= 0.125 <= result["upper"]
