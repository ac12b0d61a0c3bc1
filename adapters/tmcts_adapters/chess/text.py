"""Chess as people type it: moves, and positions with the moves that follow them."""

import re
from collections.abc import Callable

import chess

from tmcts_async import InputError

DASH = r"[-\u2010-\u2015\u2212]"
BOARD = r"(?:[1-8pnbrqkPNBRQK]{1,8}/){7}[1-8pnbrqkPNBRQK]{1,8}"
_TO = rf"(?:{DASH}|[x:\u00d7])?[a-h][1-8]"
_PIECE = r"[NBRQK\u2654-\u2658\u265a-\u265e]"
MOVE = (
    rf"(?:[Oo0](?:{DASH}[Oo0]){{1,2}}|OOO?"
    rf"|(?:{_PIECE}|[nrqk])\ufe0e?[a-h]?[1-8]?{_TO}"
    rf"|[P\u2659\u265f]?[a-h]?[1-8]?{_TO}"
    rf"(?:(?<=[18])(?:\({_PIECE}\)|[=/]?(?:{_PIECE}|[nbrq])(?![a-hx]|[1-8](?!\.))))?"
    r"(?:\s?e\.?p\b\.?)?)"
)
"""What a move looks like, without its check sign and glyphs."""

_LETTERS = str.maketrans("♔♕♖♗♘♚♛♜♝♞:\N{MULTIPLICATION SIGN}", "KQRBNKQRBNxx", "♙♟P()/†‡+#!?\ufe0e")
_FILLER = ("fen", "startpos", "moves", "1-0", "0-1", "1/2-1/2", "1/2", "*", "e.p.")
_FIELDS = (".*", ".*", "-|[KQkqA-Ha-h]+", "-|[a-h][1-8]", r"-?[\d+]+", r"-?[\d+]+")
_VARIANT_MARKS = {r"\[\w*\]|~|^(?:[^/ ]*/){8}": "Crazyhouse", r"\d\+\d": "Three-check"}

Warn = Callable[[str], None]


def plain(text: str) -> str:
    """Undo what word processors do to dashes, dots and halves."""
    return re.sub(DASH, "-", text).replace("\u00bd", "1/2").replace("\u2026", "...")


def find_move(board: chess.Board, text: str) -> chess.Move:
    """The legal or null move that `text` names. Otherwise python-chess's ValueError says why."""
    san = re.sub(r"\s?e\.?p\.?$", "", plain(text).translate(_LETTERS))
    if re.fullmatch(r"[Oo0](-?[Oo0]){1,2}", san) and san.strip("0"):
        san = "-".join("O" * len(san.replace("-", "")))
    elif san.startswith(("n", "r", "q", "k")):  # not b, which is a pawn's file
        san = san[0].upper() + san[1:]
    try:
        return board.parse_uci(san)
    except ValueError:
        return board.parse_san(san)


def legal_move(board: chess.Board, text: str) -> chess.Move:
    try:
        if move := find_move(board, text):
            return move
    except ValueError:
        pass
    raise InputError(f"{text[:40]!r} is not a legal move in {board.fen()}")


def position(text: str, chess960: bool, warn: Warn) -> chess.Board:
    """A FEN, with or without its counters, then any moves. Or moves alone."""
    words = [word for word in plain(text).split() if word not in _FILLER]
    fields = 0
    if words and "/" in words[0]:
        while fields < min(len(words), 6) and re.fullmatch(_FIELDS[fields], words[fields]):
            fields += 1
        if words[fields:] and re.fullmatch(r"[\d+]+", words[fields]):
            fields += 1  # a variant's extra counter, for `_set_up` to name
    board = _set_up(" ".join(words[:fields]) or chess.STARTING_FEN, chess960, warn)
    for word in words[fields:]:
        if san := re.sub(r"^\d*\.+", "", word):
            board.push(legal_move(board, san))
    return board


def _set_up(fen: str, chess960: bool, warn: Warn) -> chess.Board:
    for mark, variant in _VARIANT_MARKS.items():
        if re.search(mark, fen):
            raise InputError(f"{fen[:100]!r} looks like {variant}, which is not supported")
    if " " not in fen:
        raise InputError(f"the FEN {fen[:100]!r} does not say who moves; add w or b, in quotes")
    try:
        board = chess.Board(fen, chess960=chess960)
    except ValueError as error:
        raise InputError(f"not a FEN: {error!s:.200}") from None
    if not board.is_valid() and not chess960:
        shuffled = chess.Board(fen, chess960=True)
        names_files = re.search("[A-Ha-h]", "".join(fen.split()[2:3]))
        if names_files or shuffled.chess960_pos() is not None:
            board = shuffled
        elif shuffled.is_valid():
            raise InputError(f"the castling rights of {fen!r} are possible only in chess960")
    stale = board.castling_rights != board.clean_castling_rights()
    board.castling_rights = board.clean_castling_rights()
    check(board, fen)
    if stale:  # board editors leave KQkq on whatever is set up
        warn(f"dropped the impossible castling rights of {fen!r}, leaving {board.castling_xfen()}")
    return board


def check(board: chess.Board, written: str = "") -> None:
    """Refuse a position that the rules cannot reach, quoting it as `written`."""
    if status := board.status():
        reasons = (str(flag.name) for flag in chess.Status if flag and flag in status)
        reason = ", ".join(reasons).lower().replace("_", " ")
        reason = reason.replace("opposite check", "the side not to move is in check")
        raise InputError(f"illegal position {written or board.fen(en_passant='fen')}: {reason}")
