"""What holds of a search among leaves under each test: its regret, and its reproducibility."""

import copy
import random

import pytest

from guided import play
from sizes import sized
from tmcts_async import Search, Tree, find_best_action_sync
from tmcts_async.families import Gaussian, Observed
from tmcts_async.workers import Batcher

MEANS = [0.5, 0.3, 0.45, 0.6, 0.4]
TESTS = {
    "differences": {},
    "paired": {"paired": True},
    "joint": {"paired": False},
    "gaussian": {"family": Gaussian()},
    "observed": {"family": Observed()},
    "observed, paired": {"family": Observed(), "paired": True},
}
QUESTIONS = [{"goal": "best-action"}, {"goal": "better-action", "than": 0, "margin": 0.1}]
FLAT = Tree.from_dict({"max": MEANS})
DEEP = Tree.from_dict({"max": [{"min": [mean, 0.7]} for mean in MEANS]})


def noisy(mean, seed):
    """Half of the luck is shared by the moves that share a seed."""
    own = random.Random(seed + round(100 * mean)).uniform(-0.15, 0.15)
    return mean + own + random.Random(seed).uniform(-0.15, 0.15)


def summary(result):
    return result.verdict, result.leader, result.rows, result.regret, result.needed, result.ranges


@pytest.mark.parametrize(("tree", "test"), [*((FLAT, test) for test in TESTS), (DEEP, "observed")])
@sized("runs", 5, 100)
def test_the_regret_holds_whenever_it_is_read(tree, test, runs):
    errors = 0
    for seed in range(runs):
        options = {"tolerance": 0.001, "delta": 0.2, "seed": seed}
        search = Search(tree, goal="best-action", **options, **TESTS[test])
        readings = []
        for _ in range(20):
            play(search, noisy, 25 if tree is FLAT else 75)
            readings.append(search.result())
        errors += any(result.regret < 0.6 - MEANS[result.leader] for result in readings)
        assert 0 <= readings[-1].regret < 1
    assert errors <= 0.2 * runs


def reproducible(test, question):
    options = {"tolerance": 0.01, "max_rollouts": 600, "reproducible": True, "concurrency": 8}
    return Search(FLAT, seed=1, **options, **question, **TESTS[test])


@pytest.mark.parametrize("question", QUESTIONS)
@pytest.mark.parametrize("test", TESTS)
def test_timing_reading_and_resuming_leave_a_reproducible_result_alone(test, question, tmp_path):
    plain = reproducible(test, question)
    play(plain, noisy)

    search, rng, out = reproducible(test, question), random.Random(0), []
    while not search.done:
        if rng.random() < 0.6 and (ticket := search.ask()):
            out.append(ticket)
        elif out:
            ticket = out.pop(rng.randrange(len(out)))
            search.tell(ticket, noisy(ticket.state, ticket.seed))
        if rng.random() < 0.03:
            search.result()
        if rng.random() < 0.01:
            search.save(tmp_path / "search.zip")
            search, out = reproducible(test, question), []
            search.resume(tmp_path / "search.zip")
    assert summary(search.result()) == summary(plain.result())


@pytest.mark.parametrize("test", TESTS)
def test_the_size_of_a_batch_leaves_a_reproducible_result_alone(test):
    def batched(means, seeds):
        return [*map(noisy, means, seeds.tolist())]

    options = {
        "tolerance": 0.01,
        "max_rollouts": 600,
        "reproducible": True,
        "window": 32,
        "seed": 1,
    }
    plain, *others = (
        summary(find_best_action_sync(FLAT, rollout, **options, **TESTS[test]))
        for rollout in (noisy, Batcher(batched, 5), Batcher(batched, 32))
    )
    assert others == [plain, plain]


def test_a_search_is_not_copied_with_its_evidence_shared():
    with pytest.raises(TypeError, match="cannot be copied"):
        copy.deepcopy(Search(FLAT, goal="best-action"))
