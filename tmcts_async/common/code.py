"""Walking the code objects of a function."""

from collections.abc import Iterator
from types import CodeType


def nested_code(code: CodeType) -> Iterator[CodeType]:
    """`code`, and that of every function, lambda and comprehension inside it, outer ones first."""
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from nested_code(constant)


def names_in(code: CodeType) -> list[str]:
    """The globals and attributes that it names, at any depth, in order and with repeats."""
    return [name for inner in nested_code(code) for name in inner.co_names]
