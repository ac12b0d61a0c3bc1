"""`review_games`, and the setup of a review, which `tmcts review` shares."""

import dataclasses
import warnings
from dataclasses import replace
from typing import Any, NamedTuple

from ..common.bridge import blocking, entered
from ..common.errors import InputError
from ..common.numbers import whole
from ..config.flags import NOT_IN_REVIEWS, Flags
from ..config.plugins import load_plugin, make_rollout, search_depth
from ..families import Bounded
from ..plugin import GamePlugin
from ..result.wording import printable
from ..scout.scout import Scout
from ..tree.source import MAX_DEPTH
from .commentary import Commentary
from .reviewer import Reviewer
from .settings import MARGIN, SECONDS, ReviewSettings

SCOUT = "20000"
"""The scout's rollouts for each position. A judgement: it keeps a game to seconds."""


class ReviewSetup(NamedTuple):
    """A review's plugin, its flags with the defaults filled in, and the settings that they give."""

    plugin: GamePlugin
    flags: Flags
    settings: ReviewSettings


def prepare(game: str | GamePlugin, flags: Flags) -> ReviewSetup:
    """Fill in a review's defaults: a playout that searches if the game has one, or else a scout."""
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
    depth = search_depth(plugin, flags)
    if depth < 1:
        raise InputError(f"--depth {depth} leaves no move to compare")
    settings = ReviewSettings(
        depth=whole("depth", depth, 1, MAX_DEPTH),
        margin=margin,
        delta=flags.delta,
        time_limit=seconds,
        seed=flags.seed,
        search={**options, "scout": scout},
    )
    return ReviewSetup(plugin, flags, settings)


async def review_games(game: str | GamePlugin, text: str, **flags: Any) -> list[dict[str, Any]]:
    """Mark the mistakes in whole games, as `tmcts review` does.

    Args:
        game: A game's name, such as "chess" or "connect4", or a `GamePlugin`.
        text: The games, such as a PGN or lines of Connect Four columns.
        **flags: The flags of `tmcts review`, with the same defaults.
            margin: The least score that a marked move loses against the move named. Default: 0.03.
            delta: The greatest probability that any mark in a game is wrong. Default: 0.05.
            depth: The moves that a certificate looks ahead.
            scout: The scout's rollouts for each position, or "all".
            max_rollouts: The most rollouts in one search.
            time: Seconds for each evaluation of a position, and for each suspect. Default: 8.
            seed: Makes the review reproducible.
            window: With `seed`, the rollouts that may be outstanding.
            workers: Rollouts that run at once. Default: the usable cores.
            playout: The name of one of the game's playouts.
            engine: The command of a UCI chess engine, such as "stockfish".
            engine_depth: The depth of each engine search.
            engine_nodes: The nodes of each engine search.
            engine_option: The engine's options, as a list of "NAME=VALUE".
            engine_startup: Seconds that the engine may be silent while it loads.
            command: A program that plays rollouts by the JSON-lines protocol.
            dask: The address of a Dask scheduler to run playouts on.
            timeout: Seconds that one rollout may take.
            on_fault: What an error or a timeout does: "raise", "retry" or "worst-case".

    Returns:
        For each game, the dictionary that `tmcts review --json` prints.

    Raises:
        InputError: A flag is invalid, or a game cannot be read. All are read before any is
            reviewed.
        RolloutError: A rollout failed or timed out.
        TypeError: A keyword is not one of these flags.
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
    setup = prepare(game, Flags(**flags))
    games = list(setup.plugin.games(text))
    if not games:
        raise InputError("the text holds no game")
    for record in (record for records in games for record in records):
        if record.error is not None:
            raise InputError(f"line {record.line}: {record.error}")
        for warning in record.warnings:
            warnings.warn(f"line {record.line}: {printable(warning)}", stacklevel=2)
    rollout = make_rollout(setup.plugin, setup.flags, reviewing=True)
    reviewer = Reviewer(setup.plugin, rollout, setup.settings)
    async with entered(rollout):
        reviews = [await reviewer.review(records) for records in games]
    return [
        Commentary(setup.plugin, setup.flags, review, setup.settings.margin).as_json()
        for review in reviews
    ]


review_games_sync = blocking(review_games)
