"""The parts of a `Result` that do not depend on which test was made."""

import math
import time
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, TypeVar

from ..families import scale_of
from ..result.answer import Faults, Row, StoppedBy, Verdict
from ..result.notation import Notation
from ..result.result import Result
from ..result.settings import Settings
from .stage import Run

_Bounded = TypeVar("_Bounded", Result, Row)
HUGE_LUCK = 10.0
"""A result points out luck of more raw standard deviations than this. It is a judgement."""
_AT_THE_DICE = "Where dice come before that depth, the scout takes over at the dice."


def lean_by_rows(rows: Sequence[Row], than: int, settings: Settings) -> Verdict:
    """Whether a better action looks likely. No other question without a threshold has a leaning."""
    estimates = [row.estimate for row in rows]
    given = estimates.pop(than) if settings.margin is not None else None
    known = [estimate for estimate in estimates if estimate is not None]
    if settings.margin is None or given is None or not known:
        return Verdict.UNDECIDED
    return Verdict.WIN if max(known) - given >= settings.margin else Verdict.LOSE


def whole_rollouts(guess: float) -> int | None:
    """A guess at a count, to two significant digits. None if it is beyond all reach."""
    return max(round(float(f"{guess:.2g}")), 1) if 0 <= guess < 1e18 else None


def result_of_rows(run: Run, rows: Sequence[Row], leader: int, stopped_by: StoppedBy) -> Result:
    """An undecided result for a root that maximizes over these moves."""
    source = run.source
    lower = max(row.lower for row in rows)
    upper = max(row.upper for row in rows)
    estimate = rows[leader].estimate
    return Result(
        verdict=Verdict.UNDECIDED,
        action=None,
        rollouts=sum(row.rollouts for row in rows),
        stopped_by=stopped_by,
        seed=run.seed,
        rows=tuple(rows),
        leaning=Verdict.UNDECIDED,
        leader=rows[leader].action,
        estimate=None if estimate is None else min(max(estimate, lower), upper),
        lower=lower,
        upper=upper,
        confidence=max(0.0, 1.0 - 2.0 * run.settings.delta),
        nodes=1 + len(rows),
        proof=None,
        faults=Faults(**run.faults),
        seconds=time.perf_counter() - run.started,
        settings=run.settings,
        depth=source.depth,
        cut_by_chance=source.met_chance and not run.settings.scouted,
        assumptions=(_AT_THE_DICE,) if source.met_chance and run.settings.scouted else (),
    )


def within_raw_range(run: Run, result: Result) -> Result:
    """Scores less their luck can leave the family's range, but their means cannot."""
    if not run.settings.luck_limit:
        return result
    low, high = scale_of(run.settings.family).range

    def clipped(holder: _Bounded) -> _Bounded:
        figures = {name: getattr(holder, name) for name in ("estimate", "lower", "upper")}
        known: Any = {name: min(max(x, low), high) for name, x in figures.items() if x is not None}
        return replace(holder, **known)

    return replace(clipped(result), rows=tuple(map(clipped, result.rows)))


def with_regret(run: Run, result: Result, tested_leader: object) -> Result:
    """Bound the leader's regret by the rows, unless the test has a better bound for that move."""
    if run.source.root_row[0] <= 0 or not result.rows:
        return replace(result, regret=None)
    leader = next(row for row in result.rows if row.action is result.leader)
    rivals = max((row.upper for row in result.rows if row is not leader), default=-math.inf)
    regret = rivals - leader.lower if rivals > leader.lower else 0.0
    if result.regret is not None and result.leader is tested_leader:
        regret = min(regret, result.regret)
    if result.verdict is Verdict.BEST:
        regret = min(regret, result.settings.tolerance)
    return replace(result, regret=regret)


def with_range_assumption(run: Run, result: Result) -> Result:
    """Say in a sentence that `Observed()` has assumed ranges, if it has."""
    own = [assumed for assumed in result.ranges if assumed.minus is None]
    if not own:
        return result
    least, most = run.scale.range  # a game's scores have limits under any family
    low = max(min(assumed.low for assumed in own), least)
    high = min(max(assumed.high for assumed in own), most)
    number = Notation.fitting((low, high))
    whose = "leaf's" if any(len(assumed.path) != 1 for assumed in own) else "move's"
    differences = ", and so are their differences" if len(own) < len(result.ranges) else ""
    outcome = "outcome or difference" if differences else "outcome"
    sentence = (
        f"No range was stated, so each {whose} scores are taken to stay near those seen "
        f"(all from {number(low, math.floor)} to {number(high, math.ceil)}){differences}. "
        f"A rarer, larger {outcome} is not covered."
    )
    if (luck := result.luck) is not None:
        sentence += " These are scores less their luck, and the range is widened to allow for it."
        if luck.largest > HUGE_LUCK * luck.raw_spread > 0:
            sentence += (
                f" A roll offered luck of {luck.largest:.3g}, far beyond the scores' own spread, "
                "which costs many episodes; check its values, or start again with a luck_limit."
            )
    return replace(result, assumptions=(*result.assumptions, sentence))
