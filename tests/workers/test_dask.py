import functools
import json
import socket
from pathlib import Path

import pytest

from helpers import small_tree
from tmcts_adapters.simulator import sample
from tmcts_async import InputError, RolloutError, check_rollout, decide_sync, find_good_action
from tmcts_async.workers import Dask, dask
from unreliable import misbehave

distributed = pytest.importorskip("distributed")
pytestmark = pytest.mark.anyio
TREE = Path(__file__).parents[2] / "examples/tree.json"
SAME = {"threshold": 0.5, "seed": 4, "reproducible": True, "window": 32, "max_rollouts": 200}


async def test_a_client_or_an_address_gives_the_inline_result(client):
    inline = await find_good_action(small_tree(), sample, **SAME)
    await check_rollout(Dask(sample, client), 0.5, samples=8)
    ballast = bytes(200_000)
    heavy = Dask(lambda state, seed: ballast[0] + sample(state, seed), client.scheduler.address)
    result = await find_good_action(small_tree(), heavy, **SAME)
    assert result == inline
    assert result.settings.concurrency == 2


@pytest.mark.parametrize("anyio_backend", ["asyncio"])
@pytest.mark.parametrize("how", ["die", "hang"])
async def test_a_lost_worker_changes_nothing(client, how, tmp_path):
    client.wait_for_workers(2)
    rollout = Dask(functools.partial(misbehave, how, tmp_path / "done"), client)
    patience = {"timeout": 1, "on_fault": "retry", "retries": 60} if how == "hang" else {}
    result = await find_good_action(small_tree(), rollout, **SAME, **patience)
    (tmp_path / "done").unlink()  # it did misbehave, and now may stop
    assert result == await find_good_action(small_tree(), sample, **SAME)
    assert result.faults.timeouts >= (how == "hang")


def test_an_error_on_the_cluster_is_the_cause(client):
    with pytest.raises(RolloutError, match="ZeroDivisionError"):
        decide_sync(small_tree(), Dask(lambda state, seed: 1 / 0, client), threshold=0.5)


@pytest.mark.parametrize(
    "position",
    [("tree", TREE), pytest.param(("chess", "--depth=1"), marks=pytest.mark.long)],
    ids=["tree", "chess"],
)
def test_from_the_command_line(client, tmcts, position):
    run = tmcts(
        "decide",
        *position,
        "--threshold=0.2",
        "--json",
        "--dask",
        client.scheduler.address,
    )
    assert json.loads(run.stdout)["verdict"] == "win"


def test_a_scheduler_that_does_not_answer(monkeypatch):
    monkeypatch.setattr(dask, "CONNECT_SECONDS", 0.3)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        rollout = Dask(sample, f"tcp://127.0.0.1:{closed.getsockname()[1]}")
        with pytest.raises(InputError, match="cannot reach a Dask scheduler"):
            decide_sync(small_tree(), rollout, threshold=0.5)
