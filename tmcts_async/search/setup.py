"""Starting a search: check its settings against its tree, and choose its first stage."""

from ..result.settings import Settings
from ..scout.scout import Scout, Served, memory_of
from ..tree.game import GameSource
from ..tree.moves import MovesSource
from ..tree.source import MAX_NODES, Source
from .core import Core
from .evaluation_cache import EvaluationCache
from .question import check_fit, draw_seed, question_for, quota_for, stream_key, windows_for
from .stage import Run, Snapshot, Stage
from .stages import episode_scouting, game_scouting
from .stages.choice import check_pairing, test_for
from .stages.episode_certifying import EpisodeCertifying
from .watch import Watch


def _unscouted(run: Run, saved: Snapshot | None) -> list[Stage]:
    question = question_for(run.settings, stream_key(run.seed), run.windows, run.scale)
    if isinstance(run.source, MovesSource):
        return [EpisodeCertifying(run, question, saved)]
    return [test_for(run, run.source, question, saved)]


def start(
    source: Source,
    settings: Settings,
    least_batch: int = 0,
    scout: Scout | None = None,
    watch: Watch | None = None,
) -> Core:
    """Make a search's core, and claim its scout. `least_batch` is 0 if there are no batches."""
    check_fit(source, settings)
    check_pairing(source, settings)
    memory = None if scout is None else memory_of(scout)
    run = Run(source, settings, draw_seed(settings), windows_for(settings, least_batch), memory)
    if settings.deterministic and isinstance(source, GameSource):
        kept = (memory.evaluations, memory.most_positions) if memory else ({}, MAX_NODES)
        run.cache = EvaluationCache(source.rules, *kept)
    if memory is None:
        core = Core(run, _unscouted)
        _ = core.stage  # a bad tree is refused here
        return core
    quota_for(memory.rollouts, settings)
    if isinstance(source, GameSource):
        core = Core(run, game_scouting.opening)
        rollout = Served(watch.kind, {watch.name}) if watch else None
        memory.claim(core, source.game, source.root, rollout, settings.deterministic)
    else:
        core = Core(run, episode_scouting.opening)
        memory.claim_for_episodes(core)
    return core
