"""The examples and the README's first screen run as written."""

import json
import re
import runpy
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tmcts_adapters.connect4 import ConnectFour
from tmcts_async import check_rollout_sync
from tmcts_async.jit.compiling import compiler_clock
from tmcts_async.workers import JsonLines

ROOT = Path(__file__).parents[1]
pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "error::UserWarning")


@pytest.fixture
def printed(monkeypatch, capfd):
    """Run a script in this process, which has already loaded the compiled code."""

    def run(script):
        runpy.run_path(str(script), run_name="__main__")
        output = capfd.readouterr()
        assert output.err == ""
        return output.out

    monkeypatch.chdir(ROOT)
    # A command that ran earlier in this process has left its notice of compiling there.
    monkeypatch.setattr(compiler_clock, "on_first_start", None)
    return run


def test_an_example_runs_in_a_new_interpreter():
    command = [sys.executable, "examples/own_game.py"]
    run = subprocess.run(command, capture_output=True, text=True, cwd=ROOT, check=False)
    assert (run.returncode, run.stderr) == (0, "")
    assert "WIN: move 2 " in run.stdout


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("compiled_game", "BEST: (4, 8) "),
        pytest.param("card_game", "BEST: ", marks=pytest.mark.long),
        ("async_engine", "BEST: wait "),
        ("choose_an_option", "BEST: reorder at 10 "),
        ("dice", "BEST: roll "),
        ("dice_race", "BEST: steady "),
        ("engine_loop", "WIN: move"),
        ("remote_service", "WIN: move"),
        ("value_network", "BEST: "),
        ("connect4_bot", "X scores 1.0"),
    ],
)
def test_example(printed, name, expected):
    assert expected in printed(f"examples/{name}.py")


@pytest.mark.long
def test_backgammon(printed):
    pytest.importorskip("bgsage")
    assert re.search("BEST: .*LOSE: .*Pass", printed("examples/backgammon.py"), re.DOTALL)


def edited(name, folder, old, new):
    """A copy of an example with one setting changed, to make it quicker."""
    code = (ROOT / "examples" / name).read_text()
    assert old in code
    (folder / name).write_text(code.replace(old, new))
    return folder / name


def test_the_card_game_with_less_scouting(printed, tmp_path):
    script = edited("card_game.py", tmp_path, "Scout(5000)", "Scout(500), tolerance=0.5")
    assert "BEST: " in printed(script)


@pytest.mark.parametrize("depth", [1, pytest.param(4, marks=pytest.mark.long)])
def test_resign_or_play(printed, stockfish, tmp_path, depth):
    script = edited("resign_or_play.py", tmp_path, "depth=4", f"depth={depth}")
    assert re.search("a rook: resign .*\n.*ending: play on", printed(script))


@pytest.mark.skipif(not shutil.which("node"), reason="Node.js is not installed")
def test_the_javascript_worker(tmcts):
    game, command = ConnectFour(), ["node", str(ROOT / "examples/worker.js")]
    check_rollout_sync(JsonLines(command, encode=game.describe), game.parse("445"), game=game)
    question = ("connect4", "4453", "--depth=2", "--threshold=0.45", "--seed=1", "--json")
    assert (
        json.loads(tmcts("decide", *question, "--command", shlex.join(command)).stdout)["verdict"]
        == "win"
    )


@pytest.mark.parametrize(
    "page", ["README.md", "docs/episodes.md", "docs/adapters.md", "docs/options.md", "docs/luck.md"]
)
def test_a_page_prints_what_it_says(printed, tmp_path, page):
    blocks = re.findall(r"```python\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)
    whole = [(code, re.search(r"^print.*# (.*)", code, re.MULTILINE)) for code in blocks]
    assert whole[0][1]
    for number, (code, promised) in enumerate(whole):
        script = tmp_path / f"block_{number}.py"
        script.write_text(code)
        assert not promised or printed(script).strip() == promised[1]


def test_the_readmes_commands(tmcts, monkeypatch):
    monkeypatch.chdir(ROOT)
    readme = (ROOT / "README.md").read_text()
    commands = re.findall(r"^tmcts (.*)", readme, re.MULTILINE)
    assert commands
    for command in commands:
        run = tmcts(*shlex.split(command, comments=True))
        assert (run.returncode or 0, re.sub("Compiling .*\n", "", run.stderr)) == (0, "")
        assert re.search("WIN|LOSE|BEST", run.stdout)


def test_every_link_in_the_manual_leads_to_a_file():
    for page in [ROOT / "README.md", *ROOT.glob("docs/*.md")]:
        for target in re.findall(r"\]\(([^)#:]+)[^):]*\)", page.read_text()):
            assert (page.parent / target).exists(), f"{page.name}: {target}"
