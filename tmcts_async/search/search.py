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
from .default_tolerance import ToleranceWarning
from .jobs import Job
from .luck import warn_if_luck_hurts
from .options import SearchOptions, settings_from
from .setup import start


class Ticket:
    """One rollout to run: sample `state` with `seed`, and give the reward to `Search.tell`.

    Tickets come from `Search.ask`, so you never pass the arguments below.

    Args:
        core: The search that issued the ticket.
        job: That search's record of the rollout.

    Attributes:
        state: The state to roll out from. For a tree of episodes it is a `Guide`.
        seed: The seed from which the rollout should draw all its randomness.
    """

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
    """A search for programs that own their loop: ask for a rollout, run it, and tell its reward.

    Any number of tickets may be out at once, and they may be told in any order. Each must be told
    or forfeited in the end, because later results wait for it. Use a search from one thread at a
    time.

    Args:
        tree: The tree to search.
        threshold: The value that `decide` and `good-action` ask about.
        goal: The question: `decide`, `good-action`, `best-action`, `better-action` or
            `estimate-value`.
        than: For `better-action`, the root action to improve on.
        margin: For `better-action`, by how much another action must be better. The default is 0.1.
        **options: Any of the following.
            delta: The greatest probability of a wrong answer. The default is 0.05.
            tolerance: Within this of the threshold, the best move or the margin, either answer is
                right. The default is 0.02 for `best-action` and `estimate-value` (times the range
                of the scores, if the tree has a bounded family), and otherwise 0.
            method: `proof` (the default), or the paper's `rd-tracking`.
            family: What is known of the rewards' distribution. The default is the tree's own
                family, or else rewards bounded in [0, 1]. `Observed()` needs no range, and has no
                default tolerance for `best-action` and `estimate-value`.
            seed: The root of every rollout's seed. None draws one.
            reproducible: Whether the same seed and settings must give the same result, in
                whatever order the tickets are told.
            concurrency: How many tickets you expect to have out at once. The default is 1.
            window: How many tickets may be out in a reproducible search. None follows
                `concurrency`.
            max_rollouts: Stop undecided after this many rollouts, counting those before a resume.
                The default is 10,000,000, and None means no limit.
            deterministic: Whether the state alone fixes the reward, so that each position is
                evaluated once.
            paired: Whether root moves that are leaves are compared on the same seeds. None does
                so for episodes.
            scout: A `Scout`, which learns how to play below the tree before any evidence is
                gathered.

    Raises:
        InputError: If a setting is not valid, or does not suit the tree.
        TypeError: If a keyword is unknown.

    Example:
        >>> import random
        >>> from tmcts_async import Search, Tree
        >>> tree = Tree.from_dict({"max": {"safe": 0.3, "bold": 0.8}})
        >>> search = Search(tree, threshold=0.5, goal="good-action", seed=1)
        >>> while not search.done:
        ...     ticket = search.ask()
        ...     won = random.Random(ticket.seed).random() < ticket.state
        ...     search.tell(ticket, float(won))
        >>> search.result().action
        'bold'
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
        settings = settings_from(
            goal, threshold, options, SearchOptions, than, margin, source.family, source.luck_limit
        )
        self._core = start(source, settings, scout=options.get("scout"))
        self._tolerance_warning = ToleranceWarning(options)
        self._warned_of_luck = False
        self._ready: Job | None = None
        """A rollout that was taken only to learn whether the search is done."""
        self._ready_is_counted = False
        """Whether the core has counted that rollout, though the user does not have it yet."""

    def _settle(self) -> None:
        core = self._core
        if self._ready is None and not core.settle():
            before = core.paid
            self._ready = core.ask(math.inf)
            self._ready_is_counted = self._ready is not None and core.paid > before

    @property
    def done(self) -> bool:
        """Whether the search has its answer, or has spent its budget."""
        self._settle()
        return self._core.over

    def ask(self) -> Ticket | None:
        """Take the next rollout to run.

        Returns:
            A ticket. None if the search is done, or must first be told a reward.
        """
        if (job := self._ready) is None:
            job = self._core.ask(math.inf)
        else:
            job = None if self._core.over else job
            self._ready = None
            self._ready_is_counted = False
        return None if job is None else Ticket(self._core, job)

    def tell(self, ticket: Ticket, reward: Score) -> None:
        """Report a rollout's reward. After an error the ticket can still be told.

        Args:
            ticket: A ticket from this search's `ask`.
            reward: What the rollout gave: a number or a `Reward`. An episode may give a score for
                each player.

        Raises:
            InputError: If the ticket is from another search, or was already told.
            RewardError: If the reward is not one that the family allows.
        """
        self._core.tell(self._job_of(ticket), reward)

    def forfeit(self, ticket: Ticket) -> None:
        """Count a failed rollout as the worst case for both verdicts, which keeps the guarantee.

        Args:
            ticket: A ticket from this search's `ask`.

        Raises:
            InputError: If the ticket is from another search or was already told, or if the
                family's rewards have no worst case, as under `Observed()`.
        """
        self._core.forfeit(self._job_of(ticket))

    def result(self) -> Result:
        """Read the answer so far. This may be done at any time, and does not end the search.

        Returns:
            The result. Its verdict is undecided until the evidence suffices.
        """
        self._settle()
        result = self._core.result()
        if result.certified:
            self._tolerance_warning.check(self._core.stage, result)
        self._warned_of_luck = self._warned_of_luck or warn_if_luck_hurts(result)
        if not self._ready_is_counted or self._core.over:
            return result
        scouted = result.scout_rollouts - self._core.stage.scouts
        return replace(result, rollouts=result.rollouts - 1, scout_rollouts=scouted)

    def close(self) -> None:
        """End the search where it stands, so that its scout can serve another."""
        self._core.close()

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a checkpoint. The file is replaced atomically.

        Args:
            path: The file to write.

        Raises:
            InputError: If the file cannot be written, if a tree of episodes has no `view`, or if
                the search has given up its scout.
        """
        checkpoint.write(path, checkpoint.capture(self._core, watch=None))

    def resume(self, path: str | os.PathLike[str]) -> None:
        """Continue from a checkpoint of the same question. Its untold tickets are asked again.

        Args:
            path: A checkpoint file.

        Raises:
            InputError: If this search has already been asked for a rollout, or if the file is
                missing, damaged or about another question.
        """
        if self._core.paid > self._ready_is_counted:
            raise InputError("resume a search before asking it for a rollout")
        snapshot = checkpoint.load(self._core, path, watch=None)
        self._core = checkpoint.rebuild(self._core, path, snapshot)
        self._ready = None
        self._ready_is_counted = False

    def _job_of(self, ticket: Ticket) -> Job:
        if not isinstance(ticket, Ticket) or ticket._core is not self._core:
            raise InputError(f"{brief(ticket)} is not a ticket of this search")
        if ticket._job.told:
            raise InputError(f"{ticket} was already told; each rollout counts once")
        return ticket._job
