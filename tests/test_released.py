"""What was released stays: names, signatures, flags and JSON keys. Additions are welcome.

The fixture is the surface of 579f4e8. `python tests/test_released.py` prints today's, to be saved
in its place at a release.
"""

import dataclasses
import enum
import importlib
import inspect
import json
import re
import subprocess
import sys
import tempfile
from importlib.metadata import entry_points
from pathlib import Path

import gymnasium
import pettingzoo
import pyspiel
import pytest
import typer.main

from tmcts_async import Search, Tree, decide_sync
from tmcts_async.cli.app import app

FIXTURE = Path(__file__).parent / "fixtures" / "released.json"
CORE = ("families", "workers", "analysis", "plugin", "rollout", "tree", "search", "scheduler")
ADAPTERS = ("chess", "connect4", "gymnasium", "openspiel", "pettingzoo", "simulator", "uci")
MODULES = [
    "tmcts_async",
    *(f"tmcts_async.{name}" for name in CORE),
    *(f"tmcts_adapters.{name}" for name in ADAPTERS),
]
PROTOCOL_METHODS = ("__call__", "__aenter__", "__aexit__")


def parameters(function):
    """Each as `name`, or `name=default`. Positional ones are keyed by their place."""
    found = {"async": inspect.iscoroutinefunction(function)}
    for place, parameter in enumerate(inspect.signature(function).parameters.values()):
        text = str(parameter.replace(annotation=parameter.empty))
        key = parameter.name if parameter.kind >= parameter.VAR_POSITIONAL else str(place)
        found[key] = re.sub(r" at 0x\w+", "", text)
    return found


def members(cls):
    if issubclass(cls, enum.Enum):
        return {member.name: member.value for member in cls}
    if issubclass(cls, Exception):
        return {base.__name__: "base" for base in cls.__mro__}
    found = (
        {f.name: "field" for f in dataclasses.fields(cls)} if dataclasses.is_dataclass(cls) else {}
    )
    for name, member in inspect.getmembers(cls):
        if inspect.isfunction(member) or inspect.ismethod(member):
            if name[0] != "_" or name in ("__init__", *PROTOCOL_METHODS):
                found[name] = parameters(member)
        elif name[0] != "_":
            found.setdefault(name, "attribute")
    return found


def names():
    found = {}
    for module in map(importlib.import_module, MODULES):
        for name in module.__all__:
            thing = getattr(module, name)
            describe = members if inspect.isclass(thing) else parameters
            plain = inspect.isclass(thing) or inspect.isfunction(thing)
            found[f"{module.__name__}.{name}"] = describe(thing) if plain else "alias"
    for name in ("Ticket", "search.Ticket", "Guide", "Plan"):  # only a search makes one
        del found[f"tmcts_async.{name}"]["__init__"]
    return found


def flags():
    return {
        name: {option: repr(p.default) for p in command.params for option in p.opts}
        for name, command in typer.main.get_command(app).commands.items()
    }


def shape(value):
    """The keys of a JSON value, at every level."""
    if isinstance(value, dict):
        return {key: shape(member) for key, member in value.items()}
    return shape(value[0]) if isinstance(value, list) and value else "value"


def outputs():
    def run(line):
        command = [sys.executable, "-m", "tmcts_async", *line.split()]
        done = subprocess.run(command, capture_output=True, text=True, cwd=folder, check=False)
        return done.stdout.splitlines()[0]

    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "t.json").write_text('{"max": [0.3, 0.8]}')
        Path(folder, "g.pgn").write_text("1. e4 *")
        Path(folder, "games.txt").write_text("1212137")  # both players overlook a four in a row
        game = "analyse chess g.pgn --depth=1 --max-rollouts=0 --workers=1"
        return {
            "search": shape(json.loads(run("good-action tree t.json --json"))),
            "bound": shape(json.loads(run("bound tree t.json --json"))),
            "analyse": shape(json.loads(run(f"{game} --json"))),
            "review": shape(json.loads(run("review connect4 games.txt --json --seed=1"))),
            "csv": dict(enumerate(run(f"{game} --format=csv").split(","))),
        }


def games():
    return dict.fromkeys(sorted(entry_points(group="tmcts_async.games").names), "game")


PARTS = {part.__name__: part for part in (names, flags, outputs, games)}


def losses(released, now, where=""):
    if not (isinstance(released, dict) and isinstance(now, dict)):
        return [] if released == now else [f"{where}: {released} became {now}"]
    lost = [x for key, old in released.items() for x in losses(old, now.get(key), f"{where}/{key}")]
    if "async" in released:  # a signature: what it gains must be optional
        gained = (text for key, text in now.items() if key not in released)
        lost += [f"{where}: needs {text}" for text in gained if not re.search("[=*]", text)]
    return lost


@pytest.mark.parametrize("part", PARTS)
def test_nothing_released_is_lost(part):
    released = json.loads(FIXTURE.read_text())[part]
    assert losses(released, json.loads(json.dumps(PARTS[part]()))) == []


def test_each_episodes_has_a_tree_and_a_name():
    """They are set on the instance, where no class shows them."""
    lake = gymnasium.make("FrozenLake-v1")
    board = pettingzoo.make("aec", "classic/tictactoe_v3")
    board.reset(seed=0)
    options = {"scores": (-1, 1), "redeal": None}
    for adapter, arguments, keywords in [
        ("gymnasium", (lake, lake.reset(seed=0)[0]), options),
        ("pettingzoo", (board,), options),
        ("openspiel", (pyspiel.load_game("tic_tac_toe").new_initial_state(),), {}),
    ]:
        module = importlib.import_module(f"tmcts_adapters.{adapter}")
        episodes = module.Episodes(*arguments, **keywords)
        assert isinstance(episodes.tree, Tree)
        assert isinstance(episodes.name, str)


def test_a_loss_would_be_seen():
    released = parameters(lambda tree, depth=2: None)
    assert not losses(released, parameters(lambda tree, depth=2, *, more=None: None))
    for changed in (
        lambda tree, depth=3: None,
        lambda tree, depth=2, *, more: None,
        lambda t: None,
    ):
        assert losses(released, parameters(changed))


def test_the_released_keywords_are_taken():
    """They hide behind **options, where no signature shows them."""
    tree = Tree.from_dict({"max": [{"value": 1}]})
    common = {"delta": 0.1, "tolerance": 0.1, "method": "proof", "seed": 1, "reproducible": True}
    common |= {"concurrency": 2, "window": 3, "max_rollouts": 9, "threshold": 0.5}
    common["family"] = importlib.import_module("tmcts_async.families").Bernoulli()
    more = {"time_limit": 99, "timeout": 9, "on_fault": "retry", "retries": 1}
    chores = {"on_progress": None, "checkpoint": None, "checkpoint_every": 1}
    assert common.items() <= vars(Search(tree, **common).result().settings).items()
    settings = decide_sync(tree, lambda state, seed: 1, **common, **more, **chores).settings
    assert (common | more).items() <= vars(settings).items()


if __name__ == "__main__":
    for part, read in PARTS.items():
        lines = ",\n".join(f"  {json.dumps(k)}: {json.dumps(v)}" for k, v in read().items())
        print("{" if part == "names" else ",", f'"{part}": {{\n{lines}\n}}', end="")
    print("}")
