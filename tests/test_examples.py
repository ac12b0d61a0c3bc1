"""The examples and the README's first screen run as written."""

import json
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tmcts_adapters.connect4 import ConnectFour
from tmcts_async import check_rollout_sync
from tmcts_async.workers import JsonLines

ROOT = Path(__file__).parents[1]


def python(*arguments):
    run = subprocess.run(
        [sys.executable, *arguments], capture_output=True, text=True, cwd=ROOT, check=False
    )
    assert (run.returncode, run.stderr) == (0, "")
    return run.stdout


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("own_game", "WIN: move 2 "),
        ("compiled_game", "BEST: (4, 8) "),
        ("card_game", "BEST: "),
        ("async_engine", "BEST: wait "),
        ("dice", "BEST: roll "),
        ("engine_loop", "WIN: move"),
        ("remote_service", "WIN: move"),
        ("value_network", "BEST: "),
        ("connect4_bot", "X scores 1.0"),
    ],
)
def test_example(name, expected):
    assert expected in python(f"examples/{name}.py")


def test_resign_or_play(stockfish):
    assert re.search("a rook: resign .*\n.*ending: play on", python("examples/resign_or_play.py"))


@pytest.mark.skipif(not shutil.which("node"), reason="Node.js is not installed")
def test_the_javascript_worker(tmcts):
    game, command = ConnectFour(), ["node", str(ROOT / "examples/worker.js")]
    check_rollout_sync(JsonLines(command, encode=game.describe), game.parse("445"), game=game)
    question = ("connect4", "4453", "--depth=2", "--threshold=0.45", "--seed=1", "--json")
    assert (
        json.loads(tmcts("decide", *question, "--command", shlex.join(command)).stdout)["verdict"]
        == "win"
    )


@pytest.mark.parametrize("page", ["README.md", "docs/episodes.md", "docs/adapters.md"])
def test_a_page_prints_what_it_says(page):
    blocks = re.findall(r"```python\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)
    whole = [(code, re.search(r"^print.*# (.*)", code, re.MULTILINE)) for code in blocks]
    assert whole[0][1]
    for code, printed in whole:
        assert not printed or python("-c", code).strip() == printed[1]


def test_the_readmes_commands():
    readme = (ROOT / "README.md").read_text()
    commands = re.findall(r"^tmcts (.*)", readme, re.MULTILINE)
    assert commands
    for command in commands:
        assert re.search(
            "WIN|LOSE|BEST", python("-m", "tmcts_async", *shlex.split(command, comments=True))
        )


def test_every_link_in_the_manual_leads_to_a_file():
    for page in [ROOT / "README.md", *ROOT.glob("docs/*.md")]:
        for target in re.findall(r"\]\(([^)#:]+)[^):]*\)", page.read_text()):
            assert (page.parent / target).exists(), f"{page.name}: {target}"
