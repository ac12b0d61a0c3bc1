"""A whole game in another language, from the command line."""

import json
import shlex
import shutil
import sys
from pathlib import Path

import pytest

EXAMPLE = Path(__file__).parents[2] / "examples" / "program.js"
# One episode at a time, with a blocking read. Seat "b" picks a door, and then a prize behind it.
DOORS = """
import json, random, sys

def ask(**line):
    print(json.dumps({"id": request["id"], **line}), flush=True)
    return "reward" in line or json.loads(input())["move"]

for text in sys.stdin:
    request = json.loads(text)
    door = ask(moves=[["door", 1], ["door", 2]], view="hall", player="b")
    pick = ask(moves=["left", "right"], view=door, player="b")
    chance = 0.5 if door[1] == 1 else 0.9 if pick == request["state"] else 0.0
    ask(reward={"b": 10 * (random.Random(request["seed"]).random() < chance)})
"""


def program(code):
    return "--command", shlex.join([sys.executable, "-c", code])


def doors(tmcts, question, *flags):
    arguments = question, "program", "left", *program(DOORS), "--family=bounded:0:10", "--seed=1"
    return tmcts(*arguments, "--workers=1", *flags)


def test_a_scout_finds_the_plan_that_random_play_misses(tmcts):
    flat = json.loads(doors(tmcts, "estimate-value", "--json", "--tolerance=1").stdout)
    scouted = json.loads(doors(tmcts, "best-action", "--json", "--scout=200").stdout)
    assert flat["upper"] < 7
    assert (scouted["verdict"], scouted["action"]) == ("best", ["door", 2])
    assert (scouted["player"], scouted["guided"], scouted["beyond"]) == ("player b", ["b"], 0)
    assert scouted["tolerance"] == 0.2


def test_the_threshold_is_mid_range_and_the_proof_and_page_are_shown(tmcts):
    run = doors(tmcts, "good-action", "--scout=200", "--proof", "--report=page.html")
    assert 'WIN: move ["door", 2] is worth at least 5 for player b.' in run.stdout
    assert "player b follows the scout's plan" in run.stdout
    assert 'after ["door", 2], high enough' in run.stdout
    assert "left the scout" in Path("page.html").read_text()


def test_a_better_move_is_named_as_it_prints(tmcts):
    run = doors(tmcts, "better-action", "--scout=200", '--than=["door", 1]', "--margin=1")
    assert run.stdout.startswith('BETTER: ["door", 2]')


def test_a_checkpoint_goes_on_and_knows_its_position(tmcts):
    flags = "--scout=60", "--checkpoint=saved", "--json"
    assert doors(tmcts, "best-action", *flags, "--max-rollouts=80").returncode == 3
    resumed = json.loads(doors(tmcts, "best-action", *flags).stdout)
    assert (resumed["verdict"], resumed["scout_rollouts"]) == ("best", 60)
    other = tmcts(
        "best-action", "program", "right", *program(DOORS), "--family=bounded:0:10", *flags
    )
    assert (other.returncode, "it was saved with position" in other.stderr) == (2, True)


def test_each_line_of_a_file_is_a_position(tmcts):
    Path("positions.txt").write_text("left\nnowhere\n")
    flags = "--family=bounded:0:10", "--scout=200", "--question=best-action", "--time=60", "--json"
    run = tmcts("analyse", "program", "positions.txt", *program(DOORS), *flags, "--workers=1")
    assert [json.loads(row)["action"] for row in run.stdout.splitlines()] == [
        ["door", 2],
        ["door", 1],
    ]


@pytest.mark.parametrize(
    ("flags", "code", "words"),
    [
        ((), 2, "name the program"),
        ((*program(DOORS), "--depth=2"), 2, "remove --depth"),
        (("--command", "no-such-program"), 2, "cannot start no-such-program"),
        (program("print('hello')"), 1, "logs go to standard error"),
        (program("raise SystemExit(4)"), 1, "exited with status 4"),
        ((*program("input(); input()"), "--timeout=0.2"), 1, "does it flush"),
        (program(DOORS), 1, "a score must be a number from 0 to 1"),
    ],
)
def test_what_is_wrong_is_named(tmcts, flags, code, words):
    run = tmcts("best-action", "program", "left", *flags)
    assert (run.returncode, words in run.stderr) == (code, True), run.stderr


@pytest.mark.skipif(not shutil.which("node"), reason="Node.js is not installed")
def test_the_javascript_game(tmcts):
    """With no six in my hand, three sixes cannot be there."""
    command = shlex.join(["node", str(EXAMPLE)])
    run = tmcts("best-action", "program", "3 5 3x6", "--command", command, "--scout=300")
    assert run.stdout.startswith("BEST: liar ")


def test_a_program_needs_no_range(tmcts):
    run = doors(tmcts, "good-action", "--family=observed", "--threshold=2")
    assert "is worth at least 2 for player b." in run.stdout
    assert "A rarer, larger outcome" in run.stdout
