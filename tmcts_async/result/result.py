"""An answer that can show itself."""

from dataclasses import dataclass

from . import display
from .answer import Answer


@dataclass(frozen=True, repr=False, kw_only=True)
class Result(Answer):
    """A search's answer so far. Two are equal if they differ only in how they were run."""

    def __repr__(self) -> str:
        return (
            f"Result(verdict={self.verdict.value!r}, action={self.action!r}, "
            f"rollouts={self.rollouts}, stopped_by={self.stopped_by!r})"
        )

    def __str__(self) -> str:
        return display.as_text(self)

    def _repr_html_(self) -> str:
        return display.as_html(self)
