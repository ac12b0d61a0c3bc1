"""What the two stages whose rollouts are episodes have in common.

An episode returns here, whichever stage handed it out. Its scores are checked, its trajectory is
read from its guide, and both go to that stage's `end`.
"""

import abc
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from ...common.errors import brief, name_path
from ...engine.records import Array
from ...episodes.guide import Guide, GuideContext, dismiss, request_of
from ...episodes.plan import Plan
from ...identity.names import player_name
from ...result.errors import RewardError
from ...result.result import Result
from ...result.settings import luck_limit_of
from ...tree.moves import MovesSource
from ..jobs import Batch, Job
from ..luck import LuckTally
from ..scores import BadEndingError, Ending, read_ending
from ..stage import Run, Stage


class EpisodeStage(Stage):
    """A stage whose rollouts are episodes. A job's state is its guide."""

    def __init__(self, run: Run) -> None:
        super().__init__(run)
        assert isinstance(run.source, MovesSource)
        self.source = run.source
        self.asker = player_name(run.source.player)
        self._seats: int | None = None
        self._luck = LuckTally()
        self._luck_limit = luck_limit_of(run.settings.family, run.settings.luck_limit)

    @abc.abstractmethod
    def end(self, slot: int, ending: Ending | None) -> None:
        """Take a checked episode with its luck subtracted, or None for one that was forfeited."""

    def _read(self, job: Job, given: Any) -> Ending:
        try:
            ending = read_ending(self.scale, job.state, given, self._seats)
        except BadEndingError as problem:
            error = RewardError(f"the episode at {name_path(job.path)} {problem}")
            error.path = job.path
            raise error from None
        self._seats = ending.seats
        return ending

    def _finish(self, job: Job, ending: Ending) -> None:
        dice = ending.trajectory.dice
        if dice is not None or self._luck.episodes:
            raw = ending.scores[self.asker]
            ending = ending._replace(scores=ending.adjusted(self.asker))
            self._luck.add(request_of(job.state).move, raw, ending.scores[self.asker], dice)
        self.end(job.slot, ending)
        dismiss(job.state)

    def tell(self, job: Job, reward: Any) -> None:
        self._finish(job, self._read(job, reward))

    def tell_many(self, batch: Batch, rewards: Sequence[Any] | Array) -> None:
        if not hasattr(rewards, "__len__") or len(rewards) != len(batch):
            raise RewardError(
                f"a batch of {len(batch)} episodes gave {brief(rewards)}; "
                "it must give one result for each"
            )
        jobs = batch.jobs()
        for job, ending in zip(jobs, [*map(self._read, jobs, rewards)], strict=True):
            self._finish(job, ending)

    def forfeit(self, job: Job) -> None:
        self.end(job.slot, None)
        dismiss(job.state)

    def renewed(self, state: Any) -> Any:
        dismiss(state)
        return Guide(*request_of(state))

    def _copy_plan(self, context: GuideContext) -> Plan:
        """The plan that guides with this context follow now, safe from later learning."""
        return Plan({**context.policy.entries}, self.source.player, context.by_repr)

    def _with_plan(self, result: Result, plan: Plan) -> Result:
        """Say what a result on episodes is about. It is never exact, as episodes are sampled."""
        return replace(
            result,
            exact=False,
            plan=plan,
            luck=self._luck.summary(),
            player=self.source.player,
            assumptions=tuple(self.source.assumptions),
        )
