"""The examples and the manual's code for Gymnasium and PettingZoo run as written."""

import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
PAGE = (ROOT / "docs/environments.md").read_text()


def printed(name, capsys, edits):
    """What an example prints, with each text in `edits` replaced to make it quicker."""
    code = (ROOT / "examples" / f"{name}.py").read_text()
    for old, new in edits.items():
        assert old in code
        code = code.replace(old, new)
    exec(code, {"__name__": "__main__"})
    return capsys.readouterr().out


@pytest.mark.parametrize(
    "edits",
    [
        pytest.param({"Scout(1000)": "Scout(150)", "tolerance=0.1": "tolerance=0.4"}, id="quick"),
        pytest.param({}, id="as written", marks=pytest.mark.long),
    ],
)
def test_blackjack(capsys, edits):
    assert re.fullmatch(
        r"(?s)11 against 10: hit\n.*The hand pays \S+\n", printed("blackjack", capsys, edits)
    )


@pytest.mark.parametrize(
    ("edits", "crossings"),
    [
        pytest.param(
            {"Scout(2000)": "Scout(800)", "threshold=0.5": "threshold=0.1"}, 20, id="quick"
        ),
        pytest.param({}, 100, id="as written", marks=pytest.mark.long),
    ],
)
def test_the_plan_does_as_well_live_as_was_certified(capsys, edits, crossings):
    """Random play crosses about 3 times in 200."""
    [crossed] = re.findall(
        r"(?s)^WIN.*Crossed (\d+) times in 200", printed("follow_the_plan", capsys, edits)
    )
    assert int(crossed) >= crossings


@pytest.mark.parametrize(
    "code",
    re.findall(r"(?s)```python\n(.*?)```", PAGE),
    ids=["21", "board", "cards", "parallel", "moves", "critic"],
)
def test_the_manual(code, capsys):
    exec(re.sub(r"(\.tree, episodes)", r"\1, seed=1", code), {"__name__": "__main__"})
    assert capsys.readouterr().out == code.rpartition("  # ")[2]
