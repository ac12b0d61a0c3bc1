"""GAME `connect4`."""

import functools
import re
from collections.abc import Callable, Iterator, Mapping

from tmcts_async import InputError
from tmcts_async.plugin import GamePlugin, Note, Record

from .game import ConnectFour, Position, RandomPlayout, TacticalPlayout

_COLOURS = {".": "#fff", "X": "#d93a2f", "O": "#f2c230"}
_FRAME = '<rect width="290" height="250" rx="10" fill="#2456b3"/>'
_DISC = '<circle cx="{}" cy="{}" r="16" fill="{}"/>'
_MOVE = '<circle cx="{}" cy="{}" r="11" fill="{}" stroke="#111" stroke-width="3"/>'
_LABEL = '<text x="{}" y="{}" text-anchor="middle" fill="currentColor">{}</text>'


class ConnectFourPlugin(GamePlugin):
    game = ConnectFour()
    playouts = {"random": RandomPlayout, "tactical": TacticalPlayout}  # noqa: RUF012
    runs_in = "threads"
    depth = 4
    players = ("X", "O")

    def draw(self, state: Position) -> str:
        return "\n".join(" ".join(row) for row in [*str(state).split(), "1234567"])

    def picture(self, state: Position, action: int | None) -> str:
        rows = str(state).split()
        parts = [_FRAME, _LABEL.format(145, 292, "X is red, O is yellow")]
        for column in range(7):
            cells = [row[column] for row in rows]
            x = 25 + 40 * column
            parts += [_DISC.format(x, 25 + 40 * i, _COLOURS[cell]) for i, cell in enumerate(cells)]
            parts.append(_LABEL.format(x, 268, column + 1))
            if action == column + 1:
                colour = _COLOURS[self.players[self.game.turn(state)]]
                parts.append(_MOVE.format(x, 40 * cells.count(".") - 15, colour))
        return f'<svg viewBox="0 0 290 300" role="img">{"".join(parts)}</svg>'

    def records(self, text: str) -> Iterator[Record]:
        """A line is moves written apart, or moves written together and maybe a score."""
        style = functools.cache(lambda: _style(text))  # a whole pass, which few files need
        for number, words in _words_by_line(text):
            try:
                moves, score = _moves_and_score(words, style)
                yield Record(number, self.parse(moves), name=moves, expected=score)
            except InputError as error:
                yield Record(number, error=str(error))

    def games(self, text: str) -> Iterator[list[Record]]:
        for index, whole in enumerate(self.records(text)):
            if whole.error is not None:
                yield [Record(whole.line, error=whole.error, game=index)]
                continue
            game = []
            state = Position()
            for ply, column in enumerate(map(int, whole.name)):
                name = f"{whole.name}, move {self.name_turn(state, ply)}"
                game.append(Record(whole.line, state, name, played=column, ply=ply, game=index))
                state = self.game.play(state, column)
            yield game

    def annotate_games(self, text: str, notes: Mapping[tuple[int, int], Note]) -> str:
        noted = {index for index, _ in notes}
        lines = text.split("\n")
        games = {index: game for index, game in enumerate(self.records(text)) if index in noted}
        for (index, ply), note in sorted(notes.items()):
            game = games.get(index)
            if game is None or not 0 <= ply < len(game.name):
                continue
            better = f"(better: {' '.join(map(str, note.line))})" if note.line else ""
            remark = f"# {ply + 1}. {game.name[ply]}{note.glyph} {note.comment} {better}"
            remark = " ".join(remark.split())
            start = f"# {ply + 1}. {game.name[ply]}"
            written = lines[game.line - 1]
            likely = note.comment.startswith("Likely")
            marked = (note.glyph or likely) and f"{start}?" in written
            marked = marked or (likely and f"{start} Likely" in written)
            if not marked and f"{remark} #" not in f"{lines[game.line - 1].rstrip()} #":
                lines[game.line - 1] += f" {remark}"
        return "\n".join(lines)


def _words_by_line(text: str) -> Iterator[tuple[int, list[str]]]:
    for number, line in GamePlugin.lines(text):
        words = re.findall(r'[^\s,;|"]+', line.partition("#")[0].replace("\N{MINUS SIGN}", "-"))
        if [word.lower() for word in words] not in ([], ["moves"], ["moves", "score"]):
            yield number, words


def _style(text: str) -> tuple[bool, bool]:
    """Whether any unambiguous line has a score, and whether any has its moves apart."""
    scored = apart = False
    for _, words in _words_by_line(text):
        scored = scored or (len(words) == 2 and len("".join(words)) > 2)
        apart = apart or (len(words) > 2 and len("".join(words)) == len(words))
    return scored, apart


def _moves_and_score(words: list[str], style: Callable[[], tuple[bool, bool]]) -> tuple[str, str]:
    joined = "".join(words)
    scored = False
    if len(words) == len(joined) == 2:
        scored, apart = style()
        if scored == apart:
            raise InputError(
                f"is {' '.join(words)!r} two moves, or a move and a score? Write {joined}"
            )
    if len(words) == 2 and (len(joined) > 2 or scored):
        if not re.fullmatch(r"[-+]?(1?\d|2[01])", words[1]):
            raise InputError(f"{words[1][:40]!r} is not a score; write the moves with no space")
        return words[0], f"score {int(words[1])}"
    if len(words) > 2 and len(joined) > len(words):
        raise InputError(f"expected moves and at most a score, not {' '.join(words)[:60]!r}")
    return joined, ""
