"""GAME `tree`: a tree file, whose leaves are simulated unless a --command samples them."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from tmcts_async import InputError, Tree
from tmcts_async.families import Bounded, Family
from tmcts_async.plugin import GamePlugin, Record

from .leaves import Simulator, family_of, mean_of


class _File(NamedTuple):
    path: str
    tree: Tree


class TreePlugin(GamePlugin):
    playouts = {"simulator": Simulator}  # noqa: RUF012
    mean = staticmethod(mean_of)

    def parse(self, text: str) -> _File:
        if not text:
            raise InputError("name the tree's file, as in: tmcts decide tree FILE")
        return _File(text, Tree.from_file(text))

    def describe(self, state: _File) -> str:
        return state.path

    def encode_state(self, state: Any) -> object:
        return state

    def tree(self, state: _File, depth: int) -> Tree:
        return state.tree

    def family(self, tree: Tree, playouts: bool) -> Family:
        return family_of(tree) if playouts else Bounded()

    def player(self, state: _File) -> None:
        return None

    def draw(self, state: _File) -> str:
        return ""

    def records(self, text: str) -> Iterator[Record]:
        raise InputError("a tree file holds one position; use decide, good-action or best-action")
