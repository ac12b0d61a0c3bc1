"""`review --report`: the score over each game, and a board at each mistake."""

from html import escape

from ..review.findings import Suspect
from . import charts
from .commentary import Commentary
from .report import board, document

MOST_GAMES = 50


def _anchor(suspect: Suspect) -> str:
    return f"game-{suspect.record.game + 1}-ply-{suspect.record.ply}"


def _card(words: Commentary, suspect: Suspect) -> str:
    picture = board(words.request.plugin, suspect.record.state, suspect.line[0])
    return (
        f'<div class="card" id="{_anchor(suspect)}">{picture}<h3>{escape(words.move(suspect))}</h3>'
        f"<p>{escape(words.remark(suspect))}</p>"
        f'<p class="note">Better, as marked: {escape(" ".join(words.line(suspect)))}</p></div>'
    )


def _game(words: Commentary) -> str:
    plugin, records = words.request.plugin, words.review.records
    marks = [
        charts.Mark(s.record.ply - records[0].ply + 1, words.move(s), s.glyph, _anchor(s))
        for s in words.mistakes
    ]
    turns = [plugin.name_turn(record.state, record.ply) for record in records]
    unproven = (
        f"<li>{escape(words.move(s))} {escape(words.remark(s))}</li>" for s in words.unproven
    )
    return (
        f"<section><h1>{escape(words.title)}</h1>"
        f"<p>{escape(words.summary(0))}<br>{escape(words.summary(1))}</p>"
        f'<h2>The score</h2><p class="note">For {escape(plugin.players[0])}: 1 is a win.</p>'
        + charts.game_score(words.review.scores, turns, marks)
        + f'<div class="cards">{"".join(_card(words, s) for s in words.mistakes)}</div>'
        + (f"<ul>{''.join(unproven)}</ul>" if words.unproven else "")
        + f'<p class="note">{escape(words.promise)}</p></section>'
    )


def page(games: list[Commentary], count: int) -> str:
    more = f"<p>These are the first {len(games)} of {count:,} games.</p>" * (count > len(games))
    return document(
        games[0].title if count == 1 else f"{count:,} games", [*map(_game, games), more]
    )
