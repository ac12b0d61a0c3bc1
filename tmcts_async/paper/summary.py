"""The experiment's runs as curves, and their figure."""

from collections import defaultdict
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..engine.records import LOSE, Array
from .experiment import DELTAS, Run, instance

Key = tuple[int, str, int]
"""A run's depth, method and number."""


class Curve(NamedTuple):
    """Stopping time over the lower bound, for each delta."""

    mean: Array
    spread: Array
    capped: Array
    wrong: int


Curves = dict[int, dict[str, Curve]]


def curves(runs: dict[Key, Run]) -> Curves:
    grouped = defaultdict(list)
    for (depth, method, _), run in runs.items():
        grouped[depth, method].append(run)
    summary: Curves = defaultdict(dict)
    for (depth, method), group in grouped.items():
        bounds = [instance(depth).lower_bound(delta) for delta in DELTAS]
        ratios = np.array([run.times for run in group]) / bounds
        sides = np.array([run.sides for run in group])
        summary[depth][method] = Curve(
            ratios.mean(0), ratios.std(0), (sides == 0).sum(0), int((sides == LOSE).sum())
        )
    return summary


def plot(summary: Curves, runs: int, cap: int, path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(max(3.1 * len(summary), 9), 4.2), layout="constrained")
    panels = figure.subplots(1, len(summary), sharey=True, squeeze=False)[0]
    exponents = -np.log10(DELTAS)
    for panel, (depth, by_method) in zip(panels, summary.items(), strict=True):
        for number, (method, curve) in enumerate(by_method.items()):
            mean = curve.mean
            capped = curve.capped > 0
            colour = f"C{number}"
            dashes = "--" if method in ("C-Tracking", "LUCB-micro") else "-"
            panel.plot(exponents, mean, dashes, color=colour, label=method)
            panel.fill_between(
                exponents, mean - curve.spread, mean + curve.spread, color=colour, alpha=0.2, lw=0
            )
            panel.plot(exponents[capped], mean[capped], "^", color=colour)
        panel.axhline(1, color="black", linewidth=0.6)
        panel.set(
            yscale="log", xlabel="log10(1 / delta)", title=f"depth {depth}, {3**depth} leaves"
        )
    panels[0].set_ylabel("stopping time / lower bound")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=7)
    title = f"Mean and standard deviation of {runs} runs a point"
    if any(curve.capped.any() for by_method in summary.values() for curve in by_method.values()):
        title += f"; a triangle marks runs capped at {cap:,} rollouts"
    figure.suptitle(title, fontsize=10)
    figure.savefig(path, dpi=110)
