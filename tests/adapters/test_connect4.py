import random

import numpy as np
import pytest

from helpers import finish
from tmcts_adapters.connect4 import ConnectFour, RandomPlayout, TacticalPlayout
from tmcts_async import InputError, Search, Tree, check_game, check_rollout_sync, decide_sync

game = ConnectFour()


@pytest.mark.parametrize(
    ("moves", "outcome"),
    [
        ("1212121", 1),
        ("1122334", 1),
        ("12234334544", 1),
        ("76654554344", 1),
        ("71122334", 0),
        ("4453", None),
    ],
)
def test_lines_of_four(moves, outcome):
    assert game.outcome(game.parse(moves)) == outcome


def test_the_board_is_drawn_from_the_top():
    assert (
        game.describe(game.parse("4, 4, 5 3")) == "......./......./......./......./...O.../..OXX.."
    )


@pytest.mark.parametrize(
    ("moves", "message"),
    [
        ("448", "move 3 .* 8 is not a column"),
        ("4x", "'x' is not a column"),
        ("4²", "'²' is not a column"),
        ("4444444", "move 7 .* column 4 is full"),
        ("12121212", "move 8 .* already over"),
    ],
)
def test_illegal_moves(moves, message):
    with pytest.raises(InputError, match=message):
        game.parse(moves)


def test_it_passes_the_checks():
    check_game(game, game.parse(""), games=4)
    for playout in (RandomPlayout(), TacticalPlayout()):
        check_rollout_sync(playout, game.parse("445"), game=game)


@pytest.mark.parametrize("moves", ["", "445", "44444415"])
def test_compiled_playouts_match_the_rules_played_at_random(moves):
    rng, scores = random.Random(0), []
    for _ in range(3000):
        state = game.parse(moves)
        while (outcome := game.outcome(state)) is None:
            state = game.play(state, rng.choice(game.actions(state)))
        scores.append(outcome)
    compiled = RandomPlayout().play_many([game.parse(moves)] * 50_000, np.arange(50_000))
    assert compiled.mean() == pytest.approx(np.mean(scores), abs=0.03)


def test_the_tactical_playout_takes_a_win():
    # X to move wins in column 1 or 5.   . O O O . . .
    #                                    . X X X . . .
    assert TacticalPlayout().play_many([game.parse("223344")] * 50, np.arange(50)).min() == 1


def test_the_tactical_playout_takes_a_fork():
    # X to move makes an open three.   . . O O . . .
    #                                  . . X X . . .
    assert TacticalPlayout().play_many([game.parse("3344")] * 50, np.arange(50)).min() == 1


def test_the_second_player_is_valued_from_its_own_side():
    # O to move has three in column 2.
    tree = Tree.from_game(game, game.parse("1232527"), depth=1)
    assert finish(Search(tree, threshold=1, goal="good-action")).action == 2


def test_a_deep_tree_is_unfolded_lazily():
    result = decide_sync(
        Tree.from_game(game, game.parse(""), 6), RandomPlayout(), threshold=0.2, seed=0
    )
    assert result.verdict == "win"
    assert result.nodes < 7**6 / 5


def test_endgames_get_the_verdict_of_their_score(shared):
    for line in (shared / "data/connect4/Test_L3_R1").read_text().splitlines():
        moves, score = line.split()
        search = Search(Tree.from_game(game, game.parse(moves), 14), threshold=0.75)
        assert search.ask() is None
        assert search.result().verdict == ("win" if int(score) > 0 else "lose"), line
