"""A reviewed game in words: for the terminal, for JSON and for the annotated copy."""

from collections import Counter
from dataclasses import dataclass
from typing import Any

from ..plugin import Note
from ..result.wording import counted, printable
from ..review.findings import Review, Suspect
from .games import Request

KINDS = {"??": "blunder", "?": "mistake", "?!": "inaccuracy"}


@dataclass(frozen=True)
class Commentary:
    request: Request
    review: Review
    margin: float

    @property
    def players(self) -> list[str]:
        """Each one's side, and their name if the file has it."""
        names = zip(self.request.plugin.players, self.review.records[0].players, strict=True)
        return [printable(f"{side} ({name})" if name else side) for side, name in names]

    @property
    def title(self) -> str:
        first = self.review.records[0]
        return f"Game {first.game + 1}, line {first.line}: {' against '.join(self.players)}"

    @property
    def mistakes(self) -> list[Suspect]:
        return [suspect for suspect in self.review.suspects if suspect.verdict == "win"]

    @property
    def unproven(self) -> list[Suspect]:
        return [suspect for suspect in self.review.suspects if suspect.verdict == "undecided"]

    def move(self, suspect: Suspect) -> str:
        """As in "5...Bxd1??"."""
        plugin, record = self.request.plugin, suspect.record
        number, name = (
            plugin.name_turn(record.state, record.ply),
            plugin.name_action(record.state, record.played),
        )
        return printable(f"{number}{' ' * name[:1].isdigit()}{name}{suspect.glyph}")

    def line(self, suspect: Suspect) -> list[str]:
        return [*map(printable, self.request.name_line(suspect.record.state, suspect.line))]

    def remark(self, suspect: Suspect) -> str:
        plugin, record = self.request.plugin, suspect.record
        played, better = (
            printable(plugin.name_action(record.state, record.played)),
            self.line(suspect)[0],
        )
        scores = f"{played} scores {suspect.after:.2f} and {better} {suspect.before:.2f}"
        forced = "allows" if suspect.allows_win else "misses" if suspect.misses_win else ""
        kind = KINDS.get(suspect.glyph, "suspect, not certified").capitalize()
        return f"{kind}: {scores}." + (f" It {forced} a forced {plugin.win}." if forced else "")

    def tally(self, turn: int) -> dict[str, int]:
        glyphs = Counter(suspect.glyph for suspect in self.mistakes if suspect.turn == turn)
        counts = {kind: glyphs[glyph] for glyph, kind in KINDS.items()}
        return counts | {"unproven": sum(suspect.turn == turn for suspect in self.unproven)}

    def summary(self, turn: int) -> str:
        blunders, mistakes, inaccuracies, unproven = self.tally(turn).values()
        parts = [counted(blunders, "blunder"), counted(mistakes, "mistake")]
        parts.append(f"{inaccuracies} inaccurac{'y' if inaccuracies == 1 else 'ies'}")
        open_cases = f"; {counted(unproven, 'suspect')} not certified" if unproven else ""
        return f"{self.players[turn]}: {', '.join(parts)}{open_cases}."

    @property
    def promise(self) -> str:
        request = self.request
        return (
            f"Each marked move loses at least {self.margin:g} against the move named, by "
            f"{request.policy} at depth {request.depth}. That any mark in this game is wrong has "
            f"probability at most {request.flags.delta:g}. Scores and grades are estimates."
        )

    def notes(self) -> dict[tuple[int, int], Note]:
        return {
            (s.record.game, s.record.ply): Note(self.remark(s), s.glyph, s.line)
            for s in self.mistakes
        }

    def as_json(self) -> dict[str, Any]:
        plugin, first = self.request.plugin, self.review.records[0]

        def entry(suspect: Suspect) -> dict[str, Any]:
            return {
                "ply": suspect.record.ply,
                "player": plugin.players[suspect.turn],
                "position": plugin.describe(suspect.record.state),
                "move": self.move(suspect),
                "played": plugin.encode_action(suspect.record.played),
                "better_line": [*map(plugin.encode_action, suspect.line)],
                "glyph": suspect.glyph,
                "score": suspect.after,
                "better_score": suspect.before,
                "allows_win": suspect.allows_win,
                "misses_win": suspect.misses_win,
            }

        return {
            "game": first.game + 1,
            "line": first.line,
            "players": [
                {"side": plugin.players[turn], "name": first.players[turn], **self.tally(turn)}
                for turn in (0, 1)
            ],
            "mistakes": [*map(entry, self.mistakes)],
            "unproven": [*map(entry, self.unproven)],
            "scores": [round(score, 4) for score in self.review.scores],
            "rollouts": self.review.rollouts,
            "delta": self.request.flags.delta,
            "margin": self.margin,
        }
