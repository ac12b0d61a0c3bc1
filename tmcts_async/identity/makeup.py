"""How one of our workers shows what it runs."""

from collections.abc import Mapping
from dataclasses import dataclass, field


@dataclass(frozen=True)
class Makeup:
    """What a worker's `__makeup__()` gives, unless the user has named it: then that gives None."""

    label: str = ""
    """Its part of the kind. A worker that only moves the work elsewhere has none."""
    inner: object = None
    """The function that it runs."""
    helpers: Mapping[str, object] = field(default_factory=dict)
    """Other functions that shape its rewards."""
    shown: tuple[str, ...] = ()
    """Attributes that count in full, whether or not its code reads them."""


def makeup_of(thing: object) -> Makeup | None:
    show = getattr(type(thing), "__makeup__", None)
    return show(thing) if show else None
