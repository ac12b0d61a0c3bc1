"""Saving and resuming a search. docs/architecture.md defines the format."""

from .contents import capture, restore
from .file import write

__all__ = ["capture", "restore", "write"]
