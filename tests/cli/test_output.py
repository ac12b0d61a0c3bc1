"""The answer comes first, and says what the rollouts say."""

import textwrap
from pathlib import Path

import pytest

from tmcts_async import Tree, decide_sync, find_best_action_sync


def test_moves_are_sorted_and_the_tail_is_folded():
    means = [n / 40 for n in range(30)]
    result = find_best_action_sync(Tree.from_dict({"max": means}), lambda state, seed: state)
    assert [row.action for row in result.rows] == list(range(30))
    lines = str(result).splitlines()
    assert [int(line.split()[0]) for line in lines[-13:-1]] == list(range(29, 17, -1))
    assert lines[-1] == "and 18 more moves, estimated at 0.000 to 0.425"


def test_an_estimate_is_not_pulled_towards_the_line():
    tree = Tree.from_dict({"max": [{"min": [0.9, 0.02, 0.9]}, 0.1, 0.8]})
    result = decide_sync(tree, lambda state, seed: state, threshold=0.85, seed=0)
    assert [row.estimate for row in result.rows] == pytest.approx([0.02, 0.1, 0.8])


@pytest.mark.parametrize(
    "question",
    [("best-action", "--max-rollouts=300"), ("decide", "--scout=300", "--max-rollouts=400")],
)
def test_the_verdict_stays_visible_in_80_by_24(tmcts, monkeypatch, question):
    monkeypatch.setenv("COLUMNS", "80")
    run = tmcts(question[0], "chess", "e4 e5 Nf3 Nc6", *question[1:], "--seed=1", "--report=r.html")
    screen = [part for line in run.stdout.splitlines() for part in textwrap.wrap(line, 80) or [""]]
    assert any(line.startswith(("UNDECIDED", "NOT CERTIFIED")) for line in screen[-23:])
    assert "<summary>and 15 more moves" in Path("r.html").read_text()


@pytest.mark.parametrize(
    ("question", "headline"),
    [
        (
            ("good-action", "8/8/8/8/8/2k5/8/Kq6 w"),
            "DRAW: move Kxb1 is a draw, which meets 0.5 for White.",
        ),
        (("decide", "8/8/8/8/8/2k5/8/Kq6 w"), "DRAW: the position is a draw, which meets 0.5"),
        (("decide", "7k/8/6Q1/8/8/8/8/K7 b"), "DRAW: the game is over and drawn, which meets 0.5"),
    ],
)
def test_a_draw_is_called_a_draw(tmcts, question, headline):
    assert headline in tmcts(question[0], "chess", question[1]).stdout


@pytest.mark.parametrize("command", [(), ("decide",), ("analyse",), ("bound",)])
def test_a_flag_that_takes_no_value_shows_none(tmcts, command):
    shown = tmcts(*command, "--help").stdout
    assert "--help" in shown
    assert "bool" not in shown.lower()
