"""A digest of all that ends up in a compiled function's machine code.

numba copies callees and the values of globals into the code that uses them, wherever they were
defined. So the digest follows every name that a function mentions, and never looks at files.
"""

import dis
import enum
import functools
import hashlib
import inspect
import sys
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numba
import numpy as np

from ..common.code import names_in, nested_code

_LIBRARIES = {"numba", "numpy", "llvmlite", *sys.stdlib_module_names}
_PLAIN = (type(None), int, float, complex, str, bytes, range, np.generic, np.dtype, type(...))


class UnknownError(Exception):
    """The function uses something whose changes cannot be seen, so its code may not be kept."""


@functools.cache
def _globals_used(code: CodeType) -> list[list[str]]:
    """Each global that it loads, followed by the attributes that it then takes."""
    chains: list[list[str]] = []
    chain: list[str] = []
    for instruction in dis.get_instructions(code):
        if instruction.opname == "LOAD_GLOBAL":
            chains.append(chain := [instruction.argval])
        elif instruction.opname in ("LOAD_ATTR", "LOAD_METHOD"):
            chain.append(instruction.argval)
        elif instruction.opname != "EXTENDED_ARG":
            chain = []
    return chains


def _is_library(name: object) -> bool:
    return str(name).partition(".")[0] in _LIBRARIES


class _Walk:
    """Feeds a hash with a function's code, and with every value that the code can reach."""

    def __init__(self) -> None:
        self.digest = hashlib.sha256(f"{sys.version} {numba.__version__} {np.__version__}".encode())
        self._seen: dict[int, int] = {}

    def note(self, *facts: object) -> None:
        self.digest.update(repr(facts).encode())

    def function(self, function: FunctionType) -> None:
        if id(function) in self._seen:
            return self.note("again", self._seen[id(function)])
        self._seen[id(function)] = len(self._seen)
        self.note(function.__module__, function.__code__.co_qualname)
        codes = list(nested_code(function.__code__))
        names = sorted(set(names_in(function.__code__)))
        for code in codes:
            self.note(code.co_code, code.co_names, code.co_varnames)
            self.value(tuple(c for c in code.co_consts if not isinstance(c, CodeType)), [])
        cells = tuple(cell.cell_contents for cell in function.__closure__ or ())
        self.value((function.__defaults__, cells), names)
        for first, *rest in (chain for code in codes for chain in _globals_used(code)):
            value = function.__globals__.get(first)  # None for a builtin
            while rest and isinstance(value, ModuleType) and not _is_library(value.__name__):
                value = getattr(value, rest.pop(0), None)
            self.value(value, names)

    def value(self, value: Any, names: list[str]) -> None:
        """Of a module that is passed around, only the attributes in `names` can be reached."""
        if isinstance(value, enum.Enum):
            self.value(type(value), names)
            self.note(value.name)
        elif isinstance(value, (*_PLAIN, numba.types.Type)):
            self.note(type(value).__name__, value)
        elif isinstance(value, tuple):
            self.note(len(value), getattr(value, "_fields", None))
            for member in value:
                self.value(member, names)
        elif isinstance(value, slice):  # a constant, since Python 3.14
            self.note("slice")
            self.value((value.start, value.stop, value.step), names)
        elif isinstance(value, frozenset):
            self.note(sorted(map(repr, value)))
        elif isinstance(value, np.ndarray):
            self.note(value.dtype, value.shape, hashlib.sha256(value.tobytes()).digest())
        elif isinstance(value, ModuleType):
            if _is_library(value.__name__):
                self.note(value.__name__)
            elif (place := hash((id(value), *names))) not in self._seen:
                self._seen[place] = len(self._seen)
                self.value(tuple(vars(value).get(name) for name in names), names)
        else:
            self._callable(value)

    def _callable(self, value: Any) -> None:
        inner = getattr(value, "py_func", None) or getattr(value, "__wrapped__", None)
        if type(value).__module__.startswith("numba.core") and inspect.isfunction(inner):
            self.note(getattr(value, "targetoptions", None), getattr(value, "locals", None))
            self.function(inner)
        elif isinstance(value, enum.EnumType):
            self.note([(member.name, member.value) for member in value])  # type: ignore[var-annotated]
        elif isinstance(value, type) and issubclass(value, tuple | BaseException):
            self.note(value.__qualname__, getattr(value, "_fields", None))
        elif isinstance(value, np.ufunc) or (
            (inspect.isroutine(value) or isinstance(value, type)) and _is_library(value.__module__)
        ):
            self.note(getattr(value, "__module__", None), value.__name__)
        else:
            raise UnknownError(type(value).__name__)


def fingerprint(dispatcher: object) -> str:
    """The digest of a compiled function. Raises UnknownError if some part cannot be read."""
    walk = _Walk()
    walk.value(dispatcher, [])
    return walk.digest.hexdigest()
