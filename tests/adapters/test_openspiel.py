import json

import numpy as np
import pytest

from tmcts_adapters import connect4
from tmcts_adapters.openspiel import OpenSpiel, RandomPlayout
from tmcts_async import InputError, Search, Tree, check_game, check_rollout_sync, decide_sync

pytest.importorskip("pyspiel")


def test_tic_tac_toe_is_a_draw():
    game = OpenSpiel("tic_tac_toe")
    tree = Tree.from_game(game, game.parse(), 9)
    results = [decide_sync(tree, RandomPlayout(), threshold=t) for t in (0.5, 0.501)]
    assert [(r.verdict, r.rollouts) for r in results] == [("win", 0), ("lose", 0)]


@pytest.mark.parametrize("actions", ["", "0", "0 2", "0 2 4", "0 2 4 5", "1 3 6", "0 1 2 3 4"])
def test_dots_and_boxes_agrees_with_minimax_from_both_sides(actions):
    game = OpenSpiel("dots_and_boxes(num_rows=1,num_cols=2)")

    def minimax(state):
        if state.is_terminal():
            return state.returns()[0]
        return (min if state.current_player() else max)(
            minimax(state.child(a)) for a in state.legal_actions()
        )

    state = game.parse(actions)
    value = (1 + minimax(state) * (-1 if state.current_player() else 1)) / 2
    for threshold in (0.25, 0.75):
        result = Search(Tree.from_game(game, state, 7), threshold=threshold).result()
        assert result.verdict == ("win" if value >= threshold else "lose")


@pytest.mark.parametrize("name", ["pig(winscore=10)", "backgammon"])
def test_games_of_chance_pass_the_checks_and_run(name):
    game = OpenSpiel(name)
    check_game(game, game.parse(), games=1)
    check_rollout_sync(RandomPlayout(), game.parse(), game=game, samples=12)
    result = decide_sync(
        Tree.from_game(game, game.parse(), 2), RandomPlayout(), threshold=0.15, seed=0
    )
    assert result.verdict == "win"


@pytest.mark.parametrize("moves", ["", "445"])
def test_its_connect_four_and_ours_agree(moves):
    state = OpenSpiel("connect_four").parse(" ".join(str(int(move) - 1) for move in moves))
    theirs = np.mean([RandomPlayout().play(state, seed) for seed in range(6000)])
    position = connect4.ConnectFour().parse(moves)
    ours = connect4.RandomPlayout().play_many([position] * 100_000, np.arange(100_000)).mean()
    assert ours == pytest.approx(theirs, abs=0.02)


@pytest.mark.parametrize(
    ("name", "reason"),
    [
        ("kuhn_poker", "hidden information"),
        ("matrix_rps", "do not take turns"),
        ("pig(players=3)", "for 3 players"),
        ("matrix_pd", "not zero-sum"),
        ("tic_tac_to", "try tic_tac_toe"),
        ("hex(size=3)", "cannot load"),
    ],
)
def test_other_games_are_refused_with_the_reason(name, reason):
    with pytest.raises(InputError, match=reason):
        OpenSpiel(name)


def test_from_the_command_line_in_processes(tmcts):
    run = tmcts(
        "good-action", "openspiel:tic_tac_toe", "0 4 1", "--threshold=0.3", "--workers=2", "--json"
    )
    assert json.loads(run.stdout)["action"] == 2
    assert "action 2, '0', is illegal" in tmcts("decide", "openspiel:tic_tac_toe", "0 0").stderr
