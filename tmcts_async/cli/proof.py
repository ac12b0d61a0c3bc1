"""A proof read out as an outline."""

import math
from collections.abc import Iterator
from typing import Any

from ..result.answer import Proof
from ..result.notation import Notation
from ..result.result import Result
from ..result.wording import printable
from .request import Request


def _claim(node: Proof, number: Notation) -> str:
    side = "high enough" if node.at_least else "too low"
    if node.kind == "exact":
        return f"{side}: exactly {node.mean:g}"
    if node.kind == "leaf":
        if node.evidence == math.inf and node.mean is None:
            return f"{side}, as any reward would be"
        if node.evidence == math.inf:
            return f"{side}: certainly {'at least' if node.at_least else 'at most'} {node.mean:g}"
        needed = "" if node.needed is None else f" of {node.needed:.1f} needed"
        return (
            f"{side}: mean {number(node.mean)} in {node.rollouts:,} rollouts, "
            f"evidence {node.evidence:.1f}{needed}"
        )
    if (node.kind == "max") == node.at_least:
        return f"{side}, by playing{' at least one of these' * (len(node.children) > 1)}:"
    return f"{side}, whatever is played:"


def proof_lines(request: Request, state: Any, result: Result) -> Iterator[tuple[int, str, bool]]:
    """Each node's level, its text, and whether it has children. Parents come first."""
    if result.proof is None:
        reason = "an estimate has only its bounds" if result.certified else "nothing is certified"
        yield 0, f"There is no proof: {reason}.", False
        return
    plugin = request.plugin
    root = result.proof
    number = Notation.of(result)
    game = getattr(plugin, "game", None)
    claim = "one move is high enough, and each rival too low:"
    if result.settings.margin is not None and result.verdict == "win":
        claim = "one move is high enough, and the given one too low:"
    compares = result.settings.threshold is None and root.children
    claim = claim if compares else f"the value is {_claim(root, number)}"
    yield 0, f"Proof: {claim}", bool(root.children)
    stack = [(1, state, child) for child in reversed(root.children)]
    while stack:
        level, before, node = stack.pop()
        name = printable(plugin.name_action(before, node.action))
        yield level, f"after {name}, {_claim(node, number)}", bool(node.children)
        after = game.play(before, node.action) if game and node.children else before
        stack += [(level + 1, after, child) for child in reversed(node.children)]
