"""A rollout's name, and a rough digest of its code and data.

A digest alone never refuses a checkpoint.
If it is unchanged, the rollout is taken to be the same.
Otherwise some earlier calls are replayed (see `witnesses`).
So a digest may differ over a counter or a port, and it may be unknown.
"""

import functools
import hashlib
import pickle
import sys
import sysconfig
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any, NamedTuple

from ..common.code import names_in
from . import legacy
from .objects import type_name

MOST_BYTES = 2**26
"""The most of a rollout that its digest reads. A larger rollout has no digest."""
_LIBRARIES = tuple({sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib")})
_OURS = ("tmcts_async", "tmcts_adapters")


class Makeup(NamedTuple):
    """What one of our workers runs. Its `__makeup__()` gives None if the user has named it."""

    label: str = ""
    """Its part of the kind. A worker that only moves the work elsewhere has none."""
    inner: object = None
    """The function that it runs."""
    settings: object = None
    """Whatever else shapes its rewards."""


class Identity(NamedTuple):
    """What a checkpoint records of a rollout, to tell later whether it has changed."""

    kind: str
    """The name that the user gave it, or else that of its function or class."""
    digest: str | None
    """None if it is unknown. A name that the user gave is its own digest."""


def rollout_name(rollout: object) -> str:
    """Its `name` attribute, or else the name of its function or class."""
    if isinstance(rollout, functools.partial):
        given = (rollout.args, rollout.keywords)
        name = f"{rollout_name(rollout.func)}({legacy.digest(given, whole=False)})"
        return legacy.marked(name, given)
    return _given_name(rollout) or getattr(rollout, "__qualname__", type_name(rollout))


def _given_name(rollout: object) -> str | None:
    owner = getattr(rollout, "__self__", None)
    name = getattr(rollout, "name", None) or getattr(owner, "name", None)
    return name if isinstance(name, str) else None


def identify(rollout: Any, most_bytes: int = MOST_BYTES) -> Identity:
    """A rollout's name and digest. An `Identity` is passed through: it stands for a remote copy."""
    if isinstance(rollout, Identity):
        return rollout
    owner: Any = rollout.__self__ if isinstance(rollout, MethodType) else rollout
    own_name = getattr(rollout, "__qualname__", type_name(rollout))
    if isinstance(rollout, functools.partial):
        inner = identify(rollout.func, most_bytes)
        makeup = Makeup("", inner, (rollout.args, rollout.keywords))
        kind = f"{inner.kind}(...)"
    elif hasattr(type(owner), "__makeup__") and (makeup := owner.__makeup__()) is not None:
        kind = makeup.label if owner is rollout else own_name
        inner = Identity("", "") if makeup.inner is None else identify(makeup.inner, most_bytes)
        kind = f"{kind}({inner.kind})" if kind and inner.kind else kind or inner.kind
    elif name := _given_name(rollout):
        return Identity(name, name)
    else:
        return Identity(own_name, _digest(rollout, most_bytes))
    if inner.digest is None or makeup.settings is None:
        return Identity(kind, inner.digest)
    return Identity(kind, _digest((inner.digest, makeup.settings), most_bytes))


def _digest(thing: object, most_bytes: int) -> str | None:
    if most_bytes == 0:
        return None
    hasher = _Hasher(most_bytes)
    try:
        _Reader(hasher).dump(thing)
    except Exception:  # it is too large, or holds what cannot be read, such as a connection
        return None
    return hasher.hash.hexdigest()[:32]


class _Hasher:
    """A file for a pickler to write to, which hashes up to a limit and keeps nothing."""

    def __init__(self, most_bytes: int) -> None:
        self.hash = hashlib.sha256()
        self.bytes_left = most_bytes

    def write(self, data: Any) -> None:
        self.bytes_left -= memoryview(data).nbytes
        if self.bytes_left < 0:
            raise OverflowError
        self.hash.update(data)


def _is_users(module_name: object) -> bool:
    """Whether its code and globals may change from one run to the next."""
    package = str(module_name).partition(".")[0]
    file = getattr(sys.modules.get(package), "__file__", None) or ""
    is_library = package in _OURS or package in sys.stdlib_module_names
    return package == "__main__" or not (is_library or file.startswith(_LIBRARIES))


class _Reader(pickle.Pickler):
    """It pickles what a plain pickler only refers to: the user's code, classes and globals."""

    def __init__(self, hasher: _Hasher) -> None:
        super().__init__(hasher, protocol=5)
        self._hasher = hasher

    def reducer_override(self, thing: Any) -> Any:
        content: object
        if isinstance(thing, CodeType):
            content = thing.co_code, thing.co_names, thing.co_consts
        elif isinstance(thing, FunctionType):
            code = thing.__code__
            held = [cell.cell_contents for cell in thing.__closure__ or ()]
            known = thing.__globals__ if _is_users(thing.__globals__.get("__name__")) else {}
            used = [known.get(name) for name in names_in(code)]
            content = code, held, used, thing.__defaults__, thing.__kwdefaults__, vars(thing)
        elif isinstance(thing, ModuleType):
            content = _members(thing) if _is_users(thing.__name__) else thing.__name__
        elif isinstance(thing, type) and _is_users(thing.__module__):
            content = thing.__qualname__, thing.__bases__, _members(thing)
        elif isinstance(thing, property | staticmethod | classmethod):
            content = thing.fget if isinstance(thing, property) else thing.__func__
        elif isinstance(thing, MethodType):
            content = thing.__func__, thing.__self__
        elif not isinstance(thing, type) and hasattr(thing, "py_func"):  # it is compiled
            content = thing.py_func
        else:
            size = getattr(thing, "nbytes", 0) if hasattr(type(thing), "nbytes") else 0
            if isinstance(size, int) and size > self._hasher.bytes_left:
                raise OverflowError  # before a large tensor is copied
            return NotImplemented
        # A state is pickled after its object is remembered, so the two may refer to each other.
        return dict, (), (content,)


def _members(owner: object) -> dict[str, Any]:
    """Without Python's own bookkeeping."""
    return {
        name: value
        for name, value in vars(owner).items()
        if isinstance(value, FunctionType) or not name.startswith(("__", "_abc_"))
    }
