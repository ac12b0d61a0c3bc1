"""Recording a rollout's identity, so that a checkpoint or a kept scout can detect a change in it.

A *witness* is a call that is recorded with its state, seed and reward, to be replayed later.

Invariant: witnesses are chosen when they are handed out, so their rewards cannot affect the choice.
"""

from collections import Counter
from collections.abc import Hashable, Iterator, Sequence
from typing import Any

from ..common.numbers import as_float
from ..common.splitmix import mixed
from ..engine.scale import Scale
from ..episodes.guide import Guide, request_of
from ..families import scale_of
from ..identity.rollouts import MOST_BYTES, Identity, identify, rollout_name
from ..identity.witnesses import Witness
from ..result.settings import Settings
from ..scout.scout import Memory, Served
from ..tree.source import Source
from .jobs import Batch, Job
from .scores import read_ending

FIRST_CALLS = 16
"""This many first calls are all witnesses, even if they share a seed."""
FIRST_SEEDS = 48
"""This many first seeds have a witness each. A change to 10% of rewards then shows 99% of times."""
MOST_WITNESSES = 72
SCOUT_WITNESSES = 8
SCOUT_BYTES = 2**18
"""The most bytes that a digest reads for a kept scout. It is small, as each search takes two."""

Choice = tuple[int, Hashable, Hashable]
"""A rollout that is to be a witness: its row in its call, its key and its leaf."""


def score_of(scale: Scale, state: Any, given: Any) -> float:
    """A rollout's reward, or an episode's score for the asker, as a part of the range."""
    if isinstance(state, Guide):
        asker = request_of(state).context.asker
        given = read_ending(scale, state, given, None).scores[asker]
    return as_float(given) / scale.unit


class Watch:
    """Collects the name, digests and witnesses of one search's rollout."""

    def __init__(self, rollout: object, source: Source, settings: Settings, is_saved: bool) -> None:
        self._rollout = rollout
        self._source = source
        self._scale = scale_of(settings.family)
        self.takes_witnesses = is_saved or settings.deterministic
        self._most_bytes = MOST_BYTES if is_saved else SCOUT_BYTES * self.takes_witnesses
        self._is_saved = is_saved
        self.name = rollout_name(rollout)
        self.first = self.now()
        """The rollout as it was before this search called it."""
        self.kind = self.first.kind
        self.witnesses: dict[Hashable, Witness] = {}
        """By seed. A witness's leaf is the ordinals of the actions that lead to it."""
        self.has_older_evidence = False
        """Whether the search was resumed from a file that has no witnesses."""
        self._calls_by_seed: Counter[int] = Counter()
        self._issued = 0
        self._due = 0

    def now(self) -> Identity:
        return identify(self._rollout, self._most_bytes)

    def digests(self) -> list[str]:
        """The rollout's digests before the search and now. A resumed search may match either."""
        return sorted({one.digest for one in (self.first, self.now()) if one.digest is not None})

    def may_differ_from(self, digests: Sequence[str]) -> bool:
        """Whether the rollout matches none of these digests. Never, if the user has named it."""
        return self.first.digest != self.kind and self.first.digest not in digests

    def hand_over(self, memory: Memory) -> None:
        """Tell a scout of the rollout as the search leaves it."""
        memory.rollout = Served(self.kind, {self.name, rollout_name(self._rollout)})
        if memory.evaluations:
            memory.digests = self.digests()
            # The oldest stay, so that many small changes add up to one that is seen.
            kept = [*memory.witnesses[: SCOUT_WITNESSES // 2], *reversed(self.witnesses.values())]
            memory.witnesses = kept[:SCOUT_WITNESSES]

    def resume(self, witnesses: Sequence[Witness], issued: int) -> None:
        for place, witness in enumerate(witnesses):
            self.witnesses[witness.seed, place] = witness
            self._calls_by_seed[witness.seed] += 1
        self._issued = self._due = issued if len(witnesses) >= FIRST_SEEDS else len(witnesses)

    def choose(self, call: Job | Batch) -> list[Choice]:
        """Pick the witnesses among these rollouts, before they run."""
        seeds: Any = [call.seed] if isinstance(call, Job) else call.seeds
        if call.stage.learns_policy:
            return []
        return [(row, key, self._leaf(call, row)) for row, key in self._due_among(seeds)]

    def _due_among(self, seeds: Sequence[int]) -> Iterator[tuple[int, Hashable]]:
        start = self._issued
        self._issued += len(seeds)
        while self._due < self._issued and len(self.witnesses) < MOST_WITNESSES:
            number = self._due
            seed = int(seeds[number - start])
            self._calls_by_seed[seed] += 1
            self._due += 1 if len(self._calls_by_seed) <= FIRST_SEEDS else number
            # Paired moves share a seed, and each is as likely as another to be its witness.
            if mixed(seed, number) % self._calls_by_seed[seed] == 0:
                yield number - start, seed
            elif number < FIRST_CALLS:
                yield number - start, (seed, -number)

    def _leaf(self, call: Job | Batch, row: int) -> Hashable:
        job = call if isinstance(call, Job) else call.job(row)
        return self._source.ordinals(job.path) if self._is_saved else ()

    def note(self, chosen: list[Choice], call: Job | Batch, given: Any) -> None:
        """Record the rewards that the chosen witnesses gave."""
        for row, key, leaf in chosen:
            job, reward = (call, given) if isinstance(call, Job) else (call.job(row), given[row])
            if leaf is not None:
                score = score_of(self._scale, job.state, reward)
                self.witnesses[key] = Witness(leaf, job.state, job.seed, score)
