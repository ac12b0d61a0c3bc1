"""Loading an OpenSpiel game by name, with whatever goes wrong told as bad input."""

import contextlib
import difflib
import importlib
import os
import re
import tempfile
from collections.abc import Iterator
from typing import Any

from tmcts_async import InputError

_NO_SIZE = re.compile(r"[(,](board_size|size|rows|columns|num_rows|num_cols)=(-\d+|\+?0+)(?=[,)])")
_SOURCE_LINE = re.compile(r"\S+\.(?:cc|h):\d+ ")


def register_python_games() -> None:
    """OpenSpiel knows the games that are written in Python only once they are imported."""
    with contextlib.suppress(ImportError):  # the games in C++ do without what these need
        importlib.import_module("open_spiel.python.games")


@contextlib.contextmanager
def _stderr_held() -> Iterator[None]:
    """C++ prints each error before raising it. What it prints without failing is passed on."""
    with contextlib.ExitStack() as stack:
        try:
            real = stack.enter_context(open(os.dup(2), "wb"))
            held = stack.enter_context(tempfile.TemporaryFile())
        except OSError:  # no stderr, or nowhere to hold it
            held = None
        if held is None:
            yield
            return
        try:
            os.dup2(held.fileno(), 2)
            yield
        finally:
            os.dup2(real.fileno(), 2)
        held.seek(0)
        real.write(held.read())


@contextlib.contextmanager
def refusing(name: str) -> Iterator[None]:
    """Blame the game's parameters for an error. C++ errors arrive as many built-in types."""
    try:
        with _stderr_held():
            yield
    except Exception as error:
        reason = _SOURCE_LINE.sub("the check failed: ", str(error))
        reason = reason.partition(" Available games are:")[0].strip().replace("\n", "; ")
        raise InputError(
            f"OpenSpiel cannot load {name!r}: {reason.rstrip('.')}; check its parameters"
        ) from None


def load(name: str) -> Any:
    try:
        import pyspiel
    except ImportError:
        raise InputError(
            'OpenSpiel is missing; add the extra: pip install ".[openspiel]"'
        ) from None
    register_python_games()
    short_name, known = name.partition("(")[0], pyspiel.registered_names()
    if short_name not in known:
        close = difflib.get_close_matches(short_name, known) or ["tic_tac_toe"]
        raise InputError(f"OpenSpiel has no game {short_name!r}; try {' or '.join(close)}")
    if size := _NO_SIZE.search(name):  # some games would end the process with a segmentation fault
        raise InputError(f"OpenSpiel cannot load {name!r}: {size[1]} must be 1 or more")
    with refusing(name):
        return pyspiel.load_game(name)
