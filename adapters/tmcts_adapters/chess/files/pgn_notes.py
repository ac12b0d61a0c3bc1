"""Notes spliced into a PGN's own text, so that all else stays as it was written."""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping

import chess

from tmcts_async.plugin import Note

from ..game import Chess
from .pgn_games import cut
from .pgn_moves import Ply, UnreadableError, play

_NAGS = {"?!": "$6", "?": "$2", "??": "$4"}
_REVIEWED = re.compile(r"\w: \S+ scores \d|'s chances (go from|stay at) \d+%")
"""An earlier review's comment. Its scores will differ a little from a new one's."""
_QUALITY = re.compile(r"[!?‼⁇⁈⁉]|^\$0*[1-6]$")


def annotate(rules: Chess, text: str, notes: Mapping[tuple[int, int], Note], by_line: bool) -> str:
    """`notes` are by (game, ply), or by (line, ply) for the first game that starts on the line."""
    waiting: dict[int, dict[int, Note]] = defaultdict(dict)
    for (key, number), note in notes.items():
        waiting[key][number] = note
    pieces = []
    copied = 0
    for index, part in enumerate(cut(text)):
        if not waiting:
            break
        if not (own := waiting.pop(part.line if by_line else index, None)):
            continue
        try:
            game = play(text, part, rules.chess960)
        except UnreadableError:
            continue
        for number, ply in enumerate(game.plies):
            if number in own:
                for place, addition in _additions(text, game.board, ply, own[number]):
                    pieces += [text[copied:place], " ", addition]
                    copied = place
            game.board.push(ply.move)
    return "".join([*pieces, text[copied:]])


def _additions(text: str, board: chess.Board, ply: Ply, note: Note) -> Iterator[tuple[int, str]]:
    """What the move does not have yet, each with its place."""
    glyphs_end = end = ply.token.end
    for token in ply.after:
        if text[end : token.start].strip():  # a side line, or the next move's number
            break
        if token.kind == "glyph" and glyphs_end == end:
            glyphs_end = token.end
        end = token.end
    said = " ".join(" ".join(t.text[1:-1] for t in ply.after if t.kind == "comment").split())
    if (note.glyph or note.ungraded) and _REVIEWED.search(said):
        return
    judged = any(token.kind == "glyph" and _QUALITY.search(token.text) for token in ply.after)
    if note.glyph and not judged:
        yield glyphs_end, _NAGS[note.glyph]
    comment = note.ungraded if judged and note.ungraded else note.comment
    comment = " ".join(comment.replace("{", "(").replace("}", ")").split())
    if comment and f" {comment} " not in f" {said} ":
        yield end, f"{{ {comment} }}"
    line = list(note.line)
    if line and not any(side[: len(line)] == line for side in ply.variations):
        moves = " ".join(board.variation_san(line).replace("...", "... ").split())
        yield end, f"( {moves} )"
