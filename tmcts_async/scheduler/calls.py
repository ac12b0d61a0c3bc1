"""Calling the rollout for a job or a batch, under the user's policy for faults.

Every call ends by telling the search a result, or by ending the search. Nothing is dropped.
"""

import math
from collections.abc import Awaitable, Callable
from typing import Any

import anyio

from ..common.bridge import awaited
from ..common.clock import rollout_timeout
from ..common.errors import WorkerDiedError, name_path
from ..identity.objects import speaks_for
from ..result.errors import RewardError, RolloutError
from ..rollout import DEFAULT_BATCH_SIZE, has_batch_form, seed_array
from ..search.core import Core
from ..search.jobs import Batch, Job
from ..search.watch import Watch
from ..tree.compiled import Rows


class _TimedOutError(TimeoutError):
    """A call ran past the search's `timeout`, as opposed to raising a TimeoutError of its own."""


class Caller:
    """Calls the rollout, and tells the search what it gave."""

    def __init__(self, core: Core, rollout: Any, watch: Watch | None) -> None:
        self._watch = watch if watch and watch.takes_witnesses else None
        self._core = core
        self._rollout = rollout
        self._settings = core.settings
        self._call = rollout if callable(rollout) else self._batch_of_one
        # A fault must be pinned on one rollout, so those that are timed or forfeited go singly.
        singly = self._settings.timeout is not None or self._settings.on_fault == "worst-case"
        self._takes_rows = speaks_for(rollout, "compiled_rules", ("batch", "play_many"))
        self.batched = has_batch_form(rollout) and not singly

    def batch_size(self) -> int:
        share = self._core.stage.window // self._core.settings.concurrency
        return max(1, min(share, int(getattr(self._rollout, "batch_size", DEFAULT_BATCH_SIZE))))

    async def _batch_of_one(self, state: Any, seed: int) -> Any:
        [reward] = await awaited(self._rollout.batch([state], seed_array([seed])))
        return reward

    async def _one(self, job: Job) -> Any:
        reward: Any = self._call(job.state, job.seed)
        reward = await reward if hasattr(reward, "__await__") else reward
        self._core.tell(job, reward)
        return reward

    async def _one_timed(self, job: Job) -> Any:
        with rollout_timeout(self._settings.timeout or math.inf):
            return await self._one(job)
        raise _TimedOutError(f"no result after {self._settings.timeout:g} s")

    async def _many(self, batch: Batch) -> Any:
        as_rows = isinstance(batch.states, Rows) and self._takes_rows
        states = batch.states if as_rows else list(batch.states)
        rewards = await awaited(self._rollout.batch(states, batch.seeds.copy()))
        self._core.tell_many(batch, rewards)
        return rewards

    async def run(self, job: Job | Batch) -> None:
        attempt: Callable[[Any], Awaitable[Any]] = self._many
        if isinstance(job, Job):
            attempt = self._one if self._settings.timeout is None else self._one_timed
        chosen = self._watch.choose(job) if self._watch else []
        reruns = 0
        while True:
            try:
                given = await attempt(job)
                break
            except Exception as error:
                fault: BaseException = error
            except anyio.get_cancelled_exc_class() as error:
                if anyio.current_effective_deadline() == -math.inf:
                    raise
                fault = error  # from something that the rollout awaited, not from us
            if not self._rerun(job, fault, reruns):
                return
            reruns += 1
            job.renew()
            await anyio.lowlevel.checkpoint()
        if chosen and self._watch:
            self._watch.note(chosen, job, given)

    def _rerun(self, job: Job | Batch, fault: BaseException, reruns: int) -> bool:
        """Count a fault and apply the policy: ask for a rerun, forfeit, or raise."""
        counts = self._core.run.faults
        policy = self._settings.on_fault
        died = isinstance(fault, WorkerDiedError)
        counts["deaths" if died else "timeouts" if type(fault) is _TimedOutError else "errors"] += 1
        if (died or policy == "retry") and reruns < self._settings.retries:
            counts["reruns"] += 1 if isinstance(job, Job) else len(job.slots)
            return True
        if policy == "worst-case" and isinstance(job, Job):
            self._core.forfeit(job)
            return False
        if isinstance(fault, RewardError):
            raise fault
        path = (job if isinstance(job, Job) else job.job(0)).path
        several = isinstance(job, Batch) and not job.is_of_one_state
        where = f"leaf {name_path(path)}" + (" or another in its batch" if several else "")
        tries = f" {reruns + 1} times" if reruns else ""
        kind = "TimeoutError" if isinstance(fault, TimeoutError) else type(fault).__name__
        failure = RolloutError(f"the rollout at {where} failed{tries}: {kind}: {fault}")
        failure.path = None if several else path
        raise failure from fault
