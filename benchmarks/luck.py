"""Subtracting luck in a race with dice: the episodes that it saves, and the error rates."""

import functools
import runpy
import statistics
import warnings
from argparse import Namespace
from pathlib import Path
from typing import Any, NamedTuple

from calibration import rate
from measure import header, on_all_cores, row, runs
from tmcts_async import Guide, Scout, Search, Tree, estimate_value_sync
from tmcts_async.families import Bounded, Observed

RACE = runpy.run_path(str(Path(__file__).parents[1] / "examples" / "dice_race.py"))


class Case(NamedTuple):
    """An evaluator for the race, and a rare event that comes before the race."""

    evaluator: Any
    chance: float = 0.0
    value: float = 0.0
    """How much too high the rare event is valued."""
    loses: bool = False
    """Whether the rare event loses the game. Otherwise it changes nothing."""
    has_coins: bool = False
    """Whether ten coins, each worth 0.1 and valued exactly, take the place of the race."""


CASES = {
    "rough": Case(RACE["rough"]),
    "constant": Case(lambda mine, theirs: 0.5),
    "reversed": Case(lambda mine, theirs: 1 - RACE["rough"](mine, theirs)),
    "30 in one position, and else 0": Case(lambda mine, theirs: 30.0 * ((mine, theirs) == (8, 6))),
    "rough, and 100 too high for a 1-in-1,000 event": Case(RACE["rough"], 0.001, 100.0),
    "exact, and 1 too high for a 1-in-50 event": Case(RACE["exact"], 0.02, 1.0),
    "exact, and blind to a 1-in-50 loss": Case(RACE["exact"], 0.02, loses=True),
    "the same, in a game of ten coins": Case(None, 0.02, loses=True, has_coins=True),
}
DELTA = 0.1


def _tree(is_stated: bool, has_values: bool) -> Tree:
    limit = 1.0 if is_stated and has_values else None
    family = Bounded() if is_stated else Observed()
    return Tree.from_moves(["plain"], family=family, luck_limit=limit)


def _interval(is_stated: bool, has_values: bool, tolerance: float, seed: int) -> tuple[int, bool]:
    episode = functools.partial(RACE["race"], evaluator=RACE["rough"] if has_values else None)
    tree = _tree(is_stated, has_values)
    result = estimate_value_sync(tree, episode, tolerance=tolerance, seed=seed)
    return result.rollouts, not result.lower <= RACE["worth"]("plain") <= result.upper


def savings(arguments: Namespace) -> None:
    header("family", "tolerance", "raw", "adjusted", "ratio", "intervals that miss")
    for is_stated in False, True:
        for tolerance in 0.02, 0.01:
            found = [
                on_all_cores(
                    functools.partial(_interval, is_stated, has_values, tolerance),
                    range(runs(arguments, 5)),
                )
                for has_values in (False, True)
            ]
            raw, adjusted = (statistics.fmean(count for count, _ in each) for each in found)
            misses = ", ".join(str(sum(missed for _, missed in each)) for each in found)
            family = "a stated range" if is_stated else "Observed()"
            row(family, tolerance, round(raw), round(adjusted), raw / adjusted, misses)


def _coins(guide: Guide) -> float:
    """No single roll has much luck, so the adjusted scores give no sign of the raw range."""
    guide.choose(["plain"], view="start")
    return float(sum(guide.roll([0, 0.1], values=[0, 0.1]) for _ in range(10)))


def _is_wrong(name: str, is_stated: bool, seed: int) -> bool:
    """Any `win` is wrong, by 0.001. Of the 64 episodes in flight, the wins return first."""
    warnings.simplefilter("ignore")
    case = CASES[name]

    def episode(guide: Guide) -> Any:
        is_rare = guide.roll([False, True], [1 - case.chance, case.chance], [0, case.value])
        score = _coins(guide) if case.has_coins else RACE["race"](guide, 0, case.evaluator)
        score *= not (is_rare and case.loses)
        guide.choose(["bow", "wave"], view=score)  # so that the scout does not end early
        return score

    worth = 0.5 if case.has_coins else RACE["worth"]("plain")
    threshold = worth * (1 - case.chance * case.loses) + 0.001
    options: Any = {"delta": DELTA, "seed": seed, "max_rollouts": 430, "concurrency": 64}
    search = Search(_tree(is_stated, True), threshold=threshold, scout=Scout(30), **options)
    while not search.done:
        played: list[tuple[float, Any]] = []
        while len(played) < 64 and (ticket := search.ask()) is not None:
            played.append((episode(ticket.state), ticket))
        for score, ticket in sorted(played, key=lambda pair: -pair[0]):
            search.tell(ticket, score)
    return search.result().verdict == "win"


def errors(arguments: Namespace) -> None:
    header("evaluator", "wrong wins with a stated range", "with Observed()")
    count = runs(arguments, 200)
    for name in CASES:
        cells = []
        for is_stated in True, False:
            wrong = sum(on_all_cores(functools.partial(_is_wrong, name, is_stated), range(count)))
            cells.append(rate(wrong, count))
        row(name, *cells)
