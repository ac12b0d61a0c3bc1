"""The stage that scouts with episodes. The algorithm, a form of ISMCTS, is in `episodes/`.

`ask` takes a first move from the root bandit and hands out a guide. The finished episode comes
through `EpisodeStage.tell` to `end`, and the bandit backs it up into the information sets.

Nothing here is evidence, so episodes are learnt from in the order in which they end. A reproducible
search goes in rounds instead: all guides of a round read the same policy table, which then learns
from their episodes in the order of issue.
"""

import math
import warnings
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ...common.splitmix import mixed, seed_at
from ...engine.dispatch import WINDOW_SHARE
from ...engine.observed import fewest_rewards
from ...engine.records import BOUNDED, OBSERVED
from ...episodes.guide import Guide, GuideContext
from ...episodes.information_sets import InformationSets
from ...episodes.root_bandit import RootBandit
from ...families import scale_of
from ...identity.values import ordinal_of
from ...result.answer import Row, StoppedBy, Verdict
from ...result.result import Result
from ...tree.moves import MovesSource
from ..checkpoint import information_sets as stored
from ..jobs import Batch, Job
from ..question import scouting_limits
from ..results import lean_by_rows, result_of_rows
from ..scores import Ending
from ..stage import Run, Snapshot, Stage
from .episode import EpisodeStage
from .episode_certifying import EpisodeCertifying
from .scouting import Scouting

FEWEST_FOR_WARNING = 50
"""The choices after which it is suspicious that no view has recurred. This is a judgement."""
MOST_PAIRED = 16
"""With more first moves than this, each scouting episode has its own seed. This is a judgement."""
FEWEST_FOR_ENDING = 8
"""Scouting ends if this many episodes, and one for each move, show no choice but the first move.

A larger quota waits for a 64th of itself, up to that of the default scout. These are judgements.
"""


class _Pending(NamedTuple):
    """An episode that has been handed out, and not yet learnt from."""

    move: int
    seed: int
    departure: int | None
    """Where it leaves the plan, if it is one of local search."""


class EpisodeScouting(Scouting, EpisodeStage):
    """Learns a policy from episodes. A job's slot is its place in the order of issue."""

    learns_policy = True

    def __init__(self, run: Run, table: InformationSets) -> None:
        assert isinstance(run.source, MovesSource)
        super().__init__(run, len(run.source.moves))
        settings = run.settings
        self._limits = scouting_limits(run)
        self._names, full_names = self.source.names(table.by_repr)
        self.bandit = RootBandit(table, self.asker, self._names, scale_of(settings.family).range)
        self._context = GuideContext(
            table.policy,
            self.asker,
            True,
            run.shares_seeds,
            table.by_repr,
            full_names,
            luck_limit=self._luck_limit,
        )
        self._unpaired_context = replace(self._context, shares_seeds=False)
        self._than = (
            None if settings.margin is None else ordinal_of(settings.than, self.source.moves)
        )
        self.spent = [0] * len(self.bandit.pending)
        self._issued = 0
        self._round_end = 0
        self._pending: dict[int, _Pending] = {}
        """By slot, in order."""
        self._ended: dict[int, Ending | None] = {}
        self._to_reissue: list[int] = []
        """The slots that were in flight when the checkpoint was saved, last first."""
        self._recurrences = table.recurrences
        self._addressed = False

    @property
    def paid(self) -> int:
        return self._issued

    @property
    def window(self) -> int:
        grown = max(self._issued // WINDOW_SHARE, self._limits.least_window)
        return min(grown, self._limits.most_window)

    def widen(self, before: int, after: int) -> None:
        least = self._limits.least_window * after // before
        self._limits = self._limits._replace(least_window=least, most_window=self.run.windows.most)

    def _rollouts_needed(self) -> float:
        """An episode adds at most about gap / range to the log evidence, or gap^2 / variance."""
        settings = self.run.settings
        estimates = self.bandit.estimates()
        if not all(count for _, count in estimates):
            return 0.0
        values = sorted((value for value, _ in estimates), reverse=True)
        if settings.goal == "best-action":
            gaps = [values[0] - value for value in values[1:2] + values[1:]]
        elif self._than is not None:
            gaps = [values[0] - estimates[self._than][0] - (settings.margin or 0.0)] * 2
        else:
            gaps = [0.0 if settings.threshold is None else values[0] - settings.threshold]
        if self.scale.code == OBSERVED:
            return len(gaps) * fewest_rewards(settings.delta)
        if self.scale.code != BOUNDED:
            return 0.0
        slack = settings.tolerance + self.bandit.error(estimates)
        level = -math.log(settings.delta)
        parts = [max((abs(gap) + slack) / self.scale.unit, 1e-12) for gap in gaps]
        noise = self.bandit.playout_variance() / self.scale.unit**2
        return sum(level * max(0.5 / part, 2.0 * noise / part**2) for part in parts)

    @property
    def _value(self) -> float:
        estimates = self.bandit.estimates()
        return estimates[self.bandit.leader(estimates)][0]

    @property
    def _pairs_moves(self) -> bool:
        """Whether the first moves are played on the same seeds.

        That tells them apart sooner if there is luck, but shows the plan and RAVE fewer worlds.
        """
        table = self.bandit.table
        rave = table.raves.get(self.asker)
        return (
            self._context.shares_seeds
            and len(self._names) <= MOST_PAIRED
            and table.determinism.has_luck
            and not (rave is not None and rave.is_useful)
        )

    def path(self, job: Job) -> tuple[Any, ...]:
        return self.source.moves[job.move : job.move + 1]

    def _next(self) -> int | None:
        """Choose the next episode's first move and seed. Returns its slot, or None to wait."""
        if self._to_reissue:
            return self._to_reissue.pop()
        if self.run.settings.reproducible and not self._pending:
            self._round_end = self._issued + self.window
        waits = self.run.settings.reproducible and self._issued >= self._round_end
        if waits or self._issued >= self._quota:
            self._learn_ended()  # a round that was cut short may have nothing left to wait for
            if not self._pending and self._quota and self.budget.extend(self.paid):
                return self._next()
            self.finished = not self._pending
            return None
        slot = self._issued
        key = self._limits.key
        given = self._than is not None and self.spent[self._than] * 3 < slot
        move = self._than if given and self._than is not None else self.bandit.next_move(self.spent)
        seed = seed_at(key if self._pairs_moves else mixed(key, move), self.spent[move])
        self._pending[slot] = _Pending(move, seed, self.bandit.departure(move, slot, seed))
        self._issued = slot + 1
        self.spent[move] += 1
        self.bandit.pending[move] += 1
        return slot

    def _jobs(self, slots: list[int]) -> list[Job]:
        context = self._context if self._pairs_moves else self._unpaired_context
        jobs = []
        for slot in slots:
            move, seed, departure = self._pending[slot]
            name = self._names[move] if self._names else None
            guide = Guide(context, name, seed, slot, departure)
            jobs.append(Job(self, slot, seed, guide, move=move))
        return jobs

    def ask(self, pause_at: float) -> Job | None:
        slot = self._next()
        return None if slot is None else self._jobs([slot])[0]

    def take(self, most: int, pause_at: float) -> Batch | None:
        taken: list[int] = []
        while len(taken) < most and (slot := self._next()) is not None:
            taken.append(slot)
        if not taken:
            return None
        jobs = self._jobs(taken)
        columns = np.array([(job.slot, job.move, job.seed) for job in jobs], np.int64)
        slots, moves, seeds = columns.T
        return Batch(self, slots, seeds, [job.state for job in jobs], moves=moves)

    def end(self, slot: int, ending: Ending | None) -> None:
        if not self._frozen:
            self._ended[slot] = ending
            self._learn_ended()

    def _learn_ended(self) -> None:
        """Back up the episodes that have ended. A reproducible search waits for a whole round."""
        if self.run.settings.reproducible:
            whole = self._issued >= min(self._round_end, self._quota)
            if not whole or len(self._ended) < len(self._pending):
                return
        for number in sorted(self._ended):
            move, _, departure = self._pending.pop(number)
            self.bandit.pending[move] -= 1
            if (ended := self._ended.pop(number)) is not None:
                self.bandit.learn(ended.trajectory, ended.scores, ended.zero_sum, departure)
                self._addressed |= ended.trajectory.addressed
        if self.bandit.learnt >= self._trend.due:
            self._trend.note(self.bandit.learnt, self._value)

    @property
    def _quota(self) -> int:
        """The budget's quota, or 0 while the episodes show no choice but the first move.

        Such episodes tend to end first, so one that is still in flight may restore the quota.
        """
        bandit = self.bandit
        quota = self.budget.quota
        if bandit.later_choices or bandit.learnt < FEWEST_FOR_ENDING:
            return quota
        is_enough = bandit.learnt >= max(len(self._names), min(quota, 20_000) // 64)
        return 0 if is_enough and all(count for _, count in bandit.estimates()) else quota

    def _warn_of_views(self) -> None:
        """Warn if views never recur. The first move's view always does, so it does not count."""
        bandit = self.bandit
        firsts = bandit.learnt if self._names else 0
        stuck = bandit.table.recurrences - self._recurrences <= firsts
        stuck &= bandit.learnt > len(self._names)  # until a first move recurs, no view need do so
        if self._addressed or (stuck and bandit.steps - firsts >= FEWEST_FOR_WARNING):
            what = (
                "a view held an object that is known only by its address"
                if self._addressed
                else "no view recurred"
            )
            warnings.warn(
                f"{what} in {self._issued:,} episodes, so the plan cannot learn there; a view "
                "should hold what the player knows, with no timestamp, id or address",
                RuntimeWarning,
                stacklevel=1,
            )

    def _certifier(self, saved: Snapshot | None) -> EpisodeCertifying:
        if saved is None:
            self._warn_of_views()
        question = self._certifying_question()
        priors = self.bandit.chances() if self.bandit.later_choices else None
        return EpisodeCertifying(self.run, question, saved, self.bandit.table, priors)

    def read_out(self, stopped_by: StoppedBy | None) -> tuple[Result, int]:
        """There is no evidence yet, so this has only the moves and the plan. See `inform`."""
        moves = self.source.moves
        rows = [Row(move, 0, None, *self.scale.range) for move in moves or [None]]
        result = result_of_rows(self.run, rows, 0, stopped_by or "running")
        action = result.leader if self.run.settings.goal == "best-action" else None
        result = replace(
            result, action=action, rows=result.rows[: len(moves)], nodes=1 + len(moves)
        )
        return self._with_plan(result, self._copy_plan(self._context)), 0

    def inform(self, result: Result, move: int) -> Result:
        """Add the scout's episodes. Until there is a verdict, its estimates count too."""
        rows = [
            replace(row, rollouts=row.rollouts + n)
            for row, n in zip(result.rows, self.spent, strict=False)
        ]
        counted = replace(
            result,
            rollouts=result.rollouts + self.paid,
            scout_rollouts=self.paid,
            rows=tuple(rows),
            luck=result.luck or self._luck.summary(),
            unsettled=self._trend.threatens(result, self.bandit.learnt, self._value),
        )
        bounded: Any = result.rows or [result]
        estimates = self.bandit.pooled([(bounds.estimate, bounds.rollouts) for bounds in bounded])
        if result.certified or not any(count for _, count in estimates):
            return counted
        clipped: list[Any] = [
            min(max(value, bounds.lower), bounds.upper) if count else None
            for (value, count), bounds in zip(estimates, bounded, strict=True)
        ]
        rows = [replace(row, estimate=value) for row, value in zip(rows, clipped, strict=False)]
        move = self.bandit.leader(estimates)
        settings = result.settings
        leader = rows[move].action if rows else None
        leaning = result.leaning
        if settings.threshold is not None:
            leaning = Verdict.WIN if clipped[move] >= settings.threshold else Verdict.LOSE
        elif self._than is not None:
            leaning = lean_by_rows(rows, self._than, settings)
        return replace(
            counted,
            action=leader if settings.goal == "best-action" else result.action,
            rows=tuple(rows),
            leaning=leaning,
            leader=leader,
            estimate=clipped[move],
        )

    def save(self) -> Snapshot:
        own = self._saved_progress() | {
            "spent": list(self.spent),
            "round_end": self._round_end,
            "recurrences_before": self._recurrences,
            "least_window": self._limits.least_window,
            "out": [[slot, out.move, out.seed] for slot, out in self._pending.items()],
            "departures": [out.departure for out in self._pending.values()],
        }
        return stored.capture(self.bandit, own)

    def restore(self, saved: Snapshot) -> None:
        """Episodes that had ended and were not yet learnt from are played again."""
        own = stored.restore_bandit(self.bandit, saved)
        self.budget.resume(own.get("scouts_on"))
        self.spent = [*map(int, own["spent"])]
        self._round_end = int(own["round_end"])
        self._issued = sum(self.spent)
        self._recurrences = int(own["recurrences_before"])
        if self.run.settings.reproducible:
            self._limits = self._limits._replace(least_window=int(own["least_window"]))
        departures = own.get("departures", [None] * len(own["out"]))
        for (slot, move, seed), departure in zip(own["out"], departures, strict=True):
            departure = None if departure is None else int(departure)
            self._pending[int(slot)] = _Pending(int(move), int(seed), departure)
            self.bandit.pending[move] += 1
        self._to_reissue = sorted(self._pending, reverse=True)


def opening(run: Run, saved: Snapshot | None) -> list[Stage]:
    """The stages of a search of episodes with a scout. A bad checkpoint leaves the scout alone."""
    memory = run.memory
    assert memory is not None
    if saved is None:
        run.number = memory.searches
        memory.searches = memory.searches + 1
        if memory.table is None:
            memory.table = InformationSets(memory.most_positions)
        for rave in memory.table.raves.values():
            rave.fade()
        return [EpisodeScouting(run, memory.table)]
    run.number = int(saved.header["table"]["search"])
    table = InformationSets(memory.most_positions)
    stored.restore_table(table, saved)
    stage = EpisodeScouting(run, table)
    stage.restore(saved)
    stages = stage.saved_stages(saved.header["table"], saved)
    memory.table = table
    memory.searches = max(memory.searches, run.number + 1)
    return stages
