"""Certifying with episodes: each leaf's rollout gets a guide that follows the frozen plan."""

import functools
import itertools
import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from ...engine.records import NOBODY, OBSERVED, Array, Question
from ...episodes.guide import Guide, GuideContext, all_plain, dismiss_all
from ...episodes.information_sets import InformationSets
from ...episodes.plan import Plan
from ...identity.names import Name
from ...result.answer import StoppedBy
from ...result.result import Result
from ..jobs import Batch, Job
from ..scores import Ending, plain_scores
from ..stage import Run, Snapshot
from .choice import test_for
from .episode import EpisodeStage

FEWEST_REPEATS = 4
"""How many episodes must repeat an earlier one exactly before a result warns that seeds change
nothing. The shortest win at a threshold of a half and the default delta has this many."""
_ONE_WORLD = (
    "No seed changed any certifying episode, in its views or its scores. If the game has luck or "
    "anything hidden, draw it from the seed, or the answer is about this one world only."
)
_SEEN_CARDS = (
    "If the game hides anything, the other guided players may play as if they saw the asking "
    "player's hidden cards, because their plan is fitted to all that is the same in every episode."
)


class EpisodeCertifying(EpisodeStage):
    """Gathers evidence on episodes that follow the frozen plan.

    An inner test, which knows nothing of guides, chooses the moves and seeds. For each of its jobs
    this stage hands out one of its own, with a guide, and passes the asker's score back.
    """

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
        """The name of each of the tree's moves, by its id, since two moves may be equal."""
        places: dict[Name | None, int] = {name: place for place, name in enumerate(names)}
        self._context = GuideContext(
            table.policy,
            self.asker,
            False,
            self.shares_seeds,
            table.by_repr,
            full_names,
            places,
            self._luck_limit,
        )
        counts = saved.header["following"] if saved else {}
        self._ended, self._strayed = (int(counts.get(name, 0)) for name in ("ended", "strayed"))
        self._players: dict[Name, Any] = {name: name for name in counts.get("players", ())}
        if "luck" in counts:
            self._luck.restore(counts["luck"])
        alike = counts.get("alike", None if self._ended else [])  # an older checkpoint has none
        self._alike: dict[int, list[float]] | None = None if alike is None else dict(alike)
        """For each first move, the hash of views and the scores that all its episodes have had.
        None once two episodes may have differed, which shows that the seed matters."""

    def _read(self, job: Job, given: Any) -> Ending:
        ending = super()._read(job, given)
        if self._alike is not None:
            scores = ending.scores
            start = job.move if job.leaf == NOBODY else job.leaf  # as the inner test names it
            outcome = [ending.trajectory.views_hash, scores[self.asker], *sorted(scores.values())]
            may_differ = ending.trajectory.addressed or ending.trajectory.dice is not None
            if may_differ or self._alike.setdefault(start, outcome) != outcome:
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

    def extremes(self) -> tuple[float, float]:
        return self.test.extremes()

    def widen(self, before: int, after: int) -> None:
        self.test.widen(before, after)

    def settle(self) -> bool:
        return self.test.settle()

    def path(self, job: Job) -> tuple[Any, ...]:
        return self.test.path(job)

    def ask(self, pause_at: float) -> Job | None:
        inner = self.test.ask(pause_at)
        self.paused = self.test.paused
        if inner is None:
            return None
        guide = Guide(self._context, self._names.get(id(inner.state)), inner.seed)
        return Job(self, inner.slot, inner.seed, guide, inner.leaf, inner.move)

    def take(self, most: int, pause_at: float) -> Batch | None:
        inner = self.test.take(most, pause_at)
        self.paused = self.test.paused
        if inner is None:
            return None
        names = map(self._names.get, map(id, inner.states))
        guides = [*map(Guide, itertools.repeat(self._context), names, inner.seeds.tolist())]
        return Batch(
            self,
            inner.slots,
            inner.seeds,
            guides,
            inner.leaves,
            inner.moves,
            repeated=inner.repeated,
        )

    def tell_many(self, batch: Batch, rewards: Sequence[Any] | Array) -> None:
        """Take a batch whole, unless some episode needs a closer look."""
        is_plain = self._alike is None and not self._luck.episodes
        scores = plain_scores(self.scale, rewards) if is_plain else None
        if scores is None or len(scores) != len(batch) or not all_plain(batch.states):
            super().tell_many(batch, rewards)
            return
        self.test.give(batch.slots, self.scale.to_engine(scores))
        self._ended += len(batch)
        self._strayed += dismiss_all(batch.states, self._players)

    def end(self, slot: int, ending: Ending | None) -> None:
        score = math.nan if ending is None else ending.scores[self.asker]
        if ending and (dice := ending.trajectory.dice) and self.scale.code == OBSERVED:
            self.test.extend_range(slot, dice.largest)
        self.test.give_one(slot, self.scale.to_engine(score))
        if ending is None:
            self._alike = None
        else:
            self._ended = self._ended + 1
            self._strayed = self._strayed + ending.trajectory.strayed
            self._players |= ending.trajectory.players

    @functools.cached_property
    def _plan(self) -> Plan:
        return self._copy_plan(self._context)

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
            self._with_plan(result, self._plan),
            guided=tuple(map(players.__getitem__, names)),
            beyond=self._strayed / self._ended if self._ended else None,
            assumptions=self._assumptions(),
        ), move

    def save(self) -> Snapshot:
        header, arrays = self.test.save()
        own = {"ended": self._ended, "strayed": self._strayed, "players": [*self._players]}
        if self._luck.episodes:
            own["luck"] = self._luck.save()
        if self._alike is not None:
            own["alike"] = [*self._alike.items()]
        return Snapshot(header | {"following": own}, arrays)
