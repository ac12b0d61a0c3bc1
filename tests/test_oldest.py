"""Calls that old versions of a dependency lack. .ci/installs runs them on the lowest allowed."""

import numpy as np
import pytest

from tmcts_async import find_best_action_sync
from tmcts_async.paper.experiment import DELTAS
from tmcts_async.paper.summary import Curve, plot


def test_a_missing_argument_is_named(tmcts):
    done = tmcts("best-action")
    assert (done.returncode, "Missing argument" in done.stderr) == (2, True)


def test_bridge_is_dealt_again_after_the_auction():
    pyspiel = pytest.importorskip("pyspiel")
    from tmcts_adapters.openspiel import Episodes

    state = pyspiel.load_game("bridge(use_double_dummy_result=false)").new_initial_state()
    one_club, no_bid = 55, 52
    for action in [*range(52), one_club, *[no_bid] * 3]:
        state.apply_action(action)
    episodes = Episodes(state)
    result = find_best_action_sync(episodes.tree, episodes, max_rollouts=26)
    assert result.rollouts == 26
    assert result.leader in state.legal_actions()


def test_the_figure_is_drawn(tmp_path):
    pytest.importorskip("matplotlib")
    ones = np.ones(len(DELTAS))
    curve = Curve(mean=2 * ones, spread=ones, capped=ones, wrong=0)
    plot({2: {"C-Tracking": curve}}, runs=1, cap=10, path=tmp_path / "figure.png")
    assert (tmp_path / "figure.png").read_bytes().startswith(b"\x89PNG")
