"""Checking a rollout's rewards, its use of the seed, and the side that it scores."""

import math
import random
from dataclasses import replace
from typing import Any

import numpy as np

from ..common.bridge import awaited, blocking, entered
from ..common.errors import InputError, brief
from ..common.numbers import as_float, whole
from ..families import Bounded, Family, Observed, scale_of
from ..identity.values import text_of
from ..rollout import Rollout, has_batch_form, is_deterministic, seed_array
from ..tree.game import Game
from .changes import Watch
from .game import expect, play_through

SIDE_GAMES = 300
"""Random games whose results an evaluator's values are compared with."""
_WRONG_SIDE = "it scores the wrong side: rewards are the first player's (an Evaluator has side=)"


async def _sample(rollout: Any, states: list[Any], seeds: list[int], as_batch: bool) -> list[Any]:
    if as_batch:
        rewards = list(await awaited(rollout.batch(states, seed_array(seeds))))
        expect(len(rewards) == len(seeds), f"{len(seeds)} states gave {len(rewards)} rewards")
        return rewards
    return [await awaited(rollout(state, seed)) for state, seed in zip(states, seeds, strict=True)]


def _own_scale(rewards: list[Any], rollout: Any) -> tuple[float, float]:
    """An origin and a unit by which to judge whether rewards with no stated range are equal."""
    values = np.array(rewards, float)
    size = np.abs(values).max() or 1.0
    if is_deterministic(rollout) or np.ptp(values) == 0:
        return 0.0, size
    return values.min(), min(size, 1000 * np.ptp(values))


async def _check_evaluators_side(rollout: Any, game: Any, state: Any, rng: random.Random) -> None:
    """Check that the values correlate with the results of random games.

    A network need not know a finished game, so its value there is not enough to tell the side.
    The cut-offs are a judgement, wide enough that a weak network on the right side passes.
    """
    late: list[tuple[Any, Any, float]] = []  # each player's last turn in each game, and its end
    for _ in range(SIDE_GAMES):
        *before, last = play_through(game, state, rng)
        if (outcome := game.outcome(last)) is not None:
            turns = {game.turn(earlier): earlier for earlier in before} | {"end": last}
            late += [(turn, each, outcome) for turn, each in turns.items() if turn is not None]
    agreement: dict[object, float] = {}
    for group in (0, 1, "end"):
        states = [each for turn, each, _ in late if turn == group]
        results = np.array([outcome for turn, _, outcome in late if turn == group])
        if len(states) == 0 or (group == "end" and max(agreement.values(), default=0) > 3):
            continue
        seeds = [0] * len(states)
        values = np.array(await _sample(rollout, states, seeds, has_batch_form(rollout)), float)
        if group == "end":
            for won in (0.0, 1.0):
                scores = values[results == won]
                expect(len(scores) < 10 or np.abs(scores - won).min() < 0.9, _WRONG_SIDE)
        elif values.std() > 1e-9 and results.std() > 0:
            correlation = np.corrcoef(values, results)[0, 1]
            agreement[group] = correlation * math.sqrt(len(states))  # in standard errors
            problem = (
                f"{_WRONG_SIDE}; with player {group} to move, its values go against the results"
            )
            expect(agreement[group] > -4 or correlation > -0.25, problem)


async def check_rollout(
    rollout: Rollout,
    state: Any,
    *,
    game: Game[Any, Any] | None = None,
    family: Family = Bounded(),  # noqa: B008
    samples: int = 32,
    varies: bool = True,
) -> None:
    """Check that a rollout's rewards are in range, repeat for a seed, and vary between seeds.

    A rollout that says that it is deterministic must not vary.

    Args:
        rollout: The rollout to check.
        state: The state to play from.
        game: If given, the rollout must score finished games for the first player. The values of
            a deterministic one must not go against the results of random games.
        family: The family of distributions, which says what rewards are allowed.
        samples: How many seeds to try.
        varies: Pass False for a rollout that has no randomness at `state`.

    Raises:
        AssertionError: The rollout has a fault. The message names the first one found.
        InputError: `samples` is below 2, `rollout` is not a rollout, or `family` is not a family.
    """
    if not isinstance(family, Family):
        raise InputError(f"family must be like Bounded(-1, 1) or Observed(), not {brief(family)}")
    if game is not None and isinstance(family, Observed):
        family = Bounded()  # a search holds a game's rewards to this range
    scale = replace(scale_of(family), is_chosen=game is None)
    rng = random.Random(0)
    batched = has_batch_form(rollout)
    seeds = [rng.getrandbits(53) for _ in range(whole("samples", samples, 2))]
    describe = getattr(game, "describe", text_of)
    only_batches = not callable(rollout)
    watch = Watch(state, describe)
    async with entered(rollout):
        rewards = await _sample(rollout, [state] * len(seeds), seeds, only_batches)
        for reward in rewards:
            number = as_float(reward)
            problem = f"it gave {brief(reward)}; a reward must be {scale.wanted}"
            expect(scale.accepts(number), problem + scale.advice(number))
        origin, unit = _own_scale(rewards, rollout) if isinstance(family, Observed) else (0.0, 1.0)
        scaled = (np.array(rewards, float) - origin) / unit
        watch.check("it")
        for as_batch in sorted({only_batches, batched}):
            again = (await _sample(rollout, [state] * len(seeds), seeds[::-1], as_batch))[::-1]
            expect(
                np.allclose((np.array(again, float) - origin) / unit, scaled, rtol=1e-6, atol=1e-6),
                f"the same seed gave another reward{' in a batch' * as_batch}; draw from the seed",
            )
        if is_deterministic(rollout):
            problem = "it says that it is deterministic, but its reward varies"
            expect(np.allclose(scaled, scaled[0], rtol=1e-4, atol=1e-4), problem)
            if game is not None:
                await _check_evaluators_side(rollout, game, state, rng)
            return
        expect(
            not varies or len(set(map(float, rewards))) > 1,
            f"{samples} seeds all gave {rewards[0]}; if that is right, pass varies=False",
        )
        for _ in range(10 if game is not None else 0):
            assert game is not None
            *_, last = play_through(game, state, rng)
            if (outcome := game.outcome(last)) is not None:
                [reward] = await _sample(rollout, [last], seeds[:1], only_batches)
                expect(
                    abs(as_float(reward) - outcome) < 1e-9,
                    f"it scored a finished game {brief(reward)}, but the first player's score "
                    f"there is {outcome}",
                )


check_rollout_sync = blocking(check_rollout)
