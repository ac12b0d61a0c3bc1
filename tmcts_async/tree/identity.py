"""Names for users' objects that are the same in every run, so checkpoints can tell them apart."""

import functools
import hashlib
import re
from collections.abc import Mapping

import numpy as np


def type_name(thing: object) -> str:
    return type(thing).__qualname__


def rollout_name(rollout: object) -> str:
    """Its `name` attribute, or else the name of its function or class."""
    if isinstance(rollout, functools.partial):
        return f"{rollout_name(rollout.func)}({digest((rollout.args, rollout.keywords))})"
    name = getattr(rollout, "name", None) or getattr(
        getattr(rollout, "__self__", None), "name", None
    )
    return name if isinstance(name, str) else getattr(rollout, "__qualname__", type_name(rollout))


def action_name(action: object) -> str:
    """What it prints as, if its class says; that outlasts changes to the class's insides."""
    prints = type(action).__str__ is not object.__str__
    return str(action) if prints or type(action) is int else canonical(action)


def digest(thing: object) -> str:
    return hashlib.sha256(canonical(thing).encode(errors="replace")).hexdigest()[:16]


def canonical(thing: object, levels: int = 20) -> str:
    """Like repr, but free of addresses, hash order and abbreviation."""
    if thing is None or isinstance(thing, int | float | str | bytes):
        return repr(thing)
    if levels == 0:
        return "..."
    inner = functools.partial(canonical, levels=levels - 1)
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
        return type_name(thing) + inner({name: getattr(thing, name, None) for name in names})
    return re.sub(r" at 0x[0-9a-fA-F]+", "", repr(thing))
