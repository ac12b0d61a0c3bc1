"""The cache of machine code, and the time that compiling takes."""

import importlib
import os
import subprocess
import sys
import time

import anyio
import numba
import pytest

from sizes import sized
from tmcts_async import Tree, compiled, decide_sync
from tmcts_async.jit.fingerprint import fingerprint

CALLER = """
from elsewhere import callee
from elsewhere.callee import BONUS
from tmcts_async import compiled

@compiled
def total():
    return callee.points() + BONUS[0]

"""
CALLEE = """
import numba, numpy

BONUS = numpy.array([{bonus}])

@numba.njit
def points():
    return {points}
"""


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Import afresh a program whose callee is in another folder. Give its result and cache hits."""
    (tmp_path / "elsewhere").mkdir()
    (tmp_path / "cache").mkdir()
    (tmp_path / "caller.py").write_text(CALLER)
    monkeypatch.setattr("tmcts_async.jit.cache._folder", lambda: tmp_path / "cache")
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.syspath_prepend(tmp_path)

    def run(points=1, bonus=10):
        (tmp_path / "elsewhere/callee.py").write_text(CALLEE.format(points=points, bonus=bonus))
        try:
            total = importlib.import_module("caller").total
            return f"{total()} {sum(total.stats.cache_hits.values())}"
        finally:
            for name in ("caller", "elsewhere", "elsewhere.callee"):
                sys.modules.pop(name, None)

    return run


def test_a_change_in_another_folder_is_seen(run):
    assert [run(), run(), run(points=2), run(bonus=20)] == ["11 0", "11 1", "12 0", "21 0"]


def test_a_damaged_cache_is_mended(run, tmp_path):
    run()
    for file in (tmp_path / "cache").rglob("*.nb?"):
        file.write_bytes(file.read_bytes()[:-40])
    assert [run(), run()] == ["11 0", "11 1"]


def test_a_dangling_link_beside_the_source(run, tmp_path):
    (tmp_path / ".#caller.py").symlink_to("nowhere")
    assert run() == "11 0"


def test_code_that_cannot_be_followed_is_not_kept():
    def make(points):
        def stub():
            raise NotImplementedError

        numba.extending.overload(stub)(lambda: lambda: points)
        return compiled(lambda: stub())

    assert [make(1)(), make(2)()] == [1, 2]


def test_a_constant_slice_is_followed():
    """Python 3.14 makes one of `row[1:3]`. A default is read in the same way, on any version."""

    def holding(part):
        return fingerprint(compiled(lambda row, part=part: row[part]))

    assert holding(slice(1, 3)) == holding(slice(1, 3)) != holding(slice(1, 4))


WITHOUT_COMPILER = """
import sys
import pytest
from tmcts_async import InputError, Search, Tree
from tmcts_async.cli import main

with pytest.raises(InputError, match="numba's compiler is switched off"):
    Search(Tree.from_dict({"max": [0]}), threshold=0.5)
for words in ("decide connect4", "best-action connect4 --scout=9", "decide chess"):
    sys.argv = ["tmcts", *words.split()]
    with pytest.raises(SystemExit) as stop:
        main()
    assert stop.value.code == 2
"""


def test_with_the_compiler_switched_off_the_error_says_so():
    environment = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    command = [sys.executable, "-c", WITHOUT_COMPILER]
    done = subprocess.run(command, env=environment, capture_output=True, text=True)
    assert (done.returncode, done.stderr.count("NUMBA_DISABLE_JIT")) == (0, 3), done.stderr


def test_compiling_a_rollout_does_not_use_up_the_time_limit(monkeypatch):
    """The loop's clock is the test's own, on which only the compiler takes time."""
    hours = [0.0]
    real = time.perf_counter
    monkeypatch.setattr(time, "perf_counter", lambda: real() + 3600 * hours[0])
    monkeypatch.setattr(anyio, "current_time", time.perf_counter)
    loop_time = time.monotonic
    monkeypatch.setattr(time, "monotonic", lambda: loop_time() + 3600 * hours[0])

    def slow_to_compile():
        raise NotImplementedError

    @numba.extending.overload(slow_to_compile)
    def _():
        hours[0] += 1
        return lambda: 1.0

    play = compiled(lambda: slow_to_compile())

    class Rollout:
        async def __aenter__(self):
            play()

        async def __aexit__(self, *_):
            pass

        def __call__(self, state, seed):
            return play()

    result = decide_sync(Tree.from_dict({"max": [0]}), Rollout(), threshold=0.5, time_limit=600)
    assert (hours[0] >= 1, result.verdict) == (True, "win")


@sized("seconds", 0.1, 3.2)
def test_a_slow_warm_start_is_not_called_compiling(tmcts, monkeypatch, seconds):
    from tmcts_async.engine import engine as core

    tmcts("decide", "connect4", "--max-rollouts=1")
    waits = [seconds]
    monkeypatch.setattr(core, "load", lambda *_: time.sleep(waits.pop() if waits else 0))
    assert "Compiling" not in tmcts("decide", "connect4", "--max-rollouts=1").stderr
    assert not waits


def test_the_engine_is_cached():
    code = "from tmcts_async.engine import engine; engine.load()"
    report = "; from tmcts_async.jit import compiling; print(compiling.compiler_clock.seconds)"
    assert subprocess.check_output([sys.executable, "-c", code + report], text=True) == "0.0\n"


def test_closures_that_were_compiled_in_different_runs_stay_apart(tmp_path):
    (tmp_path / "p.py").write_text(
        "import sys\nfrom tmcts_async import compiled\n"
        "def giving(n): return compiled(lambda: n)\n"
        "both = [giving(int(n)) for n in sys.argv[1:]]\n"
        "print(*[compiled(lambda: one())() for one in both])"
    )
    options = {
        "env": os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)},
        "text": True,
        "cwd": tmp_path,
    }
    for numbers in ("1", "2", "1 2"):
        printed = subprocess.check_output([sys.executable, "p.py", *numbers.split()], **options)
        assert printed.strip() == numbers
