"""The search itself: which rollout comes next, what its reward means, and when to stop.

It runs no rollout, and does no I/O except to read and write checkpoints. `core` hands each request
to the current stage (see `stages`). The scheduler drives the core, and `Search` lets users do so.
"""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from .search import Search, Ticket
else:

    def __getattr__(name: str) -> object:
        """Load numba on first use: the command line reads `options` before it needs any."""
        if name not in __all__:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        from . import search

        return getattr(search, name)


__all__ = ["Search", "Ticket"]
