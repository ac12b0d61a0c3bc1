"""`review --report`: each game's chances, its moves with their marks, and a board at each."""

from html import escape

from ..review.commentary import KINDS, Commentary
from ..review.findings import Suspect
from .report import board, document

MOST_GAMES = 50
_TICKS = 6


def _anchor(suspect: Suspect) -> str:
    return f"game-{suspect.record.game + 1}-ply-{suspect.record.ply}"


def _style(suspect: Suspect) -> str:
    return KINDS[suspect.grade] + " likely" * (not suspect.glyph)


def _link(commentary: Commentary, suspect: Suspect, text: str, place: str = "") -> str:
    title = escape(f"{commentary.move(suspect)} {commentary.kind(suspect)}")
    return (
        f'<a class="{_style(suspect)}" href="#{_anchor(suspect)}" title="{title}"{place}>{text}</a>'
    )


def _chances(commentary: Commentary) -> str:
    """Only the curve is SVG, so that the labels keep their size at any width."""
    plugin = commentary.plugin
    records = commentary.review.records
    scores = commentary.review.scores
    step = 100 / max(len(scores) - 1, 1)
    points = " ".join(f"{n * step:.1f},{100 - 100 * score:.1f}" for n, score in enumerate(scores))
    parts = [
        '<svg viewBox="0 0 100 100" preserveAspectRatio="none" role="img" '
        'aria-label="The chances over the game">'
        f'<polygon class="band" points="0,50 {points} 100,50"/>'
        f'<polyline class="estimate" points="{points}"/></svg>',
        *(
            f'<span class="level" style="top:{100 - level}%">{level}%</span>'
            for level in (0, 50, 100)
        ),
    ]
    for n in range(0, len(records), 2 * (len(records) // (2 * _TICKS) + 1)):
        number = escape(plugin.name_turn(records[n].state, records[n].ply))
        parts.append(f'<span class="turn" style="left:{(n + 1) * step:.1f}%">{number}</span>')
    for suspect in commentary.shown:
        n = suspect.record.ply - records[0].ply + 1
        place = f' style="left:{n * step:.1f}%;top:{100 - 100 * scores[n]:.1f}%"'
        parts.append(_link(commentary, suspect, "", place))
    return f'<div class="chances">{"".join(parts)}</div>'


def _moves(commentary: Commentary) -> str:
    plugin = commentary.plugin
    marked = {s.record.ply: s for s in commentary.shown}
    rows: list[str] = []
    for record in commentary.review.records:
        if record.played is None:
            continue
        number = escape(plugin.name_turn(record.state, record.ply))
        name = escape(plugin.name_action(record.state, record.played))
        if suspect := marked.get(record.ply):
            name = _link(commentary, suspect, name + commentary.glyph(suspect))
        if rows and number.endswith("..."):
            rows[-1] += f" {name}"
        else:
            rows.append(f"<small>{number}</small> {name}")
    listed = " ".join(f"<span>{row}</span>" for row in rows)
    return f'<p class="moves" id="game-{commentary.review.records[0].game + 1}">{listed}</p>'


def _card(commentary: Commentary, suspect: Suspect) -> str:
    plugin = commentary.plugin
    record = suspect.record
    both = plugin.review_picture(record.state, record.played, suspect.line[0])
    picture = (
        f'<div class="board">{both}</div>' if both else board(plugin, record.state, suspect.line[0])
    )
    lines = ("Refutation", commentary.refutation(suspect)), ("Better", commentary.better(suspect))
    return (
        f'<div class="card" id="{_anchor(suspect)}"><h3 class="{_style(suspect)}">'
        f"{escape(commentary.move(suspect))} <small>{commentary.kind(suspect)}</small></h3>"
        f"{picture}<p>{escape(commentary.facts(suspect))}</p>"
        + "".join(
            f'<p class="line"><b class="{label.lower()}">{label}</b> {escape(line)}</p>'
            for label, line in lines
            if line
        )
        + f'<p class="note"><a href="#game-{record.game + 1}">Back to the moves</a></p></div>'
    )


def _legend(commentary: Commentary) -> str:
    plugin = commentary.plugin
    text = "Each board is the position before the move."
    first = commentary.shown[0]
    if plugin.review_picture(first.record.state, first.record.played, first.line[0]):
        text += " Red is the move played, and green the better one."
    else:
        text += " The better move is marked on it."
    if commentary.review.has_game_units and plugin.review_lead(0.5):
        text += f" In brackets is the evaluation, where + is good for {plugin.players[0]}."
    return f'<h2>What went wrong</h2><p class="note">{escape(text)}</p>'


def _game(commentary: Commentary) -> str:
    doubt = '<p class="note">A hollow dot or a dotted move is likely, but not certified.</p>'
    return (
        f'<section class="review"><h1>{escape(commentary.title)}</h1>'
        + (f"<p>{escape(commentary.result_and_date)}</p>" if commentary.result_and_date else "")
        + f"<p>{escape(commentary.summary(0))}<br>{escape(commentary.summary(1))}</p>"
        f"<h2>{escape(commentary.plugin.players[0])}'s chances</h2>{_chances(commentary)}"
        f"<h2>The moves</h2>{_moves(commentary)}{doubt * bool(commentary.unproven)}"
        + (_legend(commentary) if commentary.shown else "")
        + f'<div class="cards">{"".join(_card(commentary, s) for s in commentary.shown)}</div>'
        + f'<p class="note">{escape(commentary.guarantee)}</p></section>'
    )


def page(games: list[Commentary], count: int) -> str:
    more = f"<p>These are the first {len(games)} of {count:,} games.</p>" * (count > len(games))
    return document(
        games[0].title if count == 1 else f"{count:,} games", [*map(_game, games), more]
    )
