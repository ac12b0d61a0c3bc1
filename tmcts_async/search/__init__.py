"""A search with no I/O. `Search` is the public face of the core that the scheduler drives."""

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
