"""Loading the compiled code that a search will need, before its clock starts."""

from ..bandit import bandit
from ..engine import engine as engine_module
from ..families import scale_of
from ..result.settings import Settings
from ..scout import compiled_positions, graph
from ..tree import state_table
from ..tree.compiled import CompiledRules
from ..tree.game import GameSource
from ..tree.source import Source
from . import compiled_expansion
from .stages.choice import bandit_test

_loaded: set[tuple[object, ...]] = set()


def _compiled_rules(source: Source) -> CompiledRules | None:
    rules: CompiledRules | None = source.rules.compiled if isinstance(source, GameSource) else None
    return rules


def _needs(source: Source, settings: Settings, batched: bool) -> tuple[object, ...]:
    rules = _compiled_rules(source)
    kind = type(source), bandit_test(source, settings), scale_of(settings.family).code
    return (
        *kind,
        settings.method,
        settings.scouted,
        batched,
        rules,
        compiled_expansion.expands_compiled(source),
    )


def is_loaded(source: Source, settings: Settings, batched: bool) -> bool:
    return _needs(source, settings, batched) in _loaded


def load(source: Source, settings: Settings, batched: bool) -> None:
    """This can take many seconds, the first time on a machine. What it leaves out takes little."""
    family = scale_of(settings.family).code
    if (test := bandit_test(source, settings)) is not None:
        bandit.load(test, family)
    else:
        _load_engine(source, settings, batched, family)
    _loaded.add(_needs(source, settings, batched))


def _load_engine(source: Source, settings: Settings, batched: bool, family: int) -> None:
    engine_module.load(settings.method == "proof", family)
    compiled = _compiled_rules(source)
    if settings.scouted and isinstance(source, GameSource):
        graph.load()
    if settings.scouted and compiled:
        compiled_positions.load(compiled)
    elif compiled_expansion.expands_compiled(source):
        state_table.blank_table(compiled)
        if batched:
            _ = compiled_expansion.kernels.take_many
    elif batched or settings.scouted:
        _ = engine_module.kernels.take_many
