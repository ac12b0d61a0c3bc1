"""Short texts for the plain values in a rollout, and whose code an object is."""

import enum
import functools
import hashlib
import numbers
import sys
from pathlib import PurePath
from types import CodeType
from typing import Any

import numpy as np

from .flow import codes_in

PLAIN = (type(None), numbers.Number, str, bytes, range, enum.Enum, PurePath, np.generic)
_SAMPLE = 512
"""How many numbers of an array a quick reading takes."""
_OURS = {"tmcts_async", "tmcts_adapters", "numpy", "numba", "anyio", *sys.stdlib_module_names}


def hashed(data: Any) -> str:
    return hashlib.sha256(data).hexdigest()[:16]


def plain_text(value: Any) -> str:
    """1 and 1.0 are one parameter, whichever of Python's or numpy's types holds it."""
    value = value.item() if isinstance(value, np.generic) else value
    value = int(value) if isinstance(value, float) and value.is_integer() else value
    text = ascii(value)
    return text if len(text) <= 16 else hashed(text.encode())


def is_array(thing: object) -> bool:
    kind = type(thing)
    return hasattr(kind, "__array__") and hasattr(kind, "shape") and hasattr(kind, "dtype")


def array_text(array: Any, thorough: bool) -> str:
    """Of numpy, or a tensor on any device. An odd stride meets every column of a usual layer."""
    shape = tuple(array.shape)
    array = array.detach() if hasattr(array, "detach") else array
    flat = array.reshape(-1) if hasattr(array, "cpu") else np.asarray(array).flat
    taken = flat[:: 1 if thorough else len(flat) // _SAMPLE | 1]
    taken = taken.cpu().float().numpy() if hasattr(taken, "cpu") else np.asarray(taken)
    return hashed(f"{shape} {'' if taken.dtype.hasobject else hashed(taken.tobytes())}".encode())


@functools.lru_cache(maxsize=4096)
def code_text(code: CodeType) -> str:
    facts = [
        (c.co_code, c.co_names, [k for k in c.co_consts if not isinstance(k, CodeType)])
        for c in codes_in(code)
    ]
    return hashed(ascii(facts).encode())


def package_of(thing: object) -> str:
    """Of a class or a function."""
    return str(getattr(thing, "__module__", "")).partition(".")[0]


def is_ours(package: str) -> bool:
    """Python's, or this library's and what it stands on. Their code is never read."""
    return package in _OURS


@functools.cache
def is_installed(package: str) -> bool:
    file = getattr(sys.modules.get(package), "__file__", None) or ""
    return package != "__main__" and ("site-packages" in file or "dist-packages" in file)
