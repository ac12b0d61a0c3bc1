"""The words of a PGN, each with its place in the file.

python-chess's reader tells no places, which splicing needs, and passes over a mistyped move or tag
in silence, which changes the position.
"""

import re
from collections.abc import Iterator
from typing import NamedTuple

from ..text import BOARD, DASH, MOVE

_NAME = r"\[[^\S\n]*[A-Za-z][\w+#=:-]*+[^\S\n]*"
_CLOSE = r"[^\S\n]*\]"
_TAG = "|".join(
    (
        rf'{_NAME}"(?:[^"\\\n]|\\.)*+"{_CLOSE}',
        # Quotes within the value that nobody escaped, or a word processor's.
        rf'{_NAME}["“„].*?["”“]{_CLOSE}(?=[^\S\n]*(?:$|[\[{{;*\d]))',
        rf'{_NAME}["“„].*?["”“]{_CLOSE}',
        rf'{_NAME}"[^"\n]*"(?=[^\S\n]*$)',
        # With no quotes it must not be a side line in square brackets.
        rf"(?!\[\s*{MOVE}){_NAME}(?<=\s)(?:[^\[\]\n]|\[[^\[\]\n]*\])*\]",
    )
)
_HALF = r"(?:1/2|½|0[.,]5)"
_TO = rf"[ ]?(?:{DASH}|:)[ ]?"
_SIGNS = r"[-+=/#!?~†‡±∓∞⩲⩱□○⊙⨀⟳↑→⇆⇄∆Δ⌓⊕≤≥<>‼⁇⁈⁉\u2010-\u2015\u2212]"
_KINDS = {
    "remark": r";.*|^[^\S\n]*(?:[%#]|//).*",
    "position": rf"^[^\S\n]*(?i:fen:?[^\S\n]*)?{BOARD}.*",
    "tag": _TAG,
    "comment": r"\{",
    "result": rf"1{_TO}0(?!{DASH}0)|0{_TO}1|{_HALF}{_TO}{_HALF}|1/2|½|\*",
    "null": rf"(?:{DASH}{{2}}(?!{DASH})|Z0|0000|@@@@)",
    "move": MOVE,
    "number": r"\d{1,4}(?:(?:\s*[.…])+|(?<!\S\d\d\d\d)(?=\s))|[.…]+",
    "open": r"\(",
    "close": r"\)",
    "glyph": rf"\$\d+|{_SIGNS}+|(?:T?N|e\.p\.|ch|mate)(?!\w)|\[[%#][^\]\n]*\]|[,\u200b]",
    "junk": r"[^\s(){\[]+|\[",
}
# Spaces are skipped one line at a time, so that `^` can match.
_TOKEN = re.compile(
    r"(?:\s*\n|(?!^)[^\S\n]*)?(?:"
    + "|".join(f"(?P<{kind}>{pattern})" for kind, pattern in _KINDS.items())
    + r"|[^\S\n])",
    re.MULTILINE,
)
GAME_START = re.compile(
    rf'^[^\S\n]*(?:\[\s*[A-Za-z]\w*(?:\s*["“„]|[^\S\n].*\])|1[\s.…]+(?!{BOARD}){MOVE})',
    re.MULTILINE,
)
_BRACE = re.compile(r"[{}]")


class Token(NamedTuple):
    kind: str
    """A key of `_KINDS`, or "unclosed" for a comment that has no end."""
    text: str
    start: int
    line: int

    @property
    def end(self) -> int:
        return self.start + len(self.text)


def tokens(text: str) -> Iterator[Token]:
    place = 0
    counted = 0
    line = 1
    while match := _TOKEN.match(text, place):
        kind = match.lastgroup
        place = match.end()
        if kind is None:
            continue
        start = match.start(kind)
        if kind == "comment":
            kind, place = _end_of_comment(text, place)
        line += text.count("\n", counted, start)
        counted = start
        if kind != "remark":
            yield Token(kind, text[start:place], start, line)


def _end_of_comment(text: str, start: int) -> tuple[str, int]:
    """A comment may quote a game, but one left open must not take a later game's brace."""
    brace = _BRACE.search(text, start)
    if brace and brace[0] == "}":
        return "comment", brace.end()
    close = text.find("}", start)
    if game := GAME_START.search(text, start, len(text) if close < 0 else close):
        return "unclosed", game.start()
    return ("unclosed", len(text)) if close < 0 else ("comment", close + 1)


def tag(token: Token) -> tuple[str, str]:
    """Its name in lower case, and its value."""
    [(name, value)] = re.findall(r"^\[\s*([\w+#=:-]+)\s*(.*?)\s*\]?$", token.text)
    if len(value) > 1 and value[0] in "\"“„'" and value[-1] in "\"”“'":
        value = re.sub(r'\\(["\\])', r"\1", value[1:-1])
    return name.lower().rstrip(":="), " ".join(value.split())


def move_number(token: Token) -> tuple[int | None, bool]:
    """The number, if it has digits, and whether its dots say that Black moves."""
    digits = re.match(r"\d+", token.text)
    return int(digits[0]) if digits else None, token.text.count(".") > 1 or "…" in token.text
