"""RD-Tracking against the paper's own recursions, written plainly."""

import itertools
import math
import random
from collections import defaultdict

import numpy as np
import pytest
from scipy.optimize import linprog
from scipy.special import rel_entr

from helpers import engine_indices, finish, minimax, random_data, small_tree, split
from sizes import seeded
from tmcts_adapters.simulator import sample
from tmcts_async import InputError, Search, Tree
from tmcts_async.analysis import analyse_tree
from tmcts_async.engine.rd_tracking import beta_base, beta_term

THRESHOLD = 0.5


def kl(mean):
    return float(rel_entr(mean, THRESHOLD) + rel_entr(1 - mean, 1 - THRESHOLD))


def estimated(data, rewards, path=()):
    if inner := split(data):
        return {inner[0]: [estimated(c, rewards, (*path, i)) for i, c in enumerate(inner[1])]}
    return data if isinstance(data, dict) else sum(rewards[path]) / len(rewards[path])


def recursion(data, counts, win, path=()):
    """(d, Z, weights) by the paper's Recursive Formulas 1 to 4, for the answer `win`."""
    inner = split(data)
    if not inner:
        if (minimax(data) >= THRESHOLD) != win:
            return 0.0, 0.0, {}
        if isinstance(data, dict):
            return math.inf, math.inf, {}
        return kl(data), counts[path] * kl(data), {path: 1.0}
    below = [recursion(c, counts, win, (*path, i)) for i, c in enumerate(inner[1])]
    if (inner[0] == "max") == win:
        d, _, weights = max(below, key=lambda child: child[0])
        return d, sum(child[1] for child in below), weights
    z = min(child[1] for child in below)
    if min(child[0] for child in below) == 0:
        return 0.0, z, {}
    need = sum(1 / child[0] for child in below)
    weights = {leaf: w / d / need for d, _, ws in below for leaf, w in ws.items()}
    return 1 / need if need else math.inf, z, weights


def subtree(data, path):
    for step in path:
        data = split(data)[1][step]
    return data


@seeded(16, 40)
def test_every_node_equals_the_recursion_after_every_update(seed):
    data = random_data(random.Random(seed), depth=3, width=3 + seed % 3)
    search = Search(Tree.from_dict(data), threshold=THRESHOLD, method="rd-tracking", seed=seed)
    leaves = [path for path, _ in Tree.from_dict(data).leaves()]
    rewards = defaultdict(list)
    for _ in range(150):
        if search.done:
            assert (search.result().verdict == "win") == (minimax(data) >= THRESHOLD)
            break
        ticket = search.ask()
        rewards[ticket.path].append(sample(ticket.state, ticket.seed))
        search.tell(ticket, rewards[ticket.path][-1])
        if len(rewards) < len(leaves):
            assert len(rewards[ticket.path]) == 1
            continue
        means, counts = estimated(data, rewards), {p: len(r) for p, r in rewards.items()}
        for path, index in engine_indices(search).items():
            track, below = search._core.stage.engine.state.tracks[index], subtree(means, path)
            win = minimax(below) >= THRESHOLD
            d, z, _ = recursion(below, counts, win, path)
            assert track["side"] == (1 if win else -1)
            assert track["need"] == pytest.approx(1 / d if d else math.inf)
            assert track["glr"] == pytest.approx(z)
        beta = (
            search._core.stage.engine.control["beta_base"]
            + search._core.stage.engine.control["beta_growth"]
        )
        growth = sum(3 * math.log(1 + math.log(n)) for n in counts.values())
        assert beta == pytest.approx(growth + beta_base(len(leaves), 0.05))


@pytest.mark.parametrize("goal", ["decide", "good-action"])
@pytest.mark.parametrize("seed", range(6))
def test_it_samples_and_stops_by_the_papers_rules(goal, seed):
    rng = random.Random(seed)
    data = {"max": [{"min": [0.8, 0.85]}, {"min": [0.82, 0.9]}, 0.2]}
    data = data if seed % 2 else {"max": [{"min": [0.2, 0.9]}, {"max": [0.1, 0.25]}, 0.15]}
    search = Search(Tree.from_dict(data), threshold=THRESHOLD, method="rd-tracking", goal=goal)
    rewards = defaultdict(list)
    for time in itertools.count(1):
        if time > 5:
            means, counts = estimated(data, rewards), {p: len(r) for p, r in rewards.items()}
            win = minimax(means) >= THRESHOLD
            _, z, weights = recursion(means, counts, win)
            moves = [recursion(m, counts, win, (i,))[1] for i, m in enumerate(means["max"])]
            z = max(moves) if goal == "good-action" and win else z
            beta = sum(map(beta_term.py_func, counts.values())) + beta_base(5, 0.05)
            assert search.done == (z >= beta)
            if search.done:
                break
        ticket = search.ask()
        if time > 5 and min(counts.values()) < math.sqrt(time) - 5 / 2:
            assert counts[ticket.path] == min(counts.values())
        elif time > 5:
            assert ticket.path == max(weights, key=lambda leaf: weights[leaf] / counts[leaf])
        rewards[ticket.path].append(ticket.state + rng.uniform(-0.1, 0.1))  # so nothing ties
        search.tell(ticket, rewards[ticket.path][-1])
    assert search.result().action == (np.argmax(moves) if goal == "good-action" and win else None)


@seeded(12, 30)
def test_the_recursion_solves_the_papers_optimisation(seed):
    """Every way to flip the answer moves some leaves across the threshold: try them all."""
    rng = random.Random(seed)
    data = random_data(rng, 2, [rng.uniform(0.05, 0.95) for _ in range(50)], exact=0, width=3)
    leaves = dict(Tree.from_dict(data).leaves())
    win, counts = minimax(data) >= THRESHOLD, {path: rng.randint(1, 50) for path in leaves}
    flips = []
    for moved in itertools.product((0, 1), repeat=len(leaves)):
        means = {p: [1 - m if f else m] for (p, m), f in zip(leaves.items(), moved, strict=True)}
        if (minimax(estimated(data, means)) >= THRESHOLD) != win:
            flips.append([f * kl(mean) for f, mean in zip(moved, leaves.values(), strict=True)])
    costs, size = np.array(flips), len(leaves)
    best = linprog(
        [0] * size + [-1],
        A_ub=np.c_[-costs, np.ones(len(costs))],
        b_ub=np.zeros(len(costs)),
        A_eq=[[1] * size + [0]],
        b_eq=[1],
    )
    d, z, weights = recursion(data, counts, win)
    assert d == pytest.approx(-best.fun, rel=1e-5)
    assert (costs @ [weights.get(path, 0) for path in leaves]).min() == pytest.approx(d)
    assert z == pytest.approx((costs @ list(counts.values())).min())
    analysis = analyse_tree(Tree.from_dict(data), THRESHOLD)
    assert analysis.d_root == pytest.approx(d)
    assert (costs @ [analysis.weights.get(path, 0) for path in leaves]).min() == pytest.approx(d)


def test_the_papers_example():
    analysis = analyse_tree(Tree.from_dict({"min": [0.55, 0.7, 0.8]}), 0.5)
    assert list(analysis.weights.values()) == pytest.approx([0.920, 0.056, 0.024], abs=5e-4)
    assert analysis.lower_bound(1e-10) == pytest.approx(4996.8, abs=0.05)


@pytest.mark.parametrize(("leaves", "delta", "beta"), [(9, 0.05, 114.7), (243, 1e-10, 2895.7)])
def test_beta_with_a_hundred_rollouts_a_leaf(leaves, delta, beta):
    assert leaves * beta_term.py_func(100) + beta_base(leaves, delta) == pytest.approx(
        beta, abs=0.05
    )


def test_one_slow_rollout_holds_back_all_later_results():
    search = Search(small_tree(), threshold=0.5, method="rd-tracking")
    first = search.ask()
    while ticket := search.ask():
        search.tell(ticket, 1.0)
    assert search._core.stage.engine.control["applied"] == 0
    search.tell(first, 1.0)
    assert finish(search).verdict == "win"


def test_a_game_too_large_to_expand_is_refused_at_once():
    from tmcts_adapters.connect4 import ConnectFour

    tree = Tree.from_game(ConnectFour(), ConnectFour().parse(""), 14)
    with pytest.raises(InputError, match="needs the whole tree"):
        Search(tree, threshold=0.5, method="rd-tracking")
