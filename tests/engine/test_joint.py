"""The joint test of a leader and its rivals does all that its proof relies on."""

import math

import numpy as np
import pytest

from helpers import finish
from tmcts_async import Search, Tree
from tmcts_async.engine import joint
from tmcts_async.engine.best_action import Claim
from tmcts_async.engine.records import NOBODY

pytestmark = pytest.mark.usefixtures("engine_only")

DELTA = 0.05
QUESTIONS = [{"goal": "best-action"}, {"goal": "better-action", "than": 1, "margin": 0.1}]


def search(means, **options):
    return Search(Tree.from_dict({"max": means}), delta=DELTA, tolerance=0, paired=False, **options)


def stands_against_all_luck(finished, claim, delta):
    """Whether the bounds bear it out for any luck that is not a fluke of probability `delta`.

    That is what docs/mathematics.md asks of a verdict, whichever steps the search took to it.
    """
    engine, usual = finished._core.stage.engine, math.log(2 / DELTA)
    alone = -math.log(joint.SINGLE_PART * delta)
    together = -math.log((1 - 2 * joint.SINGLE_PART) * delta)
    spared = math.log(1 - joint.spare_share(engine))
    return all(
        joint.holds(engine, claim, luck + spared - usual, together - luck - usual)
        for luck in np.linspace(together - alone, alone - 1e-9, 30)
    )


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    "means", [[0.6, 0.4], [0.97, 0.8], [0.6, {"value": 0.4}], [{"value": 0.6}, 0.4]]
)
def test_a_best_action_stands_however_the_luck_is_split(means, seed):
    finished = search(means, goal="best-action", seed=seed)
    assert finish(finished).action == 0
    assert stands_against_all_luck(finished, Claim(0, NOBODY, 0.0), DELTA)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("means", "verdict", "claim"),
    [
        ([0.7, 0.4], "win", Claim(0, 1, -0.1)),
        ([0.7, {"value": 0.4}], "win", Claim(0, 1, -0.1)),
        ([0.4, 0.5], "lose", Claim(1, NOBODY, 0.1)),
    ],
)
def test_each_verdict_on_a_better_action_has_half_of_delta(means, verdict, claim, seed):
    finished = search(means, seed=seed, **QUESTIONS[1])
    assert finish(finished).verdict == verdict
    assert stands_against_all_luck(finished, claim, DELTA / 2)


@pytest.mark.parametrize("question", QUESTIONS)
def test_no_result_counts_before_an_earlier_one_of_another_move(question):
    """Or the time that one leaf's rollout takes could choose how far the other's evidence runs."""
    running = search([0.55, 0.5], concurrency=8, seed=0, **question)
    control = running._core.stage.engine.control
    for _ in range(100):
        first, *later = tickets = [running.ask() for _ in range(8)]
        applied = int(control["applied"])
        for ticket in later:
            running.tell(ticket, ticket.state)
        assert control["applied"] == applied
        running.tell(first, first.state)
        assert control["applied"] == applied + 8
        if len({ticket.path for ticket in tickets}) > 1:
            return
    pytest.fail("both moves were never in flight at once")
