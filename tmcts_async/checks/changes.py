"""Noticing that a call has changed a state, and naming the field."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

from ..identity.objects import attributes
from ..identity.values import text_of

_LEVELS = 4
_MOST_MEMBERS = 100


def _fields(path: str, thing: Any, levels: int) -> Iterator[tuple[str, str]]:
    """The path and the text of each innermost field of `thing`."""
    members: dict[str, Any] = {}
    if isinstance(thing, Mapping):
        members = {f"[{key!r}]": value for key, value in thing.items()}
    elif isinstance(thing, tuple):  # a list is one field, as its members move when it grows
        names = getattr(thing, "_fields", ())
        members = {f".{names[n]}" if names else f"[{n}]": one for n, one in enumerate(thing)}
    elif not isinstance(thing, list):
        members = {f".{name}": value for name, value in attributes(thing).items()}
    if not (levels and 0 < len(members) <= _MOST_MEMBERS):
        yield path, text_of(thing)
        return
    for name, member in members.items():
        yield from _fields(path + name, member, levels - 1)


class Watch:
    """Remembers a state, to tell later whether a call has changed it.

    Only what `describe` shows counts, so a cache inside the state may change.
    """

    def __init__(self, state: Any, describe: Callable[[Any], str]) -> None:
        self._state = state
        self._describe = describe
        self.before = describe(state)
        self._fields = dict(_fields("state", state, _LEVELS))

    def check(self, culprit: str) -> None:
        if (now := self._describe(self._state)) == self.before:
            return
        old = self._fields
        new = dict(_fields("state", self._state, _LEVELS))
        changes = [
            f"{path} from {old.get(path, 'nothing'):.60} to {new.get(path, 'nothing'):.60}"
            for path in old | new
            if old.get(path) != new.get(path)
        ] or [f"from {self.before:.80} to {now:.80}"]
        raise AssertionError(
            f"{culprit} changed the state: {', and '.join(changes[:3])}; work on a copy"
        )
