"""Determinization by rejection sampling of histories, for any game with hidden information.

Invariant: `Replay` is given only what the player has seen, as `memory_of` records it. It does not
even know how many moves were made unseen.

An attempt starts from the beginning of the game. Each step must leave the player's observation as
it was, or change it to the next one remembered. A dead end starts a new attempt.

The aim is the posterior over histories when the other players move uniformly at random. The first
of these methods that fits its limit on steps is used, and the choice never depends on an episode:

1. Enumeration of the histories that fit, with their probabilities. It is exact.
2. Rejection sampling: any step that does not fit ends the attempt. It is exact.
3. Rejection sampling with short cuts, which trials learn from a fixed seed. They learn which steps
   are forced, which cards must be reserved for those steps, and the largest likelihood of all that
   was seen. A kind of history that no trial met can be drawn too seldom.
4. The same, but another player's move is drawn again until it fits. That favours histories in which
   few moves fit.

The limits below are judgements, which bound the time before a search starts or is refused.
"""

import itertools
import math
import random
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from tmcts_async import InputError

from .loading import is_native
from .playing import CHANCE, SIMULTANEOUS, TERMINAL, apply, by_odds, choices
from .views import Viewer

TRIAL_STEPS = 100_000
"""The steps in which the last method must find its trial histories. A Python game has a fifth."""
# The limits of the first three methods, as shares of `TRIAL_STEPS`.
ENUMERATION_SHARE = 0.1
REJECTION_SHARE = 0.2
SHORT_CUT_SHARE = 0.5
TRIALS = 32
MOST_STEPS = 2_000_000
"""The limit for one episode. It is hundreds of times what the trials needed."""
_PROBES = 8
"""Times that every action of a step is tried, before the step is trusted to be like that."""

_RANDOM_PAST = "What is hidden is drawn as if the other players had so far moved at random."
_SHORT_CUTS = "Hidden histories are drawn by short cuts learnt in trials, which may miss rare ones."
_SKEWED = "Each unseen move is drawn evenly among those that fit, so the odds are only approximate."

Actions = tuple[int, ...]


class Observation(NamedTuple):
    """What the player sees of one state."""

    view: Any
    legal_actions: list[int]
    """Empty unless it is the player's turn."""


class Memory(NamedTuple):
    """All that one player has seen and done so far."""

    observations: list[Observation]
    actions: list[int | None]
    """What the player did at each observation but the last."""


def _observe(state: Any, player: int, view: Viewer) -> Observation:
    on_move = state.current_player() in (player, SIMULTANEOUS)
    return Observation(view(state, player), state.legal_actions(player) if on_move else [])


def memory_of(state: Any, player: int, view: Viewer) -> Memory:
    game = state.get_game()
    history = state.history()
    replayed = game.new_initial_state()
    memory = Memory([_observe(replayed, player, view)], [])
    while history and not replayed.is_terminal():
        offered = choices(replayed)
        actions = history[: len(offered)]
        history = history[len(offered) :]
        if any(action not in legal for action, legal in zip(actions, offered, strict=False)):
            break
        own = (
            actions[player if len(offered) > 1 else 0]
            if memory.observations[-1].legal_actions
            else None
        )
        apply(replayed, actions)
        if (observation := _observe(replayed, player, view)) != memory.observations[
            -1
        ] or own is not None:
            memory.observations.append(observation)
            memory.actions.append(own)
    if replayed.history() != state.history() or memory.observations[-1] != _observe(
        state, player, view
    ):
        raise InputError(
            f"this state of {game} does not follow from its history, so what is hidden cannot be "
            "drawn again; play it from game.new_initial_state()"
        )
    return memory


@dataclass
class _Step:
    """What trials have shown of one step."""

    probes: int = 0
    fitted: set[Actions] = field(default_factory=set)
    forced: bool = True
    """Whether one and the same action has always been the only one to fit."""


class _StepLimitError(Exception):
    """The limit on steps is reached."""


@dataclass
class _Attempts:
    """The generator and the remaining steps for a run of attempts."""

    rng: random.Random
    steps_left: int
    learning: bool


class Replay:
    """Draws states that fit one player's memory."""

    def __init__(self, game: Any, player: int, view: Viewer, memory: Memory) -> None:
        self._game = game
        self._player = player
        self._view = view
        self._memory = memory
        # In plain tuples, because checkpoints are matched by it.
        self.known = [*map(tuple, memory.observations)], memory.actions
        self.assumptions = [_RANDOM_PAST] if game.num_players() > 1 else []
        self._histories: list[tuple[Actions, ...]] = []
        self._cumulative_weights: list[float] = []
        self._retries = True
        """Whether another player's move is drawn again until it fits."""
        limit = TRIAL_STEPS if is_native(game) else TRIAL_STEPS // 5
        if self._within(ENUMERATION_SHARE * limit, self._enumerate):
            return
        if not self._within(limit, self._learn):  # the last method finds histories most easily
            raise self._refusal(limit)
        self._retries = False
        if self._within(REJECTION_SHARE * limit, self._measure):
            return
        self.assumptions.append(_SHORT_CUTS)
        if self._within(SHORT_CUT_SHARE * limit, self._learn):
            return
        self.assumptions.append(_SKEWED)
        self._retries = True
        self._within(limit, self._learn)

    def _within(self, steps: float, method: Callable[[_Attempts], None]) -> bool:
        """Prepare a method afresh, and tell whether so many steps were enough."""
        self._steps: dict[tuple[int, int], _Step] = {}
        """By the observation, and the steps taken since it appeared."""
        self._reserved: dict[tuple[int, int], int] = {}
        """For a shuffle's number and a card, the observation at which it is turned up."""
        self._opening: list[tuple[int, float]] | None = None
        """The outcomes that fit, if the game begins with chance."""
        self._max_likelihood = 0.0
        try:
            method(_Attempts(random.Random(0), int(steps), learning=False))
        except _StepLimitError:
            return False
        return True

    def _enumerate(self, trials: _Attempts) -> None:
        found: dict[tuple[Actions, ...], float] = {}
        pending: list[tuple[Any, int, tuple[Actions, ...], float]]
        pending = [(self._game.new_initial_state(), 0, (), 1.0)]
        while pending:
            state, at, history, odds = pending.pop()
            if at == len(self._memory.actions):
                found[history] = odds
                continue
            options = [*itertools.product(*self._options(state, at))]
            chances = dict(state.chance_outcomes()) if state.is_chance_node() else {}
            for actions in options:
                if after := self._after(state, actions, at, trials):
                    child, is_seen = after
                    part = chances.get(actions[0], 1 / len(options))
                    pending.append((child, at + is_seen, (*history, actions), odds * part))
        self._histories = [*found]
        self._cumulative_weights = [*itertools.accumulate(found.values())]

    def _measure(self, trials: _Attempts) -> None:
        self._max_likelihood = max(self._find(trials)[1] for _ in range(TRIALS))

    def _learn(self, trials: _Attempts) -> None:
        trials.learning = True
        for _ in range(_PROBES):
            self._find(trials)
        trials.learning = False
        self._measure(trials)
        for _ in range(_PROBES):
            self._accept(trials)

    def _refusal(self, steps: int) -> InputError:
        return InputError(
            f"too few histories of {self._game} fit what player {self._player} has seen to be "
            f"found in {steps:,} steps; write an episode that deals the hidden part itself"
        )

    def draw(self, rng: random.Random) -> Any:
        if self._histories:
            state = self._game.new_initial_state()
            for actions in rng.choices(self._histories, cum_weights=self._cumulative_weights)[0]:
                apply(state, actions)
            return state
        try:
            return self._accept(_Attempts(rng, MOST_STEPS, learning=False))
        except _StepLimitError:
            raise self._refusal(MOST_STEPS) from None

    def _accept(self, attempts: _Attempts) -> Any:
        while True:
            state, likelihood = self._find(attempts)
            if attempts.rng.random() * self._max_likelihood <= likelihood:
                return state

    def _find(self, attempts: _Attempts) -> tuple[Any, float]:
        while (found := self._attempt(attempts)) is None:
            pass
        return found

    def _attempt(self, attempts: _Attempts) -> tuple[Any, float] | None:
        """A state that fits and the likelihood of its forced steps, or None at a dead end."""
        state = self._game.new_initial_state()
        likelihood = 1.0
        at = waited = shuffle = deck = 0
        drawn: list[int] = []
        while at < len(self._memory.actions):
            mover = state.current_player()
            odds = {}
            if mover == TERMINAL:
                return None
            if mover == CHANCE:
                odds = dict(state.chance_outcomes())
                if len(odds) > deck:
                    shuffle = shuffle + 1
                    drawn = []
                deck = len(odds)
            step = self._steps.get((at, waited)) or _Step()
            if attempts.learning:
                self._steps[at, waited] = step
                if step.probes < _PROBES:
                    self._probe(step, state, at, attempts, odds if at == waited == 0 else {})
            trusted = step.forced and step.probes >= (1 if attempts.learning else _PROBES)
            forced = next(iter(step.fitted), None) if trusted else None
            for actions, part in self._proposals(state, at, forced, odds, shuffle, attempts.rng):
                if after := self._after(state, actions, at, attempts):
                    likelihood *= part
                    break
            else:
                gone = forced[0] if forced and odds and forced[0] not in odds else None
                if attempts.learning and gone is not None and drawn.count(gone) == 1:
                    self._reserved[shuffle, gone] = at
                return None
            drawn += actions if odds else ()
            state, is_seen = after
            at += is_seen
            waited = 0 if is_seen else waited + 1
        return state, likelihood

    def _options(self, state: Any, at: int) -> list[list[int]]:
        offered = choices(state)
        if (own := self._memory.actions[at]) is not None:
            offered[self._player if len(offered) > 1 else 0] = [own]
        return offered

    def _proposals(
        self,
        state: Any,
        at: int,
        forced: Actions | None,
        odds: dict[int, float],
        shuffle: int,
        rng: random.Random,
    ) -> Iterator[tuple[Actions, float]]:
        """Actions to try in turn, each with the probability of the set that it was drawn from."""
        if not odds:
            options = [*itertools.product(*self._options(state, at))]
            if forced is not None and forced in options:
                yield forced, 1.0 if self._retries else 1 / len(options)
            while options and (self._retries or forced is None):
                yield options.pop(int(rng.random() * len(options))), 1.0
                if not self._retries:
                    break
            return
        if forced is not None:
            if forced[0] in odds:
                yield forced, odds[forced[0]]
            return
        first = self._opening is not None and not state.history()
        outcomes = [
            (outcome, part)
            for outcome, part in (self._opening or () if first else odds.items())
            if self._reserved.get((shuffle, outcome), 0) <= at
        ]
        if mass := math.fsum(part for _, part in outcomes):
            yield (by_odds(outcomes, rng.random() * mass),), mass

    def _after(
        self, state: Any, actions: Actions, at: int, attempts: _Attempts
    ) -> tuple[Any, bool] | None:
        """The next state if it fits, and whether it shows the next observation."""
        if attempts.steps_left <= 0:
            raise _StepLimitError
        attempts.steps_left -= 1
        child = state.clone()
        apply(child, actions)
        if child.is_terminal():
            return None
        observation = _observe(child, self._player, self._view)
        observations = self._memory.observations
        if observation == observations[at + 1]:
            return child, True
        return (
            (child, False)
            if self._memory.actions[at] is None and observation == observations[at]
            else None
        )

    def _probe(
        self, step: _Step, state: Any, at: int, attempts: _Attempts, opening: dict[int, float]
    ) -> None:
        """Try every action, unless it is soon plain that several fit."""
        if not step.forced:
            return
        options = [*itertools.product(*self._options(state, at))]
        attempts.rng.shuffle(options)
        fitting = (actions for actions in options if self._after(state, actions, at, attempts))
        fitted = [*(fitting if opening else itertools.islice(fitting, 2))]
        step.fitted.update(fitted)
        step.forced = len(step.fitted) <= 1
        step.probes += _PROBES if opening else bool(fitted)
        if opening:
            self._opening = [(outcome, opening[outcome]) for (outcome,) in sorted(fitted)]
