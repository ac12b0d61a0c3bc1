"""The stage that scouts a game: it drives the graph search, and adds its estimates to a result.

Selection, expansion, backup, RAVE and virtual loss are in `scout/`. `take` runs selection until it
has a batch of nodes to roll out from, and `give` passes the rewards on for backup.
"""

import math
import time
import warnings
from dataclasses import replace
from typing import Any

import numpy as np

from ...engine.records import NOBODY, ROOT, Array
from ...identity.values import ordinal_of
from ...result.answer import StoppedBy, Verdict
from ...result.result import Result
from ...rollout import Reward
from ...scout import selection
from ...scout.certificate_cost import rollouts_needed
from ...scout.frozen_tree import FrozenTree
from ...scout.positions import Positions
from ...scout.records import CHANCE
from ...scout.root_estimates import expected_line, root_estimates
from ...tree.game import GameSource
from ...tree.rules import mirrored
from ..checkpoint import graph as stored
from ..jobs import Batch, Extras, Job
from ..question import scouting_limits
from ..readout import Readout
from ..results import lean_by_rows
from ..stage import Run, Snapshot, Stage
from .replaying import Replaying
from .scouting import Scouting

_MIXED = (
    "this checkpoint pooled the rollouts of positions that its scout plays differently, so they "
    "are no evidence; the scout is kept, and certifying starts again"
)


class GameScouting(Scouting):
    """Runs Monte Carlo graph search on a game. The algorithm itself is in `scout/`."""

    def __init__(self, run: Run, positions: Positions) -> None:
        moves = len(positions.graph.edges_of(ROOT))
        super().__init__(run, moves)
        source = run.source
        settings = run.settings
        assert isinstance(source, GameSource)
        self.positions = positions
        self.graph = positions.graph
        self._flips = source.flips
        self._source = source
        self._only = source.only
        self.free = 0
        self.to_reissue: list[tuple[int, int, int]] = []
        """Rollouts that were in flight when the checkpoint was saved, last first."""
        self._extras: dict[int, Reward] = {}
        self.holds_scout = True
        self._than = NOBODY
        if settings.margin is not None:
            self._than = ordinal_of(settings.than, positions.actions(ROOT))
        self.graph.begin(
            moves,
            quota=self.budget.quota,
            threshold=math.nan if settings.threshold is None else settings.threshold - self._flips,
            focus=source.only or (self._than, NOBODY),
            deterministic=settings.deterministic,
            reproducible=settings.reproducible,
            **scouting_limits(run)._asdict(),
        )
        self.graph.expect(self.budget.quota, moves)

    @property
    def window(self) -> int:
        visits = int(self.graph.state.nodes["visits"][ROOT])
        control = self.graph.control
        return selection.window_at(
            visits, int(control["least_window"]), int(control["most_window"])
        )

    @property
    def paid(self) -> int:
        return int(self.graph.control["issued"]) - self.free

    @property
    def _value(self) -> float:
        """The root's value for the player who moves there."""
        return abs(self._flips - float(self.graph.state.nodes["value"][ROOT]))

    def widen(self, before: int, after: int) -> None:
        control = self.graph.control
        control["least_window"] = control["least_window"] * after // before
        control["most_window"] = self.run.windows.most

    def hurry(self) -> None:
        super().hurry()
        self.graph.control["quota"] = self.budget.quota

    def _rollouts_needed(self) -> float:
        moves = self._only or list(range(len(self.graph.state.spent)))
        leader = moves[root_estimates(self.positions, self._only).leader] if moves else 0
        depth = abs(self._source.root_row[0])
        return rollouts_needed(self.graph, self.run.settings, depth, moves, leader, self._than)

    def take(self, most: int, pause_at: float) -> Batch | None:
        out = np.empty((3, most), np.int64)
        filled = 0
        repeated = bool(self.to_reissue)
        while self.to_reissue and filled < most:
            out[:, filled] = self.to_reissue.pop()
            filled += 1
        signal = selection.FILLED
        self.positions.deferred_freeing.free_some()
        if (visits := self.graph.state.nodes["visits"][ROOT]) >= self._trend.due:
            self._trend.note(int(visits), self._value)
        while filled < most and not repeated:
            filled, signal, node, rollout = self.positions.take(out, filled, pause_at)
            if signal == selection.GROW:
                self.graph.reserve(nodes=1, steps=1, rollouts=1)
            elif signal == selection.EXTRAS:
                self._adopt_extras(node, rollout)
            elif signal == selection.FINISHED and self.budget.extend(self.paid):
                self.graph.control["quota"] = self.budget.quota
            elif signal != selection.PAUSE or time.perf_counter() > pause_at:
                break
        self.paused = signal == selection.PAUSE
        self.finished = signal == selection.FINISHED
        if filled == 0:
            return None
        slots = out[0, :filled]
        nodes = out[1, :filled]
        seeds = out[2, :filled]
        states = self.positions.states(nodes)
        return Batch(self, slots, seeds, states, nodes=nodes, repeated=repeated)

    def _adopt_extras(self, node: int, rollout: int) -> None:
        """Take a rollout's moves for RAVE, and its priors for the node's edges."""
        self.graph.state.rollouts["has_extras"][rollout] = False
        extra = self._extras.pop(rollout)
        control = self.graph.control
        if extra.moves is not None:
            self.positions.update_rave(rollout, extra.moves)
        if extra.priors is None or self.graph.state.nodes["player"][node] == CHANCE:
            return
        if control["edge_count"] < control["most_edges"]:
            self.positions.list_edges(node, extra.priors)

    def give(self, slots: Array, rewards: Array, extras: Extras | None = None) -> None:
        if self._frozen:
            return
        for slot, extra in zip(slots.tolist(), extras, strict=True) if extras else ():
            if extra is not None and (extra.moves is not None or extra.priors is not None):
                self._extras[slot] = extra
                self.graph.state.rollouts["has_extras"][slot] = True
        self.graph.kernels.give(self.graph.state, slots, rewards)

    def waive(self, slots: Array) -> None:
        moves = self.graph.state.rollouts["move"][slots]
        np.subtract.at(self.graph.state.spent, moves[moves != NOBODY], 1)
        self.free += len(slots)

    def path(self, job: Job) -> tuple[Any, ...]:
        return self.positions.path(job.node) if self.holds_scout else ()

    def freeze(self) -> None:
        if not self._frozen:
            super().freeze()
            self.graph.kernels.wind_up(self.graph.state)

    def release(self) -> None:
        super().release()
        self.holds_scout = False

    def _frozen_tree(self) -> FrozenTree:
        return FrozenTree(self._source, self.positions, self.run.settings.threshold)

    def _certifier(self, saved: Snapshot | None) -> Replaying:
        tree = self._frozen_tree()
        try:
            stage = Replaying(self.run, tree, self._certifying_question(), saved)
        except ValueError:
            if not (saved and saved.header["version"] == 2 and tree.has_false_twins):
                raise
            warnings.warn(_MIXED, RuntimeWarning, stacklevel=1)
            return self._certifier(None)
        stage.readout.prefer(root_estimates(self.positions, self._only).leader)
        return stage

    def read_out(self, stopped_by: StoppedBy | None) -> tuple[Result, int]:
        """There is no evidence yet, so this is what is known exactly. `inform` adds the rest."""
        readout = Readout.of_root(self.run, self._frozen_tree(), self._certifying_question())
        readout.prefer(root_estimates(self.positions, self._only).leader)
        return readout.result(stopped_by or "running", rollouts=0)

    def save(self) -> Snapshot:
        return stored.capture(self.positions, self._saved_progress() | {"free": self.free})

    def inform(self, result: Result, move: int) -> Result:
        """Add the scout's rollouts, estimates and principal variation to the result."""
        root = root_estimates(self.positions, self._only)
        spent = self.graph.state.spent
        ordinals = self._only or list(range(len(spent)))

        visits = int(self.graph.state.nodes["visits"][ROOT])
        outweighed = result.certified and result.rollouts > visits

        def estimate(value: float | None, bounds: Any) -> Any:
            """The scout's value within the bounds, unless certifying had more rollouts."""
            if value is None or (outweighed and bounds.estimate is not None):
                return bounds.estimate
            return min(max(mirrored(value) if self._flips else value, bounds.lower), bounds.upper)

        rows = tuple(
            replace(row, rollouts=row.rollouts + count, estimate=estimate(value, row))
            for row, count, value in zip(
                result.rows, spent[ordinals].tolist(), root.moves, strict=False
            )
        )
        names_move = bool(rows) and (outweighed or result.verdict in (Verdict.WIN, Verdict.BEST))
        move = move if names_move else root.leader
        root_value = estimate(root.value, result)
        leader = rows[move].action if rows else None
        threshold = result.settings.threshold
        leaning = result.leaning
        if not result.certified and threshold is not None and root.value is not None:
            leaning = Verdict.WIN if root_value >= threshold else Verdict.LOSE
        elif not result.certified and result.settings.margin is not None:
            than = ordinal_of(result.settings.than, [row.action for row in rows])
            leaning = lean_by_rows(rows, than, result.settings)
        return replace(
            result,
            action=leader if result.settings.goal == "best-action" else result.action,
            rollouts=result.rollouts + self.paid,
            scout_rollouts=self.paid,
            rows=rows,
            leaning=leaning,
            leader=leader,
            estimate=root_value,
            unsettled=self._trend.threatens(result, visits, self._value),
            line=expected_line(self.positions, ordinals[move]) if ordinals else (),
        )


def opening(run: Run, saved: Snapshot | None) -> list[Stage]:
    """The stages of a search of a game with a scout. A bad checkpoint leaves the scout alone."""
    memory = run.memory
    source = run.source
    assert memory is not None
    assert isinstance(source, GameSource)
    if saved is None:
        run.number = memory.searches
        memory.searches = memory.searches + 1
        return [
            GameScouting(run, memory.move_to(source.rules, source.root, run.settings.time_limit))
        ]
    header = saved.header["scout"]
    positions = memory.blank(source.rules)
    stored.restore_positions(positions, source.root, saved)
    run.number = int(header["search"])
    stage = GameScouting(run, positions)
    stage.free = int(header["free"])
    stage.to_reissue = stored.restore_search(positions.graph, saved)
    stage.budget.resume(header.get("scouts_on"))
    positions.graph.control["quota"] = stage.budget.quota
    stages = stage.saved_stages(header, saved)
    # Its seeds go on from the later of the scout and the file.
    memory.positions = positions
    memory.searches = max(memory.searches, run.number + 1)
    if run.cache is not None:
        nodes = positions.graph.state.nodes[: positions.graph.size]
        known = np.flatnonzero(nodes["samples"] == 1)
        keys = [run.cache.key(state) for state in positions.states(known)]
        run.cache.learn(keys, nodes["reward_sum"][known], None)
    return stages
