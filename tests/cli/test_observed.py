"""`--family observed` on the command line."""

import json
from pathlib import Path

import pytest

FAMILY = "--family=observed"


@pytest.fixture
def ask(tmcts):
    leaves = {"a": {"gaussian": 1e12, "sd": 2}, "b": {"uniform": [1e12, 1e12 + 8]}}
    Path("tree.json").write_text(json.dumps({"max": leaves}))
    return lambda question, *flags: tmcts(question, "tree", "tree.json", FAMILY, *flags)


@pytest.mark.parametrize(
    ("question", "flags", "message"),
    [
        ("decide", [], "give --threshold"),
        ("best-action", [], "give --tolerance"),
        ("estimate-value", [], "give --tolerance"),
        ("better-action", ["--than=a"], "give --margin"),
        ("decide", ["--threshold=1", "--on-fault=worst-case"], "Observed() rewards have no worst"),
        ("bound", [], "Observed() states none"),
    ],
)
def test_what_needs_a_range_is_refused(ask, question, flags, message):
    run = ask(question, *flags)
    assert run.returncode == 2
    assert message in run.stderr


def test_the_json_is_strict(ask):
    def best(budget):
        run = ask("best-action", "--tolerance=1", "--seed=1", "--json", "--max-rollouts", budget)
        return json.loads(run.stdout, parse_constant=pytest.fail)

    early = best(20)
    assert (early["regret"], early["ranges"]) == (None, [])
    assert early["needed"] > 0
    late = best(5000)
    assert (late["action"], late["needed"]) == ("b", None)
    assert 0 <= late["regret"] <= 1
    [own] = [each for each in late["ranges"] if (each["path"], each["minus"]) == (["b"], None)]
    assert own["low"] < 1e12 + 1 < 1e12 + 7 < own["high"]


@pytest.mark.parametrize(("budget", "note"), [(20, "no bound there yet"), (5000, "not covered")])
def test_the_page_reads_well(ask, budget, note):
    ask("best-action", "--tolerance=1", "--seed=1", "--report=a.html", "--max-rollouts", budget)
    page = Path("a.html").read_text()
    assert note in page
    assert "scores less " in page
    assert '"nan"' not in page


def test_a_default_tolerance_that_hides_all_scores_is_a_plain_warning(tmcts):
    leaves = {"a": {"uniform": [0.5, 0.501]}, "b": {"uniform": [0.502, 0.503]}}
    Path("tree.json").write_text(json.dumps({"max": leaves}))
    run = tmcts("best-action", "tree", "tree.json", "--seed=1")
    assert run.returncode == 0
    assert "warning: the default tolerance of 0.02 is wider" in run.stderr
