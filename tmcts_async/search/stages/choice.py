"""Choosing the test that gathers evidence: the engine's, or pairwise tests of the root moves."""

import numpy as np

from ...common.errors import InputError
from ...engine.records import BOUNDED, Question
from ...families import scale_of
from ...result.settings import Settings
from ...tree.game import GameSource
from ...tree.source import Source
from ..stage import Run, Snapshot
from .certifying import Certifying, Direct
from .comparing import Comparing

MOST_UNPAIRED = 20
"""With more moves than this and no shared seeds, pairwise tests save next to nothing. The cut-off
came from measuring both tests, but the figures were not kept."""


def _obstacle(source: Source, settings: Settings) -> str | None:
    """Why the moves cannot be compared by their differences."""
    if settings.goal not in ("best-action", "better-action"):
        return "this question compares no moves"
    if scale_of(settings.family).code != BOUNDED:
        return f"{settings.family} rewards have no bounded range"
    if settings.scouted and isinstance(source, GameSource):
        return "a game's scout plays on below the moves"
    if settings.deterministic:
        return "a deterministic rollout needs no test"
    if source.root_row[0] != 1:
        return "the tree's depth is not 1"
    return None


def may_compare(source: Source, settings: Settings) -> bool:
    return settings.paired is not False and _obstacle(source, settings) is None


def check_pairing(source: Source, settings: Settings) -> None:
    if settings.paired and (obstacle := _obstacle(source, settings)):
        raise InputError(f"paired=True does not apply: {obstacle}")


def test_for(
    run: Run, tree: Source, question: Question, saved: Snapshot | None
) -> Certifying | Comparing:
    """Make the certifying stage for this tree. A resumed search keeps the test that it began."""
    by_engine = Direct if run.cache is None else Certifying
    if saved is not None:
        return (Comparing if "contest" in saved.header else by_engine)(run, tree, question, saved)
    if not may_compare(tree, run.settings):
        return by_engine(run, tree, question)
    rows = tree.expand(tree.root, 1).rows
    # Only the engine handles moves of exact value. It also suits compiled games, whose rollouts
    # cost less than the Python that a pairwise test runs for each.
    fits = len(rows) > 1 and np.isnan(rows[:, 1]).all()
    compiled = isinstance(tree, GameSource) and tree.rules.compiled is not None
    suits = run.shares_seeds or (len(rows) <= MOST_UNPAIRED and not compiled)
    return (Comparing if fits and suits else by_engine)(run, tree, question)
