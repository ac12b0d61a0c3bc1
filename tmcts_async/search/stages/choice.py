"""Choosing what gathers the evidence: the engine's proof search, or the bandit with one test."""

import numpy as np

from ...bandit.differences import BoundedDifferences
from ...bandit.joint import Joint
from ...bandit.tests import ObservedDifferences, Test
from ...common.errors import InputError
from ...engine.records import BOUNDED, OBSERVED, Question
from ...families import scale_of
from ...result.settings import Settings
from ...tree.game import GameSource
from ...tree.moves import MovesSource
from ...tree.source import Source
from ..stage import Run, Snapshot, shares_seeds
from .certifying import Certifying, Direct
from .comparing import Comparing

MOST_UNPAIRED = 20
"""With more moves than this and no shared seeds, the joint test is as good as differences.

The `coins` benchmark measures both.
"""
_TESTS = {test.name: test for test in (BoundedDifferences, Joint, ObservedDifferences)}


def _obstacle(source: Source, settings: Settings) -> str | None:
    """Why the search is no comparison of moves that are sampled leaves."""
    if settings.goal not in ("best-action", "better-action"):
        return "this question compares no moves"
    if settings.scouted and isinstance(source, GameSource):
        return "a game's scout plays on below the moves"
    if settings.deterministic:
        return "a deterministic rollout needs no test"
    if source.root_row[0] != 1:
        return "the tree's depth is not 1"
    return None


def check_pairing(source: Source, settings: Settings) -> None:
    obstacle = _obstacle(source, settings)
    if scale_of(settings.family).code not in (BOUNDED, OBSERVED):
        obstacle = obstacle or f"{settings.family} rewards have no bounded range; try Observed()"
    if settings.paired and obstacle:
        raise InputError(f"paired=True does not apply: {obstacle}")


def bandit_test(source: Source, settings: Settings) -> type[Test] | None:
    """The bandit's test for a new search, or None if the engine is to serve it."""
    if _obstacle(source, settings):
        return None
    paired = shares_seeds(source, settings)
    # A compiled game's rollouts cost less than the Python that the bandit runs for each.
    if isinstance(source, GameSource) and source.rules.compiled is not None and not paired:
        return None
    if isinstance(source, MovesSource):
        values = np.full(len(source.moves), np.nan)
    else:
        values = source.expand(source.root, 1).rows[:, 1]
    if len(values) < 2 or not np.isnan(values).all():  # only the engine knows exact values
        return None
    family = scale_of(settings.family).code
    if family == OBSERVED:
        return ObservedDifferences
    few = settings.paired is None and len(values) <= MOST_UNPAIRED
    return BoundedDifferences if family == BOUNDED and (paired or few) else Joint


def test_for(
    run: Run, tree: Source, question: Question, saved: Snapshot | None
) -> Certifying | Comparing:
    """Make the certifying stage for this tree. A resumed search keeps the test that it began."""
    test = None
    if saved is None:
        test = bandit_test(tree, run.settings)
    elif "contest" in saved.header:
        test = _TESTS[saved.header["contest"].get("test", BoundedDifferences.name)]
    if test is not None:
        return Comparing(run, tree, question, test, saved)
    return (Direct if run.cache is None else Certifying)(run, tree, question, saved)
