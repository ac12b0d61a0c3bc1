"""The clock of a rollout's timeout, which stands still while the rollout waits for a worker."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

import anyio

_scope: ContextVar[anyio.CancelScope | None] = ContextVar("rollout_timeout", default=None)


@contextmanager
def rollout_timeout(seconds: float) -> Iterator[anyio.CancelScope]:
    with anyio.move_on_after(seconds) as scope:
        token = _scope.set(scope)
        try:
            yield scope
        finally:
            _scope.reset(token)


def current_timeout() -> anyio.CancelScope | None:
    return _scope.get()


@contextmanager
def clock_stopped() -> Iterator[None]:
    """Pause the current rollout's timeout.

    Without this, one slow restart of a worker would time out every rollout after it.
    """
    scope = _scope.get()
    if scope is None:
        yield
        return
    left = scope.deadline - anyio.current_time()
    scope.deadline = math.inf
    try:
        yield
    finally:
        scope.deadline = anyio.current_time() + left


@contextmanager
def clock_switch() -> Iterator[Callable[[bool], None]]:
    """A stopped clock and its switch, for a rollout that starts elsewhere, and may start over.

    Each `switch(True)` gives the rollout all the time that it had on entry.
    """
    scope = _scope.get()
    left = math.inf if scope is None else scope.deadline - anyio.current_time()

    def switch(running: bool) -> None:
        if scope is not None:
            scope.deadline = anyio.current_time() + left if running else math.inf

    switch(False)
    try:
        yield switch
    finally:
        if scope is not None and scope.deadline == math.inf:
            switch(True)
