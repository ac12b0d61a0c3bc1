"""Certifying with episodes: each leaf's rollout gets a guide that follows the frozen plan."""

import abc
import functools
import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from ...common.errors import brief, name_path
from ...engine.records import Array, Question
from ...episodes.guide import Guide, GuideContext, dismiss, request_of
from ...episodes.information_sets import InformationSets
from ...episodes.plan import Plan
from ...identity.names import Name, player_name
from ...result.answer import StoppedBy
from ...result.errors import RewardError
from ...result.result import Result
from ...tree.moves import MovesSource
from ..jobs import Batch, Job
from ..scores import BadEndingError, Ending, read_ending
from ..stage import Run, Snapshot, Stage
from .choice import test_for

FEWEST_REPEATS = 4
"""With fewer episodes that repeat an earlier one, a result says nothing of their seeds. The
shortest win at a threshold of a half and the default delta has this many."""
_ONE_WORLD = (
    "No seed changed any certifying episode, in its views or its scores. If the game has luck or "
    "anything hidden, draw it from the seed, or the answer is about this one world only."
)
_SEEN_CARDS = (
    "The other guided players may play as if they saw the asking player's hidden cards, because "
    "their plan is fitted to all that is the same in every episode."
)


class EpisodeStage(Stage):
    """A stage whose rollouts are episodes. A job's state is its guide."""

    def __init__(self, run: Run) -> None:
        super().__init__(run)
        assert isinstance(run.source, MovesSource)
        self.source, self.asker = run.source, player_name(run.source.player)
        self._seats: int | None = None

    @abc.abstractmethod
    def end(self, slot: int, ending: Ending | None) -> None:
        """Take an episode that is checked, or None for one that was forfeited."""

    def _read(self, job: Job, given: Any) -> Ending:
        try:
            ending = read_ending(self.scale, job.state, given, self._seats)
        except BadEndingError as problem:
            error = RewardError(f"the episode at {name_path(job.path)} {problem}")
            error.path = job.path
            raise error from None
        self._seats = ending.seats
        return ending

    def tell(self, job: Job, reward: Any) -> None:
        self.end(job.slot, self._read(job, reward))
        dismiss(job.state)

    def tell_many(self, batch: Batch, rewards: Sequence[Any] | Array) -> None:
        if not hasattr(rewards, "__len__") or len(rewards) != len(batch):
            raise RewardError(
                f"a batch of {len(batch)} episodes gave {brief(rewards)}; "
                "it must give one result for each"
            )
        jobs = batch.jobs()
        for job, ending in zip(jobs, [*map(self._read, jobs, rewards)], strict=True):
            self.end(job.slot, ending)
            dismiss(job.state)

    def forfeit(self, job: Job) -> None:
        self.end(job.slot, None)
        dismiss(job.state)

    def renewed(self, state: Any) -> Any:
        dismiss(state)
        return Guide(*request_of(state))


class EpisodeCertifying(EpisodeStage):
    """It hands out the rollouts of a test that knows nothing of guides."""

    def __init__(
        self,
        run: Run,
        question: Question,
        saved: Snapshot | None = None,
        table: InformationSets | None = None,
        priors: Sequence[float] | None = None,
    ) -> None:
        super().__init__(run)
        self.test = test_for(run, self.source.weighted(priors), question, saved)
        self.shares_seeds = self.test.shares_seeds
        table = InformationSets(0) if table is None else table
        names, full_names = self.source.names(table.by_repr)
        self._names = dict(zip(map(id, self.source.moves), names, strict=True))
        """By the id of the tree's move, as two moves may be equal."""
        self._brief = GuideContext(
            table.policy, self.asker, False, self.shares_seeds, table.by_repr, full_names
        )
        counts = saved.header["following"] if saved else {}
        self._ended, self._strayed = (int(counts.get(name, 0)) for name in ("ended", "strayed"))
        self._players: dict[Name, Any] = {name: name for name in counts.get("players", ())}
        alike = counts.get("alike", None if self._ended else [])  # an older checkpoint has none
        self._alike: dict[int, list[float]] | None = None if alike is None else dict(alike)
        """By leaf, the views' hash and the scores of all its episodes. None if any may differ."""

    def _read(self, job: Job, given: Any) -> Ending:
        ending = super()._read(job, given)
        if self._alike is not None:
            scores = ending.scores
            outcome = [ending.trajectory.views_hash, scores[self.asker], *sorted(scores.values())]
            if ending.trajectory.addressed or self._alike.setdefault(job.leaf, outcome) != outcome:
                self._alike = None
        return ending

    @property
    def over(self) -> bool:
        return self.test.over

    @property
    def window(self) -> int:
        return self.test.window

    @property
    def paid(self) -> int:
        return self.test.paid

    def widen(self, before: int, after: int) -> None:
        self.test.widen(before, after)

    def settle(self) -> bool:
        return self.test.settle()

    def path(self, leaf: int, place: int) -> tuple[Any, ...]:
        return self.test.path(leaf, place)

    def _guide(self, move: Any, seed: int) -> Guide:
        return Guide(self._brief, self._names.get(id(move)), seed)

    def ask(self, pause_at: float) -> Job | None:
        job, self.paused = self.test.ask(pause_at), self.test.paused
        if job is not None:
            job.stage, job.state = self, self._guide(job.state, job.seed)
        return job

    def take(self, most: int, pause_at: float) -> Batch | None:
        batch, self.paused = self.test.take(most, pause_at), self.test.paused
        if batch is not None:
            batch.stage = self
            batch.states = [*map(self._guide, batch.states, batch.seeds.tolist())]
        return batch

    def end(self, slot: int, ending: Ending | None) -> None:
        score = math.nan if ending is None else self.scale.to_engine(ending.scores[self.asker])
        self.test.give_one(slot, score)
        if ending is None:
            self._alike = None
        else:
            self._ended, self._strayed = self._ended + 1, self._strayed + ending.trajectory.strayed
            self._players |= ending.trajectory.players

    @functools.cached_property
    def _plan(self) -> Plan:
        return Plan({**self._brief.policy.entries}, self.source.player, self._brief.by_repr)

    def release(self) -> None:
        """The scout may now change, so the plan needs its own copy."""
        _ = self._plan

    def _assumptions(self) -> tuple[str, ...]:
        sentences = [*self.source.assumptions]
        if self.run.settings.scouted and self._players.keys() - {self.asker}:
            sentences.append(_SEEN_CARDS)
        if self._alike is not None and self._ended - len(self._alike) >= FEWEST_REPEATS:
            sentences.append(_ONE_WORLD)
        return tuple(sentences)

    def read_out(self, stopped_by: StoppedBy | None) -> tuple[Result, int]:
        result, move = self.test.read_out(stopped_by)
        players = self._players | {self.asker: self.source.player}
        names = sorted(self._players, key=lambda name: (isinstance(name, str), name))
        return replace(
            result,
            exact=False,
            plan=self._plan,
            player=self.source.player,
            guided=tuple(map(players.__getitem__, names)),
            beyond=self._strayed / self._ended if self._ended else None,
            assumptions=self._assumptions(),
        ), move

    def save(self) -> Snapshot:
        header, arrays = self.test.save()
        own = {"ended": self._ended, "strayed": self._strayed, "players": [*self._players]}
        if self._alike is not None:
            own["alike"] = [*self._alike.items()]
        return Snapshot(header | {"following": own}, arrays)
