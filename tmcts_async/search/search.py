"""A search with no I/O: ask for a rollout, tell its reward.

This is the only search core. The scheduler drives it through the underscored methods, which add
batches and let it pause between expansions.
"""

import math
import os
import time
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Unpack

import numpy as np

from ..common.errors import InputError, RewardError, brief, name_path
from ..common.numbers import as_float
from ..engine import dispatch
from ..engine.core import Engine
from ..engine.layout import OPEN, Array
from ..result.result import Faults, Result, StoppedBy
from ..result.settings import Goal, SearchOptions, Settings
from ..tree import Tree
from ..tree.source import MAX_NODES
from . import checkpoint
from .readout import Readout
from .unfolding import Unfolding

PAUSED = -100
"""A signal like the engine's: there is more to expand, but the caller's time slice is over."""


class Ticket:
    """One rollout to run: sample `state` with `seed`, and tell the search the reward."""

    __slots__ = ("_leaf", "_search", "_slot", "seed", "state")

    def __init__(self, search: "Search", slot: int, leaf: int, seed: int) -> None:
        self.state: Any = search._unfolding.handles[leaf]
        self.seed = seed
        self._search, self._leaf = search, leaf
        self._slot: int | None = slot

    @property
    def path(self) -> tuple[Any, ...]:
        """The actions from the root to the leaf."""
        return self._search._unfolding.path(self._leaf)

    def __repr__(self) -> str:
        return f"Ticket({name_path(self.path)}, seed={self.seed})"


@dataclass
class _Batch:
    """Many tickets as columns."""

    slots: Array
    leaves: Array
    seeds: Array
    states: list[Any]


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
        **options: Unpack[SearchOptions],
    ) -> None:
        settings = Settings._from_keywords(goal, threshold, options, SearchOptions)
        self._start(tree, settings, settings._draw_seed(), settings._windows(least_batch=0))

    @classmethod
    def _of(cls, tree: Tree, settings: Settings, least_batch: int = 0) -> "Search":
        search = cls.__new__(cls)
        search._start(tree, settings, settings._draw_seed(), settings._windows(least_batch))
        return search

    def _start(
        self,
        tree: Tree,
        settings: Settings,
        seed: int,
        windows: tuple[int, int],
        saved_rows: Array | None = None,
    ) -> None:
        _check_tree(tree, settings)
        source, family = tree._source, settings.family
        self._tree, self._settings, self._seed = tree, settings, seed
        self._engine = Engine(settings._question(seed, windows), source.root_row[0] >= 0)
        self._started = time.perf_counter()
        self._unfolding = Unfolding(source, self._engine, family, saved_rows)
        self._faults: Counter[str] = Counter()
        self._stopped_by: StoppedBy = "running"
        self._signal = dispatch.READY
        self._owed: list[tuple[int, int, int]] = []
        """Rollouts that were in flight when the checkpoint was saved, last first."""
        self._plain = family._range == (0.0, 1.0) and not family._whole

    @property
    def done(self) -> bool:
        """Whether the search has its answer, or has spent its budget."""
        self._advance(0, math.inf)
        return self._over

    def ask(self) -> Ticket | None:
        """The next rollout. None if the search is done, or must be told a result first."""
        return self._ask(math.inf)

    def tell(self, ticket: Ticket, reward: float) -> None:
        """Report a rollout's reward. After an error the ticket can still be told."""
        if not (self._plain and type(reward) is float and 0.0 <= reward <= 1.0):
            self._check_ticket(ticket)
            reward = self._settings.family._to_engine(self._checked(reward, ticket._leaf))
        self._give(ticket, 1.0 - reward if self._tree._source.flips else reward)

    def forfeit(self, ticket: Ticket) -> None:
        """Count a failed rollout as the worst case for both verdicts. This is always valid."""
        self._settings._require_worst_case()
        self._give(ticket, math.nan)
        self._faults["worst_cases"] += 1

    def result(self) -> Result:
        """The answer so far."""
        self._advance(0, math.inf)
        return self._result()

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a checkpoint, atomically."""
        checkpoint.write(path, checkpoint.capture(self, rollout=None))

    def resume(self, path: str | os.PathLike[str]) -> None:
        """Continue from a checkpoint of the same question. Its untold tickets are asked again."""
        if self._engine.control["issued"]:
            raise InputError("resume a search before asking it for a rollout")
        vars(self).update(vars(checkpoint.restore(self, path, rollout=None)))

    @property
    def _over(self) -> bool:
        return self._stopped_by != "running" or self._engine.control["verdict"] != OPEN

    def _result(self, stopped_by: StoppedBy | None = None) -> Result:
        if self._engine.control["verdict"] != OPEN:
            stopped_by = "decided"
        seconds = time.perf_counter() - self._started
        readout = Readout(self._engine, self._unfolding, self._settings)
        faults = Faults(**self._faults)
        return readout.result(stopped_by or self._stopped_by, self._seed, faults, seconds)

    def _ask(self, pause_at: float) -> Ticket | None:
        slot, leaf, seed = self._advance(1, pause_at)
        return Ticket(self, slot, leaf, seed) if slot >= 0 else None

    def _advance(self, wanted: int, pause_at: float) -> tuple[int, int, int]:
        """Serve the engine until it gives a rollout, or a signal that only the caller can serve."""
        if self._owed and not self._over:
            return self._owed.pop() if wanted else (dispatch.READY, 0, 0)
        engine = self._engine
        while True:
            taken = engine.kernels.take(engine.state, wanted)
            if taken[0] >= 0 or not self._serve(taken[0], taken[1], pause_at):
                return taken

    def _ask_many(self, most: int, pause_at: float) -> _Batch | None:
        engine, out, filled = self._engine, np.empty((3, most), np.int64), 0
        while self._owed and filled < most and not self._over:
            out[:, filled] = self._owed.pop()
            filled += 1
        while filled < most:
            filled, signal, node = engine.kernels.take_many(engine.state, out, filled)
            if signal < 0 and not self._serve(signal, node, pause_at):
                break
        if filled == 0:
            return None
        slots, leaves, seeds = out[:, :filled]
        return _Batch(slots, leaves, seeds, self._unfolding.states(leaves))

    def _serve(self, signal: int, node: int, pause_at: float) -> bool:
        """Do what a signal asks for; return whether to ask the engine again."""
        self._signal = signal
        if signal == dispatch.GROW:
            self._engine.grow()
        elif signal == dispatch.SPENT:
            self._stopped_by = "max_rollouts"
            return False
        elif signal in (dispatch.WAIT, dispatch.READY):
            return False
        elif time.perf_counter() > pause_at:
            self._signal = PAUSED
            return False
        elif signal == dispatch.REPLAN:
            self._engine.replan()
        elif self._unfolding.size >= MAX_NODES:
            self._stopped_by = "max_nodes"
            return False
        else:
            self._unfolding.expand(node)
        return True

    def _check_ticket(self, ticket: Ticket) -> int:
        if not isinstance(ticket, Ticket) or ticket._search is not self:
            raise InputError(f"{brief(ticket)} is not a ticket of this search")
        if ticket._slot is None:
            raise InputError(f"{ticket} was already told; each rollout counts once")
        return ticket._slot

    def _give(self, ticket: Ticket, reward: float) -> None:
        slot, ticket._slot = self._check_ticket(ticket), None
        self._engine.kernels.give(self._engine.state, slot, reward)

    def _checked(self, reward: object, leaf: int) -> float:
        number, family = as_float(reward), self._settings.family
        if not family._accepts(number):
            path = self._unfolding.path(leaf)
            error = RewardError(
                f"the rollout at leaf {name_path(path)} gave {brief(reward)}; "
                f"a reward must be {family._wanted}"
            )
            error.path = path
            raise error
        return number

    def _tell_many(self, batch: _Batch, rewards: Sequence[float] | Array) -> None:
        """Report a whole batch, or on an error none of it."""
        count = len(rewards) if isinstance(rewards, Sequence) or np.ndim(rewards) else None
        if count != len(batch.slots):
            raise RewardError(
                f"a batch of {len(batch.slots)} rollouts gave {brief(rewards)}; "
                "it must give one reward for each"
            )
        family = self._settings.family
        try:
            values = np.asarray(rewards)
        except ValueError:
            values = np.empty(0, object)
        numeric = values.ndim == 1 and values.dtype.kind in "fiub"
        if not (numeric and family._accepts(values := values.astype(np.float64)).all()):
            pairs = zip(rewards, batch.leaves.tolist(), strict=True)
            values = np.array([self._checked(reward, leaf) for reward, leaf in pairs])
        values = family._to_engine(values)
        values = 1.0 - values if self._tree._source.flips else values
        self._engine.kernels.give_many(self._engine.state, batch.slots, values)


def _check_tree(tree: Tree, settings: Settings) -> None:
    if not isinstance(tree, Tree):
        raise InputError(f"expected a Tree, from Tree.from_game or Tree.from_dict: {brief(tree)}")
    source = tree._source
    source.check_family(settings.family)
    height, value = source.root_row
    if settings.goal != "decide":
        wanted = "a " + settings.goal.replace("-", " ")
        if height < 0:
            raise InputError(f"{wanted} needs a MAX root, and this root is MIN; use decide")
        if height == 0 and math.isnan(value):
            raise InputError(
                f"{wanted} needs a root with moves, and this root is a leaf "
                "(depth 0, or a chance node); use decide"
            )
    if settings.method == "rd-tracking" and (size := source.estimate_size()) > MAX_NODES:
        raise InputError(
            f"rd-tracking needs the whole tree, here about {size:.0e} nodes or more, and the "
            f"limit is {MAX_NODES:,}; lower the depth or use the proof method"
        )
