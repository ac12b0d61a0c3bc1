"""Rollouts on their way out."""

import abc
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from typing import Any

from ..engine.records import NOBODY, Array
from ..rollout import Reward

Extras = Sequence[Reward | None]
"""Those rewards of a batch that tell a scout more."""


class Owner(abc.ABC):
    """A stage, as its jobs see it."""

    learns_policy = False
    """Whether its episodes follow a policy that changes, so that none can be played again."""

    @abc.abstractmethod
    def tell(self, job: "Job", reward: Any) -> None:
        """Take what the rollout gave, or raise and change nothing."""

    @abc.abstractmethod
    def tell_many(self, batch: "Batch", rewards: Sequence[Any] | Array) -> None: ...

    @abc.abstractmethod
    def forfeit(self, job: "Job") -> None: ...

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
    def path(self, leaf: int, place: int) -> tuple[Any, ...]:
        """The actions from the root to a rollout's state."""


@dataclass(slots=True)
class Job:
    """One rollout to run."""

    stage: Owner
    slot: int
    leaf: int
    seed: int
    state: Any
    place: int = NOBODY
    key: Hashable = None
    told: bool = False

    @property
    def path(self) -> tuple[Any, ...]:
        return self.stage.path(self.leaf, self.place)

    def renew(self) -> None:
        self.state = self.stage.renewed(self.state)


@dataclass
class Batch:
    """Many jobs as columns."""

    stage: Owner
    slots: Array
    leaves: Array
    seeds: Array
    states: Sequence[Any]
    places: Array | None = None
    """Where in the scout's graph each replay ended."""
    keys: Sequence[Hashable] | None = None
    """The positions, where the rollout is deterministic."""
    repeated: bool = False
    """Whether these were handed out, and counted, before a checkpoint."""

    def __len__(self) -> int:
        return len(self.slots)

    @property
    def is_of_one_state(self) -> bool:
        return all(
            column is None or (column == column[0]).all() for column in (self.leaves, self.places)
        )

    def job(self, row: int) -> Job:
        place = NOBODY if self.places is None else int(self.places[row])
        numbers = int(self.slots[row]), int(self.leaves[row]), int(self.seeds[row])
        return Job(self.stage, *numbers, self.states[row], place, self.keys and self.keys[row])

    def jobs(self) -> list[Job]:
        """Of a batch with no places and no keys."""
        columns = (column.tolist() for column in (self.slots, self.leaves, self.seeds))
        return [Job(self.stage, *row) for row in zip(*columns, self.states, strict=True)]

    def renew(self) -> None:
        self.states = [*map(self.stage.renewed, self.states)]

    def only(self, rows: list[int]) -> "Batch":
        return replace(
            self,
            slots=self.slots[rows],
            leaves=self.leaves[rows],
            seeds=self.seeds[rows],
            states=[self.states[row] for row in rows],
            places=None if self.places is None else self.places[rows],
            keys=self.keys and [self.keys[row] for row in rows],
        )
