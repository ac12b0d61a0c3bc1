"""Walking a live environment's attributes, to tell its state from its generators and display."""

import contextlib
import functools
import hashlib
import inspect
import itertools
import logging
import random
import re
from collections import deque
from collections.abc import Iterator, Mapping
from enum import Enum
from types import (
    CodeType,
    FunctionType,
    GetSetDescriptorType,
    MemberDescriptorType,
    MethodType,
    ModuleType,
)
from typing import Any

import numpy as np

GENERATORS = (np.random.Generator, np.random.RandomState, np.random.BitGenerator, random.Random)
_PLAIN = (type(None), int, float, str, bytes, np.generic, Enum)
_ATOMIC = (*_PLAIN, *GENERATORS, type, ModuleType, CodeType, logging.Logger, set, frozenset)
_PASSIVE_WRAPPERS = {
    "PassiveEnvChecker",
    "HumanRendering",
    "RenderCollection",
    "RecordVideo",
    "RecordVideoParallel",
}
"""Wrappers that change no step. In a copy they would only warn, draw or write files."""
_DISPLAY = {"Surface", "Clock", "Font"}
_NO_POSITION = {"spec", "_cached_spec", "episode_start_time", "time_queue"}
_ADDRESS = re.compile(r" at 0x[0-9a-fA-F]+")

Path = tuple[Any, ...]


def package_of(kind: type) -> str:
    return str(getattr(kind, "__module__", "")).partition(".")[0]


def framework_classes(thing: object) -> frozenset[str]:
    """The names of its classes that Gymnasium or PettingZoo defines."""
    kind: Any = type(thing)
    return _framework_classes(kind)


@functools.lru_cache(maxsize=512)
def _framework_classes(kind: type) -> frozenset[str]:
    theirs = (each for each in kind.__mro__ if package_of(each) in ("gymnasium", "pettingzoo"))
    return frozenset(each.__name__ for each in theirs)


def is_environment(thing: object) -> bool:
    return not framework_classes(thing).isdisjoint(("Env", "AECEnv", "ParallelEnv"))


def layers(env: Any) -> Iterator[Any]:
    """An environment's wrappers from the outermost inwards, and then the environment itself."""
    while is_environment(env):
        yield env
        env = vars(env).get("env", vars(env).get("aec_env"))


def without_display(thing: Any) -> Any:
    """What replaces an object in a copy, which neither shows nor records its play."""
    kind: Any = type(thing)
    if kind.__name__ in _PASSIVE_WRAPPERS and kind.__name__ in framework_classes(thing):
        return without_display(thing.env)
    return None if _is_display(kind) else thing


@functools.lru_cache(maxsize=512)
def _is_display(kind: Any) -> bool:
    return any(each.__name__ in _DISPLAY and package_of(each) == "pygame" for each in kind.__mro__)


def is_viewer(thing: Any) -> bool:
    """Whether it holds a kind of surface of its own. A mere sprite holds one of pygame's."""
    kinds: Any = map(type, getattr(thing, "__dict__", {}).values())
    own = (kind for kind in kinds if package_of(kind) != "pygame")
    return not is_environment(thing) and any(map(_is_display, own))


def has_own_generator(thing: object) -> bool:
    """Whether it makes a generator on first use, from the system's entropy."""
    names = framework_classes(thing)
    return "Space" in names or ("Env" in names and "Wrapper" not in names)


def overrides(thing: Any, generator: object) -> dict[str, Any]:
    """The attributes that a copy must not inherit, with the values that it gets instead."""
    changed: dict[str, Any] = {}
    if has_own_generator(thing):
        changed["_np_random"] = generator
        if is_environment(thing):
            changed["_np_random_seed"] = -1  # Gymnasium's word for unknown
    if is_environment(thing) and vars(thing).get("render_mode") == "human":
        changed["render_mode"] = None
    return changed


def transition_table(env: Any) -> Any:
    """The table `P` of a toy-text world that runs only Gymnasium's code, which never writes it."""
    stack = list(layers(env))
    if stack and all(package_of(type(layer)) == "gymnasium" for layer in stack):
        return vars(stack[-1]).get("P") if ".toy_text." in type(stack[-1]).__module__ else None
    return None


@functools.lru_cache(maxsize=512)
def _native_fields(kind: type) -> list[str]:
    """The public properties that are written in C."""
    return [
        name
        for name, field in inspect.getmembers_static(kind)
        if isinstance(field, property | GetSetDescriptorType | MemberDescriptorType)
        if not name.startswith("_")
        if not isinstance(getattr(field, "fget", None), FunctionType)
        if not (package_of(kind) == "mujoco" and name.startswith("solver_"))  # its statistics
    ]


def _native_arrays(thing: Any) -> dict[str, Any]:
    """The arrays of a C object, in which a simulator such as MuJoCo keeps its state."""
    kind: Any = type(thing)
    arrays = {}
    for name in _native_fields(kind):
        with contextlib.suppress(Exception):  # not every field can be read at all times
            if isinstance(value := getattr(thing, name), np.ndarray):
                arrays[name] = value
    return arrays


def members(thing: Any) -> Mapping[Any, Any]:
    """What an object holds directly, by key, index or name. None of its Python code is run."""
    if isinstance(thing, _ATOMIC):
        return {}
    if isinstance(thing, np.ndarray):
        return dict(enumerate(thing.flat)) if thing.dtype.hasobject else {}
    if isinstance(thing, dict):
        return {
            k if isinstance(k, _PLAIN) else f"#{n}": v for n, (k, v) in enumerate(thing.items())
        }
    if isinstance(thing, list | tuple | deque):
        return dict(enumerate(thing))
    if isinstance(thing, FunctionType):
        cells = zip(thing.__code__.co_freevars, thing.__closure__ or (), strict=True)
        filled = {name: cell.cell_contents for name, cell in cells if "empty" not in repr(cell)}
        return {"code": thing.__code__, "defaults": thing.__defaults__, **filled}
    if isinstance(thing, MethodType):
        return {"function": thing.__func__, "self": thing.__self__}
    if isinstance(thing, functools.partial):
        return {"function": thing.func, "arguments": thing.args, "keywords": thing.keywords}
    held = _native_arrays(thing) | dict(getattr(thing, "__dict__", ()))
    for kind in type(thing).__mro__:
        for name, slot in vars(kind).items() if "__slots__" in vars(kind) else ():
            if isinstance(slot, MemberDescriptorType) and hasattr(thing, name):
                held[name] = getattr(thing, name)
    if is_environment(thing):
        held = {name: value for name, value in held.items() if name not in _NO_POSITION}
    return held


def part_at(root: Any, path: Path) -> Any:
    return functools.reduce(lambda thing, key: members(thing)[key], path, root)


def parts(root: Any, *, as_copied: bool) -> Iterator[tuple[Path, Any]]:
    """All that `root` holds, at any depth. With `as_copied`, as a copy would hold it."""
    seen: dict[int, object] = {}
    table = transition_table(root)
    waiting: list[tuple[Path, Any]] = [((), root)]
    while waiting:
        path, thing = waiting.pop()
        if not isinstance(thing, _PLAIN):
            thing = without_display(thing) if as_copied else thing
            if thing is table and table is not None:
                continue
        yield path, thing
        if not isinstance(thing, _ATOMIC) and id(thing) not in seen:
            seen[id(thing)] = thing
            held = {**members(thing), **(overrides(thing, None) if as_copied else {})}
            waiting += [((*path, key), held[key]) for key in sorted(held, key=str, reverse=True)]


def _text(thing: Any) -> str:
    if isinstance(thing, GENERATORS):
        return "a generator"
    if isinstance(thing, np.ndarray):
        data = b"" if thing.dtype.hasobject else thing.tobytes()
        return f"{thing.shape} {hashlib.sha256(data).hexdigest()}"
    if isinstance(thing, np.generic):
        return repr(thing.item())
    if isinstance(thing, set | frozenset):
        return str(sorted(map(_text, thing)))
    if isinstance(thing, CodeType):
        return f"{thing.co_code.hex()} {thing.co_names} {[*map(_text, thing.co_consts)]}"
    if isinstance(thing, dict | list | tuple | deque):
        return f"{len(thing)} members"
    if isinstance(thing, _ATOMIC) or not (hasattr(thing, "__dict__") or members(thing)):
        return _ADDRESS.sub("", repr(thing))
    return type(thing).__qualname__


def contents(root: Any) -> dict[Path, str]:
    """The state as a text for each part, without generators or display. Checkpoints store it."""
    return {path: _text(thing) for path, thing in parts(root, as_copied=True)}


def path_text(path: Path) -> str:
    """A path as an error shows it, such as `env.deck[0]`, without the wrappers on the way."""
    keys = itertools.dropwhile(lambda key: key == "env", path)
    return "env" + "".join(f".{key}" if str(key).isidentifier() else f"[{key!r}]" for key in keys)
