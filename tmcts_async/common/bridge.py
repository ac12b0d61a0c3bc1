"""Crossing between blocking and async code, on asyncio or trio.

anyio's own worker threads linger after their work, and nothing may outlive a search.
"""

import contextlib
import functools
import inspect
import threading
from collections.abc import Callable, Coroutine
from concurrent.futures import Future
from typing import Any, ParamSpec, TypeVar

import anyio
import anyio.lowlevel

from .errors import InputError

P = ParamSpec("P")
T = TypeVar("T")


def is_async(function: object) -> bool:
    """Whether it is an async function, or an object whose call is one."""
    return any(map(inspect.iscoroutinefunction, (function, type(function).__call__)))


async def awaited(value: Any) -> Any:
    """What a call gave, whether the function was plain or async."""
    return await value if inspect.isawaitable(value) else value


def entered(rollout: Any) -> contextlib.AbstractAsyncContextManager[object]:
    """The rollout if it is an async context manager, and otherwise one that does nothing."""
    return rollout if hasattr(rollout, "__aenter__") else contextlib.nullcontext()


async def finished(future: Any) -> None:
    """Wait for anything with `add_done_callback`. Cancelling the wait leaves it alone."""
    event = anyio.Event()
    loop = anyio.lowlevel.current_token().native_token
    call_soon = getattr(loop, "call_soon_threadsafe", None) or getattr(loop, "run_sync_soon")  # noqa: B009

    def wake(_: object) -> None:
        with contextlib.suppress(RuntimeError):  # the loop has ended, so nobody is waiting
            call_soon(event.set)

    future.add_done_callback(wake)
    await event.wait()


def settle(future: "Future[T]", function: Callable[..., T], *args: Any) -> None:
    """Run a function and put whatever comes of it in `future`."""
    try:
        future.set_result(function(*args))
    except Exception as error:
        future.set_exception(error)
    except BaseException as error:  # sys.exit() in a rollout must not leave its caller waiting
        future.set_exception(RuntimeError(f"the function raised {error!r}"))


async def in_thread(function: Callable[..., T], *args: Any) -> T:
    """Run a function in a thread of its own, and see it end even when cancelled."""
    future: Future[T] = Future()
    thread = threading.Thread(target=settle, args=(future, function, *args), daemon=True)
    thread.start()
    try:
        with anyio.CancelScope(shield=True):
            await finished(future)
    finally:
        thread.join()
    return future.result()


def blocking(function: Callable[P, Coroutine[Any, Any, T]]) -> Callable[P, T]:
    """The form of an async function that scripts call."""

    @functools.wraps(function)
    def run(*args: P.args, **keywords: P.kwargs) -> T:
        try:
            anyio.lowlevel.current_token()
        except RuntimeError:
            pass
        else:
            raise InputError(
                f"an event loop is running here, so use: await {function.__name__}(...)"
            )
        return anyio.run(functools.partial(function, *args, **keywords))

    run.__name__ = run.__qualname__ = f"{function.__name__}_sync"
    blocks = f"The form of `{function.__name__}` for scripts, which blocks until that returns."
    run.__doc__ = f"{blocks}\n\n{inspect.getdoc(function) or ''}"
    return run
