"""Parsing a tree file: JSON, with comments and trailing commas forgiven."""

import json
import json.scanner
import re
import sys
from collections import Counter
from typing import Any

from ..common.errors import InputError
from .source import MAX_DEPTH

_STRING = r'("[^"\\]*(?:\\.[^"\\]*)*")'
_COMMENT = re.compile(_STRING + r"|(?:#|//)[^\n]*|/\*.*?\*/|\xa0", re.DOTALL)
_LAST_COMMA = re.compile(_STRING + r"|,(?=\s*[\]}])")


def parse(text: str) -> object:
    if not text.strip():
        raise InputError("the file is empty")
    try:
        try:
            return _decode(text)
        except json.JSONDecodeError:
            return _decode(_LAST_COMMA.sub(_blank, _COMMENT.sub(_blank, text)))
    except json.JSONDecodeError as error:
        raise InputError(
            f"not valid JSON at line {error.lineno}, column {error.colno}: {error.msg}"
        ) from None


def _blank(match: re.Match[str]) -> str:
    """Keep a string; blank anything else, so that errors still point at the right place."""
    return match[1] or re.sub(r"[^\n]", " ", match[0])


def _unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    members = dict(pairs)
    if len(members) < len(pairs):
        [(key, _)] = Counter(key for key, _ in pairs).most_common(1)
        raise InputError(f"the key {key!r} appears twice in one object")
    return members


def _decode(text: str) -> object:
    decoder: Any = json.JSONDecoder(object_pairs_hook=_unique)
    try:
        return decoder.decode(text)
    except RecursionError:
        pass
    # The C scanner is bound by the C stack. The Python one needs only a higher limit.
    decoder.scan_once = json.scanner.py_make_scanner(decoder)  # type: ignore[attr-defined]
    limit = sys.getrecursionlimit()
    sys.setrecursionlimit(limit + 4 * MAX_DEPTH + 100)
    try:
        return decoder.decode(text)
    except RecursionError:
        raise InputError(f"the tree is over {MAX_DEPTH:,} levels deep") from None
    finally:
        sys.setrecursionlimit(limit)
