"""Checking an episode: its use of the seed and of the guide, and that it sees nothing hidden."""

import random
from typing import Any, NamedTuple

from ..common.bridge import awaited, blocking, entered
from ..common.errors import InputError, brief
from ..common.numbers import whole
from ..episodes.guide import Guide, GuideContext, dismiss
from ..episodes.policy_table import PolicyTable
from ..families import Bounded, scale_of
from ..identity.names import Name, player_name
from ..result.settings import luck_limit_of
from ..rollout import Rollout, has_batch_form, seed_array
from ..search.scores import BadEndingError, Ending, read_ending
from ..tree.moves import MovesSource
from ..tree.tree import Tree, source_of
from .game import expect


class _Request(NamedTuple):
    """All that fixes one trial episode."""

    move: Name | None
    """The first move, which is under test."""
    guide_seed: int
    episode_seed: int


class _Trials:
    """Plays episodes as a search would, with a guide that has learnt nothing."""

    def __init__(self, source: MovesSource) -> None:
        family = source.family or Bounded()
        self._scale = scale_of(family)
        self.names, full_names = source.names(by_repr=False)
        asker = player_name(source.player)
        self._context = GuideContext(
            PolicyTable(),
            asker,
            exploring=True,
            shares_seeds=False,
            full_names=full_names,
            luck_limit=luck_limit_of(family, source.luck_limit),
        )
        self._players: int | None = None

    async def _one(self, episode: Any, request: _Request) -> Ending:
        guide = Guide(self._context, request.move, request.guide_seed)
        seed = request.episode_seed
        try:
            if callable(episode):
                given = await awaited(episode(guide, seed))
            else:
                [given] = await awaited(episode.batch([guide], seed_array([seed])))
            ending = read_ending(self._scale, guide, given, self._players)
        except BadEndingError as problem:
            raise AssertionError(f"the episode {problem}") from None
        except InputError as error:
            raise AssertionError(str(error)) from error
        dismiss(guide)
        self._players = ending.seats
        return ending

    async def play(self, episode: Any, requests: list[_Request]) -> list[Ending]:
        has_batch_form(episode)
        async with entered(episode):
            return [await self._one(episode, request) for request in requests]


def _difference(one: Ending, other: Ending) -> str | None:
    if one.scores != other.scores:
        return "another score"
    if one.trajectory.dice != other.trajectory.dice:
        return "other rolls, or other values for them"
    return None if one.trajectory.steps == other.trajectory.steps else "other views"


async def check_episode(
    episode: Rollout,
    tree: Tree,
    *,
    alike: Rollout | None = None,
    samples: int = 32,
    varies: bool = True,
) -> None:
    """Check that an episode does all that a search relies on.

    The seed must fix the result, other seeds must vary it, and the first moves must be the tree's.
    Every `Guide.roll` must be valid, and the seed must fix its values. An episode that rolls
    is taken to vary, so check a deal that is drawn from the seed by `alike`.

    Args:
        episode: The rollout to check, called as `episode(guide, seed)`.
        tree: The moves to search, from `Tree.from_moves`.
        alike: The episode of another true state in the same information set, which is one that
            looks the same to the player. One seed must give one result in both.
        samples: How many seeds to try. At least two are tried for each move.
        varies: Pass False for a game with no chance and nothing hidden.

    Raises:
        AssertionError: The episode has a fault. The message names the first one found.
        InputError: `tree` is not from `Tree.from_moves`, or `samples` is below 2.
    """
    if not isinstance(source := source_of(tree), MovesSource):
        raise InputError("an episode's tree comes from Tree.from_moves")
    rng = random.Random(0)
    trials = _Trials(source)
    names: list[Any] = [*trials.names] or [None]
    count = max(whole("samples", samples, 2), 2 * len(names))
    seeds = [rng.getrandbits(53) for _ in range(count)]
    requests = [
        _Request(names[number % len(names)], seed, seed) for number, seed in enumerate(seeds)
    ]
    endings = await trials.play(episode, requests)
    for ending in endings if source.moves else ():
        extra = [name for name in ending.trajectory.offered if name not in names]
        expect(not extra, f"its first choice offers {brief(extra)}, which the tree's moves lack")
    for ending in endings:
        expect(
            not ending.trajectory.addressed,
            "a view holds an object that is known only by its address, so it never recurs; "
            "show what the player knows, as numbers or text",
        )
    again = (await trials.play(episode, requests[::-1]))[::-1]
    for difference in map(_difference, endings, again):
        expect(
            difference is None,
            f"the same seed gave {difference}; draw all luck from the seed, start each episode "
            "from a copy, list the moves in one order, and keep times and ids out of the views",
        )
    has_dice = any(ending.trajectory.dice is not None for ending in endings)
    if varies and not has_dice:
        # The guides keep their seeds, or their random moves would hide a fixed deal.
        others = [request._replace(episode_seed=rng.getrandbits(53)) for request in requests]
        expect(
            any(map(_difference, endings, await trials.play(episode, others))),
            f"{count} other seeds changed nothing; draw all luck from the seed, or if the game "
            "has none and hides nothing, pass varies=False",
        )
    for difference in (
        map(_difference, endings, await trials.play(alike, requests)) if alike else ()
    ):
        expect(
            difference is None,
            f"one seed gave {difference} in a world that looks the same, so the episode sees what "
            "its player cannot; draw all that is hidden again, from the seed",
        )


check_episode_sync = blocking(check_episode)
