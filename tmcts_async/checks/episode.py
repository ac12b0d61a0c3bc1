"""Checking an episode: its use of the seed and of the guide, and that it sees nothing hidden."""

import random
from typing import Any

from ..common.bridge import awaited, blocking, entered
from ..common.errors import InputError, brief
from ..common.numbers import whole
from ..episodes.guide import Guide, GuideContext, dismiss
from ..episodes.policy_table import PolicyTable
from ..families import Bounded, scale_of
from ..identity.names import Name, player_name
from ..rollout import Rollout, has_batch_form, seed_array
from ..search.scores import BadEndingError, Ending, read_ending
from ..tree.moves import MovesSource
from ..tree.tree import Tree, source_of
from .game import expect

_Errand = tuple[Name | None, int, int]
"""The move under test, the guide's seed and the episode's."""


class _Trials:
    def __init__(self, source: MovesSource) -> None:
        self._scale = scale_of(source.family or Bounded())
        self.names, full_names = source.names(by_repr=False)
        asker = player_name(source.player)
        self._brief = GuideContext(
            PolicyTable(), asker, exploring=True, shares_seeds=False, full_names=full_names
        )
        self._seats: int | None = None

    async def _one(self, episode: Any, move: Name | None, draws: int, seed: int) -> Ending:
        guide = Guide(self._brief, move, draws)
        try:
            if callable(episode):
                given = await awaited(episode(guide, seed))
            else:
                [given] = await awaited(episode.batch([guide], seed_array([seed])))
            ending = read_ending(self._scale, guide, given, self._seats)
        except BadEndingError as problem:
            raise AssertionError(f"the episode {problem}") from None
        except InputError as error:
            raise AssertionError(str(error)) from error
        dismiss(guide)
        self._seats = ending.seats
        return ending

    async def play(self, episode: Any, errands: list[_Errand]) -> list[Ending]:
        has_batch_form(episode)
        async with entered(episode):
            return [await self._one(episode, *errand) for errand in errands]


def _difference(one: Ending, other: Ending) -> str | None:
    if one.scores != other.scores:
        return "another score"
    return None if one.trajectory.steps == other.trajectory.steps else "other views"


async def check_episode(
    episode: Rollout,
    tree: Tree,
    *,
    alike: Rollout | None = None,
    samples: int = 32,
    varies: bool = True,
) -> None:
    """Play `episode` for the moves of `tree`, checking all that a search relies on.

    The seed must fix the result, seeds must vary it, and the first moves must be the tree's.
    `alike` is the episode of another true world that looks the same to the player: one seed must
    give one result in both. Pass `varies=False` for a game with no luck and nothing hidden.
    """
    if not isinstance(source := source_of(tree), MovesSource):
        raise InputError("an episode's tree comes from Tree.from_moves")
    rng, trials = random.Random(0), _Trials(source)
    names: list[Any] = [*trials.names] or [None]
    count = max(whole("samples", samples, 2), 2 * len(names))
    seeds = [rng.getrandbits(53) for _ in range(count)]
    errands = [(names[number % len(names)], seed, seed) for number, seed in enumerate(seeds)]
    endings = await trials.play(episode, errands)
    for ending in endings if source.moves else ():
        extra = [name for name in ending.trajectory.offered if name not in names]
        expect(not extra, f"its first choice offers {brief(extra)}, which the tree's moves lack")
    for ending in endings:
        expect(
            not ending.trajectory.addressed,
            "a view holds an object that is known only by its address, so it never recurs; "
            "show what the player knows, as numbers or text",
        )
    again = (await trials.play(episode, errands[::-1]))[::-1]
    for difference in map(_difference, endings, again):
        expect(
            difference is None,
            f"the same seed gave {difference}; draw all luck from the seed, start each episode "
            "from a copy, list the moves in one order, and keep times and ids out of the views",
        )
    if varies:  # the guides draw as before, or their own luck would hide a fixed deal
        others = [(move, draws, rng.getrandbits(53)) for move, draws, _ in errands]
        expect(
            any(map(_difference, endings, await trials.play(episode, others))),
            f"{count} other seeds changed nothing; draw all luck from the seed, or if the game "
            "has none and hides nothing, pass varies=False",
        )
    for difference in map(_difference, endings, await trials.play(alike, errands)) if alike else ():
        expect(
            difference is None,
            f"one seed gave {difference} in a world that looks the same, so the episode sees what "
            "its player cannot; draw all that is hidden again, from the seed",
        )


check_episode_sync = blocking(check_episode)
