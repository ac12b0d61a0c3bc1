"""The rules of chess, and its playouts."""

import hashlib
import warnings
from collections.abc import Sequence

import chess

from tmcts_async import InputError

from .compiled.rollout import CompiledPlayout, Kernel, playing, searching
from .compiled.states import earlier, short_copy
from .text import check, legal_move, position

_WORTH = {chess.PAWN: 1, chess.KNIGHT: 3, chess.BISHOP: 3, chess.ROOK: 5, chess.QUEEN: 9}


def _outcome(board: chess.Board, can_move: bool) -> float | None:
    if not can_move:
        return float(board.turn == chess.BLACK) if board.is_check() else 0.5
    if board.halfmove_clock >= 100 or board.is_insufficient_material():
        return 0.5
    return 0.5 if board.halfmove_clock >= 8 and board.is_repetition(3) else None


def _repetition_key(board: chess.Board) -> tuple[int, ...]:
    """What two positions share if one repeats the other."""
    pieces = board.pawns, board.knights, board.bishops, board.rooks, board.queens, board.kings
    ep_square = board.ep_square if board.has_legal_en_passant() else None
    rights = board.clean_castling_rights(), ep_square or 0, board.chess960
    return *pieces, board.occupied_co[chess.WHITE], board.turn, *rights


def _victim(board: chess.Board, move: chess.Move) -> int:
    """The worth of what a capture takes. An empty square means en passant."""
    return _WORTH.get(board.piece_type_at(move.to_square) or chess.PAWN, 0)


class Chess:
    """The rules of chess, as a `Game`. A draw that could be claimed counts as a draw.

    Args:
        chess960: Whether `parse` reads positions as Chess960.
    """

    def __init__(self, chess960: bool = False) -> None:
        self.chess960 = chess960

    def parse(self, text: str = "") -> chess.Board:
        """Read a position. Impossible castling rights are dropped, with a warning.

        Args:
            text: A FEN, with or without its counters, then any moves in SAN or UCI. Moves alone are
                played from the starting position.

        Returns:
            The board, with those moves as its history.

        Raises:
            InputError: The FEN or a move is illegal.
        """
        return position(text, self.chess960, lambda message: warnings.warn(message, stacklevel=5))

    def parse_move(self, board: chess.Board, text: str) -> chess.Move:
        """Read a move.

        Args:
            board: The position before the move.
            text: The move in SAN or UCI.

        Returns:
            The move.

        Raises:
            InputError: The text names no legal move.
        """
        return legal_move(board, text)

    def validate(self, board: chess.Board) -> None:
        """Check that a board can be searched.

        Args:
            board: A position.

        Raises:
            InputError: It is of a variant, or the rules cannot reach it.
        """
        if board.uci_variant != "chess":
            raise InputError(f"the variant {board.aliases[0]} is not supported")
        check(board)

    def turn(self, state: chess.Board) -> int:
        """Return 0 if White is to move, and 1 if Black is.

        Args:
            state: A position.
        """
        return int(state.turn == chess.BLACK)

    def actions(self, state: chess.Board) -> list[chess.Move]:
        """Return the legal moves, sorted so that no seed or checkpoint depends on python-chess.

        Args:
            state: A position.
        """
        return sorted(state.legal_moves, key=chess.Move.uci)

    def play(self, state: chess.Board, action: chess.Move) -> chess.Board:
        """Play a move on a copy of the board.

        Args:
            state: A position, which is left unchanged.
            action: The move.

        Returns:
            The next position, with only the history that a repetition can reach.

        Raises:
            InputError: The move is not legal.
        """
        if not state.is_legal(action):
            raise InputError(f"{action} is not a legal move in {state.fen()}")
        board = short_copy(state)
        board.push(action)
        return board

    def outcome(self, state: chess.Board) -> float | None:
        """Return White's score (1, 0.5 or 0) if the game is over, and else None.

        Args:
            state: A position.
        """
        # Looking for a repetition takes moves back, and other threads may be reading the state.
        board = short_copy(state) if state.halfmove_clock >= 8 and state.move_stack else state
        return _outcome(board, any(board.generate_legal_moves()))

    def priors(self, state: chess.Board, actions: Sequence[chess.Move]) -> list[float]:
        """Return a weight for each move, which favours checks, captures and promotions.

        Args:
            state: A position.
            actions: Its legal moves.
        """
        board = state.copy(stack=False)
        return [
            1.0
            + 6.0 * board.gives_check(move)
            + 6.0 * (move.promotion == chess.QUEEN)
            + (2.0 + _victim(board, move) if board.is_capture(move) else 0.0)
            for move in actions
        ]

    def describe(self, state: chess.Board) -> str:
        """Return the FEN.

        Args:
            state: A position.
        """
        return state.fen(shredder=state.chess960)

    def identity(self, state: chess.Board) -> str:
        """Return the text that names a position in a checkpoint.

        It is the FEN, and the earlier positions that a repetition could return to.

        Args:
            state: A position.
        """
        return "; ".join([self.describe(state), *sorted(board.epd() for board in earlier(state))])

    def key(self, state: chess.Board) -> bytes:
        """Return the transposition key.

        It hashes the position, the fifty-move count, and the earlier positions that could be
        repeated.

        Args:
            state: A position.
        """
        facts = (
            _repetition_key(state),
            state.halfmove_clock,
            sorted(map(_repetition_key, earlier(state))),
        )
        return hashlib.blake2b(repr(facts).encode(), digest_size=16).digest()


class RandomPlayout(CompiledPlayout):
    """Uniformly random moves to the end of the game. Most such games are drawn."""

    batch_size = min_batch_size = 16

    def _kernel(self) -> Kernel:
        return playing(plies=None, greed=0.0)


class MaterialPlayout(CompiledPlayout):
    """A few moves, mostly taking what hangs and otherwise random, then scored by material.

    A lead of four pawns scores 10/11, and only mate scores 1.

    Args:
        plies: The moves to play before scoring.

    Raises:
        InputError: `plies` is not a whole number, 0 or more.
    """

    batch_size = min_batch_size = inline_up_to = 64  # fewer cost more to schedule than to play
    plies = 6
    _GREED = 0.9

    def __init__(self, plies: int = 6) -> None:
        if not isinstance(plies, int) or plies < 0:
            raise InputError(f"plies must be a whole number, 0 or more, not {plies!r}")
        self.plies = plies

    def _kernel(self) -> Kernel:
        return playing(self.plies, self._GREED)


class SearchPlayout(CompiledPlayout):
    """An alpha-beta search of at most `nodes` positions, whose evaluation the seed disturbs.

    Checkmate scores 1 or 0, and a forced mate a thousandth less for each ply to it. Any other
    score is from 0.05 to 0.95, and a lead of four pawns is about 0.76.

    Args:
        nodes: The most positions that one search visits.

    Raises:
        InputError: `nodes` is not a whole number, 1 or more.
    """

    def __init__(self, nodes: int = 20_000) -> None:
        if not isinstance(nodes, int) or isinstance(nodes, bool) or nodes < 1:
            raise InputError(f"nodes must be a whole number, 1 or more, not {nodes!r}")
        self.nodes = nodes

    def _kernel(self) -> Kernel:
        return searching(self.nodes)
