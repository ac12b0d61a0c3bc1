"""From GAME and the flags to a plugin, a rollout and a search."""

import inspect
import os
import sys
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from importlib.metadata import entry_points
from typing import TYPE_CHECKING, Any, NamedTuple, Unpack

from .. import workers
from ..common.bridge import is_async
from ..common.errors import InputError
from ..families import Bounded, Family
from ..plugin import EpisodePlugin, GamePlugin
from ..result.result import Result
from ..result.settings import WITH_THRESHOLD, Goal
from ..result.wording import printable
from ..search.options import Options
from ..tree.tree import Tree, source_of
from .flags import SECONDS, Flags, engine_flag, parse_family
from .program import ProgramPlugin, first_choice

if TYPE_CHECKING:
    from ..scout.scout import Scout

SCOUTED_DEPTH = 2


def load_plugin(game: str) -> GamePlugin:
    name, colon, variant = game.partition(":")
    known = entry_points(group="tmcts_async.games")
    if name not in known.names:
        raise InputError(f"there is no game {name!r}; choose from {', '.join(sorted(known.names))}")
    plugin: GamePlugin = known[name].load()(variant if colon else None)
    return plugin


def load_engine(request: "Request") -> None:
    """Load the bulk of the compiled code here, where Ctrl-C can stop the compiler, and explain."""
    from ..engine import engine as core
    from ..jit.compiling import compiler_clock
    from ..scout import graph

    flags = request.flags
    message = "Compiling the engine. This takes up to 20 seconds or so, once."
    compiler_clock.on_first_start = lambda: print(message, file=sys.stderr)
    core.load(flags.method == "proof")
    if flags.scout is not None and not isinstance(request.plugin, EpisodePlugin):
        graph.load()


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


def make_rollout(plugin: GamePlugin, flags: Flags, reviewing: bool = False) -> Any:
    given = [
        f"--{name}" for name in ("engine", "command", "playout", "dask") if getattr(flags, name)
    ]
    if len(given) > 1 and given != ["--playout", "--dask"]:
        raise InputError(f"{given[0]} and {given[1]} each say where rollouts come from; choose one")
    if isinstance(plugin, EpisodePlugin):  # each position has a rollout of its own
        return _check_for_episodes(plugin, flags)
    count = _count(flags)
    settings = flags.engine_settings()
    if flags.engine is not None:
        return _engine(plugin, flags.engine, count, settings, reviewing)
    if flags.command is not None:
        return workers.JsonLines(flags.command, count, encode=plugin.encode_state)
    searches = reviewing and (flags.playout,) == plugin.searching_playouts[:1] and not flags.dask
    own = plugin.review_playout() if searches else None
    return _housed(own or _playout(plugin, flags.playout), plugin, flags)


def _count(flags: Flags) -> int:
    return workers.usable_cores() if flags.workers is None else flags.workers


def _check_for_episodes(plugin: EpisodePlugin, flags: Flags) -> None:
    is_program = isinstance(plugin, ProgramPlugin)
    if is_program and flags.command is None:
        raise InputError('name the program that plays the game, as in --command "node game.js"')
    for name in ("depth", "engine", "playout", "dask" if is_program else "command"):
        if getattr(flags, name) is not None:
            raise InputError(f"this game is played in whole episodes, so remove --{name}")
    flags.engine_settings()


def _housed(playout: Any, plugin: GamePlugin, flags: Flags) -> Any:
    """In the workers that suit it."""
    count = _count(flags)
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


@dataclass(frozen=True)
class Request:
    """What the user asked, for any number of positions."""

    game: str
    plugin: GamePlugin
    goal: Goal
    flags: Flags
    scout: "Scout | None" = None
    """One for all positions, so that each starts from what the last one taught it."""

    @classmethod
    def of(cls, game: str, goal: Goal, flags: Flags) -> "Request":
        request = cls(game, load_plugin(game), goal, flags)
        if flags.scout is None:
            return request
        from ..scout.scout import Scout

        return replace(request, scout=Scout(flags.scout_rollouts()))

    @property
    def depth(self) -> int:
        if self.flags.depth is not None:
            return self.flags.depth
        if self.flags.engine or self.flags.playout in self.plugin.searching_playouts:
            return 1
        return self.plugin.depth if self.scout is None else SCOUTED_DEPTH

    @property
    def policy(self) -> str:
        """Where the rollouts come from, in a word or two."""
        program = self.flags.engine or self.flags.command
        name = self.flags.playout or next(iter(self.plugin.playouts))
        if program:
            try:
                name = " ".join(map(os.path.basename, workers.split_command(program)))
            except InputError:  # a plugin's engine need not be a command
                name = program
        settings = self.flags.engine_settings()
        settings.pop("startup", None)  # it does not change what is played
        options = settings.pop("options", {})
        details = [f"engine {limit} {value}" for limit, value in settings.items()]
        details += [f"{option}={value}" for option, value in options.items()]
        return f"{'scouted ' * bool(self.scout)}{name} rollouts" + (
            f" with {', '.join(details)}" if details else ""
        )

    def name_line(self, state: Any, line: Sequence[Any]) -> Iterator[str]:
        for action in line:
            yield self.plugin.name_action(state, action)
            state = self.plugin.game.play(state, action)

    def family(self, tree: Tree) -> Family:
        own = self.plugin.family(tree, playouts=self.flags.command is None)
        return own if self.flags.family is None else parse_family(self.flags.family)

    def parse(self, position: str) -> Any:
        try:
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always", UserWarning)
                state = self.plugin.parse(position)
        except ValueError as error:
            raise InputError(str(error)) from None
        for warning in caught:
            print(f"warning: {printable(warning.message)}", file=sys.stderr)
        return state

    def prepare(self, state: Any) -> tuple[Tree, Options]:
        if self.goal.endswith("-action"):
            self.plugin.check_choice(state)
        tree = self.plugin.tree(state, self.depth)
        return tree, self.flags.options(self.goal, self.family(tree))

    async def pose(self, state: Any, rollout: Any) -> "Posed":
        """All that a search of one position needs. `rollout` is from `make_rollout`."""
        plugin, flags = self.plugin, self.flags
        if not isinstance(plugin, EpisodePlugin):
            return Posed(self, *self.prepare(state), rollout)
        if self.goal.endswith("-action"):
            plugin.check_choice(state)
        family = None if flags.family is None else parse_family(flags.family)
        if isinstance(plugin, ProgramPlugin) and flags.command is not None:
            seconds = flags.timeout or flags.time or SECONDS
            tree = await first_choice(flags.command, state, family or Bounded(), seconds)
            rollout = workers.JsonLines(flags.command, _count(flags), position=state.text or None)
        else:
            episodes = plugin.episodes(state)
            tree, rollout = episodes.tree, _housed(episodes, plugin, flags)
        family = family or source_of(tree).family or Bounded()
        if flags.threshold is None and self.goal in WITH_THRESHOLD and isinstance(family, Bounded):
            flags = replace(flags, threshold=(family.low + family.high) / 2)
        return Posed(replace(self, flags=flags), tree, flags.options(self.goal, family), rollout)

    def move(self, tree: Tree, state: Any, text: str | None) -> Any:
        """The root's action that a user means: by its name, with or without a check's mark."""
        source = source_of(tree)
        height = abs(source.root_row[0])
        if height == 0:
            raise InputError("there is no move to compare: the game is over, or the depth is 0")
        actions = source.expand(source.root, height).actions
        names = [self.plugin.name_action(state, action) for action in actions]
        for action, name in zip(actions, names, strict=True):
            code = str(self.plugin.encode_action(action))
            spellings = name, code, name.removeprefix(f"{code} ")
            if text is not None and text.strip().rstrip("+#!?") in (
                s.rstrip("+#") for s in spellings
            ):
                return action
        problem = (
            "name the move to beat with --than" if text is None else f"there is no move {text!r}"
        )
        raise InputError(f"{problem}; the moves are {', '.join(names):.300}")

    async def search(
        self, tree: Tree, rollout: Any, than: Any = None, **options: Unpack[Options]
    ) -> Result:
        from ..scheduler.questions import answer

        options["scout"] = self.scout
        question = self.goal, self.flags.threshold_for(self.goal), options
        return await answer(tree, rollout, *question, than, self.flags.margin)


class Posed(NamedTuple):
    request: Request
    tree: Tree
    options: Options
    rollout: Any
