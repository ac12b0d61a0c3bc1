"""Checkpoints that the releases themselves wrote keep their evidence, and resume to an answer."""

import json
import shutil

import pytest

from fixtures.searches import CHOICES, RESULTS, SEARCHES, WRITTEN
from tmcts_async.search.checkpoint import file

REPORTED = json.loads(RESULTS.read_text())


def opened(name, folder):
    """The search that wrote a file, and a copy of the file."""
    return SEARCHES[name.partition("-")[2]], shutil.copy(WRITTEN / f"{name}.zip", folder)


@pytest.mark.parametrize("name", REPORTED)
def test_it_resumes_where_the_release_stopped(name, tmp_path):
    stored, path = opened(name, tmp_path)
    result = stored.run(path, max_rollouts=0)
    assert (result.verdict, result.rollouts) == ("undecided", stored.stop_after)
    assert result.scout_rollouts == REPORTED[name]["scout"]
    counts, estimates = zip(*REPORTED[name]["rows"], strict=True)
    assert tuple(row.rollouts for row in result.rows) == counts
    # A scout's estimates are a heuristic, and the first release shrank its own towards the middle.
    if not (stored.scout or name.startswith("82e821f")):
        assert tuple(row.estimate for row in result.rows) == pytest.approx(estimates)

    result = stored.run(path, max_rollouts=100_000)
    assert (result.verdict, result.action) == ("best", stored.best)


@pytest.mark.parametrize("kind", CHOICES)
@pytest.mark.parametrize("name", ["579f4e8-guiding", "579f4e8-following"])
def test_a_stored_plan_knows_its_views_and_its_moves(name, kind, tmp_path):
    """Evidence about one plan must not be added to that about another."""
    stored, path = opened(name, tmp_path)
    plan = stored.run(path, max_rollouts=0).plan
    for seen in CHOICES[kind]:
        assert plan.choose(CHOICES[kind], seen) is seen


@pytest.mark.parametrize(
    ("name", "test"),
    [
        ("82e821f-threads", None),
        ("579f4e8-following", "differences"),
        ("v4-joint", "joint"),
        ("v4-observed", "observed"),
    ],
)
def test_it_keeps_the_test_that_it_began(name, test, tmp_path):
    """The first release gave a list of moves to the engine, where a new search has the bandit."""
    stored, path = opened(name, tmp_path)
    stored.run(path, max_rollouts=stored.stop_after + 10)
    assert file.read(path).header.get("contest", {}).get("test") == test
