"""A cautious range: the warning about its default tolerance, and sampling by the noise seen."""

import random

import pytest

from tmcts_async import Search, Tree, estimate_value_sync, find_best_action_sync
from tmcts_async.families import Bounded

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
PRICES = Tree.from_moves([40, 65], family=Bounded(0, 20_000))


def sale(guide, seed):
    return guide.choose([40, 65], view=0) + random.Random(seed).uniform(0, 10)


@pytest.mark.parametrize("question", [find_best_action_sync, estimate_value_sync])
def test_a_default_tolerance_wider_than_all_scores_warns_once(question):
    with pytest.warns(RuntimeWarning, match=r"tolerance of 400 .* which is 3\d") as caught:
        result = question(PRICES, sale, seed=1, on_progress=lambda result: None)
    assert result.certified
    assert len(caught) == 1


def test_ask_and_tell_warns_once():
    search = Search(PRICES, goal="best-action", seed=1)
    while not search.done:
        ticket = search.ask()
        search.tell(ticket, sale(ticket.state, ticket.seed))
    with pytest.warns(RuntimeWarning, match="any move would pass"):
        search.result()
    assert search.result().certified


@pytest.mark.parametrize("question", [find_best_action_sync, estimate_value_sync])
def test_a_given_tolerance_equal_scores_and_wide_scores_do_not_warn(question):
    assert question(PRICES, sale, tolerance=400, seed=1).certified
    assert question(PRICES, lambda guide, seed: 0 * sale(guide, seed) + 7, seed=1).certified
    assert question(PRICES, lambda guide, seed: 50 * sale(guide, seed), seed=1).certified


def test_hopeless_moves_get_few_rollouts_under_a_cautious_range():
    def episode(guide, seed):
        move = guide.choose(range(24), view=0)
        return 500 - move**2 / 12 + random.Random(f"{seed} {move}").uniform(-9, 9)

    tree = Tree.from_moves(range(24), family=Bounded(0, 1000))
    rows = find_best_action_sync(tree, episode, tolerance=1, max_rollouts=2400, seed=2).rows
    assert sum(row.rollouts for row in rows[:4]) > 2 * sum(row.rollouts for row in rows[-4:])
