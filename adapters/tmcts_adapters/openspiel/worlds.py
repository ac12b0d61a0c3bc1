"""Determinization: drawing a state from one player's information set.

Invariant: the state for a generator depends on nothing that the player does not know.
"""

import random
from typing import Any, Protocol

from .replay import Replay, memory_of
from .setups import Setups, guard_pickling
from .tricks import Tricks, hand_of
from .views import Viewer, hides

_RESAMPLED = {
    "bargaining": "prob_end",
    "bridge": None,
    "kuhn_poker": None,
    "leduc_poker": "suit_isomorphism",
}
"""Games whose own `resample_from_infostate` keeps the invariant, unless that parameter is set.

The others' do not. Oh Hell and Euchre keep the true undealt cards, and Euchre the discard. Hearts
keeps cards that are yet to be received, and deals suits to players who have shown that they have
none. Colored Trails keeps an unseen offer. Blackjack and Gin Rummy draw from a list whose order
tells the hidden cards.
"""


class Worlds(Protocol):
    """A way to draw the states in which episodes start."""

    known: Any
    """Names what the player knows."""
    assumptions: list[str]
    """What the distribution of the states rests on. The result lists these."""

    def draw(self, rng: random.Random) -> Any:
        """A new state, which the caller may change."""


class Copies:
    """Draws copies of the true state, for a game in which nothing is hidden."""

    def __init__(self, state: Any) -> None:
        self._state = state.clone()
        self.known = state.history(), Setups(state.get_game()).shown(state)
        self.assumptions: list[str] = []

    def draw(self, rng: random.Random) -> Any:
        return self._state.clone()


class Resampled:
    """Draws states with OpenSpiel's own `resample_from_infostate`."""

    def __init__(self, state: Any, player: int) -> None:
        guard_pickling(state)
        self._state = state.clone()
        self._player = player
        self.known = state.information_state_string(player)
        self.assumptions = [
            "What is hidden is drawn by OpenSpiel's resampler, which models no player's choices."
        ]

    def draw(self, rng: random.Random) -> Any:
        # OpenSpiel's own sampler has a 32-bit seed, and each copy of it starts again.
        return self._state.resample_from_infostate(self._player, rng.random)


def worlds_of(state: Any, player: int, view: Viewer) -> Worlds:
    game = state.get_game()
    if not hides(game):
        return Copies(state)
    name = game.get_type().short_name
    on_move = state.current_player() == player
    if on_move and name in _RESAMPLED and not game.get_parameters().get(_RESAMPLED[name]):
        return Resampled(state, player)
    if hand := hand_of(state, player):
        return Tricks(game, hand)
    return Replay(game, player, view, memory_of(state, player, view))
