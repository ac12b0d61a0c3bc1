import pickle
import random
import re
from pathlib import Path

import pytest

from tmcts_adapters.openspiel import Episodes, OpenSpiel
from tmcts_adapters.openspiel.loading import load
from tmcts_adapters.openspiel.playing import finish_natively, parse, step
from tmcts_async import (
    InputError,
    Scout,
    check_episode_sync,
    estimate_value_sync,
    find_best_action_sync,
)
from tmcts_async.workers import Processes

pyspiel = pytest.importorskip("pyspiel")


def at(name, actions=""):
    return parse(load(name), actions)


def best(episodes, rollout=None, **settings):
    settings = {"scout": Scout(500), "seed": 0, "max_rollouts": 1500} | settings
    return find_best_action_sync(episodes.tree, rollout or episodes, **settings)


@pytest.mark.parametrize(
    "name",
    [
        *("2048", "blackjack", "pig(players=3,winscore=10)", "matrix_pd", "markov_soccer"),
        *("goofspiel(num_cards=4,imp_info=true)", "hanabi", "phantom_ttt", "liars_dice"),
        *("hearts", "euchre", "oh_hell", "spades", "python_kuhn_poker", "kuhn_poker(players=3)"),
    ],
)
def test_every_kind_of_game_passes_the_check_here_and_as_a_copy(name):
    state, rng = at(name), random.Random(1)
    while state.is_chance_node():
        step(state, rng)
    before, episodes = state.history(), Episodes(state)
    copy = pickle.loads(pickle.dumps(episodes))
    check_episode_sync(episodes, episodes.tree, alike=copy, samples=8, varies=name != "matrix_pd")
    assert state.history() == before


def test_it_calls_with_the_king_and_folds_the_jack():
    assert best(Episodes(at("kuhn_poker", "0 2 1"))).action == 1
    assert best(Episodes(at("kuhn_poker", "2 0 1"))).action == 0


@pytest.mark.parametrize(("player", "move"), [(0, 1), (1, 0)])
def test_either_player_may_ask_at_a_simultaneous_move(player, move):
    game = pyspiel.create_matrix_game([[0, 0], [1, 1]], [[1, 0], [1, 0]])
    result = best(Episodes(game.new_initial_state(), player=player))
    assert (result.action, result.certified) == (move, True)


@pytest.mark.parametrize(("actions", "player"), [("", None), ("2", 1), ("2 0", 1)])
def test_off_the_move_it_is_the_worth_of_the_position(actions, player):
    episodes = Episodes(at("kuhn_poker", actions), player=player)
    result = estimate_value_sync(episodes.tree, episodes, max_rollouts=3000, seed=0)
    worth = {"": 0.125, "2": -0.125, "2 0": -1.125}[actions]  # under random play
    assert not result.rows
    assert result.estimate == pytest.approx(worth, abs=0.1)


def test_the_plan_can_be_followed():
    state = at("catch(rows=5)", "0")
    episodes = Episodes(state)
    result = best(episodes)
    state.apply_action(result.action)
    while not state.is_terminal():
        state.apply_action(result.plan.choose(state.legal_actions(), episodes.view(state, 0)))
    assert state.returns() == [1]


def test_step_rewards_are_told_to_the_guide():
    class Recorder:
        beyond, earned = False, 0.0

        def choose(self, moves, view, player):
            return 1  # up, against the wall

        def earn(self, amount, player):
            self.earned += amount

    guide = Recorder()
    assert Episodes(at("cliff_walking(horizon=20)"))(guide, 0) == [-20]
    assert guide.earned == -19  # all but the last step, which the score tells


@pytest.mark.parametrize("name", ["hearts", "goofspiel", "pig(players=3,winscore=10)"])
def test_a_native_finish_is_fixed_by_its_whole_seed(name):
    def finished(seed):
        state = at(name)
        while name == "hearts" and len(state.history()) < 55:
            step(state, random.Random(1))
        finish_natively(state, seed)
        assert state.is_terminal()
        return state.history_str()

    assert finished(5) == finished(5)
    assert len({finished(5 + (high << 32)) for high in range(8)}) == 8


@pytest.mark.parametrize("name", ["leduc_poker", "python_kuhn_poker"])
def test_processes_give_the_same_result(name):
    episodes = Episodes(at(name, "2 0"))
    settings = {"reproducible": True, "window": 2, "max_rollouts": 60}
    here = best(episodes, **settings)
    there = best(episodes, Processes(episodes, 1), **settings)
    assert there.rows == here.rows


def test_a_checkpoint_serves_what_the_player_knows(tmp_path):
    def search(deal, most):
        episodes = Episodes(at("leduc_poker", deal))
        return best(episodes, checkpoint=tmp_path / "saved", max_rollouts=most)

    assert search("4 0", 100).rollouts == 100
    assert search("4 1", 200).rollouts == 200
    with pytest.raises(InputError, match="checkpoint"):
        search("3 1", 300)


@pytest.mark.parametrize(
    ("name", "actions", "player", "reason"),
    [
        ("negotiation", "", None, "its own luck"),
        ("mfg_crowd_modelling", "", None, "mean-field"),
        ("crossword", "", None, "does not list its moves"),
        ("kuhn_poker", "0 1 0 0", None, "game is over"),
        ("kuhn_poker", "0 1", 2, "from 0 to 1, not 2"),
        ("kuhn_poker", "0 1", "0", "from 0 to 1"),
        ("matrix_rps", "0", None, "each of the 2 players"),
        ("matrix_rps", "0 3", None, "action 2, '3', is illegal"),
    ],
)
def test_refusals_give_the_reason(name, actions, player, reason):
    if name not in pyspiel.registered_names():
        pytest.skip(f"this OpenSpiel has no {name}")
    with pytest.raises(InputError, match=reason):
        Episodes(at(name, actions), player=player)


def test_a_name_is_no_state():
    with pytest.raises(InputError, match="new_initial_state"):
        Episodes("hearts")


@pytest.mark.parametrize(("name", "helps"), [("hearts", True), ("tarok", False)])
def test_a_refused_game_points_to_episodes_if_they_take_it(name, helps):
    with pytest.raises(InputError) as refusal:
        OpenSpiel(name)
    assert ("Episodes(state)" in str(refusal.value)) == helps


def test_the_page_prints_what_it_says(capsys):
    page = (Path(__file__).parents[2] / "docs" / "openspiel.md").read_text()
    for code in re.findall(r"```python\n(.*?)```", page, re.DOTALL):
        exec(code, {})
    assert capsys.readouterr().out.split() == re.findall(r"^print.*# (.*)", page, re.MULTILINE)
