"""A reviewed game in words: for the terminal, the page, JSON and the annotated copy."""

from collections import Counter
from dataclasses import dataclass
from typing import Any

from ..config.flags import Flags
from ..config.plugins import describe_rollouts, search_depth
from ..plugin import GamePlugin, Note, Record
from ..result.wording import counted, printable
from .findings import Line, Review, Suspect

KINDS = {"??": "blunder", "?": "mistake", "?!": "inaccuracy"}


def _kinds(counts: Counter[str], every: bool) -> str:
    return ", ".join(
        counted(counts[glyph], kind).replace("ys", "ies")
        for glyph, kind in KINDS.items()
        if every or counts[glyph]
    )


@dataclass(frozen=True)
class Commentary:
    """The sentences and the JSON that describe one reviewed game."""

    plugin: GamePlugin
    flags: Flags
    review: Review
    margin: float
    marks_suspects: bool = False
    """Whether a suspect that is not certified gets its likely glyph."""

    @property
    def players(self) -> list[str]:
        """Each one's side, and their name and rating if the file has them."""
        first = self.review.records[0]
        known = [
            ", ".join(filter(None, both)) for both in zip(first.players, first.ratings, strict=True)
        ]
        names = zip(self.plugin.players, known, strict=True)
        return [printable(f"{side} ({name})" if name else side) for side, name in names]

    @property
    def title(self) -> str:
        return f"Game {self.review.records[0].game + 1}: {' against '.join(self.players)}"

    @property
    def result_and_date(self) -> str:
        """The result and the date, as far as the file has them."""
        first = self.review.records[0]
        facts = ("Result", first.result), ("Played", first.date)
        return printable(" ".join(f"{label} {fact}." for label, fact in facts if fact))

    @property
    def shown(self) -> list[Suspect]:
        return [suspect for suspect in self.review.suspects if suspect.verdict != "lose"]

    @property
    def mistakes(self) -> list[Suspect]:
        return [suspect for suspect in self.review.suspects if suspect.verdict == "win"]

    @property
    def unproven(self) -> list[Suspect]:
        return [suspect for suspect in self.review.suspects if suspect.verdict == "undecided"]

    def glyph(self, suspect: Suspect) -> str:
        return suspect.grade if self.marks_suspects else suspect.glyph

    def move(self, suspect: Suspect) -> str:
        """As in "5...Bxd1??"."""
        return self.numbered(suspect.record, (suspect.record.played,)) + self.glyph(suspect)

    def numbered(self, record: Record, line: Line, skip: int = 0) -> str:
        """As in "5...dxe5 6.Qxg4 Nf6", without the first `skip` moves."""
        plugin = self.plugin
        state = record.state
        words = list[str]()
        for ply, action in enumerate(line, record.ply):
            number = plugin.name_turn(state, ply)
            name = plugin.name_action(state, action)
            if ply >= record.ply + skip:
                bare = words and (number.endswith("...") or name[:1].isdigit())
                words.append(name if bare else f"{number}{' ' * name[:1].isdigit()}{name}")
            state = plugin.game.play(state, action)
        return printable(" ".join(words))

    def better(self, suspect: Suspect) -> str:
        return self.numbered(suspect.record, suspect.line)

    def refutation(self, suspect: Suspect) -> str:
        """Nothing, if the move only lets a win slip."""
        if suspect.proved_miss and not suspect.allows_win:
            return ""
        return self.numbered(suspect.record, (suspect.record.played, *suspect.refutation), skip=1)

    def kind(self, suspect: Suspect) -> str:
        kind = KINDS[suspect.grade]
        return kind.capitalize() if suspect.glyph else f"Likely {kind}, not certified"

    def facts(self, suspect: Suspect) -> str:
        """What the move did, with no word of a grade."""
        plugin = self.plugin
        scores = (suspect.before, suspect.after)
        before, after = (f"{score:.0%}" for score in scores)
        change = f"stay at {after}" if before == after else f"go from {before} to {after}"
        leads = [plugin.review_lead(abs(suspect.turn - score)) for score in scores]
        if self.review.has_game_units and all(leads) and leads[0] != leads[1]:
            change += f" ({leads[0]} to {leads[1]})"
        text = f"{printable(plugin.players[suspect.turn])}'s chances {change}."
        for verb, proved, line, named in (
            ("misses", suspect.proved_miss, suspect.line, self.better),
            ("allows", suspect.proved_loss, suspect.refutation, self.refutation),
        ):
            if proved:
                length = (len(line) + 1) // 2
                text += f" It {verb} a forced {plugin.win} in {length}: {named(suspect)}."
            elif suspect.allows_win if verb == "allows" else suspect.misses_win:
                text += f" It likely {verb} a forced {plugin.win}."
        return text

    def remark(self, suspect: Suspect) -> str:
        return f"{self.kind(suspect)}: {self.facts(suspect)}"

    def _grades(self, suspects: list[Suspect], turn: int) -> Counter[str]:
        return Counter(suspect.grade for suspect in suspects if suspect.turn == turn)

    def summary(self, turn: int) -> str:
        text = f"{self.players[turn]}: {_kinds(self._grades(self.mistakes, turn), every=True)}"
        if likely := self._grades(self.unproven, turn):
            text += f"; {counted(likely.total(), 'suspect')} not certified"
            text += f" (likely {_kinds(likely, every=False)})"
        accuracy = self.review.accuracy(turn)
        return f"{text}." + ("" if accuracy is None else f" Accuracy {accuracy:.0f}%.")

    @property
    def guarantee(self) -> str:
        depth = search_depth(self.plugin, self.flags)
        policy = describe_rollouts(self.plugin, self.flags)
        suspects = self.review.suspects
        how = f"looking {counted(depth, 'move')} ahead"
        if self.review.follows_lines:
            how = "that follow the two lines first, with scores held to a range around the loss"
        subject = "Each certified move"
        if any(suspect.proved for suspect in suspects):
            subject = (
                f"A mark that names a forced {self.plugin.win} is proved by exact search, and "
                "promises no loss of chances. Any other certified move"
            )
        return printable(
            f"{subject} loses at least {100 * self.margin:g}% against the move named, by "
            f"{policy} {how}. That any certified mark in this game is wrong has "
            f"probability at most {100 * self.flags.delta:g}%. Chances, grades, accuracy and "
            "the rest of each line are estimates."
        )

    def _note(self, suspect: Suspect) -> Note:
        more = ""
        if not suspect.proved_loss and (refutation := self.refutation(suspect)):
            more = f" Refutation: {refutation}."
        doubt = "" if suspect.glyph else "Not certified: "
        return Note(
            self.remark(suspect) + more,
            self.glyph(suspect),
            suspect.line,
            ungraded=doubt + self.facts(suspect),
        )

    def notes(self) -> dict[tuple[int, int], Note]:
        return {(s.record.game, s.record.ply): self._note(s) for s in self.shown}

    def as_json(self) -> dict[str, Any]:
        plugin = self.plugin
        first = self.review.records[0]

        def entry(suspect: Suspect) -> dict[str, Any]:
            return {
                "ply": suspect.record.ply,
                "player": plugin.players[suspect.turn],
                "position": plugin.describe(suspect.record.state),
                "move": self.move(suspect),
                "played": plugin.encode_action(suspect.record.played),
                "better_line": [*map(plugin.encode_action, suspect.line)],
                "refutation": [*map(plugin.encode_action, suspect.refutation)],
                "glyph": self.glyph(suspect),
                "grade": KINDS[suspect.grade],
                "comment": self.remark(suspect),
                "score": suspect.after,
                "better_score": suspect.before,
                "window": suspect.clip_range and list(suspect.clip_range),
                "allows_win": suspect.allows_win,
                "misses_win": suspect.misses_win,
                "proved": suspect.proved,
            }

        def player(turn: int) -> dict[str, Any]:
            grades = self._grades(self.mistakes, turn)
            accuracy = self.review.accuracy(turn)
            return {
                "side": plugin.players[turn],
                "name": first.players[turn],
                **{kind: grades[glyph] for glyph, kind in KINDS.items()},
                "unproven": self._grades(self.unproven, turn).total(),
                "accuracy": accuracy and round(accuracy, 1),
            }

        return {
            "game": first.game + 1,
            "line": first.line,
            "players": [player(0), player(1)],
            "mistakes": [*map(entry, self.mistakes)],
            "unproven": [*map(entry, self.unproven)],
            "scores": [round(score, 4) for score in self.review.scores],
            "rollouts": self.review.rollouts,
            "delta": self.flags.delta,
            "margin": self.margin,
        }
