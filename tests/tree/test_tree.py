"""Trees from data, files and games."""

import json
from pathlib import Path

import pytest

from helpers import finish
from sizes import sized
from tmcts_async import InputError, Search, Settings, Tree, check_game
from tmcts_async.paper.simulation import Simulation

FIXTURES = Path(__file__).parents[1] / "fixtures"


class TableGame:
    """A state is (turn, next states), or the first player's score, or a leaf's name."""

    def turn(self, state):
        return state[0] if isinstance(state, tuple) else 1

    def actions(self, state):
        return range(len(state[1]))

    def play(self, state, action):
        return state[1][action]

    def outcome(self, state):
        return state if isinstance(state, float) else None


def chain(depth):
    data = 0.9
    for level in range(depth):
        data = {"max" if level % 2 else "min": [data]}
    return data


def test_a_leaf_reaches_the_rollout_unchanged():
    states = [{"min": 0, "max": 5}, "text", None, [1, 2], {"value": 1, "note": "x"}]
    tree = Tree.from_dict({"max": {"a": {"min": states}, "b": {"value": 0.2}}})
    assert [path for path, _ in tree.leaves()] == [("a", i) for i in range(5)]
    assert all(found is state for (_, found), state in zip(tree.leaves(), states, strict=True))


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ({}, "the tree is empty"),
        (None, "the tree is empty"),
        ({"max": [0.5, {"min": []}]}, 'at root/1: "min" is empty'),
        ({"max": 3}, "must hold a list or an object"),
        ({"max": [0.5], "min": [0.5]}, '"max" alone'),
        ({"max": {"a": {"value": "high"}}}, "at root/a: an exact value must be a finite number"),
        ({"max": [{"value": 2}]}, "root/0 is worth 2, outside"),
        (chain(10_001), "over 10,000 levels deep"),
    ],
    ids=range(8),
)
def test_malformed_trees(data, message):
    with pytest.raises(InputError, match=message):
        Search(Tree.from_dict(data), threshold=0.5)


def test_cycles_and_explosions_are_refused():
    loop = {"max": []}
    loop["max"].append(loop)
    with pytest.raises(InputError, match="contains itself"):
        Tree.from_dict(loop)
    doubling = 0.5
    for _ in range(60):
        doubling = {"max": [doubling, doubling]}
    with pytest.raises(InputError, match="more than 10,000,000 nodes"):
        Tree.from_dict(doubling)


def test_the_deepest_tree_is_read_searched_and_saved(tmp_path):
    (tmp_path / "deep.json").write_text('{"max":[' * 10_000 + "0.9" + "]}" * 10_000)
    search = Search(Tree.from_file(tmp_path / "deep.json"), threshold=0.5, seed=0)
    [(path, _)] = finish(search).proof.leaves()
    assert len(path) == 10_000
    search.save(tmp_path / "saved")


def test_the_first_tree_format_still_opens():
    tree = Tree.from_file(FIXTURES / "tree-v1.json")
    assert dict(tree.leaves()) == {
        ("safe", 0): 0.7,
        ("safe", 1): {"win": 0.5, "draw": 0.4},
        ("bold", "counter", 0): 0.2,
    }
    assert finish(Search(tree, threshold=0.55, goal="good-action", seed=0)).action == "safe"


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "latin-1"]
)
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_files_as_people_save_them(tmp_path, encoding, newline):
    text = '# a note\n\n{"max": {  // moves\n "é#//,]": 0.9, /* x */ "b": 0.1,\n}}\n'
    (tmp_path / "t").write_bytes(text.replace("\n", newline).encode(encoding))
    assert dict(Tree.from_file(tmp_path / "t").leaves()) == {("é#//,]",): 0.9, ("b",): 0.1}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b" \n", "the file is empty"),
        (b'{"max":\n [0.5 0.6]}', "line 2, column 7"),
        (b'{"max": {"a": 0.1, "a": 0.9}}', "'a' appears twice"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "not a text file"),
        (b"[" * 100_000, "levels deep"),
        (json.dumps({"max": [0.5] * 50_000}).encode(), "larger than"),
    ],
    ids=range(6),
)
def test_bad_files_are_refused_by_name(tmp_path, monkeypatch, content, message):
    monkeypatch.setattr("tmcts_async.common.text.MAX_FILE_BYTES", 200_000)
    (tmp_path / "bad.json").write_bytes(content)
    with pytest.raises(InputError, match=f"bad.json.*{message}"):
        Tree.from_file(tmp_path / "bad.json")


def test_max_and_min_follow_the_player_not_the_depth():
    # The second player moves twice, and scores 1 - 0.55.
    tree = Tree.from_game(TableGame(), (1, [(1, [0.9, 0.55]), (0, [0.0, 0.8])]), depth=2)
    result = finish(Search(tree, threshold=0.45, goal="good-action"))
    assert (result.action, result.rollouts, result.lower) == (0, 0, 0.45)
    assert finish(Search(tree, threshold=0.46)).verdict == "lose"


def test_rollouts_score_the_first_player_and_chance_is_a_leaf():
    chance = (None, [0.0, 1.0])
    search = Search(Tree.from_game(TableGame(), (1, [chance]), depth=5), threshold=0.5)
    while ticket := search.ask():
        assert ticket.state is chance
        search.tell(ticket, 0.1)
    assert search.result().verdict == "win"


@pytest.mark.parametrize("goal", ["decide", "good-action"])
def test_a_finished_game_is_answered_exactly(goal):
    result = finish(Search(Tree.from_game(TableGame(), 1.0, 3), threshold=0.5, goal=goal))
    assert (result.verdict, result.action, result.rollouts, result.upper) == ("lose", None, 0, 0)
    assert result.rows == ()


@pytest.mark.parametrize(
    ("state", "message"),
    [((0, [-1.0]), "outcome of -1.0"), ((0, []), "no legal action"), ((2, [1.0]), "turn at")],
)
def test_a_game_that_breaks_the_protocol(state, message):
    with pytest.raises(InputError, match=message):
        Search(Tree.from_game(TableGame(), state, 2), threshold=0.5)
    with pytest.raises(AssertionError, match=message):
        check_game(TableGame(), state)


class Weighted:
    """One move among arms, whose states are their means."""

    def __init__(self, means, weights):
        self.actions = lambda state: range(len(means))
        self.play = lambda state, action: means[action]
        self.priors = lambda state, actions: weights
        self.turn, self.outcome = (lambda state: 0), (lambda state: None)


@sized("runs", 60, 200)
def test_a_prior_costs_or_saves_rollouts_and_never_correctness(runs):
    def cost(weights):
        tree = Tree.from_game(Weighted([0.45] * 15 + [0.6], weights), "root", 1)
        simulation = Simulation(tree, Settings(threshold=0.5, goal="good-action", delta=0.1))
        results = [simulation.result(seed) for seed in range(runs)]
        assert sum(result.action != 15 for result in results) <= 0.1 * runs
        return sum(result.rollouts for result in results)

    assert cost([0] * 15 + [1]) < cost(None) == cost([0] * 16) < cost([1] + [0] * 15)


@pytest.mark.parametrize("weights", [[1], [1, -1], [1, float("nan")], [1, "x"]])
def test_bad_priors(weights):
    with pytest.raises(InputError, match="must be 2 finite weights"):
        Search(Tree.from_game(Weighted([0.4, 0.6], weights), "root", 1), threshold=0.5)
