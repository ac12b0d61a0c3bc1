"""Connect Four's plain rules, and its playouts as rollouts."""

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

from tmcts_async import CompiledRules, InputError
from tmcts_async.workers import CompiledPlayout, Playout

from . import rules as fast
from .playouts import random_playout, tactical_playout
from .rules import BOARD, BOTTOM, CENTRALITY, has_four, winning_cells

_COLUMN = {column: 63 << 7 * (column - 1) for column in range(1, 8)}


class Position(NamedTuple):
    """A Connect Four position, as two bitboards. Column c (from 0) and row r are bit 7c + r.

    Attributes:
        mover: The stones of the player to move.
        filled: The stones of both players.
    """

    mover: int = 0
    filled: int = 0

    def __str__(self) -> str:
        """Six rows from the top, with X for the first player and O for the second."""
        first = self.mover ^ self.filled if self.filled.bit_count() % 2 else self.mover
        return "\n".join(
            "".join(
                ".OX"[(self.filled >> bit & 1) + (first >> bit & 1)] for bit in range(row, 49, 7)
            )
            for row in reversed(range(6))
        )


class ConnectFour:
    """The rules of Connect Four, as a `Game`. States are `Position`s and actions columns 1 to 7."""

    lookahead = 2
    compiled_rules = CompiledRules(
        size=2,
        most_actions=7,
        encode=tuple,
        decode=Position._make,
        turn=fast.turn,
        actions=fast.actions,
        play=fast.play,
        outcome=fast.outcome,
        priors=fast.priors,
    )

    def parse(self, moves: str = "") -> Position:
        """Read a position.

        Args:
            moves: The columns played from the empty board, such as "4453" or "4, 4, 5, 3".

        Returns:
            The position after them.

        Raises:
            InputError: A move is illegal.
        """
        if not isinstance(moves, str):
            raise InputError(f'moves are text, like "4453", not {moves!r}')
        position = Position()
        for number, symbol in enumerate(re.sub(r"[\s,;]", "", moves), 1):
            try:
                if self.outcome(position) is not None:
                    raise InputError("the game is already over")
                position = self.play(position, int(symbol) if symbol in "0123456789" else symbol)
            except InputError as error:
                raise InputError(f"move {number} of {moves[:60]!r} is illegal: {error}") from None
        return position

    def turn(self, state: Position) -> int:
        """Return 0 if the first player is to move, and 1 if the second is.

        Args:
            state: A position.
        """
        return state.filled.bit_count() & 1

    def actions(self, state: Position) -> list[int]:
        """Return the columns that are not full, or none once a player has won.

        Args:
            state: A position.
        """
        if has_four(state.mover ^ state.filled):
            return []
        return [column for column, cells in _COLUMN.items() if cells & ~state.filled]

    def play(self, state: Position, action: Any) -> Position:
        """Drop a stone.

        Args:
            state: A position.
            action: A column from 1 to 7.

        Returns:
            The next position.

        Raises:
            InputError: The column is full, or does not exist.
        """
        mover, filled = state
        cell = (filled + BOTTOM) & _COLUMN.get(action, 0)
        if not cell:
            if action in _COLUMN:
                raise InputError(f"column {action} is full")
            raise InputError(f"{action!r} is not a column from 1 to 7")
        return Position(mover ^ filled, filled | cell)

    def outcome(self, state: Position) -> float | None:
        """Return the first player's score (1, 0.5 or 0) if the game is over, and else None.

        Args:
            state: A position.
        """
        mover, filled = state
        if has_four(mover ^ filled):
            return float(filled.bit_count() & 1)
        return 0.5 if filled == BOARD else None

    def priors(self, state: Position, actions: Sequence[int]) -> list[float]:
        """Return a weight for each column: all on a forced block, or else most on the centre.

        Args:
            state: A position.
            actions: Its legal columns.
        """
        urgent = winning_cells(state.mover ^ state.filled) & (state.filled + BOTTOM)
        if urgent:
            return [float(bool(urgent & _COLUMN[column])) for column in actions]
        return [CENTRALITY[column - 1] for column in actions]

    def key(self, state: Position) -> int:
        """Return the transposition key, which no two positions share.

        Args:
            state: A position.
        """
        return state.mover + state.filled

    def describe(self, state: Position) -> str:
        """Return the rows from the top, joined by slashes.

        Args:
            state: A position.
        """
        return str(state).replace("\n", "/")


class RandomPlayout(CompiledPlayout):
    """Uniformly random moves to the end of the game: compiled, and free of the GIL."""

    batch_size = min_batch_size = 256  # fewer would cost more to schedule than to play
    inline_up_to = 512
    compiled_rules = ConnectFour.compiled_rules
    name: Any = Playout.name
    _play = staticmethod(random_playout)

    def __init__(self) -> None:
        pass


class TacticalPlayout(RandomPlayout):
    """Random, except that it takes a win or a fork, blocks a win, and avoids setting one up."""

    inline_up_to = 256
    _play = staticmethod(tactical_playout)
