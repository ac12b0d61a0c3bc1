"""The guarantee after scouting, by simulation, on a game built to break it.

Every rollout has the mean 0.49, so every policy is worth just under 0.5. One player makes all the
moves, so the scout follows its luck as far as it can.
"""

import heapq
import itertools

import numpy as np
import pytest

from games import Endless, Pig, PigState, coin, drive
from tmcts_async import Scout, Search, Tree

DELTA = 0.1
NEARLY = coin(0.49)
TREE = Tree.from_game(Endless(width=4, players=1), (), 1)


def search(seed, scout=None, **more):
    options = {"threshold": 0.5, "delta": DELTA, "max_rollouts": 900, "seed": seed} | more
    return Search(TREE, scout=scout or Scout(300), **options)


@pytest.fixture(params=[15, pytest.param(60, marks=pytest.mark.long)])
def runs(request):
    return request.param


def wins(results):
    return sum(result.verdict == "win" for result in results)


@pytest.mark.parametrize("question", [{}, {"goal": "good-action"}, {"method": "rd-tracking"}])
def test_a_lucky_scout_certifies_nothing(question, runs):
    results = [drive(search(seed, **question), NEARLY) for seed in range(runs)]
    assert np.mean([result.estimate for result in results]) > 0.55
    assert wins(results) <= DELTA * runs


def test_the_same_check_fails_if_scouting_rewards_are_evidence(runs):
    def reusing():
        rewards = {}
        return lambda state, seed: rewards.setdefault(state, NEARLY(state, seed))

    assert wins(drive(search(seed), reusing()) for seed in range(runs)) > 0.5 * runs


def test_with_64_in_flight_and_wins_returning_first(runs):
    def fly(running):
        clock, flying, order = 0, [], itertools.count()
        while not running.done:
            while len(flying) < 64 and (ticket := running.ask()):
                reward = NEARLY(ticket.state, ticket.seed)
                heapq.heappush(flying, (clock + (1 if reward else 10), next(order), reward, ticket))
            clock, _, reward, ticket = heapq.heappop(flying)
            running.tell(ticket, reward)
        return running.result()

    assert wins(fly(search(seed)) for seed in range(runs)) <= DELTA * runs


def test_one_scout_and_one_seed_over_many_searches(runs):
    scout, seeds = Scout(300), []

    def rollout(state, seed):
        seeds.append(seed)
        return NEARLY(state, seed)

    assert wins(drive(search(1, scout), rollout) for _ in range(runs)) <= DELTA * runs
    assert len(set(seeds)) == len(seeds)


def test_across_a_resume_in_each_stage(tmp_path, runs):
    def interrupted(seed):
        running, seeds = search(seed), []
        for told in (150, 300):
            while told and (ticket := running.ask()):
                running.tell(ticket, NEARLY(ticket.state, ticket.seed))
                seeds.append(ticket.seed)
                told -= 1
            running.save(tmp_path / "saved")
            running = search(seed)
            running.resume(tmp_path / "saved")
        result = drive(running, lambda state, seed: seeds.append(seed) or NEARLY(state, seed))
        assert (len(set(seeds)), result.scout_rollouts) == (len(seeds), 300)
        return result

    assert wins(map(interrupted, range(runs))) <= DELTA * runs


def test_a_replays_mean_is_that_of_the_frozen_policy():
    """On a graph with cycles and dice, against the solution of its linear equations."""
    pig, scout = Pig(goal=9), Scout(40)

    def mean(state):
        return (3 * state.total + state.scores[0] + 5 * state.player) % 7 / 7

    running = Search(Tree.from_game(pig, PigState(), 0), threshold=0.5, scout=scout, seed=3)
    for _ in range(40):
        ticket = running.ask()
        running.tell(ticket, mean(ticket.state))
    assert not running.done
    positions, stage = scout._memory.positions, running._core.stage
    graph, size = positions.graph, scout.positions
    frozen = graph.state.nodes.tobytes() + graph.state.edges.tobytes()
    onward, reward, unmade, returns = np.zeros((size, size)), np.zeros(size), 0, 0
    for index, node in enumerate(graph.state.nodes[:size]):
        edges = graph.edges_of(index)
        weights = edges["weight" if node["player"] else "prior"]
        total = weights.sum() + node["stop_weight"]
        if node["lower"] == node["upper"] or total == 0:
            reward[index] = (
                node["lower"] if node["lower"] == node["upper"] else mean(positions.state(index))
            )
            continue
        reward[index] = node["stop_weight"] / total * mean(positions.state(index))
        for edge, (child, weight) in enumerate(
            zip(edges["child"], weights, strict=True), node["first"]
        ):
            if child >= 0:
                onward[index, child] += weight / total
                returns += child == 0 and weight > 0
            elif weight:
                after, unmade = positions.after(index, edge), unmade + 1
                outcome = pig.outcome(after)
                reward[index] += weight / total * (mean(after) if outcome is None else outcome)
    assert unmade
    assert returns
    stage.engine.state.nodes["win_critical"] = stage.engine.state.nodes["lose_critical"] = 1e300
    while stage.engine.control["applied"] < 40_000:
        ticket = running.ask()
        running.tell(ticket, mean(ticket.state))
    tally = stage.engine.state.tallies[1]
    exact = np.linalg.solve(np.eye(size) - onward, reward)[0]
    assert tally["total"] / tally["count"] == pytest.approx(exact, abs=0.007)
    assert frozen == graph.state.nodes.tobytes() + graph.state.edges.tobytes()
