"""Finding luck that a game hides from its chance nodes.

A search plays each move once and believes what comes of it. So it takes one throw of the dice in
`play` for the only one, and it reads the future off a generator that a state carries.

Two signs give the dice away: a move advances a generator whenever it is played, or playing it again
gives another position. Counters and ids also differ from one play to the next, and so does a cache
as it fills, but none of those changes the rules' answers or comes back to a value that it has left.
"""

import contextlib
import itertools
import random
import time
import warnings
from collections import deque
from collections.abc import Iterable, Sequence
from types import BuiltinMethodType, FunctionType, MethodType, ModuleType
from typing import Any, NamedTuple

import numpy as np

from ..common.errors import TO_EPISODES, InputError, brief
from .identity import attributes, type_name
from .rules import Rules

SECONDS = 0.0004
"""For all that goes beyond playing each of the root's moves once."""
DEEPER_MOVES = 16
REPLAYS = 64
_MOST_PARTS, _WIDEST = 64, 256
_ATOMS = frozenset({int, float, str, bytes, bool, type(None)})
_GENERATORS = (random.Random, np.random.Generator, np.random.RandomState, np.random.BitGenerator)
_ADVICE = (
    "make each throw a chance node, where turn() is None and chances(state) lists the outcomes "
    f"that play() is given; or, as for hidden cards, {TO_EPISODES}"
)


class Move(NamedTuple):
    state: Any
    action: Any

    def __str__(self) -> str:
        return f"the action {brief(self.action)} at {brief(self.state)}"


def _members(thing: Any) -> Iterable[Any]:
    if isinstance(thing, dict):
        return thing.values()
    if isinstance(thing, list | tuple | set | frozenset | deque):
        return thing
    if isinstance(thing, MethodType | BuiltinMethodType):
        return (thing.__self__,)
    if isinstance(thing, np.generic):
        return (thing.item(),)
    if isinstance(thing, np.ndarray):
        return thing.flat if thing.dtype.hasobject else (thing.flat[:4096].tobytes(),)
    if isinstance(thing, (type, ModuleType, FunctionType, *_GENERATORS)):
        return ()
    return attributes(thing).values()


def _contents(thing: object, but: object = None) -> tuple[list[Any], list[Any]]:
    """The plain values and the generators in it, as far as a short look goes, nearest first."""
    atoms, parts, seen = [], [[thing]], {id(but)}
    for part in itertools.islice(parts, _MOST_PARTS):
        for member in itertools.islice(_members(part), _WIDEST):
            if type(member) in _ATOMS:
                atoms.append(member)
            elif id(member) not in seen:
                seen.add(id(member))
                parts.append(member)
    return atoms, _generators_among(parts)


def _generators_among(things: Iterable[Any]) -> list[Any]:
    """The system's own has no state to watch, and no future to read."""
    found = (thing for thing in things if issubclass(type(thing), _GENERATORS))
    return [generator for generator in found if not isinstance(generator, random.SystemRandom)]


def _within_reach(game: Any, state: Any) -> list[Any]:
    """The generators that `play` is likely to draw from. A module stands for its global one."""
    near = [value for cls in type(game).__mro__[:-1] for value in vars(cls).values()]
    near += getattr(game.play, "__globals__", {}).values()
    near += getattr(game.play, "__defaults__", None) or ()
    for cell in getattr(game.play, "__closure__", None) or ():
        with contextlib.suppress(ValueError):  # it is still empty
            near.append(cell.cell_contents)
    held = _contents(game)[1] + _contents(state, but=game)[1]
    return [random, np.random, *held, *_generators_among(near)]


def _reading(generator: Any) -> object:
    """Something that changes with every draw."""
    if generator is random or isinstance(generator, random.Random):
        return generator.getstate()
    if generator is np.random or isinstance(generator, np.random.RandomState):
        return _contents(generator.get_state(legacy=False))[0]
    return _contents(getattr(generator, "bit_generator", generator).state)[0]


def _moves_from(rules: Rules, root: Any, depth: int | None, until: float) -> list[Move]:
    """Play all the root's moves and then a few below them, as far as a search would."""
    moves: list[Move] = []
    waiting, most = deque([(root, 0)]), None
    while waiting:
        state, ply = waiting.popleft()
        if ply == depth or rules.outcome(state) is not None:
            continue
        if rules.turn(state) is None and (depth is not None or not hasattr(rules.game, "chances")):
            continue
        for action in rules.options(state):
            if most is not None and (len(moves) == most or time.perf_counter() > until):
                return moves
            waiting.append((rules.play(state, action), ply + 1))
            moves.append(Move(state, action))
        most = most or len(moves) + DEEPER_MOVES
    return moves


class _Replays:
    """What has come of playing one move again and again."""

    def __init__(self, rules: Rules, move: Move) -> None:
        self._rules, self.move = rules, move
        self._states: list[Any] = []
        """Kept alive, so that no address is used twice."""
        self._marks: list[object] = []
        """One for each run of like states."""
        self._answers: object = None

    @property
    def all_differ(self) -> bool:
        return len(self._marks) == len(self._states)

    def varies(self) -> bool:
        """Play it once more, and say whether that shows luck."""
        rules = self._rules
        state = rules.play(*self.move)
        mark = rules.key(state) if rules.has_key else _contents(state, but=rules.game)[0]
        turn = rules.turn(state) if (outcome := rules.outcome(state)) is None else None
        answers = outcome, turn, 0 if turn is None else len(rules.actions(state))
        if self._states and answers != self._answers:
            return True
        self._states.append(state)
        self._answers = answers
        if self._marks and mark == self._marks[-1]:
            return False
        self._marks.append(mark)
        return mark in self._marks[:-1]


def _draws(rules: Rules, move: Move, generator: Any) -> bool:
    """Whether the move always advances it. A table that is filled on demand does so only once."""
    for _ in range(4):
        before = _reading(generator)
        rules.play(*move)
        if _reading(generator) == before:
            return False
    before = _reading(generator)
    time.sleep(0.002)  # another thread may be the one that draws
    return _reading(generator) == before


def _varying(rules: Rules, moves: Sequence[Move], until: float) -> Move | None:
    """A move that does not always give the same position."""
    tries = itertools.cycle(_Replays(rules, move) for move in moves)
    for replays in itertools.islice(tries, REPLAYS):
        if time.perf_counter() > until:
            break
        if replays.varies():
            return replays.move
    return None


def _find_dice(
    rules: Rules, root: Any, depth: int | None, seconds: float
) -> tuple[str | None, str | None]:
    """What is sure to be dice, and what may be."""
    generators, doubt = _within_reach(rules.game, root), None
    before = [*map(_reading, generators)]
    moves = _moves_from(rules, root, depth, time.perf_counter() + seconds / 4)
    stirred = [one for one, was in zip(generators, before, strict=True) if _reading(one) != was]
    for generator in stirred:
        move = next((move for move in moves if _draws(rules, move, generator)), None)
        if move is None:
            continue
        name = getattr(generator, "__name__", f"a {type_name(generator)}")
        replays = _Replays(rules, move)
        if any(replays.varies() for _ in range(REPLAYS)) or not replays.all_differ:
            return f"play() throws dice: {move} draws from {name}", None
        doubt = f"play() puts numbers from {name} into the state"  # they may be mere ids
    own = [move for move in moves if move.state is root]
    if move := _varying(rules, own, time.perf_counter() + seconds * 3 / 4):
        cause = "play() throws dice, or changes the state that it is given"
        return f"{cause}: {move} gave two different positions", None
    return None, doubt


def check_play(rules: Rules, root: Any, depth: int | None, seconds: float) -> None:
    """Refuse a `play` that throws dice near `root`. A depth of None goes on through chance."""
    try:
        dice, doubt = _find_dice(rules, root, depth, seconds)
    except Exception:  # any other fault is for the search to report, if it gets that far
        return
    if dice:
        raise InputError(f"{dice}. A search would take one throw for the only one; {_ADVICE}")
    if doubt:
        warn(f"{doubt}. If they bear on the game, answers are false; {_ADVICE}")


def carried_luck(game: Any, state: Any) -> str | None:
    """What to say of a state that holds a generator."""
    try:
        generator, *_ = _contents(state, but=game)[1]
    except Exception:  # it has none, or cannot be looked into
        return None
    return (
        f"the state carries a random generator (a {type_name(generator)}). If play() draws from "
        f"it, a search sees the throws to come and its answers are false; let a rollout make its "
        f"generator from the seed, and {_ADVICE}"
    )


def warn(problem: str) -> None:
    warnings.warn(problem, RuntimeWarning, stacklevel=2)
