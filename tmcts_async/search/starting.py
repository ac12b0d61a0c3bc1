"""Starting a search: its settings are held against its tree, and its first stage is chosen."""

from ..result.settings import Settings
from ..scout.scout import Scout, memory_of
from ..tree.game import GameSource
from ..tree.policy import Policy
from ..tree.source import MAX_NODES, Source
from . import certifying, scouting
from .core import Core
from .memo import Memo
from .question import check_fit, draw_seed, quota_for, windows_for
from .stage import Run


def start(
    source: Source,
    settings: Settings,
    least_batch: int = 0,
    scout: Scout | None = None,
    rollout: Policy | None = None,
) -> Core:
    check_fit(source, settings)
    memory = None if scout is None else memory_of(scout)
    run = Run(source, settings, draw_seed(settings), windows_for(settings, least_batch), memory)
    if settings.deterministic and isinstance(source, GameSource):
        kept = (memory.evaluations, memory.most_positions) if memory else ({}, MAX_NODES)
        run.memo = Memo(source.rules, *kept)
    if memory is None:
        core = Core(run, certifying.opening)
        _ = core.stage  # a bad tree is refused here
        return core
    assert isinstance(source, GameSource)
    quota_for(memory.rollouts, settings)
    core = Core(run, scouting.opening)
    memory.claim(core, source.game, source.root, rollout, settings.deterministic)
    return core
