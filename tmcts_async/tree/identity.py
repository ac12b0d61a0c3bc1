"""Names for users' objects that are the same in every run, so checkpoints can tell them apart."""

import contextlib
import functools
import hashlib
import re
from collections.abc import Iterable, Mapping, Sequence
from types import MemberDescriptorType
from typing import Any

import numpy as np

from ..common.errors import InputError, brief

_DEEPEST = 150


def type_name(thing: object) -> str:
    return type(thing).__qualname__


def rollout_name(rollout: object) -> str:
    """Its `name` attribute, or else the name of its function or class."""
    if isinstance(rollout, functools.partial):
        given = (rollout.args, rollout.keywords)
        return marked(f"{rollout_name(rollout.func)}({digest(given, whole=False)})", given)
    name = getattr(rollout, "name", None) or getattr(
        getattr(rollout, "__self__", None), "name", None
    )
    return name if isinstance(name, str) else getattr(rollout, "__qualname__", type_name(rollout))


def action_name(action: object) -> str:
    """What it prints as, if its class says; that outlasts changes to the class's insides."""
    prints = type(action).__str__ is not object.__str__
    return str(action) if prints or type(action) is int else canonical(action, whole=False)


def digest(thing: object, whole: bool = True) -> str:
    return hashlib.sha256(canonical(thing, whole).encode(errors="replace")).hexdigest()[:16]


def marked(name: str, thing: object) -> str:
    """A name made from `thing`'s short text, with a mark for whatever that leaves out."""
    return name if canonical(thing) == canonical(thing, False) else f"{name} #{digest(thing)}"


def unmarked(name: str) -> str:
    """A name as a checkpoint of version 1 has it."""
    return re.sub(r" #[0-9a-f]{16}", "", name)


def attributes(thing: object) -> dict[str, Any]:
    """Those in its dictionary, and in the slots of its class and every base."""
    found = dict(getattr(thing, "__dict__", {}))
    for cls in type(thing).__mro__:
        for name, slot in vars(cls).items() if "__slots__" in vars(cls) else ():
            if isinstance(slot, MemberDescriptorType):
                found[name] = getattr(thing, name, None)
    return found


def canonical(thing: object, whole: bool = True) -> str:
    """Like repr, but free of addresses, hash order and abbreviation.

    The short form, which version 1 of checkpoints holds, misses inherited slots and deep levels.
    """
    return _text(thing, whole, ())


def _text(thing: object, whole: bool, above: tuple[int, ...]) -> str:
    if thing is None or isinstance(thing, int | float | str | bytes):
        return repr(thing)
    if len(above) == (_DEEPEST if whole else 20) or (whole and id(thing) in above):
        return "..."
    inner = functools.partial(_text, whole=whole, above=(*above, id(thing)))
    if isinstance(thing, np.ndarray | np.generic):
        return inner(thing.tolist())
    if isinstance(thing, list | tuple):
        return f"[{','.join(map(inner, thing))}]"
    if isinstance(thing, set | frozenset):
        return f"{{{','.join(sorted(map(inner, thing)))}}}"
    if isinstance(thing, Mapping):
        return f"{{{','.join(sorted(map(inner, thing.items())))}}}"
    if type(thing).__repr__ is object.__repr__ or hasattr(thing, "__dataclass_fields__"):
        names = getattr(thing, "__dict__", None) or getattr(thing, "__slots__", ())
        own = attributes(thing) if whole else {name: getattr(thing, name, None) for name in names}
        prints = whole and not own and type(thing).__str__ is not object.__str__
        return type_name(thing) + inner(str(thing) if prints else own)
    return re.sub(r" at 0x[0-9a-fA-F]+", "", repr(thing))


def compares_by_value(thing: object) -> bool:
    return any("__eq__" in vars(cls) for cls in type(thing).__mro__[:-1])


def equal(one: Any, other: Any) -> bool:
    """By `==`, or by content where that compares addresses or trips over an array."""
    if compares_by_value(one):
        with contextlib.suppress(ValueError, RuntimeError):
            return bool(one == other)
    return type(one) is type(other) and canonical(one) == canonical(other)


def ordinal_of(action: object, actions: Sequence[Any]) -> int:
    for ordinal, other in enumerate(actions):
        if equal(other, action):
            return ordinal
    listed = ", ".join(map(action_name, actions))
    raise InputError(f"{brief(action)} is not one of the root's actions, which are {listed:.200}")


def speaks_for(thing: object, name: str, methods: Iterable[str]) -> bool:
    """Whether it has `name`, and has not had any of `methods` overridden since that was written."""
    for layer in (getattr(thing, "__dict__", {}), *map(vars, type(thing).__mro__)):
        if name in layer:
            return True
        if any(method in layer for method in methods):
            return False
    return False
