"""Compilation with numba, cached on disk wherever this user can write.

numba's own cache sits beside the source, which fails on a read-only install, and it notices an
edit only in a function's own file, not in the files of the functions it calls. So each cache
folder here is named after all the source that can end up in its machine code.
"""

import functools
import hashlib
import inspect
import os
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

_ENGINE = Path(__file__).parent


def compiled(function: Function) -> Function:
    """Compile `function` with numba so that it releases the GIL, and cache it on disk."""
    return _jit(function, nogil=True)


def kernel(function: Function) -> Function:
    """Compile an engine function. It may not allocate, and so pays for no reference counts."""
    return _one_integer_type(_jit(function, _nrt=False))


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


def _jit(function: Function, cache: bool = True, **options: bool) -> Function:
    source = Path(inspect.getfile(function))
    folder = _cache_folder(source.parent) if cache and source.is_file() else None
    config: Any = numba.config
    njit: Any = numba.njit
    before = config.CACHE_DIR
    config.CACHE_DIR = folder or before  # numba reads it once, while it decorates
    try:
        jit = njit(cache=bool(folder), error_model="numpy", no_cfunc_wrapper=True, **options)
        return cast(Function, jit(function))
    finally:
        config.CACHE_DIR = before


@functools.cache
def _cache_folder(package: Path) -> str | None:
    digest = hashlib.sha256()
    for path in sorted({*package.glob("*.py"), *_ENGINE.glob("*.py")}):
        digest.update(path.read_bytes())
    for root in _cache_roots():
        folder = root / digest.hexdigest()[:16]
        try:
            root.mkdir(mode=0o700, parents=True, exist_ok=True)
            # The cache holds code: one in a shared folder counts only if it is this user's.
            if hasattr(os, "getuid") and root.lstat().st_uid != os.getuid():
                continue
            folder.mkdir(exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError:
            continue
        return str(folder)
    return None


def _cache_roots() -> Iterator[Path]:
    for variable in ("NUMBA_CACHE_DIR", "XDG_CACHE_HOME", "LOCALAPPDATA"):
        if base := os.environ.get(variable):
            yield Path(base, "tmcts-async")
    if (home := os.path.expanduser("~")) != "~":
        yield Path(home, ".cache", "tmcts-async")
    try:
        shared = tempfile.gettempdir()
    except FileNotFoundError:
        return
    yield Path(shared, f"tmcts-async-{os.getuid() if hasattr(os, 'getuid') else 'cache'}")
