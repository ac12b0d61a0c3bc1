"""The examples and the manual's code for Gymnasium and PettingZoo run as written."""

import re
import runpy
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
PAGE = (ROOT / "docs/environments.md").read_text()


def printed(name, capsys):
    runpy.run_path(str(ROOT / "examples" / f"{name}.py"), run_name="__main__")
    return capsys.readouterr().out


def test_blackjack(capsys):
    assert re.fullmatch(
        r"(?s)11 against 10: hit\n.*The hand pays \S+\n", printed("blackjack", capsys)
    )


def test_the_plan_does_as_well_live_as_was_certified(capsys):
    [crossed] = re.findall(
        r"(?s)^WIN.*Crossed (\d+) times in 200", printed("follow_the_plan", capsys)
    )
    assert int(crossed) >= 100


@pytest.mark.parametrize(
    "code", re.findall(r"(?s)```python\n(.*?)```", PAGE), ids=["21", "board", "cards", "parallel"]
)
def test_the_manual(code, capsys):
    exec(re.sub(r"(\.tree, episodes)", r"\1, seed=1", code), {"__name__": "__main__"})
    assert capsys.readouterr().out == code.rpartition("  # ")[2]
