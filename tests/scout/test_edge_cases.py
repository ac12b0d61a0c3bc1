"""Roots that are leaves, transpositions that differ, cycles, and scouts that are full."""

import functools
import math
import random
import shutil
from pathlib import Path

import pytest

from games import coin, connect4, drive
from tmcts_adapters.connect4 import ConnectFour, RandomPlayout
from tmcts_async import (
    CompiledRules,
    Scout,
    Search,
    Tree,
    compiled,
    decide_sync,
    find_best_action_sync,
    find_better_action_sync,
)
from tmcts_async.common import pace
from tmcts_async.tree.tree import tree_of_moves

FIXTURES = Path(__file__).parents[1] / "fixtures"


class Table:
    """A game written out: where each position leads, and who moves there if not the first."""

    def __init__(self, onward, ends, turns=()):
        self.onward, self.ends, self.turns = onward, ends, dict(turns)

    def turn(self, state):
        return self.turns.get(state, 0)

    def actions(self, state):
        return range(len(self.onward[state]))

    def chances(self, state):
        return [(face, 1 / len(self.onward[state])) for face in self.actions(state)]

    def play(self, state, action):
        return self.onward[state][action]

    def outcome(self, state):
        return self.ends.get(state)

    def key(self, state):
        return state


@pytest.mark.parametrize(("root", "depth", "player"), [("roll", 2, 0), ("a", 0, 0), ("a", 0, 1)])
def test_a_root_that_is_a_leaf_keeps_the_scouts_bounds(root, depth, player):
    """At "a" the mover may take a sure 0.6, and the rollouts say 0.3."""
    onward = {"roll": ["a", "a"], "a": ["sure", "b"], "b": ["b", "b"]}
    game = Table(onward, {"sure": abs(player - 0.6)}, {"roll": None, "a": player, "b": 1 - player})
    tree = Tree.from_game(game, root, depth)
    result = decide_sync(tree, coin(abs(player - 0.3)), threshold=0.55, scout=Scout())
    assert (result.verdict, result.exact) == ("win", True)
    assert result.lower == pytest.approx(0.6)


def test_a_winning_move_makes_progress():
    onward = {x: [x, max(x - 1, 0), x + 1] for x in range(4)}
    game = Table(onward, {4: 1.0})
    for kept in (None, Scout(500)):
        for state in range(4):
            tree = Tree.from_game(game, state, 2)
            result = find_best_action_sync(tree, coin(0.5), scout=kept or Scout(500))
            assert (result.action, result.exact) == (2, True)


@pytest.mark.parametrize("seed", range(20))
def test_a_kept_scout_finishes_a_won_game_with_cycles(seed):
    rng = random.Random(seed)
    onward = {
        x: rng.sample([x, rng.randrange(x + 1), rng.randrange(12), x + 1], 4) for x in range(12)
    }
    game, state, exact_wins = Table(onward, {12: 1.0}), 0, []
    options = {"scout": Scout(2000), "max_rollouts": 100, "seed": seed}
    for _ in range(40):
        if state < 12:
            result = find_best_action_sync(Tree.from_game(game, state, 2), coin(0.5), **options)
            exact_wins += [state] * result.exact
            state = game.play(state, result.action)
    assert state == 12
    assert len(exact_wins) == len(set(exact_wins)) > 0


@compiled
def _turn(row):
    return 0


@compiled
def _actions(row, out):
    out[0], out[1] = 0, 1
    return 2 if row[0] == 0 or row[0] == 4 else 1


@compiled
def _play(row, action, out):
    at = row[0]
    out[0] = 1 + action if at == 0 else 4 if at < 3 else 5 + action if at == 4 else at + 2
    out[1] = action if at == 0 else row[1]


@compiled
def _outcome(row):
    return math.nan


class Tagged:
    """Both first moves lead to 4, and a row remembers which. From 4, odd is good and even bad."""

    compiled_rules = CompiledRules(
        size=2,
        most_actions=2,
        encode=tuple,
        decode=tuple,
        turn=_turn,
        actions=_actions,
        play=_play,
        outcome=_outcome,
    )

    def turn(self, state):
        return 0

    def actions(self, state):
        return [0, 1] if state[0] in (0, 4) else [0]

    def play(self, state, action):
        after = [0, 0]
        _play.py_func(state, action, after)
        return tuple(after)

    def outcome(self, state):
        return None

    def key(self, state):
        return state[0]


def odd_is_good(state, seed):
    return coin(0.5 if state[0] < 5 else 0.95 if state[0] % 2 else 0.05)(state, seed)


def tagged_search():
    options = {"delta": 0.001, "tolerance": 0.03, "seed": 1, "scout": Scout(12)}
    return Search(Tree.from_game(Tagged(), (0, 0), 2), goal="estimate-value", **options)


def test_leaves_share_a_tally_only_if_they_share_a_replay():
    search = tagged_search()
    drive(search, odd_is_good)
    stage = search._core.stage
    tallies = stage.engine.state.nodes["tally"]
    leaves = tallies.nonzero()[0]
    nodes = [place.node for place in stage.expanded.states(leaves)]
    assert len(set(nodes)) == len(set(tallies[leaves])) == 2


def test_a_stored_tally_of_two_replays_is_no_evidence(tmp_path):
    search = tagged_search()
    with pytest.warns(RuntimeWarning, match="certifying starts again"):
        search.resume(shutil.copy(FIXTURES / "checkpoint-v2-twins.zip", tmp_path))
    assert (search.result().scout_rollouts, search.result().rollouts) == (12, 12)
    assert drive(search, odd_is_good).certified


class Reordered:
    """A state is a node and a tag. The tag only turns the list of moves round."""

    def __init__(self, onward, ends):
        self.onward, self.ends = onward, ends

    def turn(self, state):
        return 0

    def actions(self, state):
        return list(self.onward[state[0]])[:: state[1]]

    def play(self, state, action):
        return self.onward[state[0]][action]

    def outcome(self, state):
        return self.ends.get(state[0])

    def key(self, state):
        return state[0]


def test_the_moves_asked_about_are_those_of_the_given_state():
    ends = {"good": 0.0, "played": 0.5, "other": 1.0}
    onward = {"start": {"l": ("mid", 1), "r": ("mid", -1)}, "mid": {e: (e, 1) for e in ends}}
    game, scout, rollout = Reordered(onward, ends), Scout(1), coin(0.5)
    start = Tree.from_game(game, ("start", 1), 1)
    decide_sync(start, rollout, threshold=0.5, scout=scout, max_rollouts=1)
    tree = tree_of_moves(game, ("mid", -1), 1, ["good", "played"])
    result = find_better_action_sync(tree, rollout, than="played", scout=scout)
    assert (result.verdict, [row.action for row in result.rows]) == ("lose", ["good", "played"])


@pytest.mark.parametrize("seed", range(8))
def test_a_kept_scout_of_reordered_moves_resumes(tmp_path, seed):
    rng = random.Random(seed)
    onward = {x: {a: (rng.randrange(40), rng.choice([1, -1])) for a in "abc"} for x in range(40)}
    game, scout = Reordered(onward, {}), Scout(60)

    def rollout(state, seed):
        return coin(state[0] / 40)(state, seed)

    def search(state, scout):
        options = {"seed": 1, "reproducible": True, "max_rollouts": 300, "scout": scout}
        return Search(Tree.from_game(game, state, 2), goal="best-action", **options)

    drive(search((0, 1), scout), rollout)
    first = search(onward[0]["a"], scout)
    first.save(tmp_path / "saved")
    second = search(onward[0]["a"], Scout(60))
    second.resume(tmp_path / "saved")
    assert drive(second, rollout) == drive(first, rollout)


class Noughts:
    """Tic-tac-toe, with one key for a board's eight mirror images."""

    LINES = ((0, 1, 2), (3, 4, 5), (6, 7, 8), (0, 3, 6), (1, 4, 7), (2, 5, 8), (0, 4, 8), (2, 4, 6))

    def turn(self, board):
        return (9 - board.count(".")) % 2

    def actions(self, board):
        return [cell for cell in range(9) if board[cell] == "."]

    def play(self, board, cell):
        return board[:cell] + "XO"[self.turn(board)] + board[cell + 1 :]

    def outcome(self, board):
        for a, b, c in self.LINES:
            if board[a] == board[b] == board[c] != ".":
                return float(board[a] == "X")
        return None if "." in board else 0.5

    def key(self, board):
        images = []
        for _ in range(4):
            board = "".join(board[cell] for cell in (6, 3, 0, 7, 4, 1, 8, 5, 2))
            images += [board, board[6:] + board[3:6] + board[:3]]
        return min(images)


def test_a_key_that_merges_mirror_images_is_named_and_the_answers_are_right():
    game = Noughts()

    @functools.cache
    def worth(board):
        if (outcome := game.outcome(board)) is not None:
            return outcome
        return (max, min)[game.turn(board)](worth(game.play(board, a)) for a in game.actions(board))

    def play_games():
        for rng in map(random.Random, range(4)):
            board, scout = "." * 9, Scout()
            while game.outcome(board) is None:
                search = Search(Tree.from_game(game, board, 2), goal="best-action", scout=scout)
                result = drive(search, coin(0.5))
                assert result.exact
                assert worth(game.play(board, result.action)) == worth(board)
                ahead = board
                for cell in result.line:
                    assert cell in game.actions(ahead)
                    ahead = game.play(ahead, cell)
                board = game.play(board, rng.choice(game.actions(board)))

    with pytest.warns(RuntimeWarning, match=r"key\(\) is the same for .* Mirror images"):
        play_games()


def test_quick_calls_do_not_raise_the_pace_without_limit(monkeypatch):
    monkeypatch.setattr(pace.time, "perf_counter", lambda: 0.0)
    steady = pace.Pace()
    for _ in range(100):
        steady.start()
        steady.stop(used_up=True)
    assert steady.work < 2**20


def test_a_time_limit_bounds_what_is_kept_and_keeps_the_values():
    game, scout = ConnectFour(), Scout(60_000, lookahead=0)
    options = {"scout": scout, "tolerance": 0.5, "seed": 0, "reproducible": True, "window": 256}
    first = find_best_action_sync(connect4("", 1), RandomPlayout(), **options)
    row = max(first.rows, key=lambda row: row.rollouts)
    tree = Tree.from_game(game, game.parse(str(row.action)), 1)
    second = find_best_action_sync(tree, RandomPlayout(), scout=scout, time_limit=0)
    assert 300 < scout.positions < 1100
    assert second.estimate == pytest.approx(1 - row.estimate, abs=0.02)
    assert second.leader == first.line[1]
