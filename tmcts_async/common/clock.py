"""The clock of a rollout's timeout, which stands still while the rollout waits for a worker."""

import math
from collections.abc import Iterator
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
    """Without this, one slow restart of a worker would time out every rollout after it."""
    scope = _scope.get()
    if scope is None:
        yield
        return
    left, scope.deadline = scope.deadline - anyio.current_time(), math.inf
    try:
        yield
    finally:
        scope.deadline = anyio.current_time() + left
