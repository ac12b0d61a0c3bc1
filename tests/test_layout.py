"""Imports run one way, and no module reaches into another's private members."""

import ast
import graphlib
import importlib.util
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
LAYERS = [
    {"common"},
    {"jit"},
    {"engine"},
    {"bandit", "families", "rollout"},
    {"identity"},
    {"tree"},
    {"episodes"},
    {"result"},
    {"scout"},
    {"search"},
    {"scheduler"},
    {"workers", "analysis", "checks", "plugin"},
    {"config"},
    {"paper", "review"},
    {"cli"},
    {"", "__main__"},
]
"""A module may import from its own folder and from earlier lines."""
PUBLIC = {"", "families", "workers", "analysis", "plugin"}
NOT_OURS = {"_replace", "_asdict", "_make", "_cache", "_rebuild", "_reduce"}
NOT_OURS |= {"_cumulative_rewards", "_seed"}
"""Of named tuples, numba's hooks for a cache, and what PettingZoo keeps of rewards and seeds."""


def modules(folder):
    return {
        ".".join(path.relative_to(folder.parent).with_suffix("").parts): ast.parse(path.read_text())
        for path in folder.rglob("*.py")
    }


CORE, ADAPTERS = modules(ROOT / "tmcts_async"), modules(ROOT / "adapters" / "tmcts_adapters")
MODULES = CORE | ADAPTERS


def imports(name):
    """(module, member) for each import of ours, late and type-only ones too."""
    for node in ast.walk(MODULES[name]):
        if isinstance(node, ast.ImportFrom):
            written = "." * node.level + (node.module or "")
            origin = importlib.util.resolve_name(written, name.rpartition(".")[0])
            for alias in node.names:
                homes = (f"{origin}.{alias.name}", f"{origin}.{alias.name}.__init__", origin)
                found = [home for home in (*homes, f"{origin}.__init__") if home in MODULES]
                if found:
                    yield found[0], None if found[0] in homes[:2] else alias.name


def part(name):
    return name.split(".")[1].replace("__init__", "")


def test_imports_run_one_way():
    level = {name: number for number, names in enumerate(LAYERS) for name in names}
    upwards = [
        f"{name} imports {target}"
        for name in CORE
        for target, _ in imports(name)
        if target not in CORE
        or (part(target) != part(name) and level[part(target)] >= level[part(name)])
    ]
    assert upwards == []


def test_there_is_no_circle():
    graph = {name: {target for target, _ in imports(name)} for name in MODULES}
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) == len(MODULES)


def test_adapters_use_public_names_only():
    used = {pair for name in ADAPTERS for pair in imports(name) if pair[0] in CORE}
    assert used
    for target, member in used:
        assert part(target) in PUBLIC, target
        assert member in importlib.import_module(target.removesuffix(".__init__")).__all__


@pytest.mark.parametrize("folder", [CORE, ADAPTERS], ids=["core", "adapters"])
def test_private_members_stay_in_their_module(folder):
    trespasses = []
    for name, tree in folder.items():
        nodes = list(ast.walk(tree))
        functions = ast.FunctionDef | ast.AsyncFunctionDef
        own = {node.name for node in nodes if isinstance(node, functions)}
        stored = [node for node in nodes if isinstance(getattr(node, "ctx", None), ast.Store)]
        own |= {node.id for node in stored if isinstance(node, ast.Name)}
        foreign = []
        for node in nodes:
            if isinstance(node, ast.Attribute) and ast.unparse(node.value) != "os":
                inward = ast.unparse(node.value) in ("self", "cls", "super()")
                own.add(node.attr) if inward else foreign.append(node.attr)
        used = {*foreign} - own - NOT_OURS | {member for _, member in imports(name) if member}
        trespasses += [f"{name}: {x}" for x in used if x[0] == "_" and not x.endswith("__")]
    assert trespasses == []


def packs_assignments(node):
    """Whether a line assigns several things that need not be assigned at once, as a swap must."""
    if not (isinstance(node, ast.Assign) and isinstance(node.value, ast.Tuple)):
        return False
    targets = {*map(ast.unparse, getattr(node.targets[0], "elts", ()))}
    read = {ast.unparse(part) for part in ast.walk(node.value)}
    return bool(targets) and not targets & read


def test_one_assignment_a_line():
    assert packs_assignments(ast.parse("a, b = 1, 2").body[0])
    packed = [
        f"{name}:{node.lineno}"
        for name, tree in MODULES.items()
        for node in ast.walk(tree)
        if packs_assignments(node)
    ]
    assert packed == []
