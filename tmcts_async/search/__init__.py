"""A search with no I/O. `Search` is the public face of the core that the scheduler drives."""

from .search import Search, Ticket

__all__ = ["Search", "Ticket"]
