"""Looking into a user's objects: their fields, and which of those their equality depends on."""

import contextlib
from collections.abc import Iterable
from types import MemberDescriptorType, SimpleNamespace
from typing import Any


def type_name(thing: object) -> str:
    return type(thing).__qualname__


def attributes(thing: object) -> dict[str, Any]:
    """An object's attributes: those in its dictionary, and in the slots of all its classes."""
    found = dict(getattr(thing, "__dict__", {}))
    for cls in type(thing).__mro__:
        for name, slot in vars(cls).items() if "__slots__" in vars(cls) else ():
            if isinstance(slot, MemberDescriptorType):
                found[name] = getattr(thing, name, None)
    return found


def compares_by_value(thing: object) -> bool:
    return any("__eq__" in vars(cls) for cls in type(thing).__mro__[:-1])


def _differ(one: object, other: object) -> bool:
    with contextlib.suppress(Exception):
        return not one == other  # noqa: SIM201
    return True


def compared_attributes(thing: object) -> dict[str, Any] | None:
    """The attributes that its `==` depends on, found by replacing each in a copy.

    So a cache, or a hidden hand that equality ignores, is left out.
    The answer is None where attributes do not make up the object, as with native state.
    """
    if type(thing).__eq__ is SimpleNamespace.__eq__:
        return attributes(thing)
    if not compares_by_value(thing) or hasattr(thing, "__del__"):
        return None
    _differ(thing, thing)  # this fills whatever a comparison caches
    own = attributes(thing)
    compared = {}
    try:
        copy = object.__new__(type(thing))
        for name, value in own.items():
            object.__setattr__(copy, name, value)
        for name, value in own.items():
            object.__setattr__(copy, name, object())
            if _differ(copy, thing):
                compared[name] = value
            object.__setattr__(copy, name, value)
    except (TypeError, AttributeError):
        return None
    return compared or None


def speaks_for(thing: object, name: str, methods: Iterable[str]) -> bool:
    """Whether the attribute `name` exists and can be trusted to agree with `methods`.

    It cannot if a subclass or the instance overrides one of those methods, and not `name` too.
    """
    for layer in (getattr(thing, "__dict__", {}), *map(vars, type(thing).__mro__)):
        if name in layer:
            return True
        if any(method in layer for method in methods):
            return False
    return False
