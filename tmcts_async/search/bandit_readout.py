"""Reading a `Result` out of the bandit."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..bandit.bandit import Bandit
from ..engine.observed import assumed_range
from ..engine.records import LOSE, NOBODY, OBSERVED, OPEN, WIN, Array
from ..result.answer import AssumedRange, Proof, Row, StoppedBy, Verdict
from ..result.result import Result
from .results import lean_by_rows, result_of_rows, whole_rollouts
from .stage import Run


def read(
    run: Run, bandit: Bandit, actions: Sequence[Any], issued: Array, stopped_by: StoppedBy
) -> tuple[Result, int]:
    """The result, and the ordinal of its leader. `issued` counts each move's rollouts."""
    rows = _rows(run, bandit, actions, issued)
    leader = bandit.leader
    if rows[leader].estimate is None or not np.isfinite(bandit.rewards.moves["merit"]).any():
        known = [(r.estimate, -n) for n, r in enumerate(rows) if r.estimate is not None]
        leader = -max(known)[1] if known else leader  # no block has been tested yet
    seeks_best = bandit.than == NOBODY
    regret = bandit.regret() * run.scale.unit if leader == bandit.leader else math.inf
    result = replace(
        result_of_rows(run, rows, leader, stopped_by),
        action=actions[leader] if seeks_best or bandit.verdict == WIN else None,
        regret=regret,
        ranges=tuple(_ranges(bandit, actions)),
    )
    if bandit.verdict == OPEN:
        is_tested = np.isfinite(bandit.rewards.moves["merit"]).all()
        needed = whole_rollouts(bandit.needed()) if is_tested else None
        leaning = lean_by_rows(rows, bandit.than, run.settings)
        return replace(result, leaning=leaning, needed=needed), leader
    verdict = Verdict.BEST if seeks_best else Verdict.WIN if bandit.verdict == WIN else Verdict.LOSE
    proof = _proof(run, bandit, actions)
    decided = replace(result, verdict=verdict, leaning=verdict, stopped_by="decided", proof=proof)
    return decided, leader


def _means(bandit: Bandit) -> Array:
    """NaN for a move with no reward."""
    tallies = bandit.rewards.tallies
    with np.errstate(invalid="ignore"):
        means: Array = tallies["total"] / (tallies["count"] - tallies["faults"])
    return means


def _rows(run: Run, bandit: Bandit, actions: Sequence[Any], issued: Array) -> list[Row]:
    lower, upper = bandit.rewards.intervals(bandit.shares, bandit.question.delta)
    if bandit.verdict == WIN and bandit.than == NOBODY:  # add what the verdict says
        upper = np.clip(upper[bandit.leader] + bandit.question.tolerance, lower, upper)
    estimates = np.clip(_means(bandit) + bandit.rewards.moves["correction"], lower, upper)
    scale = run.scale
    columns = scale.origin + scale.unit * np.array([estimates, lower, upper])
    return [
        Row(action, count, None if math.isnan(estimate) else estimate, low, high)
        for action, count, estimate, low, high in zip(
            actions, issued.tolist(), *columns.tolist(), strict=True
        )
    ]


def _ranges(bandit: Bandit, actions: Sequence[Any]) -> Iterator[AssumedRange]:
    if bandit.question.family != OBSERVED:
        return
    fewest = bandit.rewards.controls[0]["fewest"]
    own = bandit.rewards.tallies
    for move in np.flatnonzero(own["count"] >= fewest).tolist():
        yield AssumedRange((actions[move],), *assumed_range(own[move]))
    differences = bandit.test.tallies(bandit.claim(WIN))
    for move in np.flatnonzero(differences["count"] >= fewest).tolist():
        low, high = assumed_range(differences[move])
        yield AssumedRange((actions[bandit.reference],), low, high, minus=(actions[move],))


def _proof(run: Run, bandit: Bandit, actions: Sequence[Any]) -> Proof:
    """Each rival has the evidence of its test, and the move ahead has the least of those."""
    beats = bandit.than != NOBODY and bandit.verdict == WIN
    claim = bandit.claim(LOSE if beats else WIN)
    found = bandit.test.evidence(claim, bandit.rivals())
    if beats:
        ahead = bandit.leader
        evidence = {bandit.than: float(found[ahead])}
    else:
        ahead = claim.reference
        evidence = {int(rival): float(found[rival]) for rival in bandit.rivals().nonzero()[0]}
    evidence[ahead] = min(evidence.values())
    counts = bandit.rewards.moves["count"].tolist()
    means = _means(bandit).tolist()
    leaves = tuple(
        Proof(
            actions[move],
            "leaf",
            move == ahead,
            counts[move],
            None if math.isnan(means[move]) else run.scale.from_engine(means[move]),
            evidence[move],
            float(claim.critical[ahead]),
        )
        for move in sorted(evidence)
    )
    return Proof(None, "max", True, children=leaves)
