"""Saving and resuming a search. docs/architecture.md defines the format."""

from .contents import Path, capture, load, rebuild, refusing
from .file import write
from .rollout import is_watched, refuse_rollout, witnesses_in

__all__ = [
    "Path",
    "capture",
    "is_watched",
    "load",
    "rebuild",
    "refuse_rollout",
    "refusing",
    "witnesses_in",
    "write",
]
