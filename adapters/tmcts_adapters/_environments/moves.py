"""The legal moves of an action space, under an action mask."""

import itertools
from collections.abc import Mapping
from typing import Any

import numpy as np

from tmcts_async import InputError

from .contents import framework_classes

_MOST_MOVES = 4096
_NO_MAPPINGS = frozenset({int, tuple, np.ndarray})
"""The usual observations. They are told by type, as a test against `Mapping` is slow."""


def moves_in(space: Any) -> list[Any]:
    """Every action of a Discrete or a small MultiDiscrete space."""
    names = framework_classes(space)
    if "Discrete" in names:
        return list(range(int(space.start), int(space.start + space.n)))
    if "MultiDiscrete" in names and np.prod(space.nvec, dtype=float) <= _MOST_MOVES:
        steps = itertools.product(*map(range, space.nvec.flat))
        return [space.start + np.reshape(step, space.shape).astype(space.dtype) for step in steps]
    raise InputError(f"the actions of {space} cannot be listed; pass moves=, the ones to consider")


def mask_in(*holders: Any) -> Any:
    """The first action mask among observations and infos, or None."""
    for holder in holders:
        kind = type(holder)
        is_mapping = kind is dict or (kind not in _NO_MAPPINGS and isinstance(holder, Mapping))
        if is_mapping and "action_mask" in holder:
            return holder["action_mask"]
    return None


def allowed(moves: list[Any], space: Any, mask: Any) -> list[Any]:
    """The moves that a mask allows. A MultiDiscrete mask is in parts, in a tuple or end to end."""
    names = framework_classes(space)
    in_parts = "MultiDiscrete" in names and isinstance(mask, tuple | list)
    is_flat = type(mask) is np.ndarray and mask.ndim == 1
    flags = mask if is_flat else np.ravel(np.hstack(mask) if in_parts else mask)
    if "Discrete" in names and len(flags) >= space.n and (is_flat or np.squeeze(mask).ndim < 2):
        legal = flags.tolist()
        start = int(space.start)
        return [move for move in moves if legal[move - start]]
    if "MultiDiscrete" in names and len(flags) == space.nvec.sum():
        offsets = np.cumsum(space.nvec) - np.ravel(space.nvec + space.start)
        return [move for move in moves if flags[offsets + np.ravel(move)].all()]
    raise InputError(
        f"an action mask of {len(flags)} entries cannot be read for {space}; pass moves=, a "
        "function that gives the legal actions"
    )
