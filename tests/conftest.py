import random
import shutil
import subprocess
import sys
import threading
from pathlib import Path
from types import SimpleNamespace

import psutil
import pytest
from hypothesis import settings

from tmcts_async.engine import engine as core
from tmcts_async.jit.compiling import compiler_clock

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session", autouse=True)
def _compiled():
    """Fill the disk cache once, before any subprocess needs it."""
    core.load()


@pytest.fixture(autouse=True)
def _drawn_seeds_repeat(monkeypatch):
    """A search that is given no seed draws the same one in every run of the tests."""
    draws = SimpleNamespace(randbits=random.Random(0).getrandbits)
    monkeypatch.setattr("tmcts_async.search.question.secrets", draws)


@pytest.fixture(params=["asyncio", "trio"])
def anyio_backend(request):
    return request.param


@pytest.fixture(scope="session")
def shared():
    folder = Path(__file__).parents[2] / "shared"
    if not (folder / "data").is_dir():
        pytest.skip("the public test data is not in ../shared")
    return folder


@pytest.fixture(scope="session")
def stockfish():
    path = shutil.which("stockfish") or shutil.which("stockfish", path="/usr/games")
    if path is None:
        pytest.skip("Stockfish is not installed")
    return path


@pytest.fixture
def nothing_left():
    """Fail if the test leaves a process or a thread of ours behind."""
    processes, threads = set(psutil.Process().children(recursive=True)), set(threading.enumerate())
    yield
    assert set(psutil.Process().children(recursive=True)) <= processes
    started = set(threading.enumerate()) - threads
    assert not [t.name for t in started if "tmcts" in t.name or "settle" in t.name]


@pytest.fixture
def tmcts(monkeypatch, capsys, tmp_path):
    """Run the command line in this process, from an empty folder."""
    from tmcts_async.cli import main

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["tmcts", *map(str, arguments)])
        with pytest.raises(SystemExit) as stop:
            main()
        return subprocess.CompletedProcess(arguments, stop.value.code, *capsys.readouterr())

    monkeypatch.setattr(compiler_clock, "on_first_start", None)  # a command leaves its notice set
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("COLUMNS", "200")
    return run


@pytest.fixture(scope="module")
def client():
    """Of a Dask cluster on this machine."""
    distributed = pytest.importorskip("distributed")
    options = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 50}
    # Without these, the scheduler and the workers would each listen for HTTP on every interface.
    quiet = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with (
        distributed.LocalCluster(
            n_workers=2, threads_per_worker=1, scheduler_kwargs=quiet, **options
        ) as cluster,
        distributed.Client(cluster) as client,
    ):
        yield client


@pytest.fixture
def engine_only(monkeypatch):
    """Give a list of moves to the engine, as a compiled game or an old checkpoint does."""
    monkeypatch.setattr("tmcts_async.search.stages.choice.bandit_test", lambda *_: None)
