"""Which names a function's result can depend on, and which it writes to.

A variable is `x`, and an attribute or a key is `.x`, whatever it belongs to. What only decides
whether to raise, print or sleep reaches no result.
"""

import ast
import dis
import functools
import linecache
from collections.abc import Iterator
from types import CodeType
from typing import NamedTuple

RESULT = "return"
Chain = tuple[str, ...]
"""A variable and the attributes or keys under it, as ("self", "stats", "calls")."""
_Function = ast.FunctionDef | ast.AsyncFunctionDef | ast.Lambda
_CLAUSES = (ast.stmt, ast.ExceptHandler, ast.match_case)
_IDLE = {"print", "sleep", "wait", "warn"}
_MUTATORS = {
    *("append", "appendleft", "extend", "insert", "add", "update", "fill", "remove", "discard"),
    *("clear", "move_to_end"),
}
"""These write if their value is dropped. A tensor's `add` gives a new one."""
_FETCHERS = {"setdefault", "pop", "popleft", "popitem"}


class Flow(NamedTuple):
    sources: dict[str, set[str]]
    """The names that go into each name, and into RESULT."""
    written: set[Chain]


def _reads(*nodes: ast.AST) -> set[str]:
    names = set()
    for node in (inner for outer in nodes for inner in ast.walk(outer)):
        if isinstance(node, ast.Name):
            names.add(node.id)
        elif isinstance(node, ast.Attribute):
            names.add(f".{node.attr}")
        elif isinstance(node, ast.Constant) and isinstance(node.value, str):
            names.add(f".{node.value}")
    return names


def _chain(node: ast.AST) -> Chain:
    """It ends before the first key that is not a constant text."""
    steps: list[str] = []
    while isinstance(node, ast.Attribute | ast.Subscript):
        key = node.attr if isinstance(node, ast.Attribute) else getattr(node.slice, "value", None)
        steps = [key, *steps] if isinstance(key, str) else []
        node = node.value
    return (node.id, *steps) if isinstance(node, ast.Name) else ()


class _Reader:
    def __init__(self, function: _Function) -> None:
        self.flow = Flow({}, set())
        self._aliases: dict[str, Chain] = {}
        if isinstance(function, ast.Lambda):
            self._feed({RESULT}, _reads(function.body))
        else:
            self._block(function.body, set())
        outer = (n.names for n in ast.walk(function) if isinstance(n, ast.Global | ast.Nonlocal))
        shared = {name for names in outer for name in names}
        for node in ast.walk(function):
            is_local = isinstance(node, ast.Name) and node.id not in shared
            if isinstance(getattr(node, "ctx", None), ast.Store | ast.Del) and not is_local:
                self._write(node)
            call = node.value if isinstance(node, ast.Expr) else node
            writers = _FETCHERS if call is node else _MUTATORS
            if isinstance(call, ast.Call) and getattr(call.func, "attr", None) in writers:
                self._write(call.func.value)  # type: ignore[attr-defined]

    def _write(self, node: ast.AST) -> None:
        if chain := _chain(node):
            self.flow.written.add((*self._aliases.get(chain[0], chain[:1]), *chain[1:]))

    def _feed(self, targets: set[str], sources: set[str]) -> None:
        for target in targets - {"self", "cls"}:
            self.flow.sources.setdefault(target, set()).update(sources)

    def _block(self, statements: list[ast.stmt], guards: set[str]) -> None:
        for statement in statements:
            self._statement(statement, guards)

    def _statement(self, node: ast.AST, guards: set[str]) -> None:
        """`guards` are the names that decide whether it runs."""
        if isinstance(node, ast.Raise | ast.Assert | ast.Pass | ast.Global | ast.Nonlocal):
            return
        if isinstance(node, ast.Assign | ast.AugAssign | ast.AnnAssign):
            targets = node.targets if isinstance(node, ast.Assign) else [node.target]
            self._feed(self._stored(*targets), _reads(node) | guards)
            if isinstance(first := targets[0], ast.Name) and node.value:
                alias = _chain(node.value) if first.id not in self._aliases else ()
                self._aliases[first.id] = alias or (first.id,)
        elif isinstance(node, ast.Expr):
            self._feed(self._affected(node.value), _reads(node) | guards)
        elif hasattr(node, "body") or isinstance(node, ast.Match):
            parts = list(ast.iter_child_nodes(node))
            inner = [p for p in parts if isinstance(p, _CLAUSES)]
            heads = [part for part in parts if part not in inner]
            for part in inner:
                self._statement(part, guards | _reads(*heads))
            self._feed(self._stored(*heads), guards | _reads(*heads))
        else:
            self._feed({RESULT}, _reads(node) | guards)

    @staticmethod
    def _stored(*nodes: ast.AST) -> set[str]:
        every = (inner for outer in nodes for inner in ast.walk(outer))
        chains = [_chain(n) for n in every if isinstance(getattr(n, "ctx", None), ast.Store)]
        return {f".{s}" if i else s for chain in chains for i, s in enumerate(chain)}

    @staticmethod
    def _affected(node: ast.expr) -> set[str]:
        """A call whose value is dropped can still change its receiver, or else its arguments."""
        node = node.value if isinstance(node, ast.Await) else node
        if not isinstance(node, ast.Call):
            return set() if isinstance(node, ast.Constant) else {RESULT}
        if getattr(node.func, "attr", getattr(node.func, "id", None)) in _IDLE:
            return set()
        if not isinstance(node.func, ast.Attribute):
            return _reads(*node.args)
        receiver = _reads(node.func.value)
        return {RESULT} if receiver in ({"self"}, {"super"}) else receiver


@functools.lru_cache(maxsize=32)
def _functions(source: str) -> list[_Function]:
    try:
        return [node for node in ast.walk(ast.parse(source)) if isinstance(node, _Function)]
    except (SyntaxError, ValueError):
        return []


def _definitions(code: CodeType) -> Iterator[_Function]:
    """Several lambdas may share a line."""
    for node in _functions("".join(linecache.getlines(code.co_filename))):
        first = min(n.lineno for n in (node, *getattr(node, "decorator_list", ())))
        if (first, getattr(node, "name", "<lambda>")) == (code.co_firstlineno, code.co_name):
            yield node


def codes_in(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from codes_in(constant)


@functools.lru_cache(maxsize=4096)
def globals_in(code: CodeType) -> list[str]:
    steps = (step for inner in codes_in(code) for step in dis.get_instructions(inner))
    return sorted({step.argval for step in steps if step.opname == "LOAD_GLOBAL"})


def _without_source(code: CodeType) -> Flow:
    """As typed at a prompt: every name that it uses is taken to matter, unless it assigns it."""
    used, written = set(), set[Chain]()
    for inner in codes_in(code):
        texts = [constant for constant in inner.co_consts if isinstance(constant, str)]
        used |= {*inner.co_names, *inner.co_freevars, *inner.co_varnames}
        used |= {f".{name}" for name in (*inner.co_names, *texts)}
        for step in dis.get_instructions(inner):
            if step.opname == "STORE_ATTR":
                written.add(("self", step.argval))
            elif step.opname in ("STORE_GLOBAL", "STORE_DEREF"):
                written.add((step.argval,))
    return Flow({RESULT: used}, written)


@functools.lru_cache(maxsize=4096)
def flow_of(code: CodeType, _filename: str) -> Flow:
    """Equal code objects can come from different files."""
    flows = [_Reader(node).flow for node in _definitions(code)] or [_without_source(code)]
    for other in flows[1:]:
        flows[0].sources[RESULT] |= other.sources[RESULT]
        flows[0].written.update(other.written)
    return flows[0]
