"""Short names for the moves and players of episodes, and keys for their views (information sets).

Two views that share a key by accident only cost the plan some quality.
Two moves of one list share a name only if they are alike in every detail.
"""

import functools
import hashlib
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from ..common.errors import InputError, brief
from . import legacy
from .values import Detail, Namer, NoValueError

Name = int | str
_NAMES = frozenset({int, str})
_MOVES = {by_repr: Namer(Detail.MOVE, by_repr) for by_repr in (False, True)}
_VIEWS = {by_repr: Namer(Detail.VIEW, by_repr) for by_repr in (False, True)}


def name_of(move: Any, by_repr: bool = False) -> Name:
    """Equal moves have one name. `Namer` describes `by_repr`."""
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
        return "\0" + _MOVES[by_repr].text(move)
    except TypeError:
        return "\0" + legacy.text_of(move)


def player_name(player: Any) -> Name:
    """A player's object changes as the game goes on, so it is known by what it prints as."""
    return name_of(player, by_repr=True)


def full_name_of(move: Any, by_repr: bool = False) -> str:
    """Its name, and a mark that tells it from an equal move, such as True from 1."""
    return f"\0{name_of(move, by_repr)!r}\0{legacy.hashed(Namer(Detail.ALL).text(move))}"


def listed(moves: Any, by_repr: bool = False) -> tuple[Sequence[Any], Sequence[Name]]:
    """The moves in a fixed order, and their names."""
    if type(moves) is not list and type(moves) is not tuple:
        if isinstance(moves, str | bytes) or not isinstance(moves, Iterable):
            raise InputError(f"the moves must be a list of the legal ones, not {brief(moves)}")
        if isinstance(moves, set | frozenset):
            moves = sorted(moves, key=lambda move: str(name_of(move, by_repr)))
        moves = moves.tolist() if isinstance(moves, np.ndarray) else list(moves)
    if not moves:
        raise InputError("there are no moves to choose from; end the episode when the game is over")
    if _NAMES.issuperset(map(type, moves)):
        return moves, moves
    names = [name_of(move, by_repr) for move in moves]
    for name, count in Counter(names).items() if len(set(names)) < len(names) else ():
        places = [place for place, other in enumerate(names) if other == name] if count > 1 else []
        full_names = [full_name_of(moves[place], by_repr) for place in places]
        if len(set(full_names)) > 1:
            for place, full_name in zip(places, full_names, strict=True):
                names[place] = full_name
    return moves, names


def key_of(player: Name, view: Any, by_repr: bool = False) -> int | None:
    """The 64-bit key of a player's view.

    It is None for a view that compares by address, and so can never be met again.
    """
    if type(view) is int:
        return _key_of_number(player, view)
    try:
        text = view if type(view) is str else _VIEWS[by_repr].text(view)
    except NoValueError:
        return None
    except TypeError as error:
        raise InputError(
            f"the view {brief(view)} cannot be read: {error}; give numbers, text or arrays, alone "
            "or in tuples, lists and dicts"
        ) from None
    return _key_of_text(player, type(view) is str, text)


@functools.lru_cache(4096)  # numbered states recur at every step
def _key_of_number(player: Name, view: int) -> int | None:
    return _key_of_text(player, False, repr(view))


@functools.lru_cache(16)  # the first view is the same in episode after episode
def _key_of_text(player: Name, is_plain: bool, text: str) -> int | None:
    if " at 0x" in text:
        return None
    data = f"{player!r} {is_plain:d}{text}".encode(errors="backslashreplace")
    return int.from_bytes(hashlib.blake2s(data, digest_size=8).digest(), signed=True)
