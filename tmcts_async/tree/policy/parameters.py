"""Reading a rollout's parameters, as texts by path, such as `rollout.net.weights`.

The walk starts at the code that is called. A name is live if the result can depend on it. An
attribute, a global or a closure's variable is visited once its name is live, and the functions
found there make more names live. Inside a library's objects only arrays count, as its other fields
are mostly handles and statistics.
"""

import argparse
import contextlib
import enum
import functools
import inspect
import itertools
from collections import defaultdict, deque
from collections.abc import Iterable, Mapping
from types import FunctionType, MethodType, ModuleType, SimpleNamespace
from typing import Any, NamedTuple

from ...identity.makeup import makeup_of
from ..identity import attributes, canonical, digest, type_name
from . import values
from .flow import RESULT, Chain, flow_of, globals_in

_ENTRIES = ("__call__", "batch", "play", "play_many")
_IMPLICIT = ("__call__", "__aenter__", "__getattr__", "__getitem__", "__iter__", "forward")
_LOGISTICS = {
    *("batch_size", "min_batch_size", "concurrency", "workers", "threads", "device", "timeout"),
    *("host", "port", "url", "address", "pid", "seed", "verbose"),
}
"""These say where or how fast a rollout runs, or which sample it draws."""
_FEW = 64
_MOST_VISITS = 20_000


class _Take(enum.Enum):
    ALL = enum.auto()
    LIVE = enum.auto()
    ARRAYS = enum.auto()


class Reading(NamedTuple):
    kind: str
    """The name that the user gave it, or else that of its function or class."""
    parts: dict[str, str]


class Sealed:
    """A rollout as it was when a copy was sent to other processes."""

    def __init__(self, rollout: object) -> None:
        self.readings = {thorough: read(rollout, thorough) for thorough in (False, True)}


def _given_name(rollout: Any) -> str | None:
    name = getattr(rollout, "name", None)
    return name if isinstance(name, str) and name else None


def _static(holder: Any, name: str) -> Any:
    """Without running a property."""
    if isinstance(holder, dict):
        return holder.get(name)
    return inspect.getattr_static(holder, name, None)


class _Walk:
    def __init__(self, thorough: bool) -> None:
        self._thorough = thorough
        self._parts: dict[str, str] = {}
        self._own: set[str] = set()
        self._live = {RESULT, *(f".{name}" for name in _IMPLICIT)}
        self._sources: defaultdict[str, list[set[str]]] = defaultdict(list)
        self._parked: defaultdict[str, list[tuple[Any, ...]]] = defaultdict(list)
        self._waiting: deque[tuple[Any, ...]] = deque()
        self._seen: dict[tuple[object, ...], object] = {}
        """It holds what it has seen, so that no id is used again."""
        self._written: set[tuple[int, str]] = set()
        self._paths: defaultdict[tuple[int, str], list[str]] = defaultdict(list)

    def _is_foreign(self, package: str) -> bool:
        return values.is_ours(package) or (
            values.is_installed(package) and package not in self._own
        )

    def _enliven(self, names: Iterable[str]) -> None:
        fresh = set(names) - self._live
        while fresh:
            self._live |= fresh
            for name in sorted(fresh):
                self._waiting += self._parked.pop(name, ())
            fed = (sources for name in fresh for sources in self._sources.pop(name, ()))
            fresh = set().union(*fed) - self._live

    def _member(self, path: str, holder: Any, name: str, value: Any, take: _Take, key: str) -> None:
        """Visit it, at once if `key` is empty, or else when that name is live."""
        if take is not _Take.ALL and name.lstrip("_") in _LOGISTICS:
            return
        visit = (f"{path}.{name}", value, take, holder, name)
        (self._parked[key] if key and key not in self._live else self._waiting).append(visit)

    def rollout(self, path: str, thing: Any) -> str:
        """Start on a rollout, or on the function inside a worker. Returns its kind."""
        if isinstance(thing, Sealed):
            kind, parts = thing.readings[self._thorough]
            self._parts |= {path + name.removeprefix("rollout"): v for name, v in parts.items()}
            return kind
        if isinstance(thing, functools.partial):
            self._partial(path, thing, _Take.ALL)
            return f"{self.rollout(path, thing.func)}(...)"
        owner = thing.__self__ if isinstance(thing, MethodType) else thing
        makeup = makeup_of(owner)
        if makeup is None and (name := _given_name(thing) or _given_name(owner)):
            if not self._thorough and isinstance(thing, FunctionType):
                self._parts[f"{path}.code"] = values.code_text(thing.__code__)
            return name
        self._own.add(values.package_of(owner if inspect.isroutine(owner) else type(owner)))
        self._enliven(f".{n}" for n in ([thing.__name__] if owner is not thing else _ENTRIES))
        kind = getattr(thing, "__qualname__", type_name(thing))
        if makeup is None:
            self._waiting.append((path, owner, _Take.LIVE, None, ""))
            return kind
        self._object(path, owner, _Take.LIVE, makeup.shown)
        for name, helper in makeup.helpers.items():
            self._waiting.append((f"{path}.{name}", helper, _Take.LIVE, None, ""))
        label = makeup.label if owner is thing else kind
        if makeup.inner is None:
            return label
        inner = self.rollout(path, makeup.inner)
        return f"{label}({inner})" if label else inner

    def finish(self) -> dict[str, str]:
        for _ in range(_MOST_VISITS):
            if not self._waiting:
                break
            path, value, take, holder, name = self._waiting.popleft()
            self._paths[id(holder), name].append(path)
            if (id(holder), name) not in self._written:
                with contextlib.suppress(Exception):  # it may be in use by another thread
                    self._visit(path, value, take, holder, name)
        for path, value, take, *_ in self._waiting:
            if take is _Take.ALL:
                self._parts[path] = digest(value)
        return without(self._parts, [p for slot in self._written for p in self._paths[slot]])

    def _visit(self, path: str, thing: Any, take: _Take, holder: Any, name: str) -> None:
        if isinstance(thing, values.PLAIN):
            if take is not _Take.ARRAYS:
                self._parts[path] = values.plain_text(thing)
            return
        if values.is_array(thing):
            self._parts[path] = values.array_text(thing, self._thorough)
            return
        bound = holder if name and _static(type(holder), name) is thing else None
        if (mark := (id(thing), id(bound), take)) in self._seen:
            return
        self._seen[mark] = thing
        if isinstance(thing, list | tuple | deque) and not hasattr(thing, "_fields"):
            self._sequence(path, thing, take)
        elif isinstance(thing, Mapping):
            self._mapping(path, thing, take)
        elif isinstance(thing, set | frozenset):
            if take is _Take.ALL or (take is _Take.LIVE and len(thing) <= _FEW):
                self._parts[path] = digest(thing)
        elif not self._callable(path, thing, take, bound):
            self._object(path, thing, take)

    def _sequence(self, path: str, members: Any, take: _Take) -> None:
        members = members if isinstance(members, list | tuple) else list(members)
        every = self._thorough and take is not _Take.ARRAYS
        stride = 1 if every else len(members) // _FEW | 1
        taken, texts = members[::stride], [str(len(members))]
        for place, member in enumerate(taken):
            if isinstance(member, values.PLAIN):
                texts.append(values.plain_text(member))
            else:
                self._waiting.append((f"{path}[{place * stride}]", member, take, None, ""))
        if take is not _Take.ARRAYS:
            self._parts[path] = values.hashed(" ".join(texts).encode())

    def _mapping(self, path: str, table: Any, take: _Take) -> None:
        """A key that only one side has is not compared, as the table may be a cache."""
        few = len(table) <= _FEW
        items = list(itertools.islice(table.items(), _FEW if take is _Take.LIVE else 1024))
        by_name = few and all(isinstance(key, str) for key, _ in items)
        picked = take is _Take.LIVE and by_name and any(f".{k}" in self._live for k, _ in items)
        for key, value in items:
            if by_name:
                self._member(path, table, key, value, take, f".{key}" if picked else "")
                if picked and values.is_array(value):
                    self._member(path, table, key, value, take, "")
            else:
                self._waiting.append((f"{path}[{digest(key)}]", value, take, None, ""))
        if take is _Take.ALL:
            whole = self._thorough and not few
            self._parts[path] = digest(table if whole else set(table) if few else len(table))
        elif take is _Take.LIVE and self._thorough and not few:
            plain = {k: v for k, v in table.items() if isinstance(v, values.PLAIN)}
            self._parts[f"{path}[{len(table)} keys]"] = digest(plain)

    def _callable(self, path: str, thing: Any, take: _Take, bound: Any) -> bool:
        """False if it is no function, nor a wrapper of one."""
        if isinstance(thing, functools.partial):
            self._partial(path, thing, _Take.LIVE if take is _Take.ARRAYS else take)
            self._visit(path, thing.func, take, None, "")
        elif isinstance(thing, MethodType):
            self._enliven([f".{thing.__name__}"])
            self._visit(path, thing.__self__, take, None, "")
            if take is not _Take.ARRAYS:
                self._parts[f"{path}.method"] = thing.__name__
        elif isinstance(thing, FunctionType):
            if take is not _Take.ARRAYS and bound is None:
                self._parts[path] = thing.__qualname__
            self._function(path, thing, bound)
        elif inner := _unwrapped(thing):
            self._function(path, inner, bound)
        elif inspect.isroutine(thing) or values.package_of(type(thing)) == "numpy":
            if take is not _Take.ARRAYS and bound is None:
                self._parts[path] = getattr(thing, "__name__", type_name(thing))
        else:
            return False
        return True

    def _partial(self, path: str, call: "functools.partial[Any]", take: _Take) -> None:
        code = getattr(call.func, "__code__", None)
        names = (
            code.co_varnames[isinstance(call.func, MethodType) : code.co_argcount] if code else ()
        )
        places = itertools.chain(names, map(str, itertools.count(len(names))))
        given = dict(zip(places, call.args, strict=False)) | call.keywords
        self._seen["arguments", id(given)] = given
        if code is not None:
            for chain in flow_of(code, code.co_filename).written:
                self._note_written(given, chain)
        self._parts[f"{path}.arguments"] = digest(sorted(given))
        for name, value in given.items():
            self._member(path, given, name, value, take, "")

    def _function(self, path: str, function: FunctionType, bound: Any) -> None:
        code = function.__code__
        scope: dict[str, tuple[Any, Any]] = {}
        for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
            with contextlib.suppress(ValueError):  # not yet assigned
                scope[name] = cell, cell.cell_contents
        scope.pop("__class__", None)
        if self._is_foreign(str(function.__globals__.get("__name__")).partition(".")[0]):
            for name, (cell, value) in scope.items():  # a decorator holds the user's function
                self._member(path, cell, name, value, _Take.ARRAYS, "")
            return
        if not self._thorough:
            self._parts[f"{path}.code"] = values.code_text(code)
        known = function.__globals__
        for name in globals_in(code):
            if name in known:
                scope.setdefault(name, (known, known[name]))
        last = reversed(code.co_varnames[: code.co_argcount])
        defaults = dict(zip(last, reversed(function.__defaults__ or ()), strict=False))
        for name, value in (defaults | (function.__kwdefaults__ or {})).items():
            scope[name] = function, value
        flow = flow_of(code, code.co_filename)
        for first, *rest in flow.written:
            if bound is not None and code.co_varnames[:1] == (first,):
                self._note_written(bound, tuple(rest))
            elif first in scope and rest:
                self._note_written(scope[first][1], tuple(rest))
            elif first in scope:
                self._written.add((id(scope[first][0]), first))
        for target, sources in flow.sources.items():
            if target in self._live:
                self._enliven(sources)
            else:
                self._sources[target].append(sources)
        for name, (holder, value) in scope.items():
            self._member(path, holder, name, value, _Take.LIVE, name)

    def _note_written(self, holder: Any, chain: Chain) -> None:
        for depth, name in enumerate(chain, 1):
            if name.startswith("__") and not name.endswith("__"):
                name = f"_{type(holder).__name__.lstrip('_')}{name}"
            if depth == len(chain) and holder is not None:
                self._written.add((id(holder), name))
            holder = _static(holder, name)

    def _object(self, path: str, thing: Any, take: _Take, shown: tuple[str, ...] = ()) -> None:
        if isinstance(thing, ModuleType):
            if not self._is_foreign(thing.__name__.partition(".")[0]):
                for name, value in list(vars(thing).items()):
                    self._member(path, vars(thing), name, value, _Take.LIVE, f".{name}")
            return
        is_class = isinstance(thing, type)
        classes = (thing if is_class else type(thing)).__mro__[:-1]
        own = [cls for cls in classes if not self._is_foreign(values.package_of(cls))]
        in_library = any(not values.is_ours(values.package_of(c)) for c in classes if c not in own)
        fields = {} if is_class else attributes(thing)
        if isinstance(thing, tuple):
            fields |= zip(getattr(thing, "_fields", ()), thing, strict=False)
        fields |= {name: getattr(thing, name) for name in shown}
        if take is _Take.ALL or (own and take is _Take.LIVE and path.count(".")):
            self._parts[path] = thing.__qualname__ if is_class else type_name(thing)
        if take is _Take.ALL:
            if not fields:
                self._parts[path] = digest(thing)
            elif _is_transparent(thing):
                shown = tuple(fields)
            else:
                self._parts[f"{path}.repr"] = values.hashed(ascii(canonical(thing)).encode())
        is_read = own or isinstance(thing, SimpleNamespace | argparse.Namespace)
        for cls in own:
            for name, value in list(vars(cls).items()):
                if name not in fields and not inspect.ismemberdescriptor(value):
                    first = _static(classes[0], name) is value if len(own) > 1 else True
                    where = path if first else f"{path}.{cls.__name__}"
                    self._member(where, thing, name, value, _Take.LIVE, f".{name}")
        for name, value in fields.items():
            if name in shown:
                self._member(path, thing, name, value, _Take.ALL, "")
                continue
            if is_read:
                private = name.partition("__")[2] if name[:1] == "_" != name[1:2] else ""
                key = f".__{private}" if private else f".{name}"
                self._member(path, thing, name, value, _Take.LIVE, key)
            if in_library and _may_hold_arrays(value):
                self._member(path, thing, name, value, _Take.ARRAYS, "")


def _is_transparent(thing: object) -> bool:
    plain = type(thing).__repr__ is object.__repr__ or isinstance(thing, tuple)
    return plain or hasattr(thing, "__dataclass_fields__")


def _may_hold_arrays(value: object) -> bool:
    """A network's layer has a dozen empty tables of hooks."""
    if isinstance(value, dict | list | set):
        return bool(value)
    return not isinstance(value, values.PLAIN)


def _unwrapped(thing: object) -> FunctionType | None:
    """The function in a property, a static or cached method, or compiled code."""
    if values.is_ours(values.package_of(type(thing))) and not isinstance(thing, ModuleType | type):
        for name in ("py_func", "__wrapped__", "fget", "func"):
            if isinstance(inner := getattr(thing, name, None), FunctionType):
                return inner
    return None


def without(parts: Mapping[str, str], paths: Iterable[str]) -> dict[str, str]:
    """Those that are not at or under any of `paths`."""
    starts = tuple(path + mark for path in paths for mark in ".[")
    return {path: text for path, text in parts.items() if not f"{path}.".startswith(starts)}


def read(rollout: object, thorough: bool) -> Reading:
    """A thorough reading takes every number of an array, and holds from one process to the next.

    A quick one samples long arrays and lists, and adds the code of each function.
    """
    walk = _Walk(thorough)
    kind = walk.rollout("rollout", rollout)
    return Reading(kind, walk.finish())
