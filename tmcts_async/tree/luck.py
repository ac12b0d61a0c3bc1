"""Detecting randomness that a game keeps outside its chance nodes.

A search plays each move once and keeps the result.
So it would take one random outcome of `play` for the only one, and it would foresee the draws of a
generator that a state carries.

We refuse only on evidence: one move that gives different positions, in a fixed number of tries.
Drawing a random number is no evidence, as a game may fill a Zobrist table or sample its log.
Counters, ids and caches also differ from one play to the next.
But none of those changes the rules' answers, or returns to a value that it has left.
The constants bound the cost of the check. They are judgements, with no recorded fit.
"""

import itertools
import random
import warnings
from collections import deque
from collections.abc import Iterable
from types import BuiltinMethodType, FunctionType, MethodType, ModuleType
from typing import Any, NamedTuple

import numpy as np

from ..common.errors import TO_EPISODES, InputError, brief
from ..identity.objects import attributes, type_name
from .rules import Rules

DEEPER_MOVES = 16
"""How many moves below the root's own are tried."""
REPLAYS = 64
"""The replays that the moves share, with at least one for each."""
SUSPECT_REPLAYS = 24
"""Further replays of a move whose resulting states differ."""
MOST_SUSPECTS = 4
FUTURES = 8
FUTURE_MOVES = 12
_MOST_PARTS = 64
_WIDEST = 256
_ATOMS = frozenset({int, float, str, bytes, bool, type(None)})
_GENERATORS = (random.Random, np.random.Generator, np.random.RandomState, np.random.BitGenerator)
_ADVICE = (
    "make each throw a chance node, where turn() is None and chances(state) lists the outcomes "
    f"that play() is given; or, as for hidden cards, {TO_EPISODES}"
)


class StateAction(NamedTuple):
    """An action, with the state in which it is played."""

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
    """The plain values and the generators in an object, by a bounded breadth-first walk."""
    atoms = []
    parts = [[thing]]
    seen = {id(but)}
    for part in itertools.islice(parts, _MOST_PARTS):
        for member in itertools.islice(_members(part), _WIDEST):
            if type(member) in _ATOMS:
                atoms.append(member)
            elif id(member) not in seen:
                seen.add(id(member))
                parts.append(member)
    generators = [part for part in parts if issubclass(type(part), _GENERATORS)]
    # The system's own generator has no future to read.
    return atoms, [one for one in generators if not isinstance(one, random.SystemRandom)]


def _moves_from(rules: Rules, root: Any, depth: int | None) -> list[tuple[StateAction, Any]]:
    """All the root's moves and a few below them, as far as a search would go, with their states."""
    moves: list[tuple[StateAction, Any]] = []
    waiting = deque([(root, 0)])
    most = None
    while waiting:
        state, ply = waiting.popleft()
        if ply == depth or rules.outcome(state) is not None:
            continue
        if rules.turn(state) is None and (depth is not None or not hasattr(rules.game, "chances")):
            continue
        for action in rules.options(state):
            if len(moves) == most:
                return moves
            after = rules.play(state, action)
            waiting.append((after, ply + 1))
            moves.append((StateAction(state, action), after))
        most = most or len(moves) + DEEPER_MOVES
    return moves


def _signature(rules: Rules, state: Any) -> object:
    """A value that differs where positions do. It may also differ over an id or a counter."""
    if rules.has_key:
        return rules.key(state)
    return rules.outcome(state), _contents(state, but=rules.game)[0]


def _future(rules: Rules, state: Any) -> list[object]:
    """The rules' answers along one fixed line of play."""
    answers: list[object] = []
    for ply in range(FUTURE_MOVES):
        outcome = rules.outcome(state)
        turn = rules.turn(state) if outcome is None else None
        actions = () if turn is None else rules.actions(state)
        answers.append((outcome, turn, len(actions)))
        if not actions:
            break
        state = rules.play(state, actions[ply % len(actions)])
    return answers


def _varying_move(rules: Rules, root: Any, depth: int | None) -> StateAction | None:
    moves = _moves_from(rules, root, depth)
    suspects = 0
    for move, first in moves:
        # The states are kept alive, so that no address is used twice.
        states = [first, *(rules.play(*move) for _ in range(max(REPLAYS // len(moves), 1)))]
        signature = _signature(rules, first)
        if all(_signature(rules, state) == signature for state in states[1:]):
            continue
        states += [rules.play(*move) for _ in range(SUSPECT_REPLAYS)]
        runs = [run for run, _ in itertools.groupby(_signature(rules, state) for state in states)]
        comes_back = any(run in runs[:place] for place, run in enumerate(runs))
        future = _future(rules, first)
        if comes_back or any(_future(rules, state) != future for state in states[-FUTURES:]):
            return move
        suspects += 1
        if suspects == MOST_SUSPECTS:
            break
    return None


def check_play(rules: Rules, root: Any, depth: int | None) -> None:
    """Refuse a `play` that throws dice near `root`. A depth of None goes on through chance."""
    try:
        move = _varying_move(rules, root, depth)
    except Exception:  # any other fault is for the search to report, if it gets that far
        return
    if move is not None:
        raise InputError(
            f"play() throws dice, or changes the state that it is given: {move} gave two "
            f"different positions. A search would take one throw for the only one; {_ADVICE}"
        )


def carried_luck(game: Any, state: Any) -> str | None:
    """A warning's text if the state holds a random generator, and otherwise None."""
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
