"""Checks for the authors of adapters. Each raises AssertionError, naming the first fault found."""

import random
from collections.abc import Iterator
from typing import Any

import numpy as np

from .common.bridge import awaited, blocking, entered
from .common.errors import InputError, brief
from .common.numbers import as_float, whole
from .families import Bounded, Family, scale_of
from .rollout import Rollout, has_batch_form
from .tree.game import Game, GameSource
from .tree.identity import canonical
from .tree.rules import Rules

LONGEST_GAME = 20_000


def _expect(condition: object, problem: str) -> None:
    if not condition:
        raise AssertionError(problem)


def _play_through(game: Game[Any, Any], state: Any, rng: random.Random) -> Iterator[Any]:
    """The states of one random game. It ends early at a chance node that lists no outcomes."""
    for _ in range(LONGEST_GAME):
        yield state
        if game.outcome(state) is not None or not (actions := tuple(game.actions(state))):
            return
        state = game.play(state, rng.choice(actions))
    raise AssertionError(f"a random game had no outcome after {LONGEST_GAME:,} moves")


def check_game(game: Game[Any, Any], state: Any, *, games: int = 10, seed: int = 0) -> None:
    """Play random games from `state`, checking each rule that a search relies on."""
    rng = random.Random(seed)
    describe = getattr(game, "describe", canonical)
    try:
        Rules(game)
    except InputError as error:
        raise AssertionError(str(error)) from None
    outcome = game.outcome(state)
    _expect(outcome is None, f"the starting state has the outcome {outcome}; unfinished is None")
    for _ in range(whole("games", games, 1)):
        for current in _play_through(game, state, rng):
            before = describe(current)
            try:
                source = GameSource(game, current, depth=2)  # checks turns, outcomes and priors
                if not source.root_row[0]:
                    continue
                once, again = source.expand(current, 2), source.expand(current, 2)
            except InputError as error:
                _expect(describe(current) == before, f"play() changed the state {before:.80}")
                raise AssertionError(str(error)) from None
            where = f"at {before:.80}"
            _expect(describe(current) == before, f"play() changed the state {before:.80}")
            names = [*map(canonical, once.actions)]
            _expect(names == [*map(canonical, again.actions)], f"actions() varies {where}")
            _expect(len(set(names)) == len(names), f"actions() lists an action twice {where}")
            _expect(
                [*map(describe, once.handles)] == [*map(describe, again.handles)],
                f"play() varies {where}; randomness belongs in chance nodes",
            )


async def _sample(rollout: Any, state: Any, seeds: list[int], as_batch: bool) -> list[Any]:
    if as_batch:
        rewards = list(await awaited(rollout.batch([state] * len(seeds), np.array(seeds))))
        _expect(len(rewards) == len(seeds), f"{len(seeds)} states gave {len(rewards)} rewards")
        return rewards
    return [await awaited(rollout(state, seed)) for seed in seeds]


async def check_rollout(
    rollout: Rollout,
    state: Any,
    *,
    game: Game[Any, Any] | None = None,
    family: Family = Bounded(),  # noqa: B008
    samples: int = 32,
    varies: bool = True,
) -> None:
    """Check a rollout at `state`: rewards in range, the same for a seed, varying between seeds.

    With a `game`, also check that it scores finished games for the first player. Pass
    `varies=False` for an evaluator with no randomness.
    """
    rng, batched = random.Random(0), has_batch_form(rollout)
    seeds = [rng.getrandbits(53) for _ in range(whole("samples", samples, 2))]
    describe, only_batches = getattr(game, "describe", canonical), not callable(rollout)
    before = describe(state)
    async with entered(rollout):
        rewards = await _sample(rollout, state, seeds, only_batches)
        for reward in rewards:
            problem = f"it gave {brief(reward)}; a reward must be {scale_of(family).wanted}"
            _expect(scale_of(family).accepts(as_float(reward)), problem)
        _expect(describe(state) == before, "it changed the state; play on a copy")
        for as_batch in sorted({only_batches, batched}):
            again = (await _sample(rollout, state, seeds[::-1], as_batch))[::-1]
            _expect(
                np.allclose(again, rewards, rtol=1e-6, atol=1e-6),
                f"the same seed gave another reward{' in a batch' * as_batch}; draw from the seed",
            )
        _expect(
            not varies or len(set(map(float, rewards))) > 1,
            f"{samples} seeds all gave {rewards[0]}; if that is right, pass varies=False",
        )
        for _ in range(10 if game is not None else 0):
            assert game is not None
            *_, last = _play_through(game, state, rng)
            if (outcome := game.outcome(last)) is not None:
                [reward] = await _sample(rollout, last, seeds[:1], only_batches)
                _expect(
                    abs(as_float(reward) - outcome) < 1e-9,
                    f"it scored a finished game {brief(reward)}, but the first player's score "
                    f"there is {outcome}",
                )


check_rollout_sync = blocking(check_rollout)
