"""A command's question, and the search that it makes of one position."""

import sys
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, NamedTuple, Unpack

from .. import workers
from ..common.errors import InputError
from ..config.flags import SECONDS, Flags, parse_family
from ..config.plugins import (
    check_one_source,
    describe_rollouts,
    in_workers,
    load_plugin,
    make_rollout,
    search_depth,
    worker_count,
)
from ..families import Bounded, Family, Observed
from ..plugin import EpisodePlugin, GamePlugin
from ..result.result import Result
from ..result.settings import WITH_THRESHOLD, Goal
from ..result.wording import printable
from ..rollout import has_batch_form
from ..search.options import Options
from ..tree.tree import Tree, source_of
from .program import ProgramPlugin, first_choice

if TYPE_CHECKING:
    from ..scout.scout import Scout


def _explain_compiling() -> None:
    from ..jit.compiling import compiler_clock

    message = "Compiling the engine. This takes up to 20 seconds or so, once."
    compiler_clock.on_first_start = lambda: print(message, file=sys.stderr)


def load_engine(plugin: GamePlugin, flags: Flags, compares_moves: bool = False) -> None:
    """For many positions, load the compiled code now, while Ctrl-C can stop the compiler."""
    from ..engine import engine as core
    from ..scout import graph

    _explain_compiling()
    if compares_moves and isinstance(plugin, EpisodePlugin):
        return  # the bandit serves these, and the first search loads its few kernels
    core.load(flags.method == "proof")
    if flags.scout is not None and not isinstance(plugin, EpisodePlugin):
        graph.load()


def shared_rollout(plugin: GamePlugin, flags: Flags) -> Any:
    """The rollout for all positions. None in episodes, where each position has its own."""
    if isinstance(plugin, EpisodePlugin):
        _check_for_episodes(plugin, flags)
        return None
    return make_rollout(plugin, flags)


def _check_for_episodes(plugin: EpisodePlugin, flags: Flags) -> None:
    check_one_source(flags)
    is_program = isinstance(plugin, ProgramPlugin)
    if is_program and flags.command is None:
        raise InputError('name the program that plays the game, as in --command "node game.js"')
    for name in ("depth", "engine", "playout", "dask" if is_program else "command"):
        if getattr(flags, name) is not None:
            raise InputError(f"this game is played in whole episodes, so remove --{name}")
    flags.engine_settings()


@dataclass(frozen=True)
class Request:
    """What the user asked, for any number of positions."""

    game: str
    plugin: GamePlugin
    goal: Goal
    flags: Flags
    scout: "Scout | None" = None
    """All positions share it, so each search reuses the graph that the earlier ones built."""

    @classmethod
    def of(cls, game: str, goal: Goal, flags: Flags) -> "Request":
        request = cls(game, load_plugin(game), goal, flags)
        if flags.scout is None:
            return request
        from ..scout.scout import Scout

        return replace(request, scout=Scout(flags.scout_rollouts()))

    @property
    def depth(self) -> int:
        return search_depth(self.plugin, self.flags)

    @property
    def policy(self) -> str:
        """Where the rollouts come from, in a word or two."""
        return describe_rollouts(self.plugin, self.flags)

    def name_line(self, state: Any, line: Sequence[Any]) -> Iterator[str]:
        for action in line:
            yield self.plugin.name_action(state, action)
            state = self.plugin.game.play(state, action)

    def family(self, tree: Tree) -> Family:
        given = None if self.flags.family is None else parse_family(self.flags.family)
        if isinstance(given, Observed):  # it fits any leaves, even those of several families
            return given
        own = self.plugin.family(tree, playouts=self.flags.command is None)
        return given or own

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

    def tree_and_options(self, state: Any) -> tuple[Tree, Options]:
        if self.goal.endswith("-action"):
            self.plugin.check_choice(state)
        tree = self.plugin.tree(state, self.depth)
        return tree, self.flags.options(self.goal, self.family(tree))

    async def prepare(self, state: Any, rollout: Any) -> "PreparedSearch":
        """All that a search of one position needs. `rollout` is from `shared_rollout`."""
        plugin = self.plugin
        flags = self.flags
        if flags.luck_limit is not None and not isinstance(plugin, ProgramPlugin):
            raise InputError(
                "--luck-limit is for the game `program`, whose episodes value their rolls"
            )
        if not isinstance(plugin, EpisodePlugin):
            return PreparedSearch(self, *self.tree_and_options(state), rollout)
        if self.goal.endswith("-action"):
            plugin.check_choice(state)
        family = None if flags.family is None else parse_family(flags.family)
        flags.check_defaults(self.goal, family)
        if isinstance(plugin, ProgramPlugin) and flags.command is not None:
            seconds = flags.timeout or flags.time or SECONDS
            tree = await first_choice(
                flags.command, state, family or Bounded(), seconds, flags.luck_limit
            )
            rollout = workers.JsonLines(
                flags.command, worker_count(flags), position=state.text or None
            )
        else:
            episodes = plugin.episodes(state)
            tree = episodes.tree
            rollout = in_workers(episodes, plugin, flags)
        family = family or source_of(tree).family or Bounded()
        if flags.threshold is None and self.goal in WITH_THRESHOLD and isinstance(family, Bounded):
            flags = replace(flags, threshold=(family.low + family.high) / 2)
        return PreparedSearch(
            replace(self, flags=flags), tree, flags.options(self.goal, family), rollout
        )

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

    def load(self, tree: Tree, rollout: Any, than: Any, options: Options) -> None:
        """Load just the compiled code that this search needs, while Ctrl-C can stop that."""
        from ..scheduler.questions import settings_for
        from ..search import loading

        _explain_compiling()
        threshold = self.flags.threshold_for(self.goal)
        options = {**options, "scout": self.scout}
        settings = settings_for(
            tree, rollout, self.goal, threshold, options, than, self.flags.margin
        )
        loading.load(source_of(tree), settings, has_batch_form(rollout))

    async def search(
        self, tree: Tree, rollout: Any, than: Any = None, **options: Unpack[Options]
    ) -> Result:
        from ..scheduler.questions import answer

        options["scout"] = self.scout
        question = self.goal, self.flags.threshold_for(self.goal), options
        return await answer(tree, rollout, *question, than, self.flags.margin)


class PreparedSearch(NamedTuple):
    """Everything that the search of one position needs."""

    request: Request
    tree: Tree
    options: Options
    rollout: Any
