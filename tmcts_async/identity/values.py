"""The one way to name a value: a move, a view or a position.

Invariant: a value has the same text in every process, whatever the order of its sets, and no part
of it is cut short.
An object is read by the attributes that its `==` depends on.
Its repr serves only where there are none to read, as with native state.
"""

import contextlib
import dataclasses
import enum
import hashlib
import re
import sys
from collections.abc import Iterator, Mapping, Sequence, Set
from types import FunctionType
from typing import Any

import numpy as np

from ..common.errors import InputError, brief
from . import legacy
from .objects import attributes, compared_attributes, compares_by_value, type_name

_SCALARS = frozenset({int, str, bytes, type(None)})
_LEVELS_IN_FULL = 4
"""Further down, attributes tend to lead to the whole game."""


class Detail(enum.IntEnum):
    """How much of a value its text tells. Each level tells more than the one before."""

    VIEW = enum.auto()
    """Equal values have one text, and so do a list and a tuple, as JSON has only one of them."""
    MOVE = enum.auto()
    """An object that has no `==` is read too."""
    POSITION = enum.auto()
    """Types count, and so does every field of a dataclass."""
    ALL = enum.auto()
    """Every attribute counts, even a cache."""


class NoValueError(Exception):
    """Some part of a view is told from another only by where it lies in memory."""


@dataclasses.dataclass(frozen=True)
class Namer:
    """Turns values into canonical text, at one level of detail."""

    detail: Detail
    by_repr: bool = False
    """Read objects as versions 1 to 3 of checkpoints did, so that a stored plan stays the same."""

    def text(self, thing: Any, above: tuple[int, ...] = ()) -> str:
        """The text of `thing`. `above` holds the ids of its containers, to detect a cycle."""
        if type(thing) in _SCALARS:
            return repr(thing)
        if type(thing) in (tuple, list) and _SCALARS.issuperset(map(type, thing)):
            return f"[{', '.join(map(repr, thing))}]"
        if isinstance(thing, np.generic):
            thing = thing.item()
        if id(thing) in above or len(above) == legacy.DEEPEST:
            if self.detail is Detail.VIEW or self.by_repr:
                raise TypeError("it contains itself")
            return "..."
        text = self._content(thing, (*above, id(thing)))
        is_plain = type(thing) in (*_SCALARS, tuple, list, np.ndarray)
        return text if is_plain or self.detail < Detail.POSITION else type_name(thing) + text

    def _content(self, thing: Any, above: tuple[int, ...]) -> str:
        if isinstance(thing, tuple | list):
            return f"[{', '.join([self.text(member, above) for member in thing])}]"
        if isinstance(thing, int | float):
            return repr(int(thing)) if thing % 1 == 0 else repr(float(thing))
        if isinstance(thing, np.ndarray):
            if thing.ndim == 0 or thing.dtype.hasobject or self.detail is not Detail.VIEW:
                return self.text(thing.tolist(), above)
            return f"{thing.dtype.str}{thing.shape}{hashlib.sha1(thing.tobytes()).hexdigest()}"
        if isinstance(thing, Mapping | Set):
            members = thing.items() if isinstance(thing, Mapping) else thing
            return f"{{{', '.join(sorted([self.text(member, above) for member in members]))}}}"
        if isinstance(thing, str):
            return repr(str.__str__(thing))
        if isinstance(thing, bytes | bytearray):
            return repr(bytes(thing))
        if isinstance(thing, enum.Enum):
            return f"{type(thing).__name__}.{thing.name}"
        return "None" if thing is None else self._object(thing, above)

    def _object(self, thing: Any, above: tuple[int, ...]) -> str:
        if isinstance(thing, Iterator) or callable(thing):
            if self.detail is Detail.VIEW or self.by_repr:
                raise TypeError(f"a {type(thing).__name__} has no value to read")
            if isinstance(thing, type):
                return repr(thing)
        if hasattr(thing, "tolist"):  # a tensor
            return self.text(thing.tolist(), above)
        if self.detail is Detail.VIEW and not compares_by_value(thing):
            raise NoValueError
        if dataclasses.is_dataclass(thing) and self.detail < Detail.POSITION:
            compared = [getattr(thing, f.name) for f in dataclasses.fields(thing) if f.compare]
            return type(thing).__name__ + self.text(compared, above)
        if isinstance(thing, Sequence):
            return self.text(list(thing), above)
        if self.by_repr:
            return legacy.text_of(thing)
        return self._by_fields(thing, above) or _shown(thing)

    def _by_fields(self, thing: Any, above: tuple[int, ...]) -> str | None:
        in_full = self.detail is Detail.ALL and len(above) <= _LEVELS_IN_FULL
        if isinstance(thing, FunctionType) and in_full:
            code = thing.__code__
            held = [cell.cell_contents for cell in thing.__closure__ or ()]
            facts = code.co_code, code.co_names, code.co_consts, thing.__defaults__, held
            return _shown(thing) + self.text(facts, above)
        if hasattr(thing, "__array__"):  # a table of data
            return _shown(thing) + self.text(np.asarray(thing), above)
        takes_all = in_full or dataclasses.is_dataclass(thing)
        if not takes_all and (compared := compared_attributes(thing)):
            # If one of them has no value, then its `==` looks at some part of that.
            with contextlib.suppress(NoValueError, TypeError):
                return type_name(thing) + Namer(Detail.VIEW).text(compared, above)
        if (takes_all or not _has_repr(thing)) and (fields := attributes(thing)):
            namer = self if self.detail is not Detail.VIEW else Namer(Detail.MOVE)
            return type_name(thing) + namer.text(fields, above)
        return None


def _has_repr(thing: object) -> bool:
    return any("__repr__" in vars(cls) for cls in type(thing).__mro__[:-1])


def _shown(thing: object) -> str:
    """What it prints as, with no address, every number of its arrays, and its sets sorted."""
    with np.printoptions(threshold=sys.maxsize, floatmode="unique"):
        text = repr(thing) if _has_repr(thing) else type_name(thing) + str(thing)
    text = re.sub(r" at 0x[0-9a-fA-F]+", "", text)
    return re.sub(r"\{([^{}():]*)\}", lambda found: str(sorted(found[1].split(", "))), text)


text_of = Namer(Detail.POSITION).text


def digest(thing: object) -> str:
    return legacy.hashed(text_of(thing))


def action_name(action: object) -> str:
    """An action's `str`, if its class defines one, as that outlasts changes to its attributes."""
    prints = type(action).__str__ is not object.__str__
    return str(action) if prints or type(action) is int else legacy.text_of(action, whole=False)


def equal(one: Any, other: Any) -> bool:
    """By `==`, or by content where that compares addresses or trips over an array."""
    if compares_by_value(one):
        with contextlib.suppress(ValueError, RuntimeError):
            return bool(one == other)
    return type(one) is type(other) and text_of(one) == text_of(other)


def ordinal_of(action: object, actions: Sequence[Any]) -> int:
    """An action's index in `actions`.

    Of several that equal it, such as True and 1, it is the one that is alike in every detail.
    """
    matches = [ordinal for ordinal, other in enumerate(actions) if equal(other, action)]
    if not matches:
        listed = ", ".join(map(action_name, actions))
        problem = f"{brief(action)} is not one of the root's actions, which are {listed:.200}"
        raise InputError(problem)
    if len(matches) == 1:
        return matches[0]
    in_full = Namer(Detail.ALL).text
    return max(matches, key=lambda ordinal: in_full(actions[ordinal]) == in_full(action))
