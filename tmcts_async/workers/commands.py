"""Splitting a command into a program and its arguments.

A POSIX shell's rules alone would drop the backslashes of a Windows path, and take the apostrophe
of /home/o'brien for a quote. They hold here wherever the text does not look like such a path.
"""

import os
import re
from collections.abc import Sequence

from ..common.errors import InputError, brief

WINDOWS = os.name == "nt"

_BLANKS = " \t\r\n"
_OPTION = r"(?:[\w.-]+=|-\w)?"
_NAME_START = r"""[^\s\\"']"""
# A drive, a dot folder or a share. One with its backslashes doubled was written for a shell.
_WINDOWS_PATH = re.compile(rf'{_OPTION}"?(?:[A-Za-z]:\\{_NAME_START}|\.\.?\\\w|\\\\[\w.?-]+\\\w)')
# These are paths only on Windows: a bare drive, or a backslash that has nothing to escape.
_LOCAL_PATH = re.compile(rf"""{_OPTION}"?[A-Za-z]:\\(?!\\)|[^\s"]*?(?<!\\)\\[\w.]""")
_QUOTED = re.compile(r'"((?:[^"\\]|\\.)*)"', re.DOTALL)
_PATH_MARK = re.compile(r"[/\\.]")
_ANOTHER_PATH = re.compile(rf"\s{_OPTION}(?:[A-Za-z]:|\.\.?|~)?[/\\]")


def split_command(command: str | os.PathLike[str] | Sequence[str | os.PathLike[str]]) -> list[str]:
    """Split a command into the program and its arguments.

    Args:
        command: A sequence is taken word for word. A path, or the name of an existing file, is
            one word. Any other string is split as by a POSIX shell, except that a Windows path
            keeps its backslashes and any path keeps its apostrophes.

    Returns:
        The program, then each argument.

    Raises:
        InputError: The command is empty, has an unclosed quote, or is of another type.

    Example:
        >>> split_command("node '/my games/worker.js' --fast")
        ['node', '/my games/worker.js', '--fast']
    """
    if isinstance(command, str) and not os.path.isfile(command):
        words = _split(command)
    else:
        try:
            parts = [command] if isinstance(command, str | os.PathLike) else command
            words = [os.fsdecode(part) for part in parts]
        except TypeError:
            raise InputError(
                f"a command is a string, a path or a list of them, not {brief(command)}"
            ) from None
    if not words:
        raise InputError("the command is empty; name a program to run")
    return words


def _split(text: str) -> list[str]:
    words = []
    at = 0
    while at < len(text):
        if text[at] in _BLANKS:
            at += 1
        else:
            word, at = _read_word(text, at)
            words.append(word)
    return words


def _read_word(text: str, start: int) -> tuple[str, int]:
    """The word that begins at `start`, and where it ends."""
    escapes = not (_WINDOWS_PATH.match(text, start) or (WINDOWS and _LOCAL_PATH.match(text, start)))
    word = ""
    at = start
    while at < len(text) and (char := text[at]) not in _BLANKS:
        if char == "\\" and escapes:
            if at + 1 == len(text):
                raise _unreadable(text, "it ends in a backslash")
            word = word + text[at + 1]
            at = at + 2
        elif char == '"' and escapes and (quoted := _QUOTED.match(text, at)):
            word = word + re.sub(r'\\(["\\])', r"\1", quoted[1])
            at = quoted.end()
        elif char == '"' or (char == "'" and not _is_apostrophe(text[start:at], text[at + 1 :])):
            end = text.find(char, at + 1)
            if end < 0 or (char == '"' and escapes):
                raise _unreadable(text, f"the {char} at character {at + 1} has no closing quote")
            word = word + text[at + 1 : end]
            at = end + 1
        else:
            word = word + char
            at = at + 1
    return word, at


def _is_apostrophe(before: str, after: str) -> bool:
    """Whether a ' belongs to a path, given its word so far and all the text that follows."""
    tail = re.split(r"\s", after, maxsplit=1)[0]
    head = before.rpartition("=")[2]
    if not (head[-1:].isalnum() and re.match(r"[\w/\\.]", after)):
        return False
    if not _PATH_MARK.search(head if head.startswith("-") else head + tail):
        return False  # as in -e's/a/b/'
    inside, closed, rest = after.partition("'")
    if not closed or os.path.exists(f"{head}'{tail}"):
        return True
    # Two of them are either a quotation or a pair of apostrophes.
    if os.path.exists(head + inside + re.split(r"\s", rest, maxsplit=1)[0]):
        return False
    if inside[-1] in _BLANKS + "=" or _ANOTHER_PATH.search(inside):
        return bool(rest[:1].strip())  # unless it ends a word, it starts something of its own
    return rest[:1].isalnum() and bool(_PATH_MARK.search(inside))


def _unreadable(text: str, why: str) -> InputError:
    return InputError(f"cannot read the command {text!r}: {why}; mend it, or give a list of words")
