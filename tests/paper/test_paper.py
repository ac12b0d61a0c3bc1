"""The baselines and the experiment."""

import json
import math
from pathlib import Path

import numpy as np
import pytest

from helpers import finish
from tmcts_async import Search, Settings, Tree
from tmcts_async.analysis import analyse_tree
from tmcts_async.engine.records import SAMPLED
from tmcts_async.paper import experiment, tracking_rules
from tmcts_async.paper.simulation import Simulation


@pytest.mark.parametrize("method", experiment.METHODS)
def test_every_method_answers_rightly_and_takes_longer_for_a_smaller_delta(method):
    run = experiment.run(2, method, 0, np.array([10**8]))
    assert run.sides == [1] * 7
    assert run.times[0] < run.times[3] < run.times[-1]


def test_the_compiled_rd_tracking_is_the_products():
    simulation = experiment.instance(2).simulation("rd-tracking", 1e-10)
    assert experiment.run(2, "RD-Tracking", 3, np.array([10**8])).times[1] == simulation.rollouts(3)


@pytest.mark.parametrize("method", ["RD-Tracking", "D-Tracking", "C-Tracking"])
def test_tracking_rules_reach_the_optimal_weights(method):
    tree = Tree.from_dict({"max": [{"min": [0.6, 0.7, 0.8]}, {"min": [0.2, 0.9]}]})
    simulation = Simulation(tree, Settings(threshold=0.5, method="rd-tracking"))
    state, never, rule = (
        simulation.fresh_state(0),
        np.array([math.inf]),
        experiment.TRACKING[method],
    )
    tracking_rules.stopping_times(state, simulation.leaves, rule, never, 0, np.array([300_000]))
    arms = np.flatnonzero(state.nodes["kind"][: len(simulation.leaves)] == SAMPLED)
    shares = state.tallies["count"][state.nodes["tally"][arms]] / 300_000
    assert shares == pytest.approx([*analyse_tree(tree, 0.5).weights.values(), 0, 0], abs=0.03)


def test_d_tracking_oversamples_the_six_leaf_example():
    counts = experiment.oversampling_example()
    assert counts["RD-Tracking"][0] == pytest.approx(4597, abs=2)
    assert counts["D-Tracking"][0] > 9000


def test_the_command_resumes_and_reports_caps(tmcts):
    command = ("paper", "--depths=2", "--cap=3000", "--out=results")
    assert tmcts(*command, "--runs=1").returncode == 0
    log = Path("results/runs.jsonl")
    before = log.read_text()
    log.write_text(before + '\n{"depth": 2, "meth')
    run = tmcts(*command, "--runs=2")
    added = [
        json.loads(line) for line in log.read_text().splitlines()[len(before.splitlines()) + 1 :]
    ]
    assert [entry["run"] for entry in added] == [1] * 7
    assert ">" in run.stdout
    assert Path("results/stopping-times.png").read_bytes().startswith(b"\x89PNG")


def test_analysis_of_ties_and_exact_leaves():
    tie = analyse_tree(Tree.from_dict({"min": [0.5, 0.9]}), 0.5)
    assert (tie.d_root, tie.lower_bound(), tie.weights) == (0, math.inf, {(0,): 1})
    exact = analyse_tree(Tree.from_dict({"max": [0.7, {"value": 0.6}]}), 0.5)
    assert (exact.value, exact.lower_bound(), exact.weights) == (0.7, 0, {})


def test_d_root_matches_the_reference(shared):
    for line in (shared / "trees/reference.csv").read_text().splitlines()[1:25]:
        name, _, threshold, value, d_root, *_ = line.split(",")
        analysis = analyse_tree(Tree.from_file(shared / "trees" / name), float(threshold))
        assert (analysis.value, analysis.d_root) == pytest.approx(
            (float(value), float(d_root)), rel=1e-4
        )


def test_the_engine_stays_under_400_bytes_a_node():
    for method in ("proof", "rd-tracking"):
        tree = Tree.from_dict(experiment.complete_tree(10, 4, lambda: 0.5))
        search = Search(tree, threshold=0.5, method=method, max_rollouts=12_000, seed=0)
        nodes = finish(search).nodes
        assert search._core.stage.engine.nbytes / nodes < 400
