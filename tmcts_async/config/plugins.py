"""Loading a game's plugin, and the depth and the rollout that the flags choose for it."""

import inspect
import os
from importlib.metadata import entry_points
from typing import Any

from .. import workers
from ..common.bridge import is_async
from ..common.errors import InputError
from ..plugin import GamePlugin
from .flags import Flags, engine_flag

SCOUTED_DEPTH = 2
"""The default depth with a scout. It is small because the scout searches on below the leaves."""


def load_plugin(game: str) -> GamePlugin:
    name, colon, variant = game.partition(":")
    known = entry_points(group="tmcts_async.games")
    if name not in known.names:
        raise InputError(f"there is no game {name!r}; choose from {', '.join(sorted(known.names))}")
    plugin: GamePlugin = known[name].load()(variant if colon else None)
    return plugin


def search_depth(plugin: GamePlugin, flags: Flags) -> int:
    if flags.depth is not None:
        return flags.depth
    if flags.engine or flags.playout in plugin.searching_playouts:
        return 1
    return plugin.depth if flags.scout is None else SCOUTED_DEPTH


def describe_rollouts(plugin: GamePlugin, flags: Flags) -> str:
    """Where the rollouts come from, in a word or two."""
    program = flags.engine or flags.command
    name = flags.playout or next(iter(plugin.playouts))
    if program:
        try:
            name = " ".join(map(os.path.basename, workers.split_command(program)))
        except InputError:  # a plugin's engine need not be a command
            name = program
    settings = flags.engine_settings()
    settings.pop("startup", None)  # it does not change what is played
    options = settings.pop("options", {})
    details = [f"engine {limit} {value}" for limit, value in settings.items()]
    details += [f"{option}={value}" for option, value in options.items()]
    return f"{'scouted ' * (flags.scout is not None)}{name} rollouts" + (
        f" with {', '.join(details)}" if details else ""
    )


def _playout(plugin: GamePlugin, name: str | None) -> Any:
    name = next(iter(plugin.playouts)) if name is None else name
    if name not in plugin.playouts:
        raise InputError(f"there is no playout {name!r}; choose from {', '.join(plugin.playouts)}")
    playout = plugin.playouts[name]
    return playout() if isinstance(playout, type) else playout


def _engine(
    plugin: GamePlugin, command: str, count: int, settings: dict[str, Any], reviewing: bool
) -> Any:
    if type(plugin).engine is GamePlugin.engine:
        settings = {}  # its refusal of --engine itself says more
    for keyword in settings:
        try:
            inspect.signature(plugin.engine).bind_partial(command, count, **{keyword: None})
        except TypeError:
            flag = engine_flag(keyword)
            raise InputError(f"this game's engine does not take {flag}; remove it") from None
    return (plugin.review_engine if reviewing else plugin.engine)(command, count, **settings)


def check_one_source(flags: Flags) -> None:
    given = [
        f"--{name}" for name in ("engine", "command", "playout", "dask") if getattr(flags, name)
    ]
    if len(given) > 1 and given != ["--playout", "--dask"]:
        raise InputError(f"{given[0]} and {given[1]} each say where rollouts come from; choose one")


def make_rollout(plugin: GamePlugin, flags: Flags, reviewing: bool = False) -> Any:
    """The rollout of a game with rules: an engine, a program, or one of the plugin's playouts."""
    check_one_source(flags)
    count = worker_count(flags)
    settings = flags.engine_settings()
    if flags.engine is not None:
        return _engine(plugin, flags.engine, count, settings, reviewing)
    if flags.command is not None:
        return workers.JsonLines(flags.command, count, encode=plugin.encode_state)
    searches = reviewing and (flags.playout,) == plugin.searching_playouts[:1] and not flags.dask
    own = plugin.review_playout() if searches else None
    return in_workers(own or _playout(plugin, flags.playout), plugin, flags)


def worker_count(flags: Flags) -> int:
    return workers.usable_cores() if flags.workers is None else flags.workers


def in_workers(playout: Any, plugin: GamePlugin, flags: Flags) -> Any:
    """The playout, wrapped in the kind of workers that suits it."""
    count = worker_count(flags)
    if flags.dask is not None:
        return workers.Dask(playout, flags.dask)
    if is_async(playout) and not isinstance(playout, workers.Playout):
        return playout
    if plugin.runs_in == "processes" and (count != 1 or flags.timeout is not None):
        return workers.Processes(playout, count)
    if isinstance(playout, workers.Playout):
        playout.concurrency = count
        return playout
    return workers.Threads(playout, count)
