"""The guarantee, by simulation, on trees built to break it."""

import heapq
import itertools
import random
from collections import defaultdict, deque

import pytest

from helpers import minimax
from sizes import sized
from tmcts_adapters.simulator import sample
from tmcts_async import Search, Settings, Tree
from tmcts_async.families import Exponential, Gaussian, Poisson
from tmcts_async.paper.simulation import Simulation

DELTA = 0.1
HARD = {
    "twenty moves just short": {"max": [0.49] * 20},
    "its mirror": {"max": [{"min": [0.51] * 20}]},
    "deep": {"max": [{"min": [{"max": [{"min": [0.49, 0.8]}] * 4}, 0.9]}] * 5},
    "one good move among near misses": {"max": [0.49] * 19 + [0.53]},
}


def is_wrong(data, result, threshold=0.5):
    if result.action is not None:
        return minimax(data["max"][result.action]) < threshold
    return result.certified and (result.verdict == "win") != (minimax(data) >= threshold)


def fly(search, first, by_arrival=False):
    """Keep 64 rollouts in flight, of which those with the reward `first` end ten times sooner."""
    clock, flying, order, untold = 0.0, [], itertools.count(), defaultdict(deque)
    while not search.done:
        while len(flying) < 64 and (ticket := search.ask()):
            reward = sample(ticket.state, ticket.seed)
            ends = clock + (1 if reward == first else 10)
            heapq.heappush(flying, (ends, next(order), reward, ticket))
            if by_arrival:
                untold[ticket.path].append(ticket)
        clock, _, reward, ticket = heapq.heappop(flying)
        # A search with no buffer would take each result as the next one of its leaf.
        search.tell(untold[ticket.path].popleft() if by_arrival else ticket, reward)
    return search.result()


@pytest.mark.parametrize("concurrency", [1, 64])
@pytest.mark.parametrize("goal", ["decide", "good-action"])
@pytest.mark.parametrize("name", HARD)
@sized("runs", 30, 150)
def test_proof_search_on_hard_trees(name, goal, concurrency, runs):
    """Errors come early, so a budget that leaves most runs undecided still catches them."""
    settings = Settings(
        threshold=0.5, delta=DELTA, goal=goal, concurrency=concurrency, max_rollouts=15_000
    )
    simulation = Simulation(Tree.from_dict(HARD[name]), settings)
    assert (
        sum(is_wrong(HARD[name], simulation.result(seed)) for seed in range(runs)) <= DELTA * runs
    )


@pytest.mark.parametrize("goal", ["decide", "good-action"])
@pytest.mark.parametrize(
    "data",
    [
        {"max": [0.46] * 4},
        {"max": [{"min": [0.54] * 4}]},
        {"max": [{"min": [{"max": [0.45, 0.45]}, 0.9]}] * 2},
        {"max": [0.48] * 3 + [0.54]},
    ],
)
@sized("runs", 10, 30)
def test_rd_tracking_on_hard_trees(data, goal, runs):
    """Its threshold is so high that the trees must be small for it to reach a verdict."""
    settings = Settings(threshold=0.5, delta=DELTA, goal=goal, method="rd-tracking")
    simulation = Simulation(Tree.from_dict(data), settings)
    results = [simulation.result(seed) for seed in range(runs)]
    assert all(result.certified for result in results)
    assert sum(is_wrong(data, result) for result in results) <= DELTA * runs


@pytest.mark.parametrize("method", ["proof", "rd-tracking"])
@pytest.mark.parametrize("goal", ["decide", "good-action"])
@pytest.mark.parametrize(
    ("data", "first"),
    [
        (HARD["twenty moves just short"], 1.0),
        (HARD["its mirror"], 0.0),
        (HARD["deep"], 1.0),
        ({"max": [0.4]}, 1.0),
        ({"max": [0.6]}, 0.0),
    ],
)
@sized("runs", 10, 40)
def test_results_that_return_first_do_not_bend_the_answer(data, first, goal, method, runs):
    options = {"threshold": 0.5, "delta": DELTA, "goal": goal, "method": method}
    searches = (
        Search(Tree.from_dict(data), seed=s, max_rollouts=1500, **options) for s in range(runs)
    )
    assert sum(is_wrong(data, fly(search, first)) for search in searches) <= DELTA * runs


@pytest.mark.parametrize("goal", ["decide", "good-action"])
@pytest.mark.parametrize(
    ("data", "first"),
    [(HARD["twenty moves just short"], 1.0), ({"max": [0.4]}, 1.0), ({"max": [0.6]}, 0.0)],
)
@sized("runs", 10, 40)
def test_the_same_check_fails_in_order_of_arrival(data, first, goal, runs):
    options = {"threshold": 0.5, "delta": DELTA, "goal": goal, "max_rollouts": 1500}
    searches = (Search(Tree.from_dict(data), seed=seed, **options) for seed in range(runs))
    assert sum(is_wrong(data, fly(s, first, by_arrival=True)) for s in searches) > DELTA * runs


@pytest.mark.parametrize("method", ["proof", "rd-tracking"])
@pytest.mark.parametrize(("mean", "failing"), [(0.45, 0.0), (0.55, 1.0)])
@sized("runs", 10, 30)
def test_forfeits_that_depend_on_the_reward(method, mean, failing, runs):
    def wrong(seed, substitute):
        data, rng = {"max": [mean] * 2}, random.Random(seed)
        search = Search(
            Tree.from_dict(data),
            threshold=0.5,
            delta=DELTA,
            method=method,
            seed=seed,
            max_rollouts=2000,
        )
        while ticket := search.ask():
            reward = sample(ticket.state, ticket.seed)
            if reward != failing or rng.random() < 0.3:
                search.tell(ticket, reward)
            elif substitute:
                search.tell(ticket, sample(ticket.state, ticket.seed + 1))
            else:
                search.forfeit(ticket)
        return is_wrong(data, search.result())

    assert sum(wrong(seed, substitute=False) for seed in range(runs)) <= DELTA * runs
    assert sum(wrong(seed, substitute=True) for seed in range(runs)) > DELTA * runs


@pytest.mark.parametrize("goal", ["decide", "good-action"])
@pytest.mark.parametrize(
    ("family", "threshold", "gap"),
    [(Gaussian(2), -1, 0.06), (Poisson(), 3, 0.05), (Exponential(), 5, 0.15)],
)
@pytest.mark.parametrize("side", [1, -1])
@sized("runs", 20, 100)
def test_unbounded_families_on_near_ties(family, threshold, gap, goal, side, runs):
    data = {"max": [threshold - gap] * 4} if side < 0 else {"max": [{"min": [threshold + gap] * 4}]}
    settings = Settings(
        threshold=threshold, delta=DELTA, goal=goal, family=family, max_rollouts=8000
    )
    simulation = Simulation(Tree.from_dict(data), settings)
    assert sum(is_wrong(data, simulation.result(s), threshold) for s in range(runs)) <= DELTA * runs
