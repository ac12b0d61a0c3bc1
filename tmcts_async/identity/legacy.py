"""Names as versions 1 to 3 of checkpoints hold them. These must never change."""

import functools
import hashlib
import re
from collections.abc import Mapping

import numpy as np

from .objects import attributes, type_name

DEEPEST = 150
"""Levels of a value that are read."""


def hashed(text: str) -> str:
    return hashlib.sha256(text.encode(errors="replace")).hexdigest()[:16]


def digest(thing: object, whole: bool = True) -> str:
    return hashed(text_of(thing, whole))


def marked(name: str, thing: object) -> str:
    """A name made from `thing`'s short text, with a mark for whatever that leaves out."""
    return name if text_of(thing) == text_of(thing, False) else f"{name} #{digest(thing)}"


def unmarked(name: str) -> str:
    """A name as a checkpoint of version 1 has it."""
    return re.sub(r" #[0-9a-f]{16}", "", name)


def text_of(thing: object, whole: bool = True, above: tuple[int, ...] = ()) -> str:
    """The short form, which version 1 holds, misses inherited slots and deep levels."""
    if thing is None or isinstance(thing, int | float | str | bytes):
        return repr(thing)
    if len(above) == (DEEPEST if whole else 20) or (whole and id(thing) in above):
        return "..."
    inner = functools.partial(text_of, whole=whole, above=(*above, id(thing)))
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
