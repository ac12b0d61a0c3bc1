"""A result of episodes says when opponents learn the hand, and when no seed changed anything."""

import random
from pathlib import Path

import pytest

from tmcts_async import Scout, Search, Tree, find_best_action_sync, find_good_action_sync
from tmcts_async.search.stages import episode_certifying

SEEN_CARDS = "as if they saw the asking player's hidden cards"
ONE_WORLD = "No seed changed any certifying episode"
DOORS = Tree.from_moves(["left", "right"], view="hall")


@pytest.mark.parametrize(
    ("scouted", "guided", "said"), [(True, True, True), (False, True, False), (True, False, False)]
)
def test_only_opponents_with_a_plan_are_said_to_learn_the_hand(scouted, guided, said):
    def bluff(guide, seed):
        if guide.choose(["check", "bet"], "a weak hand") == "check":
            return 0.3
        reply = guide.choose(["call", "fold"], "bet", player=1) if guided else "call"
        return 0.0 if reply == "call" else 1.0

    scout = Scout(100) if scouted else None
    result = find_best_action_sync(Tree.from_moves(["check", "bet"]), bluff, scout=scout, seed=1)
    assert (SEEN_CARDS in str(result)) == said


def maze(luck=None):
    """The prize is always on the left. `luck` is what the seed changes, if anything."""

    def episode(guide, seed):
        coin = random.Random(seed).randrange(2)
        door = guide.choose(["left", "right"], "hall")
        guide.choose(["open", "knock"], coin if luck == "view" else 0, default="open")
        score = 0.9 if door == "left" else 0.1
        return [score - 0.05 * coin * (luck == "score"), coin * (luck == "other's score")]

    return episode


@pytest.mark.parametrize("scouted", [False, True])
@pytest.mark.parametrize("luck", [None, "view", "score", "other's score"])
def test_one_world_is_named_unless_a_seed_changed_something(luck, scouted):
    scout = Scout(100) if scouted else None
    result = find_good_action_sync(DOORS, maze(luck), threshold=0.7, scout=scout, seed=1)
    assert (ONE_WORLD in str(result)) == (luck is None)


def test_moves_that_are_compared_may_differ_from_each_other():
    tree = Tree.from_moves(["left", "right"], assumptions=["The maze is small."])
    own, added = find_best_action_sync(tree, maze(), seed=1).assumptions
    assert own == "The maze is small."
    assert added.startswith(ONE_WORLD)


def play(search, episode, count):
    for _ in range(count):
        ticket = search.ask()
        search.tell(ticket, episode(ticket.state, ticket.seed))
    return search


def slow_search():
    return Search(DOORS, goal="best-action", delta=1e-30, seed=1)


def test_too_few_episodes_tell_nothing():
    search = play(slow_search(), maze(), 5)
    assert ONE_WORLD not in str(search.result())
    assert ONE_WORLD in str(play(search, maze(), 1).result())


def test_an_episode_that_failed_may_have_differed():
    search = slow_search()
    search.forfeit(search.ask())
    assert ONE_WORLD not in str(play(search, maze(), 20).result())


def resumed(search, folder):
    path = Path(folder, "saved.zip")
    search.save(path)
    later = slow_search()
    later.resume(path)
    return later


@pytest.mark.parametrize("luck", [None, "view", "score"])
def test_a_resume_remembers_whether_seeds_changed_anything(luck, tmp_path):
    search = resumed(play(slow_search(), maze(luck), 20), tmp_path)
    assert (ONE_WORLD in str(search.result())) == (luck is None)
    assert (ONE_WORLD in str(play(search, maze(), 20).result())) == (luck is None)


def test_episodes_after_a_resume_are_compared_with_those_before(tmp_path):
    search = resumed(play(slow_search(), maze(), 20), tmp_path)

    def lower(guide, seed):
        return [score / 2 for score in maze()(guide, seed)]

    assert ONE_WORLD not in str(play(search, lower, 20).result())


def test_a_checkpoint_that_kept_no_record_tells_nothing(tmp_path, monkeypatch):
    save = episode_certifying.EpisodeCertifying.save

    def save_as_released(stage):
        snapshot = save(stage)
        del snapshot.header["following"]["alike"]
        return snapshot

    monkeypatch.setattr(episode_certifying.EpisodeCertifying, "save", save_as_released)
    search = resumed(play(slow_search(), maze(), 20), tmp_path)
    assert ONE_WORLD not in str(play(search, maze(), 20).result())
