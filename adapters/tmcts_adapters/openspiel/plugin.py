"""The command line's games `openspiel:NAME`.

A game for two with nothing hidden is searched by its rules, and any other through episodes.
"""

from typing import Any

from tmcts_async import InputError
from tmcts_async.plugin import EpisodePlugin, GamePlugin

from .episodes import Episodes, objection
from .game import OpenSpiel, RandomPlayout, objections
from .loading import load
from .playing import parse, try_out

_LISTED = 50


class _Numbered(GamePlugin):
    """A plugin whose positions are written as lists of action numbers."""

    def describe(self, state: Any) -> str:
        return " ".join(map(str, state.history()))

    def check_choice(self, state: Any) -> None:
        if not state.is_chance_node():
            return
        outcomes = [outcome for outcome, _ in state.chance_outcomes()]
        names = [self.name_action(state, outcome) for outcome in outcomes[:_LISTED]]
        if len(outcomes) > _LISTED:
            names.append(f"and {len(outcomes) - _LISTED} more")
        example = f"{self.describe(state)} {outcomes[0]}".strip()
        raise InputError(
            "chance moves next, so there is no move to choose; use decide, or end the position "
            f'with the number of an outcome, as in "{example}". The outcomes: {"; ".join(names)}'
        )

    def name_action(self, state: Any, action: int) -> str:
        mover = 0 if state.is_simultaneous_node() else state.current_player()
        name = state.action_to_string(mover, action)
        return name if name == str(action) else f"{action} {name}"


class OpenSpielPlugin(_Numbered):
    """For a game that is searched by its rules."""

    playouts = {"random": RandomPlayout}  # noqa: RUF012
    players = ("player 0", "player 1")

    def __init__(self, variant: str | None = None) -> None:
        self.game = OpenSpiel(variant)


class EpisodesPlugin(_Numbered, EpisodePlugin):
    """For a game that is searched through episodes."""

    def __init__(self, variant: str | None = None) -> None:
        self._game = load(variant)
        if reason := objection(self._game):
            raise InputError(f"{self._game} is not supported: {reason}")
        try_out(self._game)

    def parse(self, text: str) -> Any:
        return parse(self._game, text)

    def episodes(self, state: Any) -> Episodes:
        return Episodes(state)

    def player(self, state: Any) -> str:
        return f"player {max(state.current_player(), 0)}"


def plugin_for(variant: str | None = None) -> GamePlugin:
    if not variant:
        raise InputError("name the game, as in openspiel:tic_tac_toe")
    return (EpisodesPlugin if objections(load(variant)) else OpenSpielPlugin)(variant)
