"""PGN: every position of each game's main line."""

from collections.abc import Iterator
from dataclasses import replace

import chess

from tmcts_async import InputError
from tmcts_async.plugin import Record

from ..game import Chess
from .pgn_games import GameText, cut
from .pgn_moves import UnreadableError, play


def name_turn(board: chess.Board) -> str:
    return f"{board.fullmove_number}{'.' if board.turn else '...'}"


def records(rules: Chess, text: str) -> Iterator[Record]:
    for index, part in enumerate(cut(text)):
        yield from _positions(rules, text, part, index)


def games(rules: Chess, text: str) -> Iterator[list[Record]]:
    for index, part in enumerate(cut(text)):
        game = list(_positions(rules, text, part, index))
        if len(game) > 1 and game[-1].error:
            warning = f"the game is read no further: {game.pop().error}"
            game[-1] = replace(game[-1], warnings=(*game[-1].warnings, warning))
        yield game


def _positions(rules: Chess, text: str, part: GameText, index: int) -> Iterator[Record]:
    tags = part.tags
    white = tags.get("white", "?")
    black = tags.get("black", "?")
    players = white if white.strip("?") else "", black if black.strip("?") else ""

    def known(tag: str) -> str:
        return tags.get(tag, "").strip("?.*- ")

    blank = Record(
        part.line,
        game=index,
        players=players,
        ratings=(known("whiteelo"), known("blackelo")),
        result=known("result"),
        date=known("date") or known("utcdate"),
    )
    try:
        game = play(text, part, rules.chess960)
    except UnreadableError as error:
        yield replace(blank, line=error.line, error=str(error))
        return
    board = game.board
    # A game with no moves still has its one position.
    steps = [(ply.move, ply.warnings) for ply in game.plies] or [(chess.Move.null(), [])]
    for ply, (move, warnings) in enumerate(steps):
        name = f"{white} - {black}, move {name_turn(board)}"
        try:
            rules.validate(board)  # a null move can leave a king in check
        except InputError as error:
            yield replace(blank, name=name, error=str(error))
            return
        yield replace(
            blank,
            state=board.copy(stack=board.halfmove_clock or False),
            name=name,
            played=move or None,
            ply=ply,
            warnings=tuple(warnings if ply else game.warnings + warnings),
        )
        board.push(move)
