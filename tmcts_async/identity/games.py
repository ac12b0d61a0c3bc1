"""A game's fingerprint: named digests, called traits, that a checkpoint compares one by one.

A game's attributes hold its parameters, and also its counters and caches.
An attribute counts if the code of the rules names it, and playing leaves it as it was.
A few fixed random games cover what lies elsewhere, such as in a global.
"""

import contextlib
import hashlib
import inspect
import random
import secrets
from collections.abc import Callable, Iterator, Mapping
from types import ModuleType
from typing import Any

from ..common.code import names_in, nested_code
from . import legacy, values
from .objects import attributes, speaks_for, type_name
from .values import action_name

RULES = ("turn", "actions", "play", "outcome", "chances")
SAMPLE_MOVES = 600
_LEVELS = 6
_FEW_KEYS = 64
NAMING = 4
"""The first version of checkpoints that names values as this release does."""

Digest = Callable[[object], str]


def digest_for(version: int) -> Digest:
    """The digest that this version of checkpoints uses."""
    return values.digest if version >= NAMING else legacy.digest


def _sample_games(game: Any, state: Any, seed: int) -> str:
    """A digest of random play from `state`. It ignores errors, which may lie outside the tree."""
    rng = random.Random(seed)
    summary = hashlib.sha256()
    current = state
    with contextlib.suppress(Exception):
        for _ in range(SAMPLE_MOVES):
            outcome = game.outcome(current)
            turn = game.turn(current) if outcome is None else None
            if turn is None:
                summary.update(repr(outcome if outcome is None else float(outcome)).encode())
                current = state
                continue
            actions = tuple(game.actions(current))
            summary.update(ascii((int(turn), *map(action_name, actions))).encode())
            current = game.play(current, actions[int(rng.random() * len(actions))])
    return summary.hexdigest()[:16]


def _mentioned(owner: object, asked: set[str]) -> set[str]:
    """`asked`, and every name in the code that using those names on `owner` can run."""
    names = set(asked)
    seen = set()
    waiting = [inspect.getattr_static(owner, name, None) for name in (*asked, "__getattr__")]
    while waiting:
        member = waiting.pop()
        if id(member) in seen:
            continue
        seen.add(id(member))
        if callable(member) or hasattr(type(member), "__get__"):
            wrappers = ("__wrapped__", "__func__", "fget", "func")
            waiting += [getattr(member, name, None) for name in wrappers]
        if inspect.isfunction(member):
            code = member.__code__
            # A string may name an attribute too, through getattr.
            strings = [c for part in nested_code(code) for c in part.co_consts if type(c) is str]
            for name in (*names_in(code), *strings):
                names.add(name)
                waiting += [vars(cls).get(name) for cls in type(owner).__mro__]
                waiting += [inspect.getattr_static(owner, name, None), member.__globals__.get(name)]
    return names


def _parts(
    path: str, thing: Any, named: set[str] | None, levels: int, digest: Digest
) -> Iterator[tuple[str, str]]:
    """Digests of the smallest parts, so that a counter does not hide the parameter beside it."""
    members: dict[str, Any] = {}
    if isinstance(thing, Mapping):
        if len(thing) <= _FEW_KEYS and all(isinstance(key, str) for key in thing):
            members = dict(thing)
            yield path, digest(sorted(thing))
    elif not (
        inspect.isroutine(thing) or isinstance(thing, type | ModuleType | list | tuple | set)
    ):
        members = attributes(thing)
        if named is not None and (members or levels == _LEVELS):
            named = _mentioned(thing, named)
            plain = (int, float, str, tuple)
            shared = {name: inspect.getattr_static(thing, name, None) for name in sorted(named)}
            members = {n: v for n, v in shared.items() if isinstance(v, plain)} | members
            members = {name: value for name, value in members.items() if name in named}
            if not members:
                return
    if members and levels:
        for name, value in members.items():
            yield from _parts(f"{path}.{name}", value, named, levels - 1, digest)
    else:
        yield path, digest(thing)


def traits(game: Any, state: Any, version: int, with_state: bool = True) -> dict[str, str]:
    """The fingerprint of a game at a state.

    With `with_state` false, it leaves out the state's attributes, to tell if two games are one.
    """
    digest = digest_for(version)
    identity = getattr(game, "identity", None)
    own = {"identity": digest(identity(state))} if callable(identity) else {}
    if own and speaks_for(game, "identity", RULES):
        return own

    def read() -> dict[str, str]:
        found = dict(_parts("game", game, set(RULES), _LEVELS, digest))
        if with_state and not hasattr(game, "describe"):
            found |= _parts("state", state, None, _LEVELS, digest)
        return found

    before = read()
    played = _sample_games(game, state, seed=0)
    _sample_games(
        game, state, secrets.randbits(32)
    )  # new positions, so that even a warm cache changes
    after = read()
    mutated = tuple(f"{path}." for path in after if before.get(path) != after[path])
    steady = {path: value for path, value in after.items() if not f"{path}.".startswith(mutated)}
    return own | steady | {"play from here": played, "state type": type_name(state)}


def changed(before: dict[str, str], now: dict[str, str]) -> list[str]:
    """The traits that differ. One that either side lacks may be a cache, and is not compared."""
    return [name for name, value in before.items() if now.get(name, value) != value]
