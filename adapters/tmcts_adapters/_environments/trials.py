"""Trial episodes, which judge a way of copying by how its copies behave.

The user's environment may not be stepped, so a copy stands in for it. That one is copied in turn,
at once and after a step, and the two must play alike when given the same seeds and moves.
"""

import contextlib
import pickle
import random
from collections.abc import Callable, Sequence
from copy import copy as shallow_copy
from typing import Any, NamedTuple

import numpy as np

from tmcts_async import InputError

from .contents import GENERATORS, Path, contents, part_at, parts, path_text
from .copying import Snapshot, generator_paths, reseeded

TRIAL_STEPS = 12
_NOT_FIXED = (
    "one seed does not fix an episode. Draw all luck from a generator that the environment holds, "
    "such as self.np_random, or in redeal from its rng; a global generator, a clock or state that "
    "copies share will not do"
)


class Subject(NamedTuple):
    """The parts of an `Episodes` that the trials use."""

    copies: Callable[[int], Any]
    copy: Callable[[Any], Any] | None
    """The user's own way of copying."""
    carried: Any
    horizon: int | None
    deal: Callable[[Any, Any, int], Any]
    play: Callable[[Any, Any, Any, int | None], tuple[Any, Any, bool]]


class Recorder:
    """Stands in for a guide, and notes what it is shown."""

    def __init__(self) -> None:
        self.shown: list[Any] = []
        self._rng = random.Random(0)

    def choose(self, moves: Sequence[Any], view: Any, **_: Any) -> Any:
        self.shown.append(contents(view))
        with contextlib.suppress(TypeError, ValueError):  # a set's order varies by process
            moves = sorted(moves)
        return self._rng.choice(moves)

    def earn(self, amount: float, player: Any = None) -> None:
        self.shown.append(repr(amount))


def record(episodes: Subject, seed: int) -> tuple[list[Any], Any]:
    """What a trial episode shows, and the copy in which it was played."""
    guide = Recorder()
    try:
        env = episodes.copies(seed)
        carried = episodes.deal(env, episodes.carried, seed)
        episodes.play(guide, env, carried, min(episodes.horizon or TRIAL_STEPS, TRIAL_STEPS))
    except InputError:
        raise
    except Exception as error:
        raise InputError(
            f"a trial episode in a copy raised {error!r}. If your own environment does not, its "
            "steps need what a copy leaves out, such as pygame's surfaces; pass copy="
        ) from error
    return guide.shown, env


def run_trials(episodes: Subject, env: Any) -> tuple[list[Any], list[str]]:
    """Refuse what the trials show to be wrong. Gives one trial's record, and the assumptions."""
    before = _global_generators()
    try:
        # This comes first, so that a copy which shares state with `env` is never stepped.
        assumed = _check_copies(episodes, env)
        shown, played = record(episodes, 0)
        if shown != record(episodes, 0)[0] or _global_generators() != before:
            raise InputError(_NOT_FIXED)
    except InputError:
        random.setstate(before[0])
        np.random.set_state(before[1])
        raise
    alike = _generators(played) & _generators(record(episodes, 1)[1])
    return shown, assumed + [
        f"The environment seeds {name} alike in every episode, so its draws are taken as known "
        "in advance; if they are luck, draw the stored seed again in redeal."
        for name in sorted(name for name, _ in alike)[:1]
    ]


def _global_generators() -> tuple[Any, Any]:
    kind, key, *rest = np.random.get_state()
    return random.getstate(), (kind, list(map(int, key)), *rest)


def _generators(env: Any) -> set[tuple[str, bytes]]:
    found = (part for part in parts(env, as_copied=False) if isinstance(part[1], GENERATORS))
    stateful = (part for part in found if not isinstance(part[1], random.SystemRandom))
    return {(path_text(path), pickle.dumps(generator)) for path, generator in stateful}


def _check_copies(episodes: Subject, env: Any) -> list[str]:
    """Refuse copies that play differently from their original. Returns what stays assumed."""
    tried = True
    try:
        stand_ins = [_exact_copy(env), _exact_copy(env)]
    except InputError:
        tried = False
        stand_ins = [episodes.copies(0), episodes.copies(0)]
    found = contents(stand_ins[0].unwrapped)
    lost = [path for path, text in contents(env.unwrapped).items() if found.get(path) != text]
    for steps_before, stand_in in enumerate(stand_ins):
        if (
            steps_before
            and tried
            and episodes.copy
            and _play_alike(episodes, _exact_copy(env), _exact_copy, steps_before)
        ):
            break  # the stand-in is sound, so the user's copy need only serve this position
        if steps_before and episodes.copy and _ignores_argument(episodes.copy, env):
            tried = False
            break
        _restore_lost(lost, env.unwrapped, stand_in.unwrapped)
        alike = _play_alike(episodes, stand_in, episodes.copy or _exact_copy, steps_before)
        if alike is False:
            if tried and _play_alike(episodes, _exact_copy(env), _exact_copy, 0) is False:
                raise InputError(_NOT_FIXED)
            raise InputError(
                "a copy does not play like its original, given the same luck and moves"
                + (f", and it loses {path_text(lost[0])}" if lost else "")
                + "; copy= must return a new environment in the position of the one that it is "
                "given, which deepcopy does not for an EzPickle environment"
            )
        tried = tried and alike is not None
    if not tried:
        return ["A copy is assumed to keep the whole position, which could not be tried in full."]
    return [
        f"It is assumed that no step depends on what a copy loses, such as {path_text(path)}."
        for path in lost[:1]
    ]


def _ignores_argument(copy: Callable[[Any], Any], env: Any) -> bool:
    """Whether `copy` builds the present state anew, so that it cannot be tried at another."""
    with contextlib.suppress(Exception):
        return type(copy(None)) is type(env)
    return False


def _restore_lost(lost: list[Path], env: Any, stand_in: Any) -> None:
    """Give the stand-in the public values that copying lost, so that a trial shows their loss."""
    for path in lost:
        with contextlib.suppress(LookupError, TypeError):
            value = part_at(env, path)
            is_public = not any(str(key).startswith("_") for key in path)
            if is_public and isinstance(value, int | float | str | np.generic | np.ndarray):
                holder = part_at(stand_in, path[:-1])
                held: Any = holder if isinstance(holder, dict | list) else vars(holder)
                held[path[-1]] = shallow_copy(value)


def _exact_copy(env: Any) -> Any:
    return Snapshot(env, share_table=True, keep_generators=True)(0)


def _play_alike(
    episodes: Subject, original: Any, copy: Callable[[Any], Any], steps_before: int
) -> bool | None:
    """Whether it and a copy made after some steps go on alike. None if that cannot be tried."""
    records = []
    generators = []
    try:
        carried = episodes.deal(
            reseeded(original, generator_paths(original), 0), episodes.carried, 0
        )
        _, carried, over = episodes.play(Recorder(), original, carried, steps_before)
        if over:
            return True
        for env in (original, copy(original)):
            generators.append(_generators(reseeded(env, generator_paths(env), 1, path_text)))
            guide = Recorder()
            episodes.play(guide, env, episodes.deal(env, carried, 1), TRIAL_STEPS)
            records.append(guide.shown)
    except Exception:  # the user's functions need only serve the present position and horizon
        return None
    # A copy need not count the steps towards a time limit, so one record may be the longer.
    if all(one == other for one, other in zip(*records, strict=False)):
        return True
    return False if generators[0] == generators[1] else None
