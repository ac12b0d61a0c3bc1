"""Compilation with numba, and the time that it takes."""

import functools
import inspect
import os
import time
from collections.abc import Callable
from types import FunctionType
from typing import Any, TypeVar, cast

import numba
from numba.core import event

from .cache import DiskCache

Function = TypeVar("Function", bound=Callable[..., Any])


def compiled(function: Function) -> Function:
    """Compile a function with numba so that it releases the GIL, and cache its code on disk.

    Use it as a decorator, for a playout or for the functions of `CompiledRules`.
    The cache notices a change in any function or global that the function uses.

    Args:
        function: A function that numba can compile in nopython mode.

    Returns:
        The function, which is compiled when it is first called. Its `py_func` is the plain one.
    """
    return _jit(function, nogil=True)


def kernel(function: Function) -> Function:
    """Compile an engine function. It may not allocate, and so pays for no reference counts."""
    return _one_integer_type(_jit(function, _nrt=False))


def unlocked(function: Function) -> Function:
    """Like `kernel`, for one that runs long enough to let other threads have the GIL."""
    return _one_integer_type(_jit(function, _nrt=False, nogil=True))


def inlined(function: Function) -> Function:
    """Like `kernel`, for a function whose arguments cost more to pass than its body to run."""
    options = {"_nrt": False, "forceinline": True, "no_cpython_wrapper": True}
    return _one_integer_type(_jit(function, cache=False, **options))


def _one_integer_type(function: Function) -> Function:
    """Left alone, numba compiles a callee again for each constant and width of integer."""
    dispatcher: Any = function
    template = getattr(dispatcher, "get_call_template", None)

    def widened(args: Any, keywords: Any) -> Any:
        wide = tuple(numba.int64 if getattr(arg, "signed", False) else arg for arg in args)
        return template(wide, keywords)  # type: ignore[misc]

    if template is not None:
        dispatcher.get_call_template = widened
    return function


def _copy(function: Any) -> Any:
    if not inspect.isfunction(function):
        return function
    parts = function.__name__, function.__defaults__, function.__closure__
    copy = FunctionType(function.__code__, function.__globals__, *parts)
    copy.__kwdefaults__ = function.__kwdefaults__
    functools.update_wrapper(copy, function)
    del copy.__wrapped__  # type: ignore[attr-defined]
    return copy


def _jit(function: Function, cache: bool = True, **options: bool) -> Function:
    njit: Any = numba.njit
    own = _copy(function)  # the cache renames it
    dispatcher = njit(error_model="numpy", no_cfunc_wrapper=True, **options)(own)
    dispatcher.timed_by = compiler_clock
    if cache and dispatcher is not own and os.path.isfile(inspect.getfile(function)):
        dispatcher._cache = DiskCache(dispatcher)
    return cast(Function, dispatcher)


class _CompilerClock(event.Listener):
    """Measures the time spent compiling our functions in any thread, for time limits to omit."""

    def __init__(self) -> None:
        self._depth = 0
        self._started = 0.0
        self._total = 0.0
        self.on_first_start: Callable[[], object] | None = None

    @property
    def seconds(self) -> float:
        return self._total + (time.perf_counter() - self._started if self._depth else 0.0)

    def on_start(self, event: Any) -> None:
        if getattr(event.data["dispatcher"], "timed_by", None) is self:
            if self._depth == 0:
                self._started = time.perf_counter()
            self._depth += 1
            notify = self.on_first_start
            self.on_first_start = None
            if notify is not None:
                notify()

    def on_end(self, event: Any) -> None:
        if getattr(event.data["dispatcher"], "timed_by", None) is self:
            if self._depth == 1:
                self._total = self.seconds
            self._depth -= 1


compiler_clock = _CompilerClock()
event.register("numba:compile", compiler_clock)  # type: ignore[no-untyped-call]
