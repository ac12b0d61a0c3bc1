"""Rollouts that a stage has handed out: a `Job` is one, and a `Batch` is many."""

import abc
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from typing import Any

from ..engine.records import NOBODY, Array
from ..rollout import Reward

Extras = Sequence[Reward | None]
"""For each rollout of a batch, its `Reward` if it gave one, with priors or moves for a scout."""


class Owner(abc.ABC):
    """The part of a stage that its jobs need: where to report a reward, and how to name a path."""

    learns_policy = False
    """Whether its episodes follow a policy that changes, so that none can be played again."""

    @abc.abstractmethod
    def tell(self, job: "Job", reward: Any) -> None:
        """Take what the rollout gave, or raise and change nothing."""

    @abc.abstractmethod
    def tell_many(self, batch: "Batch", rewards: Sequence[Any] | Array) -> None:
        """Take what a whole batch gave, or raise and change nothing."""

    @abc.abstractmethod
    def forfeit(self, job: "Job") -> None:
        """Count a failed rollout as the worst case for both verdicts."""

    def give(self, slots: Array, rewards: Array, extras: Extras | None = None) -> None:
        """Take rewards that are checked and in engine units. They score the first player."""
        raise NotImplementedError("these rollouts give more than a reward")

    def waive(self, slots: Array) -> None:
        """Record that these need no rollout."""
        raise NotImplementedError("every one of these needs its rollout")

    def renewed(self, state: Any) -> Any:
        """The state for another try at a rollout that has failed."""
        return state

    @abc.abstractmethod
    def path(self, job: "Job") -> tuple[Any, ...]:
        """The actions from the root to the job's state."""


@dataclass(slots=True)
class Job:
    """One rollout to run.

    A stage says where the rollout starts in those of `leaf`, `move`, `node` and `edge` that apply
    to it, and leaves the others at NOBODY.
    """

    stage: Owner
    """The stage that handed it out, and that is told its reward."""
    slot: int
    """The number by which that stage knows this rollout."""
    seed: int
    state: Any
    """What the user's rollout is given. For an episode it is a guide."""
    leaf: int = NOBODY
    """The engine's index of the leaf that is sampled."""
    move: int = NOBODY
    """The ordinal of the root move that is sampled, in a stage that samples only root moves."""
    node: int = NOBODY
    """The node of the scout's graph that selection, or a replay, has reached."""
    edge: int = NOBODY
    """The chance edge by which a replay left `node`, if the graph has no node at its end."""
    key: Hashable = None
    """The position's key in the evaluation cache, if the rollout is deterministic."""
    told: bool = False

    @property
    def path(self) -> tuple[Any, ...]:
        return self.stage.path(self)

    def renew(self) -> None:
        """Prepare for another try, after a failure."""
        self.state = self.stage.renewed(self.state)


@dataclass
class Batch:
    """Many jobs, with a column for each field of `Job`. A column that does not apply is None."""

    stage: Owner
    slots: Array
    seeds: Array
    states: Sequence[Any]
    leaves: Array | None = None
    moves: Array | None = None
    nodes: Array | None = None
    edges: Array | None = None
    keys: Sequence[Hashable] | None = None
    repeated: bool = False
    """Whether these were handed out, and counted, before a checkpoint."""

    def __len__(self) -> int:
        return len(self.slots)

    @property
    def _starts(self) -> tuple[Array | None, ...]:
        """The columns that say where each rollout starts, in the order of their fields."""
        return self.leaves, self.moves, self.nodes, self.edges

    @property
    def is_of_one_state(self) -> bool:
        return all(column is None or (column == column[0]).all() for column in self._starts)

    def job(self, row: int) -> Job:
        leaf, move, node, edge = (
            NOBODY if column is None else int(column[row]) for column in self._starts
        )
        slot = int(self.slots[row])
        seed = int(self.seeds[row])
        key = self.keys[row] if self.keys else None
        return Job(self.stage, slot, seed, self.states[row], leaf, move, node, edge, key)

    def jobs(self) -> list[Job]:
        """Every row as a job, without its key. This is quicker than `job` for each row."""
        absent = [NOBODY] * len(self)
        starts = [absent if column is None else column.tolist() for column in self._starts]
        rows = zip(self.slots.tolist(), self.seeds.tolist(), self.states, *starts, strict=True)
        return [Job(self.stage, *row) for row in rows]

    def renew(self) -> None:
        """Prepare for another try, after a failure."""
        self.states = [*map(self.stage.renewed, self.states)]

    def only(self, rows: list[int]) -> "Batch":
        """A batch of just these rows."""
        leaves, moves, nodes, edges = (
            None if column is None else column[rows] for column in self._starts
        )
        return replace(
            self,
            slots=self.slots[rows],
            seeds=self.seeds[rows],
            states=[self.states[row] for row in rows],
            leaves=leaves,
            moves=moves,
            nodes=nodes,
            edges=edges,
            keys=self.keys and [self.keys[row] for row in rows],
        )
