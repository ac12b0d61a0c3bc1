"""What a player sees of an OpenSpiel state."""

from collections.abc import Callable
from typing import Any

Viewer = Callable[[Any, int], Any]
"""Gives a player's view of a state."""

_HIDE_WITHOUT_SAYING = {"python_hangman"}
"""Its information state tells the word, and only its observation does not."""


def hides(game: Any) -> bool:
    """Whether a state may hold something that a player does not know."""
    kind = game.get_type()
    declared: bool = kind.information.name == "IMPERFECT_INFORMATION"
    return declared or any(name in str(game) for name in _HIDE_WITHOUT_SAYING)


def _information(state: Any, player: int) -> Any:
    return state.information_state_string(player)


def _observation(state: Any, player: int) -> Any:
    return state.observation_string(player)


def _information_tensor(state: Any, player: int) -> Any:
    return repr(state.information_state_tensor(player))


def _observation_tensor(state: Any, player: int) -> Any:
    return repr(state.observation_tensor(player))


def _history(state: Any, player: int) -> Any:
    return state.history_str()


def viewer(game: Any) -> Viewer | None:
    """The best view that a game offers, or None.

    With nothing hidden an observation is preferred, because it merges transpositions.
    """
    kind = game.get_type()
    information = kind.provides_information_state_string, _information
    observation = kind.provides_observation_string, _observation
    offers: list[tuple[bool, Viewer]] = [observation, information, (True, _history)]
    if kind.information.name == "IMPERFECT_INFORMATION":
        offers = [
            information,
            observation,
            (kind.provides_information_state_tensor, _information_tensor),
            (kind.provides_observation_tensor, _observation_tensor),
        ]
    return next((view for provided, view in offers if provided), None)
