"""Proof search against a plain recomputation, and its evidence against the exact mixture."""

import math
import random
from collections import defaultdict

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.special import logsumexp

from e_values import evidence
from helpers import engine_indices, finish, minimax, random_data, split
from sizes import seeded, sized
from tmcts_adapters.simulator import sample
from tmcts_async import Search, Settings, Tree
from tmcts_async.families import Bounded, Exponential, Gaussian, Poisson
from tmcts_async.paper.simulation import Simulation


def mixture(control, rewards, side, threshold):
    """The log of the e-process, straight from its definition."""
    rewards, stakes = np.array(rewards), control["bets"] / (1 + control["bets"])
    gains = (
        (rewards - threshold) / threshold if side == 1 else (threshold - rewards) / (1 - threshold)
    )
    weights = control["win_weights" if side == 1 else "lose_weights"]
    return logsumexp(weights + np.log1p(np.outer(stakes, gains)).sum(axis=1))


def evidence_of(rewards, threshold, side, family=Bounded()):  # noqa: B008
    """The engine's evidence for one leaf, and its control record."""
    search = Search(Tree.from_dict({"max": ["leaf"]}), threshold=threshold, family=family)
    tickets = [search.ask() for _ in rewards]
    search._core.stage.engine.state.nodes["win_critical"] = search._core.stage.engine.state.nodes[
        "lose_critical"
    ] = 1e300
    for ticket, reward in zip(tickets, rewards, strict=True):
        search.tell(ticket, reward)
    state = search._core.stage.engine.state
    return evidence(state.control[0], state.tallies[1], side, float(threshold)), state.control[0]


@seeded(16, 40)
def test_every_node_equals_the_recursion_after_every_update(seed):
    data, tolerance = random_data(random.Random(seed), depth=3), 0.1 * (seed % 2)
    goal = "good-action" if seed % 4 > 1 and "max" in data else "decide"
    search = Search(Tree.from_dict(data), threshold=0.5, tolerance=tolerance, seed=seed, goal=goal)
    rewards, closed = defaultdict(list), {}

    def recompute(node, path, criticals):
        """Check a subtree; return its status, its two prices and the leaves it may pick."""
        index, inner = indices[path], split(node)
        price, status = state.prices[index], state.nodes[index]["status"]
        assert (
            state.nodes[index]["win_critical"],
            state.nodes[index]["lose_critical"],
        ) == pytest.approx(criticals)
        if inner and (*path, 0) in indices:
            side = 1 if inner[0] == "max" else -1
            doubtful = [not isinstance(child, dict) or bool(split(child)) for child in inner[1]]
            steps = [math.log(sum(doubtful)) if shares else math.inf for shares in doubtful]
            own = [
                (criticals[0] + s, criticals[1]) if side == 1 else (criticals[0], criticals[1] + s)
                for s in steps
            ]
            below = [recompute(child, (*path, i), own[i]) for i, child in enumerate(inner[1])]
            assert status == side * max(side * child[0] for child in below)
            prices = {side: min(c[1][side] for c in below), -side: sum(c[1][-side] for c in below)}
            assert (price["win"], price["lose"]) == pytest.approx((prices[1], prices[-1]))
            picks = {p for c in below if c[1][side] <= prices[side] * (1 + 1e-9) for p in c[2]}
            assert status or price["pick"] in picks
            return status, prices, picks
        if isinstance(node, dict) and not inner:
            assert status == (1 if node["value"] >= 0.5 else -1)
        elif path in closed:
            assert status == closed[path]
        elif rewards[path]:
            for side, critical in zip((1, -1), criticals, strict=True):
                exact = mixture(state.control[0], rewards[path], side, 0.5 - side * tolerance)
                assert exact >= critical if status == side else status or exact < critical + 0.05
            closed.update({path: status} if status else {})
        else:
            assert status == 0
        return status, {1: price["win"], -1: price["lose"]}, set() if status else {index}

    for _ in range(200):
        done, indices, state = search.done, engine_indices(search), search._core.stage.engine.state
        at_root = math.log((1 if goal == "decide" else 2) / 0.05)
        assert done == bool(recompute(data, (), (at_root, at_root))[0])
        if done:
            break
        ticket = search.ask()
        rewards[ticket.path].append(sample(ticket.state, ticket.seed))
        search.tell(ticket, rewards[ticket.path][-1])


@given(
    rewards=st.lists(st.floats(0, 1), min_size=1, max_size=60),
    threshold=st.floats(0.001, 0.999),
    side=st.sampled_from([1, -1]),
)
def test_evidence_never_exceeds_the_mixture(rewards, threshold, side):
    found, control = evidence_of(rewards, threshold, side)
    assert found <= mixture(control, rewards, side, threshold) + 1e-9
    assert logsumexp(control["win_weights"]) == pytest.approx(0, abs=1e-12)
    assert logsumexp(control["lose_weights"]) == pytest.approx(0, abs=1e-12)


@pytest.mark.parametrize(
    ("family", "law", "means"),
    [
        (Gaussian(), lambda m: stats.norm(m), (2.0, 2.4, 1.5)),
        (Poisson(), stats.poisson, (3.0, 3.6, 2.3)),
        (Exponential(), lambda m: stats.expon(scale=m), (2.0, 2.9, 1.3)),
    ],
)
@pytest.mark.parametrize("side", [1, -1])
def test_unbounded_evidence_mixes_likelihood_ratios(family, law, means, side):
    threshold = means[0]
    rewards = law(means[side]).rvs(300, random_state=1).tolist()
    found, control = evidence_of(rewards, threshold, side, family)
    bets = control["bets"] / (math.sqrt(threshold) if family == Poisson() else 1)
    others = threshold + side * bets if family == Gaussian() else threshold * (1 + bets) ** side
    log = (
        (lambda m: law(m).logpmf(rewards))
        if family == Poisson()
        else lambda m: law(m).logpdf(rewards)
    )
    ratios = [(log(other) - log(threshold)).sum() for other in others]
    exact = logsumexp(control["win_weights" if side == 1 else "lose_weights"] + ratios)
    assert exact - 0.05 < found <= exact + 1e-9


@pytest.mark.parametrize("side", [1, -1])
@sized("gap", 0.004, 0.001)
def test_a_tiny_gap_closes(gap, side):
    simulation = Simulation(Tree.from_dict({"max": [0.5 + side * gap]}), Settings(threshold=0.5))
    assert simulation.run(seed=1).control[0]["verdict"] == side


@pytest.mark.parametrize("method", ["proof", "rd-tracking"])
def test_a_tie_ends_only_under_a_tolerance(method):
    tree = Tree.from_dict({"max": [{"min": [0.5, 0.8]}, 0.3]})
    options = {"threshold": 0.5, "method": method, "seed": 1, "max_rollouts": 30_000}
    assert finish(Search(tree, tolerance=0.08, **options)).certified
    result = finish(Search(tree, **options))
    assert (result.verdict, result.stopped_by, result.rollouts) == (
        "undecided",
        "max_rollouts",
        30_000,
    )


def test_low_variance_closes_sooner():
    def cost(leaf):
        simulation = Simulation(Tree.from_dict({"max": [leaf]}), Settings(threshold=0.5))
        return sum(map(simulation.rollouts, range(100)))

    assert cost({"win": 0.125, "draw": 0.85}) < cost(0.55) / 2.5


@pytest.mark.parametrize("method", ["proof", "rd-tracking"])
@pytest.mark.parametrize(
    ("data", "options", "verdict"),
    [
        ({"min": [0.0, 0.3]}, {"threshold": 0}, "win"),
        ({"max": [0.9, 0.99]}, {"threshold": 1}, "lose"),
        ({"max": [0.9, {"min": [{"value": 1}]}]}, {"threshold": 1}, "win"),
        ({"max": [0.9, 1.0]}, {"threshold": 1, "max_rollouts": 500}, "undecided"),
        ({"max": [1.0]}, {"threshold": 1, "tolerance": 0.1}, "win"),
        ({"max": [0.0]}, {"threshold": 0.05, "tolerance": 0.1}, "lose"),
        ({"max": [0.2, 0.9]}, {"threshold": 0.5, "delta": 1e-300}, "win"),
        ({"max": [0.2, 0.1]}, {"threshold": 0.5, "delta": 5e-324}, "lose"),
    ],
)
def test_the_ends_of_the_ranges(method, data, options, verdict):
    assert finish(Search(Tree.from_dict(data), method=method, seed=0, **options)).verdict == verdict


@pytest.mark.parametrize("method", ["proof", "rd-tracking"])
@seeded(10, 25)
def test_a_proof_is_a_strategy_whose_leaves_all_agree(method, seed):
    data = random_data(random.Random(seed), depth=3, leaves=(0.1, 0.2, 0.8, 0.9))
    result = finish(
        Search(Tree.from_dict(data), threshold=0.5, method=method, seed=seed, delta=1e-4)
    )
    win = minimax(data) >= 0.5

    def check(node, proof):
        assert proof.at_least == win
        if inner := split(node):
            assert proof.kind == inner[0]
            if (inner[0] == "max") != win:
                assert [child.action for child in proof.children] == list(range(len(inner[1])))
            assert proof.children
            for child in proof.children:
                check(inner[1][child.action], child)
        else:
            assert (proof.mean >= 0.5) == win
            assert proof.needed is None or proof.evidence >= proof.needed

    check(data, result.proof)


def test_a_wide_root_does_not_hide_its_narrow_subtrees():
    data = {"max": [{"min": [0.49, 0.9]}] * 99 + [{"min": [0.9, 0.9]}]}
    assert finish(Search(Tree.from_dict(data), threshold=0.5, seed=0)).rollouts < 10_000
