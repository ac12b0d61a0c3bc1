"""From a game and the flags to a reviewer; and the same review, called from Python."""

import dataclasses
import warnings
from dataclasses import replace
from typing import Any

from ..common.bridge import blocking, entered
from ..common.errors import InputError
from ..common.numbers import whole
from ..families import Bounded
from ..plugin import GamePlugin
from ..result.wording import printable
from ..review.reviewer import Reviewer
from ..review.settings import MARGIN, SECONDS, ReviewSettings
from ..scout.scout import Scout
from ..tree.source import MAX_DEPTH
from .commentary import Commentary
from .flags import NOT_IN_REVIEWS, Flags
from .games import Request, load_plugin, make_rollout

SCOUT = "20000"


def prepare(game: str | GamePlugin, flags: Flags) -> tuple[Request, ReviewSettings]:
    """By default a rollout that looks ahead by itself, if the game has one, or else a scout."""
    plugin = game if isinstance(game, GamePlugin) else load_plugin(game)
    searching = plugin.searching_playouts
    if not (flags.engine or flags.command or flags.playout) and searching:
        flags = replace(flags, playout=searching[0])
    if flags.scout is None and not flags.engine and flags.playout not in searching:
        flags = replace(flags, scout=SCOUT)
    margin = MARGIN if flags.margin is None else flags.margin
    seconds = SECONDS if flags.time is None else flags.time
    flags = replace(flags, margin=margin, time=seconds)
    options = flags.options("better-action", Bounded())
    scout = None if flags.scout is None else Scout(flags.scout_rollouts())
    request = Request(str(game), plugin, "better-action", flags, scout)
    if request.depth < 1:
        raise InputError(f"--depth {request.depth} leaves no move to compare")
    return request, ReviewSettings(
        depth=whole("depth", request.depth, 1, MAX_DEPTH),
        margin=margin,
        delta=flags.delta,
        time_limit=seconds,
        seed=flags.seed,
        search={**options, "scout": scout},
    )


async def review_games(game: str | GamePlugin, text: str, **flags: Any) -> list[dict[str, Any]]:
    """Mark the mistakes in each game of `text`, such as a PGN. Each gets what `--json` prints.

    `game` is a name, like "chess", or a plugin. The keywords are the flags of `tmcts review`, with
    the same defaults: `engine="stockfish"`, `engine_nodes=500`, `time=8`, `seed=1` and so on.
    """
    known = {field.name for field in dataclasses.fields(Flags)} - set(NOT_IN_REVIEWS)
    if unknown := set(flags) - known:
        raise TypeError(f"unexpected keyword argument {min(unknown)!r}")
    if not isinstance(text, str):
        raise InputError(
            f"the games must be text, not a {type(text).__name__}; read the file first"
        )
    if flags.get("scout") is not None:
        flags["scout"] = str(flags["scout"])
    request, settings = prepare(game, Flags(**flags))
    games = list(request.plugin.games(text))
    if not games:
        raise InputError("the text holds no game")
    for record in (record for records in games for record in records):
        if record.error is not None:
            raise InputError(f"line {record.line}: {record.error}")
        for warning in record.warnings:
            warnings.warn(f"line {record.line}: {printable(warning)}", stacklevel=2)
    rollout = make_rollout(request.plugin, request.flags, reviewing=True)
    reviewer = Reviewer(request.plugin, rollout, settings)
    async with entered(rollout):
        reviews = [await reviewer.review(records) for records in games]
    return [Commentary(request, review, settings.margin).as_json() for review in reviews]


review_games_sync = blocking(review_games)
