"""Loading the compiled code that a search will need, before its clock starts."""

from ..engine import differences
from ..engine import engine as engine_module
from ..result.settings import Settings
from ..scout import compiled_positions, graph
from ..tree import state_table
from ..tree.compiled import CompiledRules
from ..tree.game import GameSource
from ..tree.source import Source
from . import compiled_expansion
from .stages.choice import may_compare

_loaded: set[tuple[object, ...]] = set()


def _compiled_rules(source: Source) -> CompiledRules | None:
    rules: CompiledRules | None = source.rules.compiled if isinstance(source, GameSource) else None
    return rules


def _needs(source: Source, settings: Settings, batched: bool) -> tuple[object, ...]:
    rules = _compiled_rules(source)
    kind = type(source), may_compare(source, settings)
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
    engine_module.load(settings.method == "proof")
    compiled = _compiled_rules(source)
    if may_compare(source, settings):
        _ = differences.kernels.bet, differences.kernels.tally_up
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
    _loaded.add(_needs(source, settings, batched))
