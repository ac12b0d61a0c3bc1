"""Every public name says what it is for and what it takes, and its examples run."""

import ast
import dataclasses
import doctest
import importlib
import inspect
import itertools
import re
import textwrap
import typing

import pytest

import tmcts_async

ADAPTERS = ("chess", "connect4", "gymnasium", "openspiel", "pettingzoo", "simulator", "uci")
MODULES = [
    "tmcts_async",
    *(f"tmcts_async.{name}" for name in ("families", "workers", "analysis", "plugin")),
    *(f"tmcts_adapters.{name}" for name in ADAPTERS),
]
WITH_EXAMPLES = [
    *("decide", "find_good_action", "find_best_action", "find_better_action", "estimate_value"),
    *("Tree", "Scout", "Guide"),
]


def is_ours(thing):
    return str(getattr(thing, "__module__", None)).startswith("tmcts_")


def public(module):
    """The module's functions and classes, and the public methods and properties of its classes."""
    for name in module.__all__:
        thing = getattr(module, name)
        if is_ours(thing) and (inspect.isclass(thing) or inspect.isfunction(thing)):
            yield name, thing
        if is_ours(thing) and inspect.isclass(thing):
            for attribute, member in inspect.getmembers(thing):
                function = member.fget if isinstance(member, property) else member
                if attribute[0] != "_" and inspect.isroutine(function) and is_ours(function):
                    yield f"{name}.{attribute}", member


def arguments(thing):
    """The names that a caller may pass, with those that hide behind `**options`."""
    if isinstance(thing, property):
        return
    function = thing
    if inspect.isclass(thing):
        function = thing.__init__
        if dataclasses.is_dataclass(thing) or issubclass(thing, tuple):
            function = thing
        elif not is_ours(function):
            return
    for name, parameter in inspect.signature(function).parameters.items():
        if typing.get_origin(parameter.annotation) is typing.Unpack:
            yield from typing.get_args(parameter.annotation)[0].__annotations__
        elif name != "self" and name[0] != "_":
            yield name


def described(thing):
    """The names that have a line in the docstring, or a docstring of their own as fields."""
    names = set(re.findall(r"^ +\**(\w+): \S", inspect.getdoc(thing) or "", re.MULTILINE))
    for base in filter(is_ours, thing.__mro__ if inspect.isclass(thing) else ()):
        body = ast.parse(textwrap.dedent(inspect.getsource(base))).body[0].body
        for field, after in itertools.pairwise(body):
            if isinstance(field, ast.AnnAssign) and isinstance(after, ast.Expr):
                names.add(field.target.id)
    return names


def omissions(thing):
    missing = [name for name in arguments(thing) if name not in described(thing)]
    return missing if inspect.getdoc(thing) else ["a docstring", *missing]


@pytest.mark.parametrize("module", MODULES)
def test_every_argument_is_described(module):
    found = {name: omissions(thing) for name, thing in public(importlib.import_module(module))}
    assert found
    assert {name: missing for name, missing in found.items() if missing} == {}


def test_an_omission_would_be_seen():
    class Options(typing.TypedDict):
        seed: int
        delta: float

    def search(tree, depth, **options: typing.Unpack[Options]):
        """Search to a depth.

        Args:
            tree: The position.
            seed: The root of the seeds.
        """

    assert omissions(search) == ["depth", "delta"]
    assert omissions(lambda: None) == ["a docstring"]


@pytest.mark.parametrize("name", WITH_EXAMPLES)
def test_the_example_runs(name):
    text = inspect.getdoc(getattr(tmcts_async, name))
    example = doctest.DocTestParser().get_doctest(text, {}, name, None, 0)
    outcome = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(example)
    assert outcome.attempted
    assert not outcome.failed
