"""Positions that were set up from text, and boards that OpenSpiel cannot play safely."""

import pickle
import random

import pytest

from tmcts_adapters.openspiel import Episodes, OpenSpiel, RandomPlayout
from tmcts_async import (
    InputError,
    RolloutError,
    Scout,
    Tree,
    check_game,
    check_rollout_sync,
    decide_sync,
    find_good_action_sync,
)
from tmcts_async.workers import Processes, Threads

pyspiel = pytest.importorskip("pyspiel")
MATE, LUFT = "6k1/5ppp/8/8/8/8/8/R5K1 w - - 0 1", "6k1/5pp1/7p/8/8/8/8/R5K1 w - - 0 1"


def test_a_kept_scout_does_not_carry_a_mate_to_another_setup():
    raw, rollout, scout = pyspiel.load_game("chess"), RandomPlayout(), Scout(100)
    game, settings = OpenSpiel(raw), {"threshold": 0.95, "seed": 1, "max_rollouts": 400}
    trees = [Tree.from_game(game, raw.new_initial_state(fen), 1) for fen in (MATE, LUFT)]
    mate, luft = (find_good_action_sync(tree, rollout, scout=scout, **settings) for tree in trees)
    assert (mate.verdict, mate.exact) == ("win", True)
    assert (luft.verdict != "win", luft.exact) == (True, False)


def test_a_checkpoint_resumes_its_own_setup_alone(tmp_path):
    raw = pyspiel.load_game("chess")

    def search(fen):
        tree = Tree.from_game(OpenSpiel(raw), raw.new_initial_state(fen), 0)
        settings = {"threshold": 0.5, "max_rollouts": 4, "checkpoint": tmp_path / "saved"}
        return decide_sync(tree, RandomPlayout(), **settings)

    assert search(MATE).rollouts == search(MATE).rollouts == 4
    with pytest.raises(InputError, match="5pp1/7p"):
        search(LUFT)


def set_up(raw, actions):
    """The position after `actions`, with no history."""
    state = raw.new_initial_state()
    for index in actions:
        state.apply_action(state.legal_actions()[index])
    name = raw.get_type().short_name
    return raw.new_initial_state(str(state) if "chess" in name else state.to_dict())


@pytest.mark.parametrize(
    "name",
    [pytest.param("chess", marks=pytest.mark.long), "antichess", "connect_four", "tic_tac_toe"],
)
def test_setups_differ_from_each_other_and_from_the_start_as_play_goes_on(name):
    raw = pyspiel.load_game(name)
    game = OpenSpiel(raw)
    states = [raw.new_initial_state(), set_up(raw, [0, 0]), set_up(raw, [1, 0])]
    assert game.key(states[1]) == game.key(set_up(raw, [0, 0]))
    check_game(game, states[1], games=1)
    for _ in range(4):
        assert len({*map(game.key, states)}) == len({*map(game.describe, states)}) == 3
        common = set.intersection(*(set(state.legal_actions()) for state in states))
        states = [state.child(max(common)) for state in states]


def clobber_setup():
    """Player 0 takes the only other stone, and wins. From the standard start, player 1 wins."""
    return pyspiel.load_game("clobber(rows=2,columns=3)").new_initial_state("0ox....")


def test_episodes_from_a_setup_that_pickling_loses_stay_out_of_processes(tmp_path):
    episodes = Episodes(clobber_setup(), player=1)
    for rollout in (episodes, Threads(episodes, 1)):
        result = decide_sync(episodes.tree, rollout, threshold=0, checkpoint=tmp_path / "saved")
        assert result.verdict == "lose"
    with pytest.raises(InputError, match="without the position that it was set up in"):
        Processes(episodes, 1)


def test_a_tree_from_a_setup_that_pickling_loses_stays_out_of_processes(tmp_path):
    state = clobber_setup()
    game = OpenSpiel(state.get_game())
    tree = Tree.from_game(game, state, 0)
    check_game(game, state, games=1)
    check_rollout_sync(RandomPlayout(), state, varies=False)
    result = decide_sync(tree, RandomPlayout(), threshold=0.9, checkpoint=tmp_path / "saved")
    assert result.verdict == "win"
    with pytest.raises(RolloutError, match="without the position that it was set up in"):
        decide_sync(tree, Processes(lambda state, seed: 1.0, 1), threshold=0.9)


def test_a_setup_is_not_pickled_as_play_goes_on():
    raw = pyspiel.load_game("clobber(rows=2,columns=3)")
    state = raw.new_initial_state("0oxoxo.")
    for action in state.legal_actions():
        with pytest.raises(InputError, match="set up"):
            pickle.dumps(OpenSpiel(raw).play(state, action))


@pytest.mark.parametrize("name", ["chess", "connect_four"])
def test_a_setup_that_pickling_keeps_is_sent(name):
    raw = pyspiel.load_game(name)
    state = OpenSpiel(raw).play(set_up(raw, [0, 0]), set_up(raw, [0, 0]).legal_actions()[0])
    assert str(pickle.loads(pickle.dumps(state))) == str(state)


def test_a_python_game_may_give_a_size_of_0_its_own_meaning(monkeypatch):
    raw = OpenSpiel("python_tic_tac_toe").parse().get_game()
    monkeypatch.setattr(type(raw), "__str__", lambda _: "own_game(size=0)")
    assert len(OpenSpiel(raw).parse().legal_actions()) == 9


def test_a_python_state_that_was_edited_is_a_setup():
    game = OpenSpiel("python_tic_tac_toe")
    edited = game.parse()
    edited.board[0, :2] = "x", "o"
    assert game.key(edited) != game.key(game.parse())
    assert game.describe(edited) != game.describe(game.parse())


def test_a_python_game_need_not_print_its_states(monkeypatch):
    monkeypatch.delattr(type(OpenSpiel("python_tic_tac_toe").parse()), "__str__")
    game = OpenSpiel("python_tic_tac_toe")
    assert game.describe(game.parse("4 0")) == "python_tic_tac_toe() 4 0"
    assert game.key(game.parse("4")) == game.key(game.parse("4")) != game.key(game.parse("0"))


@pytest.mark.parametrize(
    "name",
    [
        *("chess", "chess(chess960=true)", "backgammon", "go(board_size=5)", "checkers"),
        *("python_tic_tac_toe", "misere(game=breakthrough())"),
    ],
)
def test_a_played_position_keeps_the_name_that_checkpoints_hold(name):
    game, rng = OpenSpiel(name), random.Random(0)
    state = game.parse()
    while len(history := state.history()) < 12 and not state.is_terminal():
        assert game.describe(state) == " ".join(map(str, [state.get_game(), *history]))
        assert game.key(state) == game.key(game.parse(" ".join(map(str, history))))
        state = state.child(rng.choice(state.legal_actions()))


@pytest.mark.parametrize("given", [str, pyspiel.load_game], ids=["name", "object"])
@pytest.mark.parametrize(
    ("name", "reason"),
    [
        ("hex(num_rows=3,num_cols=5,swap=true)", "unless the board is square"),
        ("hex(board_size=4,num_cols=2,swap=True)", "unless the board is square"),
        ("misere(game=hex(num_rows=3,swap=true))", "unless the board is square"),
        ("hex(num_cols=0)", "must be 1 or more"),
    ],
)
def test_an_unsafe_board_is_refused_before_any_state(monkeypatch, given, name, reason):
    monkeypatch.setattr(pyspiel.Game, "new_initial_state", lambda _: pytest.fail("made a state"))
    with pytest.raises(InputError, match=reason):
        OpenSpiel(given(name))


@pytest.mark.parametrize("name", ["hex(num_rows=3,num_cols=5)", "hex(num_rows=11,swap=true)"])
def test_other_hex_boards_are_played(name):
    assert RandomPlayout().play(OpenSpiel(name).parse(), 0) in (0, 1)
