"""Best and better actions among leaves, by betting on their differences."""

import itertools
import math
import random
from collections import Counter

import numpy as np
import pytest
from scipy import stats

from bandits import bandit_for, feed
from games import Endless
from guided import play, play_favouring
from sizes import sized
from tmcts_adapters.simulator import sample
from tmcts_async import InputError, Search, Tree, find_best_action_sync, find_better_action_sync
from tmcts_async.bandit.differences import BoundedDifferences
from tmcts_async.common.splitmix import mixed
from tmcts_async.engine.records import LOSE, NOBODY, OPEN, WIN
from tmcts_async.families import Bounded, Gaussian

DELTA = 0.2


def evidence(ahead, behind, tolerance=0.0):
    bandit = bandit_for(BoundedDifferences, [0.5, 0.5], delta=1e-100, tolerance=tolerance)
    feed(bandit, [ahead, behind])
    return float(bandit.test.evidence(bandit.claim(WIN), bandit.rivals())[1])


@pytest.mark.parametrize(
    ("odds", "tolerance"),
    [({1: 0.5, -1: 0.5}, 0.0), ({1: 0.2, 0: 0.5, -1: 0.3}, 0.1), ({0: 0.7, -1: 0.3}, 0.3)],
)
def test_at_the_threshold_the_evidence_has_a_mean_of_one(odds, tolerance):
    mean = 0.0
    for gaps in itertools.product(odds, repeat=6):
        wealth = evidence([float(g > 0) for g in gaps], [float(g < 0) for g in gaps], tolerance)
        mean += math.prod(map(odds.get, gaps)) * math.exp(wealth)
    assert mean == pytest.approx(1.0, abs=1e-9)


def test_a_forfeit_counts_against_whichever_move_is_claimed():
    assert evidence([1, math.nan, 1], [0, 0.5, math.nan]) == evidence([1, 0, 1], [0, 0.5, 1])


def test_only_rounds_that_both_moves_have_count():
    assert evidence([1] * 9, [0] * 3) == evidence([1] * 3, [0] * 3) > 0


@pytest.mark.parametrize("shares", [[0.25] * 4, [0.55, 0.2, 0.15, 0.1]])
@pytest.mark.parametrize("than", [NOBODY, 0, 3])
def test_the_chances_of_all_wrong_claims_add_up_to_delta(shares, than):
    bandit = bandit_for(BoundedDifferences, shares, than, 0.1, delta=DELTA, tolerance=0.02)
    chances = []
    for move in range(4):
        bandit.leader = move
        claim = bandit.claim(WIN if than in (NOBODY, move) else LOSE)
        chances.append(
            np.exp(-claim.critical[bandit.rivals() if claim.side == WIN else move]).max()
        )
    spare = min(chances) if than == NOBODY else 0.0  # one move is truly the best
    assert sum(chances) - spare == pytest.approx(DELTA)


@pytest.mark.parametrize("delta", [0.2, 1e-4])
@pytest.mark.parametrize("episodes", [False, True])
@pytest.mark.parametrize(
    ("than", "verdict", "parts"), [(None, "best", 3), (0, "win", 6), (3, "lose", 2)]
)
def test_a_search_holds_each_claim_to_its_part_of_delta(than, verdict, parts, episodes, delta):
    """Of four moves, three can be wrongly called best or better. A `lose` has half of delta."""
    scores = [0.0, 0.1, 0.2, 1.0]
    tree = Tree.from_moves(range(4)) if episodes else Tree.from_dict({"max": scores})
    goal = "best-action" if than is None else "better-action"
    search = Search(tree, goal=goal, than=than, delta=delta, paired=True)
    play(search, lambda state, _: scores[state.choose(range(4), 0)] if episodes else state)
    result = search.result()
    assert result.verdict == verdict
    leaves = [leaf for _, leaf in result.proof.leaves()]
    assert len(leaves) >= 2
    for leaf in leaves:
        assert leaf.evidence >= leaf.needed == pytest.approx(math.log(parts / delta))


def compared(means, luck, seed, than=NOBODY, forfeits=False, rounds=400):
    """With a tolerance of 0.1, and a margin of 0.2. Rounds are played whole."""
    rng, count = np.random.default_rng(seed), len(means)
    draws = rng.random((count, rounds))
    if luck != "own":
        draws[1:] = draws[0] if luck == "shared" else 1 - draws[0]
    if luck == "shared":  # or the worse move could never come out ahead
        draws = np.where(rng.random(draws.shape) < 0.2, rng.random(draws.shape), draws)
    rewards = (draws < np.array(means)[:, None]).astype(float)
    if forfeits:  # the results that would show the truth
        telling = rewards == (np.array(means) == max(means))[:, None]
        rewards[telling & (rng.random(draws.shape) < 0.3)] = math.nan
    bandit = bandit_for(BoundedDifferences, [1 / count] * count, than, delta=DELTA, tolerance=0.1)
    for start in range(0, rounds, 20):
        feed(bandit, rewards[:, start : start + 20])
        bandit.check()
        if bandit.verdict != OPEN:
            break
    return bandit


@pytest.mark.parametrize("forfeits", [False, True])
@pytest.mark.parametrize("luck", ["shared", "own", "opposed"])
@sized("runs", 20, 60)
def test_errors_at_the_edge_of_the_tolerance(luck, forfeits, runs):
    def outcomes(means, **options):
        return [compared(means, luck, seed, forfeits=forfeits, **options) for seed in range(runs)]

    limit = DELTA * runs
    assert sum(c.verdict == WIN and c.leader != 0 for c in outcomes([0.55, 0.449, 0.449])) <= limit
    assert sum(c.verdict == WIN for c in outcomes([0.45, 0.549, 0.549], than=0)) <= limit / 2
    assert sum(c.verdict == LOSE for c in outcomes([0.35, 0.651], than=0)) <= limit / 2


def test_many_moves_that_are_nearly_better_share_delta():
    means = [0.0] + [0.099] * 24  # against a sure thing, each pair has luck of its own
    assert sum(compared(means, "own", seed, than=0).verdict == WIN for seed in range(60)) <= 6


@pytest.mark.parametrize("paired", [None, True])
@sized("runs", 15, 40)
def test_errors_where_what_flatters_the_worse_move_returns_first(paired, runs):
    def flatters(ticket, reward):
        return reward == (ticket.path == (0,))

    tree, errors = Tree.from_dict({"max": [0.449, 0.5]}), 0
    for seed in range(runs):
        options = {"tolerance": 0.05, "delta": DELTA, "max_rollouts": 400, "paired": paired}
        search = Search(tree, goal="best-action", seed=seed, **options)
        result = play_favouring(search, sample, flatters)
        errors += result.certified and result.action == 0
    # With shared luck the worse move only ever loses a round, and the rate is close to delta.
    assert errors <= stats.binom.ppf(0.99, runs, DELTA)


def test_results_wait_for_those_that_were_handed_out_before():
    search = Search(Tree.from_dict({"max": [1.0, 0.0]}), goal="best-action")
    first, *rest = [search.ask() for _ in range(60)]
    for ticket in rest:
        search.tell(ticket, ticket.state)
    assert not search.done
    assert [row.estimate for row in search.result().rows] == [None, None]
    search.tell(first, first.state)
    assert (search.result().verdict, search.result().action) == ("best", 0)


@pytest.mark.parametrize("paired", [None, False, True])
@pytest.mark.parametrize(
    "tree", [Tree.from_dict({"max": [0.5] * 3}), Tree.from_game(Endless(), (), 1)]
)
def test_other_trees_share_seeds_only_when_asked(tree, paired):
    search = Search(tree, goal="best-action", paired=paired, max_rollouts=90)
    tickets = play(search, lambda state, seed: 0.5)
    assert len({(ticket.path, ticket.seed) for ticket in tickets}) == 90
    most = max(Counter(ticket.path for ticket in tickets).values())
    assert len({ticket.seed for ticket in tickets}) == (most if paired else 90)


@pytest.mark.parametrize("paired", [None, False, True])
@pytest.mark.parametrize(("played", "best", "worst"), [((), 2, 0), ((1,), 0, 2)])
def test_each_player_wants_their_own_best(played, best, worst, paired):
    def rollout(state, seed):
        return sample((0.2, 0.5, 0.7)[state[-1]], seed)

    tree = Tree.from_game(Endless(), played, 1)
    result = find_best_action_sync(tree, rollout, paired=paired)
    assert (result.verdict, result.action, result.exact) == ("best", best, False)
    for row, mean in zip(result.rows, (0.2, 0.5, 0.7), strict=True):
        assert row.lower <= (1 - mean if played else mean) <= row.upper
    assert find_better_action_sync(tree, rollout, than=best, paired=paired).verdict == "lose"
    result = find_better_action_sync(tree, rollout, than=worst, margin=0.4, paired=paired)
    assert (result.verdict, result.action) == ("win", best)


def test_margins_and_tolerances_are_in_the_rewards_units():
    tree, options = Tree.from_dict({"max": [-50, -20]}), {"family": Bounded(-100, 100), "than": 0}

    def verdict(margin):
        return find_better_action_sync(tree, lambda x, _: x, margin=margin, **options).verdict

    assert (verdict(25), verdict(35)) == ("win", "lose")


def test_pairing_saves_rollouts_where_luck_is_shared():
    tree = Tree.from_dict({"max": [0.45, 0.5, 0.55]})
    spent = {
        paired: sum(
            find_best_action_sync(tree, sample, paired=paired, seed=s).rollouts for s in (1, 2)
        )
        for paired in (True, False)
    }
    assert 3 * spent[True] < spent[False]


@pytest.mark.parametrize("than", [None, 0, 3])
def test_it_ends_and_its_proof_meets_its_critical_values(than):
    for seed in range(10):
        rng = random.Random(seed)
        means = [rng.choice([0.2, 0.5, 0.5, 0.8]) for _ in range(4)]
        question = {"goal": "best-action"} if than is None else {"goal": "better-action"}
        tree = Tree.from_dict({"max": means})
        search = Search(tree, than=than, tolerance=0.09, max_rollouts=20_000, seed=seed, **question)
        play(search, lambda mean, seed: sample(mean, mixed(seed, 0)))
        result = search.result()
        assert result.certified
        assert all(leaf.evidence >= leaf.needed for _, leaf in result.proof.leaves())
        assert result.rollouts == sum(row.rollouts for row in result.rows)


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        ({"max": [{"min": [0.5, 0.5]}, 0.5]}, {}, "depth is not 1"),
        ({"max": [0.5, 0.5]}, {"family": Gaussian()}, "no bounded range"),
        ({"max": [0.5, 0.5]}, {"deterministic": True}, "needs no test"),
    ],
)
def test_pairing_is_refused_where_it_cannot_apply(data, options, message):
    with pytest.raises(InputError, match=message):
        Search(Tree.from_dict(data), goal="best-action", paired=True, **options)
