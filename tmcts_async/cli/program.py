"""GAME `program`: a whole game in another language, whose episodes `--command` plays."""

import json
from dataclasses import dataclass
from typing import Any

import anyio

from ..common.errors import InputError
from ..episodes.guide import Guide, GuideContext
from ..episodes.policy_table import PolicyTable
from ..families import Family
from ..plugin import EpisodePlugin
from ..result.errors import RolloutError
from ..tree.tree import Tree
from ..workers import JsonLines


@dataclass
class Position:
    text: str
    player: Any = 0
    """Known once an episode has been played."""


class _FirstChoiceRecorder(Guide):
    """Plays at random, and notes the first choice."""

    first_choice: tuple[Any, Any] | None = None

    def choose(self, moves: Any, view: Any, *, player: Any = None, **more: Any) -> Any:
        self.first_choice = self.first_choice or (moves, 0 if player is None else player)
        return super().choose(moves, view, player=player, **more)


class ProgramPlugin(EpisodePlugin):
    def parse(self, text: str) -> Position:
        return Position(text)

    def describe(self, state: Position) -> str:
        return state.text

    def draw(self, state: Position) -> str:
        return ""

    def player(self, state: Position) -> str:
        return f"player {state.player}"

    def name_action(self, state: Position, action: Any) -> str:
        return action if isinstance(action, str) else json.dumps(action)

    def encode_action(self, action: Any) -> object:
        return action


async def first_choice(
    command: str, state: Position, family: Family, seconds: float, luck_limit: float | None
) -> Tree:
    """The tree of the first moves that the program offers, in one episode."""
    context = GuideContext(PolicyTable(), 0, exploring=False, shares_seeds=False)
    guide = _FirstChoiceRecorder(context, None, 0)
    try:
        with anyio.fail_after(seconds):
            await JsonLines(command, 1, position=state.text or None)(guide, 0)
    except TimeoutError:
        raise RolloutError(
            f"the program did not finish an episode in {seconds:g} s; does it flush each line?"
        ) from None
    except InputError:
        raise
    except (RuntimeError, ValueError) as error:
        raise RolloutError(f"the program's first episode failed: {error}") from error
    moves, state.player = guide.first_choice or (None, 0)
    return Tree.from_moves(
        moves, player=state.player, view=state.text, family=family, luck_limit=luck_limit
    )
