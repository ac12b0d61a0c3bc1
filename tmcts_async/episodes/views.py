"""Keys for views and names for moves, which are the same in every process and every run.

Two views that share a key by accident only cost the plan some quality.
"""

import dataclasses
import enum
import hashlib
from collections.abc import Iterable, Iterator, Mapping, Sequence, Set
from typing import Any

import numpy as np

from ..common.errors import InputError, brief
from ..tree.identity import canonical, compares_by_value

Name = int | str
_NAMES = frozenset({int, str})
_SCALARS = frozenset({int, str, bytes, type(None)})


class _AddressError(Exception):
    """Some part of a view is told from another only by where it lies in memory."""


def _text(thing: Any, by_content: bool) -> str:
    """Equal things have one text. `by_content` reads even those that compare by address."""
    kind = type(thing)
    if kind in _SCALARS:
        return repr(thing)
    if isinstance(thing, tuple | list):
        if _SCALARS.issuperset(map(type, thing)):
            return f"[{', '.join(map(repr, thing))}]"
        return f"[{', '.join([_text(member, by_content) for member in thing])}]"
    if isinstance(thing, np.generic):
        return _text(thing.item(), by_content)
    if isinstance(thing, int | float):
        return repr(int(thing)) if thing % 1 == 0 else repr(float(thing))
    if isinstance(thing, np.ndarray):
        if thing.ndim == 0 or thing.dtype.hasobject or by_content:
            return _text(thing.tolist(), by_content)
        return f"{thing.dtype.str}{thing.shape}{hashlib.sha1(thing.tobytes()).hexdigest()}"
    if isinstance(thing, Mapping | Set):
        members = thing.items() if isinstance(thing, Mapping) else thing
        return f"{{{', '.join(sorted(_text(member, by_content) for member in members))}}}"
    return _object_text(thing, by_content)


def _object_text(thing: Any, by_content: bool) -> str:
    if isinstance(thing, str):
        return repr(str.__str__(thing))
    if isinstance(thing, bytes | bytearray):
        return repr(bytes(thing))
    if isinstance(thing, enum.Enum):
        return f"{type(thing).__name__}.{thing.name}"
    if isinstance(thing, Iterator) or callable(thing):
        raise TypeError(f"a {type(thing).__name__} has no value to read")
    if hasattr(thing, "tolist"):  # a tensor
        return _text(thing.tolist(), by_content)
    if not (by_content or compares_by_value(thing)):
        raise _AddressError
    if dataclasses.is_dataclass(thing):
        shown = [getattr(thing, field.name) for field in dataclasses.fields(thing) if field.compare]
        return type(thing).__name__ + _text(shown, by_content)
    if isinstance(thing, Sequence):
        return _text(list(thing), by_content)
    return canonical(thing)


def name_of(move: Any) -> Name:
    """Of a move or a player."""
    if type(move) in _NAMES:
        name: Name = move
        return name
    if isinstance(move, int | np.integer):
        return int(move)
    if isinstance(move, float | np.floating) and float(move).is_integer():
        return int(move)  # JSON need not tell 1.0 from 1
    if isinstance(move, str):
        return str.__str__(move)
    try:
        return "\0" + _text(move, by_content=True)
    except (TypeError, RecursionError):
        return "\0" + canonical(move)


def listed(moves: Any) -> tuple[Sequence[Any], Sequence[Name]]:
    """The moves in a fixed order, and their names."""
    if type(moves) is not list and type(moves) is not tuple:
        if isinstance(moves, str | bytes) or not isinstance(moves, Iterable):
            raise InputError(f"the moves must be a list of the legal ones, not {brief(moves)}")
        if isinstance(moves, set | frozenset):
            moves = sorted(moves, key=lambda move: str(name_of(move)))
        moves = moves.tolist() if isinstance(moves, np.ndarray) else list(moves)
    if not moves:
        raise InputError("there are no moves to choose from; end the episode when the game is over")
    return moves, moves if _NAMES.issuperset(map(type, moves)) else [*map(name_of, moves)]


def key_of(player: Name, view: Any) -> int | None:
    """None for a view that goes by its address, and so can never be met again."""
    try:
        text = view if type(view) is str else _text(view, by_content=False)
    except _AddressError:
        return None
    except (TypeError, RecursionError) as error:
        why = error if isinstance(error, TypeError) else "it contains itself"
        raise InputError(
            f"the view {brief(view)} cannot be read: {why}; give numbers, text or arrays, alone "
            "or in tuples, lists and dicts"
        ) from None
    if " at 0x" in text:
        return None
    data = f"{player!r} {type(view) is str:d}{text}".encode(errors="backslashreplace")
    return int.from_bytes(hashlib.blake2s(data, digest_size=8).digest(), signed=True)
