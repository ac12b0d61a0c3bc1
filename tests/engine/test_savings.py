"""The three ways in which a certificate takes fewer rollouts, and that each keeps the guarantee."""

import math
import random

import pytest

from e_values import evidence
from games import Endless, coin, drive
from helpers import finish
from sizes import sized
from tmcts_adapters.simulator import sample
from tmcts_async import Search, Tree
from tmcts_async.engine import joint

DELTA = 0.1


class Transposing(Endless):
    """The order of the moves does not matter."""

    def key(self, state):
        return tuple(sorted(state))


def test_transposed_leaves_share_their_rollouts():
    def run(game):
        search = Search(Tree.from_game(game, (), 3), threshold=0.5, seed=0)
        return drive(search, coin(0.3))

    shared, apart = run(Transposing(3, players=1)), run(Endless(3, players=1))
    assert (shared.verdict, len(list(shared.proof.leaves()))) == ("lose", 27)
    assert shared.rollouts == sum(row.rollouts for row in shared.rows) < apart.rollouts / 2


@pytest.mark.parametrize(("players", "mean", "wrong"), [(1, 0.49, "win"), (2, 0.51, "lose")])
@pytest.mark.parametrize("in_flight", [1, 16])
@sized("runs", 20, 100)
def test_shared_tallies_err_within_delta(players, mean, wrong, in_flight, runs):
    def run(seed):
        tree = Tree.from_game(Transposing(2, players), (), 4)
        search = Search(tree, threshold=0.5, delta=DELTA, seed=seed, max_rollouts=1500)
        while tickets := [ticket for _ in range(in_flight) if (ticket := search.ask())]:
            for ticket in sorted(
                tickets, key=lambda t: coin(mean)(None, t.seed), reverse=players == 1
            ):
                search.tell(ticket, coin(mean)(None, ticket.seed))
        return search.result().verdict

    assert sum(run(seed) == wrong for seed in range(runs)) <= DELTA * runs


def test_a_key_that_means_something_else_is_no_error_without_a_scout():
    game = Endless()
    game.key = lambda: "C minor"
    assert drive(Search(Tree.from_game(game, (), 3), threshold=0.1), coin(0.9)).verdict == "win"


def test_an_exact_child_takes_no_share_of_delta():
    tree = Tree.from_dict({"max": [{"value": 0.1}] * 8 + [0.9, 0.2]})
    [(_, leaf)] = finish(Search(tree, threshold=0.5, delta=DELTA, seed=0)).proof.leaves()
    assert leaf.needed == pytest.approx(math.log(2 / DELTA))


@sized("runs", 75, 300)
def test_the_shares_that_exact_children_leave_err_within_delta(runs):
    tree = Tree.from_dict({"max": [{"value": 0.1}] * 8 + [0.495] * 2})
    options = {"threshold": 0.5, "delta": DELTA, "max_rollouts": 1000}
    wins = sum(finish(Search(tree, seed=s, **options)).verdict == "win" for s in range(runs))
    assert 0 < wins <= DELTA * runs


@pytest.mark.parametrize("delta", [0.5, 0.05, 1e-60])
def test_the_staircase_covers_all_luck_that_delta_leaves(delta):
    steps = [[level + math.log(2 / delta) for level in step] for step in joint.staircase(delta)]
    single = max(max(step) for step in steps)
    total = -math.log(delta - 2 * math.exp(-single))
    rng = random.Random(0)
    for _ in range(2000):
        leader = rng.uniform(-10, single)
        rivals = min(single, total - leader) - 1e-6
        assert any(a > leader and b > rivals for a, b in steps)


@pytest.mark.parametrize("seed", range(10))
def test_a_best_action_stands_at_every_step(seed, engine_only):
    """Its leaves' evidence, worked out apart from the engine's bounds, from the rewards."""
    search = Search(
        Tree.from_dict({"max": [0.45, 0.6]}),
        goal="best-action",
        paired=False,
        tolerance=0.1,
        delta=DELTA,
        seed=seed,
    )
    result = finish(search)
    engine = search._core.stage.engine
    leaves = engine.state.nodes[engine.root_moves]
    rival, leader = (
        engine.state.tallies[leaves["tally"][i]] for i in (1 - result.action, result.action)
    )
    for threshold in (n / 200 for n in range(1, 180)):
        above = evidence(engine.control, leader, 1, threshold)  # of two moves, one can be wrong
        below = evidence(engine.control, rival, -1, threshold + 0.1)
        alone = max(above, below) >= -math.log(joint.SINGLE_PART * DELTA)
        assert alone or above + below >= -math.log((1 - 2 * joint.SINGLE_PART) * DELTA)


@pytest.mark.parametrize("first", [0.0, 1.0])
@sized("runs", 30, 150)
def test_the_joint_test_errs_within_delta_whatever_returns_first(first, runs):
    def run(seed):
        tree = Tree.from_dict({"max": [0.449, 0.449, 0.551]})
        search = Search(tree, goal="best-action", tolerance=0.1, delta=0.3, seed=seed, paired=False)
        while tickets := [ticket for _ in range(8) if (ticket := search.ask())]:
            for ticket in sorted(tickets, key=lambda t: sample(t.state, t.seed) != first):
                search.tell(ticket, sample(ticket.state, ticket.seed))
        return search.result()

    results = [run(seed) for seed in range(runs)]
    assert all(result.certified for result in results)
    assert sum(result.action != 2 for result in results) <= 0.3 * runs


@pytest.mark.parametrize("lazy", [False, True])
def test_one_good_leaf_among_27_is_soon_found(lazy):
    def rollouts(seed):
        rng = random.Random(seed)
        means = [*(rng.uniform(0.3, 0.75) for _ in range(26)), 0.95]
        rng.shuffle(means)
        data = {
            "max": [
                {"max": [{"max": means[j : j + 3]} for j in range(i, i + 9, 3)]} for i in (0, 9, 18)
            ]
        }
        tree = Tree.from_game(Endless(3, players=1), (), 3) if lazy else Tree.from_dict(data)
        search = Search(tree, threshold=0.8, tolerance=0.02, seed=seed)
        return drive(
            search, lambda s, n: sample(means[9 * s[0] + 3 * s[1] + s[2]] if lazy else s, n)
        ).rollouts

    assert sorted(map(rollouts, range(41)))[20] < 200
