"""Copying a live environment, by pickling it once and unpickling it for each episode.

Invariant: the user's environment is read once and never run. A copy has its state but not its
future randomness: every generator in it, a space's and a wrapper's too, is fixed by the seed alone.
"""

import contextlib
import io
import pickle
import random
import zlib
from collections.abc import Callable
from types import CodeType
from typing import Any

import cloudpickle
import numpy as np

from tmcts_async import InputError

from .contents import (
    GENERATORS,
    Path,
    framework_classes,
    has_own_generator,
    is_viewer,
    members,
    overrides,
    part_at,
    parts,
    path_text,
    transition_table,
    without_display,
)

_ADVICE = "pass copy=, a function that returns a new environment in the same position"
_STREAMS: dict[type, Callable[[Any], Any]] = {
    np.random.Generator: np.random.Generator,
    np.random.RandomState: np.random.RandomState,
    np.random.BitGenerator: lambda bits: bits,
    random.Random: lambda bits: random.Random(int(bits.random_raw())),
}
_PLACEHOLDER = np.random.default_rng(0)
"""Marks where a generator goes. It is never drawn from."""


def _same(thing: Any) -> Any:
    return thing


def _fill(thing: Any, attributes: dict[str, Any]) -> None:
    vars(thing).update(attributes)


def _view(base: Any, shape: Any, dtype: Any, offset: int, strides: Any) -> Any:
    return np.ndarray(shape, dtype, base, offset, strides)


def _is_view(thing: Any) -> bool:
    if type(thing) is not np.ndarray or type(thing.base) is not np.ndarray:
        return False
    return thing.size > 0 and thing.base.flags.c_contiguous and not thing.dtype.hasobject


class _Writer(cloudpickle.Pickler):  # type: ignore[misc]
    """Pickles an environment, leaving out its generators and what its copies can share.

    A persistent id from 0 up is an index into `shared`. One below 0 is a kind of generator.
    """

    def __init__(self, file: io.BytesIO, table: object, keep_generators: bool = False) -> None:
        super().__init__(file)
        self.shared: list[Any] = []
        self._table = table
        self._keep_generators = keep_generators
        self._places: dict[int, int] = {}

    def persistent_id(self, thing: Any) -> int | None:
        if isinstance(thing, GENERATORS) and not self._keep_generators:
            return -1 - [isinstance(thing, kind) for kind in _STREAMS].index(True)
        is_table = thing is self._table and thing is not None
        if not (is_table or isinstance(thing, type | CodeType | np.dtype)):
            return None
        if id(thing) not in self._places:
            self._places[id(thing)] = len(self.shared)
            self.shared.append(pickle.loads(pickle.dumps(thing)) if is_table else thing)
        return self._places[id(thing)]

    def reducer_override(self, thing: Any) -> Any:
        kind: Any = type(thing)
        if (stand_in := without_display(thing)) is not thing:
            return _same, (stand_in,)
        if _is_view(thing):  # pickle would part it from the array that it looks into
            offset = thing.ctypes.data - thing.base.ctypes.data
            return _view, (thing.base, thing.shape, thing.dtype, offset, thing.strides)
        if not framework_classes(thing):
            return super().reducer_override(thing)
        changed = overrides(thing, _PLACEHOLDER)
        saver = kind.__getstate__
        if saver is object.__getstate__ or saver.__qualname__ == "EzPickle.__getstate__":
            # EzPickle keeps only the constructor's arguments.
            if kind.__reduce__ is object.__reduce__ and not getattr(kind, "__slots__", ()):
                viewers = [name for name, value in vars(thing).items() if is_viewer(value)]
                held = vars(thing) | changed | dict.fromkeys(viewers)
                held |= {"_cached_spec": None} if "_cached_spec" in held else {}
                return object.__new__, (kind,), held, None, None, _fill
        elif changed and isinstance(state := thing.__getstate__(), dict):
            return object.__new__, (kind,), state | changed
        return NotImplemented


class _Reader(pickle.Unpickler):
    """Unpickles a copy, and gives it new generators from a seed."""

    def __init__(self, data: bytes, shared: list[Any], seed: int) -> None:
        super().__init__(io.BytesIO(data))
        self._shared = shared
        self._seed = seed
        self._bits: Any = None
        self._streams: dict[int, Any] = {}

    def persistent_load(self, reference: int) -> Any:
        """All generators draw from one stream, so their number and order change nothing."""
        if reference >= 0:
            return self._shared[reference]
        if reference not in self._streams:
            self._bits = self._bits or np.random.PCG64(self._seed)
            self._streams[reference] = [*_STREAMS.values()][-1 - reference](self._bits)
        return self._streams[reference]


class Snapshot:
    """An environment as it was. Call it with a seed for a copy."""

    def __init__(self, env: Any, *, share_table: bool, keep_generators: bool = False) -> None:
        file = io.BytesIO()
        writer = _Writer(file, transition_table(env) if share_table else None, keep_generators)
        try:
            writer.dump(env)
            self._data = file.getvalue()
            self._shared = writer.shared
            self(0)
        except Exception as error:
            raise InputError(
                f"{_uncopyable_part(env)} cannot be copied ({error}); {_ADVICE}"
            ) from error

    def __call__(self, seed: int) -> Any:
        return _Reader(self._data, self._shared, seed).load()


def _uncopyable_part(env: Any) -> str:
    for path, thing in parts(env, as_copied=True):
        if not members(thing):
            try:
                _Writer(io.BytesIO(), None).dump(thing)
            except Exception:
                return path_text(path)
    return "the environment"


class OwnCopies:
    """Like `Snapshot`, but the copies are made by the user's function."""

    def __init__(self, env: Any, copy: Callable[[Any], Any]) -> None:
        self._copy = copy
        self._kept = copy(env)
        _check_own(env, self._kept)
        self._paths = generator_paths(copy(self._kept))

    def __call__(self, seed: int) -> Any:
        return reseeded(self._copy(self._kept), self._paths, seed)

    def __getstate__(self) -> dict[str, Any]:
        """Plain pickling would reset an `EzPickle` environment on its way to another process."""
        try:
            return vars(self) | {"_kept": Snapshot(self._kept, share_table=False)}
        except InputError as error:
            reason = str(error).removesuffix(f"; {_ADVICE}")
            raise InputError(f"{reason}, so it cannot go to another process; use Threads") from None

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(vars(OwnCopies(state["_kept"](0), state["_copy"])))


def generator_paths(env: Any) -> list[Path]:
    """The paths to its generators, and to the objects that make their own on first use."""
    return [
        path
        for path, thing in parts(env, as_copied=False)
        if isinstance(thing, GENERATORS) or has_own_generator(thing)
        if path[-1:] != ("_np_random",)
    ]


def reseeded(env: Any, paths: list[Path], seed: int, spell: Callable[[Path], str] = repr) -> Any:
    generator = np.random.default_rng(seed)
    for path in paths:
        thing = part_at(env, path)
        if isinstance(thing, GENERATORS):
            _reseed(thing, [seed, zlib.crc32(spell(path).encode())])
        else:
            vars(thing).update(overrides(thing, generator))
    return env


def _reseed(generator: Any, entropy: list[int]) -> None:
    """Seed a generator in place, so that all that refers to it sees the change."""
    if isinstance(generator, random.Random):
        generator.seed(str(entropy))
    elif isinstance(generator, np.random.RandomState):
        with contextlib.suppress(TypeError):  # it stands on another kind of bits
            return generator.seed(np.random.SeedSequence(entropy).generate_state(4))
        kind = getattr(np.random, generator.get_state(legacy=False)["bit_generator"])
        generator.set_state(kind(entropy).state)
    else:
        bits = getattr(generator, "bit_generator", generator)
        bits.state = type(bits)(entropy).state


def _check_own(env: Any, copied: Any) -> None:
    """Check the user's copy, which may leave out caches and share what is constant."""
    if type(copied) is not type(env):
        raise InputError(
            f"copy= must return a {type(env).__name__} with the same wrappers, "
            f"not a {type(copied).__name__}"
        )
    originals = {id(thing): thing for _, thing in parts(env, as_copied=False)}
    for path, thing in parts(copied, as_copied=False):
        if id(thing) in originals and (isinstance(thing, GENERATORS) or framework_classes(thing)):
            raise InputError(
                f"copy= shares {path_text(path)} with the original, which episodes would then "
                "change; give the copy one of its own"
            )
