"""GAME `openspiel:NAME`."""

from typing import Any

from tmcts_async import InputError
from tmcts_async.plugin import GamePlugin

from .game import OpenSpiel, RandomPlayout

_LISTED = 50


class OpenSpielPlugin(GamePlugin):
    playouts = {"random": RandomPlayout}  # noqa: RUF012
    players = ("player 0", "player 1")

    def __init__(self, variant: str | None = None) -> None:
        if not variant:
            raise InputError("name the game, as in openspiel:tic_tac_toe")
        self.game = OpenSpiel(variant)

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
        name = state.action_to_string(action)
        return name if name == str(action) else f"{action} {name}"
