"""Evidence comes from fresh seeds under one frozen plan, and errors stay within delta."""

import pytest

from guided import DOORS, doors, play, play_favouring, worthless
from tmcts_async import Scout, Search, Tree

TREE = Tree.from_moves(range(3))
QUESTIONS = [
    {"threshold": 0.5},
    {"threshold": 0.5, "goal": "good-action"},
    {"goal": "estimate-value"},
    {"goal": "best-action"},
    {"goal": "best-action", "paired": False},
    {"goal": "better-action", "than": 1, "margin": 0.01},
]


@pytest.mark.parametrize("question", QUESTIONS)
def test_no_seed_of_evidence_was_ever_used_before(question, tmp_path):
    scout = Scout(60)
    used = set()
    for _ in range(3):  # with the same seed
        search = Search(TREE, scout=scout, seed=1, max_rollouts=150, **question)
        used |= {ticket.seed for ticket in play(search, worthless, 60)}
        evidence = [(ticket.path, ticket.seed) for ticket in play(search, worthless)]
        assert len(set(evidence)) == len(evidence) == 90
        seeds = {seed for _, seed in evidence}
        assert not seeds & used
        paired = question["goal"] in ("best-action", "better-action") if "goal" in question else 0
        assert (len(seeds) < 90) == bool(paired and question.get("paired", True))
        used |= seeds


@pytest.mark.parametrize("question", QUESTIONS)
def test_every_certifying_episode_follows_the_one_plan(question):
    class Witness:
        def __init__(self, guide):
            self.guide = guide

        def choose(self, moves, view):
            move = self.guide.choose(moves, view)
            assert view == "start" or plan.choose(moves, view) in (None, move)
            return move

    scout = Scout(100)
    search = Search(TREE, scout=scout, max_rollouts=600, **question)
    play(search, worthless, 100)
    plan = search.result().plan
    size = scout.positions
    assert len(play(search, lambda guide, seed: worthless(Witness(guide), seed))) > 100
    assert scout.positions == size
    views = [(move, rest) for move in range(3) for rest in range(4)]
    answers = [[each.choose([0, 1], v) for v in views] for each in (plan, search.result().plan)]
    assert answers[0] == answers[1] != [None] * len(views)


@pytest.mark.parametrize("question", QUESTIONS[::3])
def test_scouting_rewards_are_no_evidence(question):
    def episode(guide, seed):
        return float(guide.choose(range(3), "start") + guide.choose([0, 1], "next") == 0)

    search = Search(TREE, scout=Scout(200), **question)
    play(search, episode, 200)
    result = search.result()
    assert (result.verdict, result.leader) == ("undecided", 0)
    assert {(row.lower, row.upper) for row in result.rows} == {(0.0, 1.0)}


def test_certifying_waits_for_a_scouting_straggler():
    search = Search(TREE, threshold=0.5, scout=Scout(20))
    late = search.ask()
    play(search, worthless, 19)
    assert search.ask() is None
    search.tell(late, worthless(late.state, late.seed))
    assert search.ask() is not None


def test_a_straggler_of_a_closed_search_does_not_reach_the_next_ones_table():
    scout = Scout(20)
    former = Search(Tree.from_moves(DOORS), threshold=0.5, scout=scout)
    late = former.ask()
    former.close()
    play(Search(TREE, threshold=0.5, scout=scout), worthless, 25)
    size = scout.positions
    former.tell(late, doors(late.state, late.seed))
    assert scout.positions == size


@pytest.mark.parametrize("keeps", [False, True])
@pytest.mark.parametrize("early", [1.0, 0.0])
@pytest.mark.parametrize("runs", [10, pytest.param(50, marks=pytest.mark.long)])
def test_errors_where_every_plan_is_worthless_and_one_side_returns_first(keeps, early, runs):
    wrong, threshold = ("win", 0.501) if early else ("lose", 0.499)
    kept = Scout(60)
    errors = 0
    for run in range(runs):
        options = {"scout": kept, "seed": 0} if keeps else {"scout": Scout(60), "seed": run}
        search = Search(TREE, threshold=threshold, delta=0.2, max_rollouts=200, **options)
        errors += (
            play_favouring(search, worthless, lambda _, score: score == early).verdict == wrong
        )
    assert errors <= 0.2 * runs


@pytest.mark.parametrize("runs", [10, pytest.param(50, marks=pytest.mark.long)])
def test_errors_of_a_better_action_where_what_flatters_it_returns_first(runs):
    def flatters(ticket, score):
        return score == (ticket.path != (0,))

    question = {"goal": "better-action", "than": 0, "margin": 0.001, "max_rollouts": 300}
    kept = Scout(60)
    searches = (Search(TREE, scout=kept, seed=0, delta=0.2, **question) for _ in range(runs))
    assert (
        sum(play_favouring(s, worthless, flatters).verdict == "win" for s in searches) <= 0.2 * runs
    )
