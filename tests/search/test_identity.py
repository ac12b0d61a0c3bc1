"""A checkpoint resumes its own question, and no other."""

import functools
import json
import shutil
import zipfile
from dataclasses import dataclass
from pathlib import Path

import pytest

from tmcts_adapters.chess import Chess
from tmcts_async import InputError, Search, Tree, decide_sync

FIXTURES = Path(__file__).parents[1] / "fixtures"
HANDICAP = 0


@dataclass(frozen=True, slots=True)
class Base:
    points: int


@dataclass(frozen=True, slots=True)
class Slotted(Base):
    ply: int


class Terse:
    """Its repr leaves out what matters."""

    def __init__(self, points, ply):
        self.points = points
        self.ply = ply

    def __repr__(self):
        return f"ply {self.ply}"


class Race:
    """Eight moves, each worth up to 999 points. Random play almost never shows a change of komi."""

    def __init__(self, komi=0.5):
        self._rules = {"komi": komi, "scored": 0}

    def turn(self, state):
        return state.ply % 2

    def actions(self, state):
        return [0, 7, 999]

    def play(self, state, action):
        return type(state)(state.points + action * (-1) ** state.ply, state.ply + 1)

    def outcome(self, state):
        return None if state.ply < 8 else self._score(state)

    def _score(self, state):
        self._rules["scored"] += 1
        return float(state.points + HANDICAP > self._rules["komi"]) if state.points % 3 else 2 / 3


class Counting(Race):
    def __init__(self, searches):
        super().__init__()
        self.calls = 100 * searches
        self.cache = {searches: None}
        self.searches = searches

    def actions(self, state):
        self.calls += 1
        return self.cache.setdefault((state.points, state.ply), super().actions(state))


def resume(tmp_path, saved, asked):
    Search(saved, threshold=0.5).save(tmp_path / "saved")
    search = Search(asked() if callable(asked) else asked, threshold=0.5)
    search.resume(tmp_path / "saved")
    return search


def race(state=Slotted(0, 0), game=None):
    return Tree.from_game(game or Race(), state, 2)


@pytest.mark.parametrize("kind", [Slotted, Terse])
def test_every_field_of_a_state_counts(tmp_path, kind):
    assert resume(tmp_path, race(kind(1, 0)), race(kind(1, 0))).ask()
    with pytest.raises(InputError, match=r"another state\.points"):
        resume(tmp_path, race(kind(1, 0)), race(kind(4, 0)))


@pytest.mark.parametrize("kind", [Slotted, Terse])
def test_every_field_of_a_leaf_counts(tmp_path, kind):
    def tree(points):
        return Tree.from_dict({"max": [kind(points, 0)]})

    assert resume(tmp_path, tree(1), tree(1)).ask()
    with pytest.raises(InputError, match="it was saved with"):
        resume(tmp_path, tree(1), tree(2))


def test_another_komi_is_refused_by_name(tmp_path):
    with pytest.raises(InputError, match=r"another game\._rules\.komi"):
        resume(tmp_path, race(game=Race(2.5)), race(game=Race(3.5)))


def test_rules_that_lie_in_a_global_count(tmp_path, monkeypatch):
    def changed():
        monkeypatch.setitem(globals(), "HANDICAP", 500)
        return race()

    with pytest.raises(InputError, match="another play from here"):
        resume(tmp_path, race(), changed)


def test_counters_and_caches_cause_no_refusal(tmp_path):
    used = Counting(1)
    for _ in range(2):  # the second time, its cache is warm
        assert resume(tmp_path, race(game=used), race(game=Counting(2))).ask()
        assert resume(tmp_path, race(game=used), race(game=used)).ask()


def test_a_game_may_say_for_itself_what_counts(tmp_path):
    class Named(Race):
        def identity(self, state):
            return str(state.points)

    assert resume(tmp_path, race(game=Named(1)), race(game=Named(2))).ask()
    with pytest.raises(InputError, match="another identity"):
        resume(tmp_path, race(Slotted(1, 0), Named()), race(game=Named()))


def test_chess_with_another_history_is_refused(tmp_path):
    def tree(moves):
        return Tree.from_game(Chess(), Chess().parse(moves), 1)

    assert resume(tmp_path, tree("e4 e5 d4"), tree("d4 e5 e4")).ask()
    with pytest.raises(InputError, match="another identity"):
        resume(tmp_path, tree("Nf3 Nf6 Ng1 Ng8"), tree("Nc3 Nc6 Nb1 Nb8"))


def with_setting(setting, state, seed):
    return 0.5


def test_version_1_resumes_where_its_names_and_outcomes_were_rounded(tmp_path):
    """Saved after 20 rollouts, by the second player, with outcomes of 2/3 in the tree."""
    path = shutil.copy(FIXTURES / "checkpoint-v1-slotted.zip", tmp_path)
    assert json.loads(zipfile.ZipFile(path).read("header.json"))["version"] == 1
    result = decide_sync(
        Tree.from_game(Uneven(), Slotted(0, 5), 1),
        functools.partial(with_setting, Slotted(1, 0)),
        threshold=0.4,
        max_rollouts=0,
        checkpoint=path,
    )
    assert (result.rollouts, result.rows[0].lower) == (20, 1 / 3)


class Uneven(Race):
    def outcome(self, state):
        return 2 / 3 if (state.points, state.ply) == (0, 6) else super().outcome(state)
