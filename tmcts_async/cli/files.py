"""Files that the command line writes."""

import os
from collections.abc import Iterable
from pathlib import Path

from ..common.errors import InputError


def check_writable(path: Path, inputs: Iterable[str | Path | None] = ()) -> None:
    """Refuse, before any rollout is paid for, a path that cannot or must not be written."""
    if any(other and os.path.realpath(other) == os.path.realpath(path) for other in inputs):
        raise InputError(f"writing {path} would overwrite a file that this command uses")
    if path.is_dir():
        raise InputError(f"cannot write {path}: it is a folder")
    if not path.parent.is_dir():
        raise InputError(f"cannot write {path}: there is no folder {path.parent}")
    if not os.access(path if path.exists() else path.parent, os.W_OK):
        raise InputError(f"cannot write {path}: permission denied")


def write_file(path: Path, text: str) -> None:
    try:
        path.write_text(text, encoding="utf-8", errors="backslashreplace")
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None


def unused_name(stem: str, suffix: str) -> Path:
    """A name in the current folder that no file has."""
    path = Path(stem + suffix)
    number = 1
    while os.path.lexists(path):
        number += 1
        path = Path(f"{stem}-{number}{suffix}")
    return path
