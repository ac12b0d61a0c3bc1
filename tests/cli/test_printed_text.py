"""What the command line prints is true, and is safe for a terminal."""

import json
import shlex
import sys
from pathlib import Path

import pytest

# The pass, which is null, always wins. Every name that the program gives holds an escape code.
PROGRAM = """
import json, sys

for line in sys.stdin:
    asked = json.loads(line)
    if "seed" in asked:
        reply = {"moves": [None, "b\\x1b[5m"], "view": 0, "player": "P\\x1b[5m"}
    else:
        reply = {"reward": int(asked["move"] is None)}
    print(json.dumps({"id": asked["id"], **reply}), flush=True)
"""
FLAGS = "--command", shlex.join([sys.executable, "-c", PROGRAM]), "--workers=1", "--seed=1"


def test_a_programs_names_are_escaped(tmcts):
    run = tmcts("best-action", "program", "x", *FLAGS, "--proof", "--report=r.html")
    assert "BEST: null is within 0.02 of the best move for player P\\x1b[5m." in run.stdout
    assert "\x1b" not in run.stdout + run.stderr + Path("r.html").read_text()


def test_a_files_name_is_escaped(tmcts):
    run = tmcts("decide", "program", "x", *FLAGS, "--max-rollouts=1", "--checkpoint=c\x1b[5m")
    assert "Saved to c\\x1b[5m" in run.stderr


def test_assumptions_are_in_the_json(tmcts):
    answer = json.loads(tmcts("best-action", "program", "x", *FLAGS, "--json").stdout)
    [sentence] = answer["assumptions"]
    assert sentence.startswith("No seed changed")


def test_a_file_notes_an_assumption_once_and_names_a_null_move(tmcts):
    Path("two.txt").write_text("x\ny\n")
    run = tmcts("analyse", "program", "two.txt", *FLAGS, "--question=best-action", "--json")
    assert [json.loads(line)["move"] for line in run.stdout.splitlines()] == ["null", "null"]
    assert run.stderr.count("No seed changed") == 1


@pytest.mark.parametrize(
    ("question", "claim"),
    [
        (("better-action", "--than=0"), "one move is high enough, and the given one too low:"),
        (("decide", "--method=rd-tracking", "--threshold=0.3"), "by playing at least one of these"),
    ],
)
def test_a_proof_claims_only_what_its_evidence_shows(tmcts, question, claim):
    Path("t.json").write_text('{"max": [0.1, 0.6, 0.6]}')
    assert (
        claim in tmcts(question[0], "tree", "t.json", *question[1:], "--proof", "--seed=1").stdout
    )
