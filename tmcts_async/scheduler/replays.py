"""Calling the rollout again for witnesses, before a checkpoint or a kept scout is believed.

No replay is evidence, and none counts among a result's rollouts.
"""

import contextlib
import math
import warnings
from collections.abc import Iterator, Sequence
from typing import Any

import anyio
import numpy as np

from ..common.bridge import awaited, in_thread
from ..common.clock import rollout_timeout
from ..engine.records import Array
from ..episodes.guide import Guide, request_of
from ..families import scale_of
from ..identity.witnesses import Finding, Witness, judge
from ..result.settings import Settings
from ..rollout import DEFAULT_BATCH_SIZE, has_batch_form, seed_array
from ..scout.scout import Memory
from ..search import checkpoint
from ..search.core import Core
from ..search.watch import Watch, score_of


def _fresh_state(witness: Witness) -> Any:
    if not isinstance(witness.state, Guide):
        return witness.state
    shared, move, *_ = request_of(witness.state)
    return Guide(shared, move, witness.seed)


class Replayer:
    """Plays witnesses again. A replay that fails gives NaN."""

    def __init__(self, rollout: Any, settings: Settings) -> None:
        self._rollout = rollout
        self._settings = settings
        self._batched = has_batch_form(rollout) and settings.timeout is None

    async def __call__(self, witnesses: Sequence[Witness]) -> Array:
        rewards = np.full(len(witnesses), math.nan)
        size = getattr(self._rollout, "batch_size", DEFAULT_BATCH_SIZE) if self._batched else 1
        size = max(int(size), 1)
        calls = iter([slice(start, start + size) for start in range(0, len(witnesses), size)])

        async def work(calls: Iterator[slice]) -> None:
            for rows in calls:
                # A fault shows no change. If it lasts, the search itself will report it.
                limit = rollout_timeout(self._settings.timeout or math.inf)
                with contextlib.suppress(Exception), limit:
                    rewards[rows] = await self._call(witnesses[rows])

        async with anyio.create_task_group() as tasks:
            for _ in range(min(self._settings.concurrency, len(witnesses))):
                tasks.start_soon(work, calls)
        return rewards

    async def _call(self, witnesses: Sequence[Witness]) -> list[float]:
        states = [*map(_fresh_state, witnesses)]
        seeds = [witness.seed for witness in witnesses]
        if self._batched or not callable(self._rollout):
            given = await awaited(self._rollout.batch(states, seed_array(seeds)))
        else:
            given = [await awaited(self._rollout(states[0], seeds[0]))]
        scale = scale_of(self._settings.family)
        return [score_of(scale, *pair) for pair in zip(states, given, strict=True)]


async def check_scout(memory: Memory, watch: Watch, replay: Replayer) -> None:
    """Make a scout forget a deterministic rollout's values if it now gives others."""
    if not memory.evaluations or not watch.may_differ_from(memory.digests):
        return
    witnesses = memory.witnesses
    if not witnesses or await judge(witnesses, replay, deterministic=True) is not Finding.NO_CHANGE:
        memory.forget()


async def resume(fresh: Core, path: checkpoint.Path, watch: Watch, replay: Replayer) -> Core:
    """The saved search, unless its witnesses show that the rollout has changed."""
    snapshot = await in_thread(checkpoint.load, fresh, path, watch)
    with checkpoint.refusing(path):
        witnesses = checkpoint.witnesses_in(snapshot, fresh.run.source)
    finding = Finding.NO_CHANGE
    if witnesses and watch.may_differ_from(snapshot.header["rollout"]["digests"]):
        finding = await judge(witnesses, replay, fresh.settings.deterministic)
    if finding is Finding.CHANGED:
        with checkpoint.refusing(path):
            checkpoint.refuse_rollout(snapshot, "that gave other rewards on the same seeds")
    if finding is Finding.WEAK_EVIDENCE:
        warnings.warn(
            f"{path} was saved with a rollout that gave other rewards on some of the same seeds. "
            "The search goes on; if the rollout has changed, its verdict may be false, so start "
            "again without the file",
            RuntimeWarning,
            stacklevel=1,
        )
    core = await in_thread(checkpoint.rebuild, fresh, path, snapshot)
    watch.resume(witnesses, core.paid)
    watch.has_older_evidence = core.paid > 0 and not checkpoint.is_watched(snapshot)
    return core
