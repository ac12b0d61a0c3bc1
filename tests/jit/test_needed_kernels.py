"""A comparison of moves loads, and so on a new machine compiles, none of the tree's kernels."""

import json
import subprocess
import sys

SEARCHES = """
import contextlib, io, json, shlex, sys
import tmcts_async as t
from tmcts_async.cli.app import main
from tmcts_async.engine import engine
from tmcts_async.families import Observed
from tmcts_async.scout import graph

def episode(guide, seed):
    return float(seed % 100 < 30 + 20 * guide.choose([0, 1, 2], "start"))

def command(*words):
    sys.argv = ["tmcts", *words, "--max-rollouts=30", "--json"]
    with contextlib.redirect_stdout(io.StringIO()) as out, contextlib.suppress(SystemExit):
        main()
    assert json.loads(out.getvalue())["rollouts"] > 0

def note(name):
    loaded[name] = sorted([*vars(engine.kernels), *vars(graph.kernels)])

loaded = {}
tree = t.Tree.from_moves([0, 1, 2], view="start")
options = {"seed": 1, "max_rollouts": 300}
t.find_best_action_sync(tree, episode, on_progress=str, **options)
t.find_best_action_sync(tree, episode, scout=t.Scout(30), **options)
for _ in range(2):
    t.find_best_action_sync(tree, episode, checkpoint="saved", **options)
t.find_better_action_sync(tree, episode, than=0, margin=0.1, **options)
note("python")
command("best-action", "tree", "flat.json")
command("best-action", "program", "--command", shlex.join([sys.executable, "game.py"]))
note("commands")
t.find_best_action_sync(tree, episode, family=Observed(), tolerance=0.1, **options)
note("observed")
t.decide_sync(tree, episode, threshold=0.5, **options)
note("threshold")
print(json.dumps(loaded))
"""
GAME = """
import json, sys

for line in sys.stdin:
    message = json.loads(line)
    asked = {"moves": [0, 1], "view": "start"}
    reply = asked if "seed" in message else {"reward": message["move"]}
    print(json.dumps({"id": message["id"], **reply}), flush=True)
"""


def test_a_comparison_of_moves_loads_only_its_e_process_from_the_engine(tmp_path):
    (tmp_path / "flat.json").write_text('{"max": [0.3, 0.5, 0.7]}')
    (tmp_path / "game.py").write_text(GAME)
    run = subprocess.run(
        [sys.executable, "-c", SEARCHES], cwd=tmp_path, capture_output=True, text=True, check=False
    )
    assert run.returncode == 0, run.stderr
    loaded = json.loads(run.stdout)
    assert loaded["python"] == loaded["commands"] == ["evidence_at"]
    assert loaded["observed"] == ["evidence_at", "observed_at"]
    assert "take" in loaded["threshold"]
