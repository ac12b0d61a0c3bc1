"""Where each game of a PGN begins and ends. No move is played here, so games are cheap to skip."""

import itertools
import re
from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

from ..text import BOARD
from .pgn_tokens import Token, move_number, tag, tokens

_IDENTIFYING = {"fen", "white", "black"}
_BLACKS_SQUARE = re.compile(r"\s*[^\s.]{0,4}?[a-h][5-8]")


@dataclass
class GameText:
    """One game's part of the file."""

    head: list[Token] = field(default_factory=list)
    """Its tags, and whatever stands among them."""
    body: list[Token] = field(default_factory=list)
    bare_fen: str = ""
    """A line that gives its position with no tag around it."""
    previous_fen: str = ""
    """The FEN of the game before, where nothing shows that it is not this one's too."""
    error: str = ""

    @property
    def line(self) -> int:
        words = [*self.head, *self.body]
        return next((word for word in words if word.kind != "comment"), words[0]).line

    @property
    def tags(self) -> dict[str, str]:
        return dict(tag(token) for token in self.head if token.kind == "tag")


def cut(text: str) -> Iterator[GameText]:
    for game in _rough_games(text):
        yield from _split_tags(text, game)


def _rough_games(text: str) -> Iterator[GameText]:
    """Tags and then moves. The tags may be those of several games, if some have no moves."""
    game = GameText()
    depth = 0
    moved = False
    ended = False
    for token in tokens(text):
        kind = token.kind
        following = None
        if kind in ("tag", "position"):
            if moved or ended or _stands_alone(game, token):
                following = GameText()
        elif kind == "number" and move_number(token) == (1, False):
            if _starts_again(text, game, token, depth) if moved and not ended else ended:
                following = GameText(previous_fen="" if ended or depth else _fen(game))
            elif not (moved or game.head) and _stands_alone(game, token):
                following = GameText()
        elif ended and not depth and kind in ("number", "move", "null", "junk"):
            if _goes_on(game, token):
                ended = False
            elif token.line > game.body[-1].line or _next_in_line(game, token):
                following = GameText()
        if following is not None:
            yield game
            game = following
            depth = 0
            moved = False
            ended = False
        if kind in ("tag", "position"):
            game.head += [*game.body, token]
            game.body = []
            depth = 0
            game.bare_fen = token.text if kind == "position" else game.bare_fen
            continue
        game.body.append(token)
        depth = max(0, depth + (kind == "open") - (kind == "close"))
        moved = moved or (kind in ("move", "null") and not depth)
        ended = ended or (kind == "result" and not depth)
    if game.head or any(token.kind != "comment" for token in game.body):
        yield game


def _starts_again(text: str, game: GameText, one: Token, depth: int) -> bool:
    """Whether a "1." after some moves starts the next game."""
    if depth:  # only a result shows that the side line's bracket was forgotten
        return game.body[-1].kind == "result"
    plies = sum(token.kind == "move" for token in game.body)
    return plies != 1 or not _BLACKS_SQUARE.match(text, one.end)  # as in "1. e4 1. e5"


def _stands_alone(game: GameText, token: Token) -> bool:
    """Whether the moveless text before a tag or a first move is no part of its game."""
    if not game.head:  # a title, unless it may be a mangled FEN tag
        words = [word for word in game.body if word.kind != "comment"]
        titled = any(word.kind == "junk" for word in words)
        return titled and not re.search(BOARD, "".join(word.text for word in words))
    if game.bare_fen:
        return token.kind == "position" or tag(token)[0] in ("event", "fen")
    return token.kind == "position" and "fen" in game.tags


def _next_in_line(game: GameText, token: Token) -> bool:
    """Whether a word on a result's line starts a game. Otherwise it is a remark on the result."""
    if token.kind == "number":
        return move_number(token)[0] == 1
    numbered = any(word.kind == "number" for word in game.body)
    return token.kind == "move" and game.body[-1].kind == "result" and not numbered


def _fen(game: GameText) -> str:
    return game.tags.get("fen") or game.bare_fen or game.previous_fen


def _goes_on(game: GameText, token: Token) -> bool:
    """Whether a move number after a result takes up the game where it stopped."""
    if token.kind != "number":
        return False
    depth = 0
    last = None
    plies = 0
    for word in game.body:
        depth = max(0, depth + (word.kind == "open") - (word.kind == "close"))
        if not depth and word.kind == "number" and move_number(word)[0] is not None:
            last, plies = move_number(word)
        plies += not depth and word.kind in ("move", "null")
    return last is not None and move_number(token)[0] == last + plies // 2


def _split_tags(text: str, run: GameText) -> Iterator[GameText]:
    """Tell a tag written twice from the start of the next game."""
    game = GameText()
    seen = dict[str, str]()
    pairs = deque(tag(token) for token in run.head if token.kind == "tag")
    for paragraph in _paragraphs(text, run.head):
        own = itertools.islice(pairs, sum(token.kind == "tag" for token in paragraph))
        repeats = {name: value for name, value in _block("event", own).items() if name in seen}
        differing = {name for name, value in repeats.items() if seen[name] != value}
        if differing & _IDENTIFYING or repeats.keys() & {"event", next(iter(seen), "")} - {"fen"}:
            yield game
            game = GameText(previous_fen="" if differing else seen.get("fen", ""))
            seen = {}
        for token in paragraph:
            if token.kind == "tag":
                name, value = pairs[0]
                if name in seen and name in ("event", next(iter(seen))):
                    block = _block(name, pairs)
                    again = block.keys() & seen.keys()
                    changed = any(block[key] != seen[key] for key in again)
                    if changed and len(again) > 1:
                        yield game
                        game = GameText()
                        seen = {}
                    elif "fen" in seen.keys() - block.keys() and (changed or len(again) > 1):
                        game.error = "its tags start again, so the FEN may be another game's"
                if name in ("fen", "variant") and seen.get(name, value).split() != value.split():
                    game.error = f"it has two different {name.upper()} tags"
                seen[name] = pairs.popleft()[1]
            game.head.append(token)
    game.body = run.body
    game.bare_fen = run.bare_fen
    game.previous_fen = game.previous_fen or run.previous_fen
    yield game


def _block(opener: str, pairs: Iterable[tuple[str, str]]) -> dict[str, str]:
    """The first tag, and those after it up to the next `opener`."""
    rest = iter(pairs)
    first = dict(itertools.islice(rest, 1))
    return first | dict(itertools.takewhile(lambda pair: pair[0] != opener, rest))


def _paragraphs(text: str, head: list[Token]) -> Iterator[list[Token]]:
    """Each but the first starts with a tag that follows a blank line or a comment."""
    start = 0
    for place in range(1, len(head)):
        before = head[place - 1]
        token = head[place]
        apart = before.kind != "tag" or text.count("\n", before.end, token.start) > 1
        if token.kind == "tag" and apart:
            yield head[start:place]
            start = place
    yield head[start:]
