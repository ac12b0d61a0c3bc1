"""Chess as people type it."""

import re


def plain(text: str) -> str:
    """Undo what word processors do to dashes and halves."""
    return re.sub("[\u2010-\u2015\u2212]", "-", text).replace("\u00bd", "1/2")
