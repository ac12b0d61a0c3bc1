"""Where pipes and child processes differ on Windows."""

import errno
import sys
from typing import Any

_CREATE_NEW_PROCESS_GROUP = 0x200
"""`subprocess` has this name only on Windows."""


def is_closed_pipe(error: OSError) -> bool:
    """Windows reports a write to one as EINVAL. So it does a bad path, but then names the file."""
    invalid = error.errno == errno.EINVAL and error.filename is None
    return isinstance(error, BrokenPipeError) or (invalid and sys.platform == "win32")


def own_group() -> dict[str, Any]:
    """Keywords that start a process where the terminal's Ctrl-C does not reach it."""
    on_windows = sys.platform == "win32"
    return (
        {"creationflags": _CREATE_NEW_PROCESS_GROUP} if on_windows else {"start_new_session": True}
    )
