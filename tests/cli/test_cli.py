import json
import signal
import subprocess
import sys
import types
from html.parser import HTMLParser
from pathlib import Path

import psutil
import pytest

import tmcts_async
from helpers import is_gone, wait_until

TREE = Path(__file__).parents[2] / "examples" / "tree.json"


def test_an_answer_that_a_player_understands(tmcts):
    run = tmcts("good-action", "connect4", "445", "--depth=2", "--threshold=25%", "--seed=1")
    assert run.returncode == 0
    for part in (
        "is worth at least 0.25 for O.",
        "at most 0.05",
        "perfect play",
        "certified",
        "seed 1",
    ):
        assert part in run.stdout


@pytest.mark.parametrize(
    ("arguments", "action"),
    [
        (["connect4", "112233", "--threshold=1"], 4),
        (["chess", "f3 e5 g4", "--threshold=1", "--workers=1"], "d8h4"),
        (["tree", TREE, "--threshold=0.55"], "develop"),
    ],
)
def test_json(tmcts, arguments, action):
    answer = json.loads(tmcts("good-action", *arguments, "--json", "--seed=3").stdout)
    assert (answer["verdict"], answer["action"], answer["stopped_by"]) == ("win", action, "decided")
    assert {"rollouts", "seconds", "threshold", "delta", "tolerance", "method", "rows"} <= set(
        answer
    )
    assert (answer["seed"], answer["reproducible"]) == (3, True)


def test_a_seed_and_a_window_fix_the_result_whatever_the_workers(tmcts):
    same = ("decide", "chess", "--depth=1", "--threshold=0.3", "--seed=1", "--window=8", "--json")
    one, two = (json.loads(tmcts(*same, f"--workers={n}").stdout) for n in (1, 2))
    assert one["rows"] == two["rows"]


@pytest.mark.parametrize("budget", ["--max-rollouts=0", "--max-rollouts=1", "--time=0"])
def test_undecided_exits_3(tmcts, budget):
    run = tmcts("decide", "connect4", budget)
    assert (run.returncode, "UNDECIDED" in run.stdout) == (3, True)
    assert "NOT CERTIFIED: 4 leads" in tmcts("best-action", "connect4", "--time=0").stdout


def test_a_finished_game(tmcts):
    run = tmcts("good-action", "connect4", "1212121")
    assert run.returncode == 0
    assert "LOSE: the game is over, and worth exactly 0 for O." in run.stdout


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("decide go", "choose from chess, chess960, connect4"),
        ("decide connect4 48", "8 is not a column"),
        ("decide connect4 --threshold 55", "threshold must lie between 0 and 1"),
        ("decide connect4 --threshold high", "not a number like 0.55 or 55%"),
        ("decide connect4 --delta 0", "delta must lie strictly"),
        ("decide connect4 --depth -1", "depth must be at least 0"),
        ("decide connect4 --depth 99999", "depth must be at most 10,000"),
        ("decide connect4 --workers 0", "--workers must be at least 1"),
        ("decide connect4 --engine stockfish", "--engine is for chess"),
        ("decide connect4 --playout smart", "choose from random, tactical"),
        ("decide connect4 --family poisson", "between 0 and 1"),
        ("decide connect4 --report no/page.html", "there is no folder"),
        ("good-action connect4 --depth 0", "this root is a leaf"),
        ("decide tree", "name the tree's file"),
        ("decide tree missing.json", "cannot read missing.json"),
        ("bound connect4", "true means"),
        ("paper --depths 2,x", "--depths must be like"),
    ],
)
def test_bad_input_exits_2_with_one_error(tmcts, arguments, message):
    run = tmcts(*arguments.split())
    assert (run.returncode, run.stdout) == (2, "")
    assert message in run.stderr
    assert "Traceback" not in run.stderr


def test_a_failing_worker_exits_1_with_the_partial_result(tmcts):
    run = tmcts("decide", "connect4", "--json", "--command", f"{sys.executable} -c pass")
    assert (run.returncode, json.loads(run.stdout)["stopped_by"]) == (1, "error")
    assert "exited with status 0" in run.stderr


# SIGTERM is handled by raising SIGINT, so it takes both paths.
@pytest.mark.parametrize(
    "how", [signal.SIGTERM, pytest.param(signal.SIGINT, marks=pytest.mark.long)]
)
def test_an_interrupt_saves_reports_and_ends_the_workers(tmcts, tmp_path, how):
    pytest.importorskip("pyspiel")  # its playouts run in processes
    saved = tmp_path / "saved"
    command = [
        sys.executable,
        "-m",
        "tmcts_async",
        "decide",
        "openspiel:hex",
        "--workers=2",
        "--json",
    ]
    command += ["--delta=1e-99", "--depth=1", "--checkpoint", saved]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as run:
        wait_until(saved.exists)
        workers = psutil.Process(run.pid).children()
        busy = workers[0].cpu_times().user + 0.1
        wait_until(lambda: workers[0].cpu_times().user > busy)
        run.send_signal(how)
        out, err = run.communicate()
    assert (run.returncode, json.loads(out)["stopped_by"]) == (130, "cancelled")
    assert b"Traceback" not in err
    assert all(map(is_gone, workers))
    again = tmcts(*command[3:], "--time=0")
    assert json.loads(again.stdout)["rollouts"] == json.loads(out)["rollouts"] > 0


def test_a_closed_pipe_is_no_failure_and_costs_no_report(tmp_path):
    command = [sys.executable, "-m", "tmcts_async", "decide", "connect4", "--report=r.html"]
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, cwd=tmp_path
    ) as run:
        run.stdout.close()
        assert b"Error" not in run.stderr.read()
    assert (run.returncode, (tmp_path / "r.html").exists()) == (141, True)


def test_a_game_from_another_package(tmcts, monkeypatch):
    class Stones:
        parse = staticmethod(int)

        def turn(self, state):
            return 0

        def actions(self, state):
            return ["take"]

        def play(self, state, action):
            return state - 1

        def outcome(self, state):
            return None if state else 1.0

    class StonesPlugin(tmcts_async.plugin.GamePlugin):
        game = Stones()
        playouts = {"sure": lambda state, seed: 0.9}  # noqa: RUF012
        runs_in = "threads"

    Path("stones-1.dist-info").mkdir()
    Path("stones-1.dist-info/METADATA").write_text("Name: stones\nVersion: 1\n")
    Path("stones-1.dist-info/entry_points.txt").write_text("[tmcts_async.games]\nstones = stones:P")
    monkeypatch.setitem(sys.modules, "stones", types.SimpleNamespace(P=StonesPlugin))
    monkeypatch.syspath_prepend(Path.cwd())
    Path("heaps").write_text("9\nnine\n1\n")
    assert json.loads(tmcts("good-action", "stones", "9", "--json").stdout)["action"] == "take"
    assert tmcts("decide", "stones", "nine").returncode == 2
    assert "3 records: 1 bad, 2 win." in tmcts("analyse", "stones", "heaps").stderr


def test_the_proof_is_read_out(tmcts):
    run = tmcts(
        "good-action", "chess", "kbK5/pp6/1P6/8/8/8/8/R7 w", "--depth=3", "--threshold=1", "--proof"
    )
    assert "  after Ra6, high enough, whatever is played:\n" in run.stdout
    assert (
        "    after bxa6, high enough, by playing:\n      after b7#, high enough: exactly 1\n"
        in run.stdout
    )


def test_bound(tmcts):
    Path("t.json").write_text('{"min": [0.55, 0.7, 0.8]}')
    assert "4,996.8 rollouts" in tmcts("bound", "tree", "t.json", "--delta=1e-10").stdout
    assert "Quieter ones" in tmcts("bound", "tree", "t.json").stdout
    Path("t.json").write_text('{"max": [{"gaussian": 3, "sd": 2}, {"value": 1}]}')
    answer = json.loads(tmcts("bound", "tree", "t.json", "--threshold=2", "--json").stdout)
    assert (answer["d_root"], answer["weights"]) == (0.125, [{"path": [0], "weight": 1.0}])


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.text, self.attributes = [], "", set()
        self.feed(Path(path).read_text())

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.attributes |= {name for name, _ in attributes}

    def handle_data(self, data):
        self.text += data


def test_the_report_has_its_five_parts_and_needs_nothing_else(tmcts):
    tmcts("good-action", "connect4", "4453", "--depth=2", "--threshold=0.4", "--report=r.html")
    page = Page("r.html")
    assert (page.tags.count("svg"), page.tags.count("details")) == (4, 2)
    assert "Evidence over time" in page.text
    assert not {"src", "href"} & page.attributes


def test_names_from_a_file_stay_text(tmcts):
    name = "<script>[/bold]\x1b[2J"
    Path("t.json").write_text(json.dumps({"max": {name: 0.9, "b": 0.1}}))
    run = tmcts("good-action", "tree", "t.json", "--proof", "--report=r.html")
    assert "move <script>[/bold]\\x1b[2J is worth" in run.stdout
    assert "\x1b" not in run.stdout
    assert "script" not in Page("r.html").tags
    assert "<script>[/bold]" in Page("r.html").text
