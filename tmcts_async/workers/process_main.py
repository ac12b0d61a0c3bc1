"""The program of a worker process. Each message is a pickle after its length in eight bytes."""

import contextlib
import os
import pickle
import signal
import sys
import threading
import time
import traceback
from typing import Any, BinaryIO

import cloudpickle

HEADER = 8


def frame(message: object) -> bytes:
    """A message as it is sent: its length, then its pickle."""
    data: bytes = cloudpickle.dumps(message)
    return len(data).to_bytes(HEADER, "little") + data


def _read(pipe: BinaryIO) -> bytes:
    return pipe.read(int.from_bytes(pipe.read(HEADER), "little"))


def _error_frame(error: Exception) -> bytes:
    error.add_note("In the worker process:\n" + "".join(traceback.format_tb(error.__traceback__)))
    with contextlib.suppress(Exception):
        data = frame((None, error))
        pickle.loads(data[HEADER:])
        return data
    return frame((None, RuntimeError("".join(traceback.format_exception_only(error)))))


def _follow_parent(parent: int) -> None:
    """End with the parent, even if it is killed while this process is busy."""
    while os.getppid() == parent:
        time.sleep(0.2)
    os.killpg(0, signal.SIGKILL)


def main() -> None:
    """Receive the function, then answer each batch with `(result, error)` until the pipe closes."""
    # Keep the pipes private, so that what the user's function prints cannot corrupt them.
    requests = os.fdopen(os.dup(0), "rb")
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    if hasattr(os, "killpg"):
        threading.Thread(target=_follow_parent, args=(int(sys.argv[1]),), daemon=True).start()
    function: Any = None
    while data := _read(requests):
        try:
            if function is None:
                function = pickle.loads(data)
                reply = frame((function.prepare(), None))
            else:
                reply = frame((function(*pickle.loads(data)), None))
        except Exception as error:
            reply = _error_frame(error)
        try:
            replies.write(reply)
            replies.flush()
        except OSError:  # a closed pipe, which on Windows is not a BrokenPipeError
            os._exit(0)
