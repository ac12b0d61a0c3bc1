"""What differs on Windows, simulated: numpy 1's 32-bit integers, pipes and process groups."""

import errno
import importlib
import io
import pkgutil
import subprocess
import sys
import tempfile
from pathlib import Path
from types import ModuleType

import anyio
import numpy as np
import pytest

import tmcts_async
from games import Pig, PigState, connect4
from tmcts_adapters.connect4 import ConnectFour, RandomPlayout
from tmcts_async import Scout, Tree, check_game, decide_sync, find_best_action_sync
from tmcts_async.workers import Batcher, Evaluator, Threads
from tmcts_async.workers.child import Child

DTYPE_AT = {"array": 1, "asarray": 1, "full": 2, "arange": 3, "zeros": 1, "ones": 1, "empty": 1}


def narrowed(name):
    def make(*given, **keywords):
        made = getattr(np, name)(*given, **keywords)
        dtype = keywords.get("dtype", (*given, *[None] * 4)[DTYPE_AT[name]])
        source = given[1] if name == "full" else given[0]
        first = source[0] if isinstance(source, list) and source else source
        chosen = dtype is int or (dtype is None and not hasattr(first, "dtype"))
        fits = made.dtype == np.int64 and (made == made.astype(np.int32)).all()
        return made.astype(np.int32) if chosen and fits else made

    return make


def narrow_the_default_integer():
    """For our modules alone, so that numba sees the numpy that it knows."""
    narrow = ModuleType("numpy")
    vars(narrow).update(vars(np), **{name: narrowed(name) for name in DTYPE_AT})
    for found in pkgutil.walk_packages(tmcts_async.__path__, "tmcts_async."):
        if not found.name.startswith(("tmcts_async.__main__", "tmcts_async.paper")):
            importlib.import_module(found.name)
    for name, module in list(sys.modules.items()):
        if name.startswith("tmcts_") and getattr(module, "np", None) is np:
            module.np = narrow


def searches(folder):
    same = {"seed": 2, "reproducible": True}
    game, pig = ConnectFour(), Pig(12)
    check_game(game, game.parse(""))
    scout = Scout(300, max_positions=200)
    for moves in ("44", "4453"):
        yield find_best_action_sync(
            connect4(moves, 2), RandomPlayout(), scout=scout, max_rollouts=900, **same
        )
    for budget in (500, 1500):
        options = {"max_rollouts": budget, **same}
        yield decide_sync(
            connect4("44", 5), RandomPlayout(), threshold=0.45, checkpoint=folder / "a", **options
        )
        tree = Tree.from_game(pig, PigState(), 2)
        yield find_best_action_sync(
            tree, pig.random_play, scout=Scout(600), checkpoint=folder / "b", **options
        )
    network = Evaluator(lambda states: [np.sin(s.mover % 1009) / 3 for s in states], game)
    yield find_best_action_sync(connect4("44", 3), network, **same)

    class Width:
        def __call__(self, states, seeds):
            return [seeds.itemsize]

    threaded = Width()
    threaded.play = threaded.play_many = threaded
    for rollout in Batcher(Width(), 1), Threads(threaded):
        yield anyio.run(call_once, rollout)


async def call_once(rollout):
    async with rollout:
        return await rollout(None, 5)


def summary():
    with tempfile.TemporaryDirectory() as folder:
        return repr([getattr(result, "rows", result) for result in searches(Path(folder))])


def test_searches_are_the_same_where_integers_default_to_32_bits():
    expected = summary()
    program = "import test_windows as t; t.narrow_the_default_integer(); print(t.summary())"
    command = [sys.executable, "-c", program]
    assert subprocess.check_output(command, cwd=Path(__file__).parent, text=True) == expected + "\n"


@pytest.mark.parametrize(
    ("platform", "filename", "code"), [("win32", None, 141), ("win32", "a?", 1), ("linux", None, 1)]
)
def test_a_closed_pipe_ends_a_command_quietly(tmcts, monkeypatch, platform, filename, code):
    class Closed(io.FileIO):
        def write(self, _):
            monkeypatch.setattr(sys, "platform", platform)
            raise OSError(errno.EINVAL, "Invalid argument", filename)

    Path("tree.json").write_text('{"max": [0.3, 0.8]}')
    with Closed("out", "w") as closed, monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", closed)
        done = tmcts("bound", "tree", "tree.json", "--json")
    assert (done.returncode, bool(done.stderr)) == (code, code == 1)


def test_a_worker_whose_pipe_is_closed_ends_quietly():
    program = """
import errno, io, os
from tmcts_async.workers import process_main
from tmcts_async.workers.base import WorkerFunction

class Closed:
    def write(self, _):
        raise OSError(errno.EINVAL, "Invalid argument")

pipes = {"rb": io.BytesIO(process_main.frame(WorkerFunction(max))), "wb": Closed()}
os.fdopen = lambda _, mode: pipes[mode]
vars(os).pop("killpg", None)
process_main.main()
"""
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")


def test_a_worker_gets_a_process_group_of_its_own(monkeypatch):
    async def open_process(command, **options):
        return options

    async def spawn():
        with monkeypatch.context() as patch:
            patch.setattr(sys, "platform", "win32")
            return await Child.spawn(["worker"])

    monkeypatch.setattr(anyio, "open_process", open_process)
    assert anyio.run(spawn) == {"stderr": None, "creationflags": 0x200}
