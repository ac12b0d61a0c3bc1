"""Playing a history again, with all that one player did not see drawn afresh.

`memory_of` keeps what the player has seen, and `Replay` is given nothing else: not even how many
moves were made unseen. An attempt starts from the beginning, and each of its steps must leave the
player's sight as it was, or change it to the next one remembered. A dead end starts a new attempt.

The aim is the posterior over histories when the other players move uniformly at random. The first
of these methods that fits its limit on steps is used, and the choice never depends on an episode:

1. Enumeration of the histories that fit, with their odds. It is exact.
2. Rejection sampling: any step that does not fit ends the attempt. It is exact.
3. Rejection sampling with short cuts, which trials learn from a fixed seed: which steps only one
   action ever fits, which cards must be kept back for those steps, and how likely all that was seen
   is at its likeliest. A kind of history that no trial met can be drawn too seldom.
4. The same, but another player's move is drawn again until it fits. That favours histories in which
   few moves fit.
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
"""In which the last method must find its trial histories. A slow game, in Python, has a fifth."""
LISTING, REJECTING, CUTTING_SHORT = 0.1, 0.2, 0.5
"""The limits of the first three methods, as parts of that."""
TRIALS = 32
MOST_STEPS = 2_000_000
"""For one episode. It is hundreds of times what the trials needed."""
_SURVEYS = 8
"""Times that every action of a step is tried, before the step is trusted to be like that."""

_RANDOM_PAST = "What is hidden is drawn as if the other players had so far moved at random."
_SHORT_CUTS = "Hidden histories are drawn by short cuts learnt in trials, which may miss rare ones."
_SKEWED = "Each unseen move is drawn evenly among those that fit, so the odds are only approximate."

Actions = tuple[int, ...]
Sight = tuple[Any, list[int]]
"""The player's view, and legal actions if it is their turn."""


class Memory(NamedTuple):
    sights: list[Sight]
    actions: list[int | None]
    """What the player did at each sight but the last."""


def _sight(state: Any, player: int, view: Viewer) -> Sight:
    on_move = state.current_player() in (player, SIMULTANEOUS)
    return view(state, player), state.legal_actions(player) if on_move else []


def memory_of(state: Any, player: int, view: Viewer) -> Memory:
    game, history = state.get_game(), state.history()
    replayed = game.new_initial_state()
    memory = Memory([_sight(replayed, player, view)], [])
    while history and not replayed.is_terminal():
        offered = choices(replayed)
        actions, history = history[: len(offered)], history[len(offered) :]
        if any(action not in legal for action, legal in zip(actions, offered, strict=False)):
            break
        own = actions[player if len(offered) > 1 else 0] if memory.sights[-1][1] else None
        apply(replayed, actions)
        if (sight := _sight(replayed, player, view)) != memory.sights[-1] or own is not None:
            memory.sights.append(sight)
            memory.actions.append(own)
    if replayed.history() != state.history() or memory.sights[-1] != _sight(state, player, view):
        raise InputError(
            f"this state of {game} does not follow from its history, so what is hidden cannot be "
            "drawn again; play it from game.new_initial_state()"
        )
    return memory


@dataclass
class _Step:
    """What trials have shown of one step."""

    surveys: int = 0
    fitted: set[Actions] = field(default_factory=set)
    seen: bool = True
    """Whether one and the same action has always been the only one to fit."""


class _SpentError(Exception):
    """The limit on steps is reached."""


@dataclass
class _Attempts:
    rng: random.Random
    steps_left: int
    learning: bool


class Replay:
    def __init__(self, game: Any, player: int, view: Viewer, memory: Memory) -> None:
        self._game, self._player, self._view = game, player, view
        self._memory, self.known = memory, tuple(memory)
        self.assumptions = [_RANDOM_PAST] if game.num_players() > 1 else []
        self._histories: list[tuple[Actions, ...]] = []
        self._cumulative_odds: list[float] = []
        self._retries = True
        """Whether another player's move is drawn again until it fits."""
        limit = TRIAL_STEPS if is_native(game) else TRIAL_STEPS // 5
        if self._within(LISTING * limit, self._enumerate):
            return
        if not self._within(limit, self._learn):  # the last method finds histories most easily
            raise self._refusal(limit)
        self._retries = False
        if self._within(REJECTING * limit, self._measure):
            return
        self.assumptions.append(_SHORT_CUTS)
        if self._within(CUTTING_SHORT * limit, self._learn):
            return
        self.assumptions.append(_SKEWED)
        self._retries = True
        self._within(limit, self._learn)

    def _within(self, steps: float, method: Callable[[_Attempts], None]) -> bool:
        """Prepare a method afresh, and tell whether so many steps were enough."""
        self._steps: dict[tuple[int, int], _Step] = {}
        """By the sight, and the steps taken since it appeared."""
        self._kept: dict[tuple[int, int], int] = {}
        """For a shuffle's number and a card, the sight at which it is turned up."""
        self._opening: list[tuple[int, float]] | None = None
        """The outcomes that fit, if the game begins with chance."""
        self._likeliest = 0.0
        try:
            method(_Attempts(random.Random(0), int(steps), learning=False))
        except _SpentError:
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
        self._cumulative_odds = [*itertools.accumulate(found.values())]

    def _measure(self, trials: _Attempts) -> None:
        self._likeliest = max(self._find(trials)[1] for _ in range(TRIALS))

    def _learn(self, trials: _Attempts) -> None:
        trials.learning = True
        for _ in range(_SURVEYS):
            self._find(trials)
        trials.learning = False
        self._measure(trials)
        for _ in range(_SURVEYS):
            self._accept(trials)

    def _refusal(self, steps: int) -> InputError:
        return InputError(
            f"too few histories of {self._game} fit what player {self._player} has seen to be "
            f"found in {steps:,} steps; write an episode that deals the hidden part itself"
        )

    def draw(self, rng: random.Random) -> Any:
        if self._histories:
            state = self._game.new_initial_state()
            for actions in rng.choices(self._histories, cum_weights=self._cumulative_odds)[0]:
                apply(state, actions)
            return state
        try:
            return self._accept(_Attempts(rng, MOST_STEPS, learning=False))
        except _SpentError:
            raise self._refusal(MOST_STEPS) from None

    def _accept(self, attempts: _Attempts) -> Any:
        while True:
            state, likelihood = self._find(attempts)
            if attempts.rng.random() * self._likeliest <= likelihood:
                return state

    def _find(self, attempts: _Attempts) -> tuple[Any, float]:
        while (found := self._attempt(attempts)) is None:
            pass
        return found

    def _attempt(self, attempts: _Attempts) -> tuple[Any, float] | None:
        """A state that fits, and the odds of the steps that it was spared drawing."""
        state, likelihood = self._game.new_initial_state(), 1.0
        at = waited = shuffle = deck = 0
        drawn: list[int] = []
        while at < len(self._memory.actions):
            mover, odds = state.current_player(), {}
            if mover == TERMINAL:
                return None
            if mover == CHANCE:
                odds = dict(state.chance_outcomes())
                if len(odds) > deck:
                    shuffle, drawn = shuffle + 1, []
                deck = len(odds)
            step = self._steps.get((at, waited)) or _Step()
            if attempts.learning:
                self._steps[at, waited] = step
                if step.surveys < _SURVEYS:
                    self._survey(step, state, at, attempts, odds if at == waited == 0 else {})
            trusted = step.seen and step.surveys >= (1 if attempts.learning else _SURVEYS)
            seen = next(iter(step.fitted), None) if trusted else None
            for actions, part in self._tries(state, at, seen, odds, shuffle, attempts.rng):
                if after := self._after(state, actions, at, attempts):
                    likelihood *= part
                    break
            else:
                gone = seen[0] if seen and odds and seen[0] not in odds else None
                if attempts.learning and gone is not None and drawn.count(gone) == 1:
                    self._kept[shuffle, gone] = at
                return None
            drawn += actions if odds else ()
            state, at, waited = (after[0], at + 1, 0) if after[1] else (after[0], at, waited + 1)
        return state, likelihood

    def _options(self, state: Any, at: int) -> list[list[int]]:
        offered = choices(state)
        if (own := self._memory.actions[at]) is not None:
            offered[self._player if len(offered) > 1 else 0] = [own]
        return offered

    def _tries(
        self,
        state: Any,
        at: int,
        seen: Actions | None,
        odds: dict[int, float],
        shuffle: int,
        rng: random.Random,
    ) -> Iterator[tuple[Actions, float]]:
        """Actions to try in turn, with the odds of what they were drawn among."""
        if not odds:
            options = [*itertools.product(*self._options(state, at))]
            if seen is not None and seen in options:
                yield seen, 1.0 if self._retries else 1 / len(options)
            while options and (self._retries or seen is None):
                yield options.pop(int(rng.random() * len(options))), 1.0
                if not self._retries:
                    break
            return
        if seen is not None:
            if seen[0] in odds:
                yield seen, odds[seen[0]]
            return
        first = self._opening is not None and not state.history()
        outcomes = [
            (outcome, part)
            for outcome, part in (self._opening or () if first else odds.items())
            if self._kept.get((shuffle, outcome), 0) <= at
        ]
        if mass := math.fsum(part for _, part in outcomes):
            yield (by_odds(outcomes, rng.random() * mass),), mass

    def _after(
        self, state: Any, actions: Actions, at: int, attempts: _Attempts
    ) -> tuple[Any, bool] | None:
        """The next state if it fits, and whether it shows the next sight."""
        if attempts.steps_left <= 0:
            raise _SpentError
        attempts.steps_left -= 1
        child = state.clone()
        apply(child, actions)
        if child.is_terminal():
            return None
        sight, sights = _sight(child, self._player, self._view), self._memory.sights
        if sight == sights[at + 1]:
            return child, True
        return (child, False) if self._memory.actions[at] is None and sight == sights[at] else None

    def _survey(
        self, step: _Step, state: Any, at: int, attempts: _Attempts, opening: dict[int, float]
    ) -> None:
        """Try every action, unless it is soon plain that several fit."""
        if not step.seen:
            return
        options = [*itertools.product(*self._options(state, at))]
        attempts.rng.shuffle(options)
        fitting = (actions for actions in options if self._after(state, actions, at, attempts))
        fitted = [*(fitting if opening else itertools.islice(fitting, 2))]
        step.fitted.update(fitted)
        step.seen = len(step.fitted) <= 1
        step.surveys += _SURVEYS if opening else bool(fitted)
        if opening:
            self._opening = [(outcome, opening[outcome]) for (outcome,) in sorted(fitted)]
