"""Ask for a rollout, tell its reward: a search for programs that own their loop."""

import math
import os
from dataclasses import replace
from typing import Any, Unpack

from ..common.errors import InputError, brief, name_path
from ..result.result import Result
from ..result.settings import Goal
from ..rollout import Score
from ..tree.tree import Tree, source_of
from . import checkpoint
from .core import Core
from .jobs import Job
from .options import SearchOptions, settings_from
from .setup import start


class Ticket:
    """One rollout to run: sample `state` with `seed`, and tell the search the reward."""

    __slots__ = ("_core", "_job", "seed", "state")

    def __init__(self, core: Core, job: Job) -> None:
        self.state: Any = job.state
        self.seed = job.seed
        self._core = core
        self._job = job

    @property
    def path(self) -> tuple[Any, ...]:
        """The actions from the root to `state`."""
        return self._job.path

    def __repr__(self) -> str:
        return f"Ticket({name_path(self.path)}, seed={self.seed})"


class Search:
    """A search for engines that own their loop.

    Any number of tickets may be out at once and told in any order. Each must be told in the end,
    or forfeited: the results behind a missing one wait for it.
    """

    def __init__(
        self,
        tree: Tree,
        *,
        threshold: float | None = None,
        goal: Goal = "decide",
        than: Any = None,
        margin: float | None = None,
        **options: Unpack[SearchOptions],
    ) -> None:
        source = source_of(tree)
        asked = goal, threshold, options, SearchOptions, than, margin, source.family
        self._core = start(source, settings_from(*asked), scout=options.get("scout"))
        self._ready: Job | None = None
        """A rollout that was taken only to learn whether the search is done."""
        self._unhanded = False
        """Whether that one has been counted, though nobody has it yet."""

    def _settle(self) -> None:
        core = self._core
        if self._ready is None and not core.settle():
            before = core.paid
            self._ready = core.ask(math.inf)
            self._unhanded = self._ready is not None and core.paid > before

    @property
    def done(self) -> bool:
        """Whether the search has its answer, or has spent its budget."""
        self._settle()
        return self._core.over

    def ask(self) -> Ticket | None:
        """The next rollout. None if the search is done, or must be told a result first."""
        if (job := self._ready) is None:
            job = self._core.ask(math.inf)
        else:
            job = None if self._core.over else job
            self._ready = None
            self._unhanded = False
        return None if job is None else Ticket(self._core, job)

    def tell(self, ticket: Ticket, reward: Score) -> None:
        """Report a rollout's reward. After an error the ticket can still be told."""
        self._core.tell(self._job_of(ticket), reward)

    def forfeit(self, ticket: Ticket) -> None:
        """Count a failed rollout as the worst case for both verdicts. This is always valid."""
        self._core.forfeit(self._job_of(ticket))

    def result(self) -> Result:
        """The answer so far."""
        self._settle()
        result = self._core.result()
        if not self._unhanded or self._core.over:
            return result
        scouted = result.scout_rollouts - self._core.stage.scouts
        return replace(result, rollouts=result.rollouts - 1, scout_rollouts=scouted)

    def close(self) -> None:
        """End the search where it stands, so that its scout can serve another."""
        self._core.close()

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a checkpoint, atomically."""
        checkpoint.write(path, checkpoint.capture(self._core, watch=None))

    def resume(self, path: str | os.PathLike[str]) -> None:
        """Continue from a checkpoint of the same question. Its untold tickets are asked again."""
        if self._core.paid > self._unhanded:
            raise InputError("resume a search before asking it for a rollout")
        snapshot = checkpoint.load(self._core, path, watch=None)
        self._core = checkpoint.rebuild(self._core, path, snapshot)
        self._ready = None
        self._unhanded = False

    def _job_of(self, ticket: Ticket) -> Job:
        if not isinstance(ticket, Ticket) or ticket._core is not self._core:
            raise InputError(f"{brief(ticket)} is not a ticket of this search")
        if ticket._job.told:
            raise InputError(f"{ticket} was already told; each rollout counts once")
        return ticket._job
