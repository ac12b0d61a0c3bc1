"""Checking how an episode ended: what it asked of its guide, and the scores that it gave."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ..common.errors import brief
from ..common.numbers import as_float
from ..engine.records import Array
from ..engine.scale import Scale
from ..episodes.guide import Guide, Trajectory, request_of, trajectory_of
from ..identity.names import Name, player_name


class Ending(NamedTuple):
    """A finished episode, checked."""

    trajectory: Trajectory
    scores: dict[Name, float]
    """The score of the asker, and of each guided player."""
    zero_sum: bool
    """Whether the episode gave one score, which the others try to lower."""
    seats: int | None
    """How many scores it gave, if it listed them."""

    def adjusted(self, asker: Name) -> dict[Name, float]:
        """The scores, less each player's luck."""
        if (dice := self.trajectory.dice) is None:
            return self.scores
        luck = dice.luck
        if self.zero_sum:
            askers = luck.get(asker, 0.0)
            luck = dict.fromkeys(self.scores, -askers) | {asker: askers}
        return {player: score - luck.get(player, 0.0) for player, score in self.scores.items()}


class BadEndingError(ValueError):
    """An episode broke the rules. The message completes a sentence that begins "the episode"."""


def read_ending(scale: Scale, guide: Guide, given: Any, seats: int | None) -> Ending:
    """Check what an episode returned. `seats` is how many scores earlier episodes have listed."""
    request = request_of(guide)
    trajectory = trajectory_of(guide)
    asker = request.context.asker
    if request.move is not None and trajectory.first is None:
        raise BadEndingError(_never_asked(asker, trajectory))
    is_float = type(given) is float  # the usual case, and quicker to tell than the others
    if not is_float and isinstance(given, Mapping):
        named = {player_name(player): score for player, score in given.items()}
    elif not is_float and (isinstance(given, list | tuple) or getattr(given, "ndim", 0) == 1):
        named = dict(enumerate(given))
        if seats not in (None, len(named)):
            raise BadEndingError(f"gave {len(named)} scores, and earlier ones gave {seats}")
        seats = len(named)
    else:
        score = _checked(scale, given, given)
        scores = dict.fromkeys(trajectory.players, -score)
        scores[asker] = score
        return Ending(trajectory, scores, True, seats)
    named = {player: _checked(scale, score, given) for player, score in named.items()}
    for player in {asker, *trajectory.players} - named.keys():
        if str(player) not in named:  # JSON's keys are text
            raise BadEndingError(
                f"gave the scores {brief(given)}, with none for player {player!r}; give one for "
                "each player, in a list by number or in a dict by name, as player= names them"
            )
        named[player] = named[str(player)]
    return Ending(trajectory, named, False, seats)


def plain_scores(scale: Scale, given: Any) -> Array | None:
    """What a batch of episodes returned, as an array, if each gave one valid number."""
    if type(given) not in (list, tuple, np.ndarray):
        return None
    try:
        scores = np.asarray(given)
    except (ValueError, TypeError, RuntimeError):  # `read_ending` reads these, or says why not
        return None
    if scores.ndim != 1 or scores.dtype.kind not in "fiub":
        return None
    scores = scores.astype(np.float64)
    return scores if scale.accepts(scores).all() else None


def _checked(scale: Scale, score: Any, given: Any) -> float:
    number = score if type(score) is float else as_float(score)
    if not scale.accepts(number):
        advice = scale.advice(number)
        raise BadEndingError(f"gave {brief(given)}; a score must be {scale.wanted}{advice}")
    return number


def _never_asked(asker: Name, trajectory: Trajectory) -> str:
    if trajectory.players:
        others = ", ".join(sorted(map(repr, trajectory.players.keys() - {asker})))
        return f"never had player {asker!r} play the move under test" + (
            f"; it asked for {others} only, so check player= in Tree.from_moves" if others else ""
        )
    return (
        "never asked its guide for a move; call guide.choose(moves, view), and to play in another "
        "process use one of tmcts_async.workers"
    )
