"""Loading an OpenSpiel game by name, and reporting any failure as an `InputError`."""

import contextlib
import difflib
import importlib
import os
import re
import tempfile
from collections.abc import Callable, Iterator, Mapping
from typing import Any

from tmcts_async import InputError

_NO_SIZE = re.compile(r"[(,](board_size|size|rows|columns|num_rows|num_cols)=(-\d+|\+?0+)(?=[,)])")
_SOURCE_LINE = re.compile(r"\S+\.(?:cc|h):\d+ ")


def is_native(game_or_state: Any) -> bool:
    """Whether it is written in C++."""
    return type(game_or_state).__module__.startswith("pyspiel")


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


def _lopsided_swap(parameters: Mapping[str, Any]) -> bool:
    """Whether this game, or one that it wraps, is Hex with swap on a board that is not square."""
    import pyspiel

    if parameters.get("name") == "hex" and parameters.get("swap"):
        given = {name: value for name, value in parameters.items() if name != "name"}
        filled = pyspiel.load_game("hex", given).get_parameters()  # this makes no state
        return bool(filled["num_rows"] != filled["num_cols"])
    return any(_lopsided_swap(inner) for inner in parameters.values() if isinstance(inner, dict))


def _check_memory_safety(name: str, parameters: Callable[[], Mapping[str, Any]]) -> None:
    """Refuse parameters with which C++ would end the process or write outside the board."""
    if size := _NO_SIZE.search(name):
        raise InputError(f"OpenSpiel cannot load {name!r}: {size[1]} must be 1 or more")
    with refusing(name):
        lopsided = _lopsided_swap(parameters())
    if lopsided:
        raise InputError(
            f"{name} is not supported: OpenSpiel's swap mirrors a stone, which corrupts memory "
            "unless the board is square; make num_rows and num_cols equal, or remove swap"
        )


def load(game: Any) -> Any:
    """A game from its name, or the one given. No state is made before it has been checked."""
    if not isinstance(game, str):
        if is_native(game):
            short_name = game.get_type().short_name
            _check_memory_safety(str(game), lambda: {**game.get_parameters(), "name": short_name})
        return game
    return _load_by_name(game)


def _load_by_name(name: str) -> Any:
    try:
        import pyspiel
    except ImportError:
        raise InputError(
            'OpenSpiel is missing; add the extra: pip install ".[openspiel]"'
        ) from None
    register_python_games()
    short_name = name.partition("(")[0]
    known = pyspiel.registered_names()
    if short_name not in known:
        close = difflib.get_close_matches(short_name, known) or ["tic_tac_toe"]
        raise InputError(f"OpenSpiel has no game {short_name!r}; try {' or '.join(close)}")
    _check_memory_safety(name, lambda: pyspiel.game_parameters_from_string(name))
    with refusing(name):
        return pyspiel.load_game(name)
