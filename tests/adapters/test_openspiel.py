import json
import subprocess
import sys

import numpy as np
import pytest

from tmcts_adapters import connect4
from tmcts_adapters.openspiel import OpenSpiel, RandomPlayout
from tmcts_adapters.openspiel.plugin import OpenSpielPlugin
from tmcts_async import InputError, Scout, Search, Tree, check_game, check_rollout_sync, decide_sync

pyspiel = pytest.importorskip("pyspiel")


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


@pytest.mark.parametrize(
    "name", ["pig(winscore=10)", pytest.param("backgammon", marks=pytest.mark.long)]
)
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


@pytest.mark.parametrize(
    ("name", "reason"),
    [
        ("hex(board_size=x)", "Wrong type for parameter board_size"),
        ("go(board_size=100)", "supports board size up to 19"),
        ("breakthrough(rows=1)", "the check failed: rows_ > 1"),
        ("mnk(m=-1)", "check its parameters"),
        ("pig(diceoutcomes=0)", "no move and no result"),
        ("hex(num_cols=0)", "num_cols must be 1 or more"),
    ],
)
def test_bad_parameters_are_refused_without_noise(capfd, name, reason):
    with pytest.raises(InputError, match=reason):
        OpenSpiel(name)
    assert capfd.readouterr().err == ""


@pytest.mark.parametrize("name", ["go(board_size=100)", "connect_four(rows=0)"])
def test_bad_parameters_exit_2_with_one_line(name):
    command = [sys.executable, "-m", "tmcts_async", "decide", f"openspiel:{name}"]
    run = subprocess.run(command, capture_output=True, text=True, check=False)
    assert (run.returncode, run.stderr.count("\n")) == (2, 1)
    assert run.stderr.startswith(f"error: OpenSpiel cannot load {name!r}")


@pytest.mark.parametrize(
    ("name", "verdict"),
    [
        pytest.param("python_tic_tac_toe", "win", marks=pytest.mark.long),
        ("misere(game=python_tic_tac_toe())", "lose"),
    ],
)
def test_python_games_run_in_processes(tmcts, name, verdict):
    run = tmcts("decide", f"openspiel:{name}", "4 1", "--depth=0", "--workers=2", "--json")
    assert json.loads(run.stdout)["verdict"] == verdict


def test_a_roll_is_explained_with_its_outcomes():
    plugin = OpenSpielPlugin("backgammon")
    start = plugin.parse("")
    with pytest.raises(InputError, match='number of an outcome, as in "0"') as refusal:
        plugin.check_choice(start)
    for outcome, _ in start.chance_outcomes():
        assert f"{outcome} {start.action_to_string(outcome)}" in str(refusal.value)
    plugin.check_choice(plugin.parse("0"))


def test_the_command_line_says_how_to_give_a_roll(tmcts, tmp_path):
    (tmp_path / "rolls.txt").write_text("0\n")
    for line in (
        "good-action openspiel:backgammon",
        "best-action openspiel:backgammon",
        "analyse openspiel:pig rolls.txt",
    ):
        run = tmcts(*line.split(), "--workers=1")
        assert run.returncode == 2
        assert "The outcomes: 0 " in run.stderr


@pytest.mark.parametrize(
    "name",
    [
        *("breakthrough(rows=5,columns=3)", "clobber(rows=3,columns=4)", "dots_and_boxes"),
        *("connect_four(rows=4,columns=4)", "havannah(board_size=2,swap=true)", "tic_tac_toe"),
        *("hex(board_size=3,swap=true)", "mnk(m=3,n=3,k=3)", "pig(winscore=10)", "y(board_size=4)"),
    ],
)
@pytest.mark.parametrize("games", [10, pytest.param(30, marks=pytest.mark.long)])
def test_keys_merge_only_equal_futures(name, games):
    game = OpenSpiel(name)
    check_game(game, game.parse(), games=games)


def test_keys_merge_transpositions_only_where_the_text_is_whole():
    game, other = OpenSpiel("tic_tac_toe"), OpenSpiel("go(board_size=5)")
    assert game.key(game.parse("0 4 8")) == game.key(game.parse("8 4 0"))
    assert other.key(other.parse("0 4 8")) != other.key(other.parse("8 4 0"))


def test_a_scout_goes_through_its_dice():
    game = OpenSpiel("pig(winscore=20)")
    tree = Tree.from_game(game, game.parse(), 2)
    result = decide_sync(tree, RandomPlayout(), threshold=0.4, scout=Scout(500), seed=0)
    assert (result.verdict, result.leader, len(result.line) > 2) == ("win", 0, True)


def mean_of_random_play(game, state):
    if state.is_terminal():
        return game.outcome(state)
    actions = state.legal_actions()
    evenly = [(action, 1 / len(actions)) for action in actions]
    odds = state.chance_outcomes() if state.is_chance_node() else evenly
    return sum(p * mean_of_random_play(game, state.child(action)) for action, p in odds)


@pytest.mark.parametrize(
    ("name", "actions"),
    [
        ("tic_tac_toe", "0 4 8"),
        ("pig(winscore=3,horizon=5,diceoutcomes=3)", ""),
        ("pig(winscore=3,horizon=5,diceoutcomes=3)", "0"),
        ("python_tic_tac_toe", "0 4 8 1 7"),
        ("misere(game=python_tic_tac_toe())", "0 4 8 1 7"),
    ],
)
@pytest.mark.parametrize(
    ("count", "error"), [(750, 0.06), pytest.param(3000, 0.03, marks=pytest.mark.long)]
)
def test_playouts_have_the_mean_of_random_play(name, actions, count, error):
    game = OpenSpiel(name)
    state = game.parse(actions)
    rewards = [RandomPlayout().play(state, seed << 32) for seed in range(count)]
    assert np.mean(rewards) == pytest.approx(mean_of_random_play(game, state), abs=error)
    assert rewards[:50] == [RandomPlayout().play(state, seed << 32) for seed in range(50)]
    assert state.history() == game.parse(actions).history()


def test_only_a_native_game_with_two_choosers_is_handed_over(monkeypatch):
    calls, evaluate = [], pyspiel.evaluate_bots
    monkeypatch.setattr(pyspiel, "evaluate_bots", lambda *a: calls.append(a[2]) or evaluate(*a))
    lines = ['EFG 2 R "solitaire" { "A" "B" } ""']
    for n in range(1, 10):
        lines += [f'p "" 1 {n} "" {{ "stop" "go" }} 0', f't "" {n} "" {{ -1.0 1.0 }}']
    solitaire = pyspiel.load_efg_game("\n".join([*lines, 't "" 10 "" { 1.0 -1.0 }']))
    for state in (solitaire.new_initial_state(), OpenSpiel("python_tic_tac_toe").parse()):
        for seed in range(200):
            RandomPlayout().play(state, seed)
    assert calls == []
    state = OpenSpiel("connect_four").parse()
    for bit in range(53):
        RandomPlayout().play(state, 1 << bit)
    assert len(set(calls)) == 53
