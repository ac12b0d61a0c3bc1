"""Machine code kept on disk, wherever this user can write.

numba's own cache sits beside the source, which fails on a read-only install. It misses an edit to
a callee in another file, and trusts a damaged file. Here each file is named after all that went
into it, and starts with a checksum.
"""

import contextlib
import functools
import hashlib
import os
import pickle
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from numba.core import caching, compiler, serialize

from .fingerprint import UnknownError, fingerprint

_CHECKSUM_BYTES = 32


class DiskCache(caching.NullCache):
    """Saves and loads one function's machine code. A bad file only means compiling again."""

    def __init__(self, dispatcher: Any) -> None:
        self._dispatcher = dispatcher

    def _path(self, signature: Any) -> Path | None:
        folder = _folder()
        dispatcher = self._dispatcher
        try:
            machine = dispatcher.targetctx.codegen().magic_tuple()
            facts = repr((fingerprint(dispatcher), signature, machine, _checks()))
        except UnknownError:
            return None
        return folder and folder / f"{hashlib.sha256(facts.encode()).hexdigest()[:32]}.nbc"

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        target_context.refresh()
        with contextlib.suppress(Exception):
            if path := self._path(sig):
                # numba tells two closures of one function apart by a count that each run starts
                # anew. Code from two runs could then share a symbol, so this goes into its name.
                function = self._dispatcher.py_func
                function.__qualname__ = f"{function.__name__}_{path.stem[:12]}"
                content = path.read_bytes()
                checksum = content[:_CHECKSUM_BYTES]
                data = content[_CHECKSUM_BYTES:]
                if hashlib.sha256(data).digest() == checksum:
                    results: Any = compiler.CompileResult
                    return results._rebuild(target_context, *pickle.loads(data))
        return None

    def save_overload(self, sig: Any, cres: Any) -> None:
        path = self._path(sig)
        if path is None or cres.lifted or cres.library.has_dynamic_globals:
            return
        data = serialize.dumps(cres._reduce())  # type: ignore[no-untyped-call]
        draft = path.with_suffix(f".{os.getpid()}.draft")
        with contextlib.suppress(OSError):
            draft.write_bytes(hashlib.sha256(data).digest() + data)
            draft.replace(path)


def _checks() -> list[str | None]:
    """The settings of numba that change the code."""
    return [os.environ.get(f"NUMBA_{name}") for name in ("BOUNDSCHECK", "OPT", "DEBUGINFO")]


@functools.cache
def _folder() -> Path | None:
    for root in _cache_roots():
        try:
            root.mkdir(mode=0o700, parents=True, exist_ok=True)
            # The cache holds code: one in a shared folder counts only if it is this user's.
            if hasattr(os, "getuid") and root.lstat().st_uid != os.getuid():
                continue
            tempfile.TemporaryFile(dir=root).close()
        except OSError:
            continue
        return root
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
