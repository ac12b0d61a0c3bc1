"""The statistics that guides select by, and the value of an information set.

A move's score is UCB's: its value, blended with RAVE, plus a bonus that scales with the noise.
An information set's value is a mean of its moves' values, weighted towards the best.
Between two players with no luck it is UCT's plain mean, as a maximum over few playouts is mostly
noise. Where one player meets no luck it is the maximum, as the best result can be repeated.

GAME_NOISE and RAVE_GROWTH were tuned on the games that docs/figures.md names for episodes. The
other constants were tuned together on generated worlds, and no fit of a single one is recorded.
"""

import math

from ..common.rave import MOST_BORROWED, weight_from
from ..identity.names import Name
from .nodes import END, Edge, InformationSet, Spread
from .policy_table import ActionStatistics, Entry
from .rave import Rave
from .solver import REPLAY_EVERY

EXPLORATION = 2.0
"""The UCB constant: the bonus is this many standard errors, times sqrt(log(visits + 2))."""
UNTRIED = 1.5
"""The bonus of a move that was never tried, over that of one that was tried once."""
CAUTION = 0.5
"""Standard errors taken off a move's value in the plan, or added to the user's favourite."""
SCORES_PART = 0.2
"""The least noise to assume, as a fraction of the scores' standard deviation."""
GAME_NOISE = 0.5
"""The noise to assume between two players with no luck, as the same kind of fraction."""
RAVE_GROWTH = 2.0
"""For each visit, a view borrows this many more of the episodes behind the root's RAVE."""
PROPAGATION = 0.9
"""A move's bonus is at least this fraction of the propagated bonus of its next views."""
TRUST = 4.0
"""Visits at which a view's own noise counts as much as that of all views."""
FIRST = 1e3
"""A bonus times this puts a move before all others. Any large number would do."""


def deviation_of(view: InformationSet, spread: Spread, is_game: bool) -> float:
    """The standard deviation of a transition's return, for weighing values against counts."""
    if is_game:
        # Taken about the middle of the scores seen, it stays put while one side keeps winning.
        lean = spread.mean - (spread.best + spread.worst) / 2
        variance = GAME_NOISE**2 * (spread.variance + lean * lean)
    else:
        own = view.visits / (view.visits + TRUST)
        variance = own * view.noise + (1.0 - own) * spread.noise + SCORES_PART**2 * spread.variance
    # While all scores are the same, any scale will do: the least tried move comes first.
    return math.sqrt(variance) or 1e-9 * (abs(view.value) + 1)


def soft_maximum(view: InformationSet, deviation: float) -> float:
    """A move weighs its visits, less by a factor of e for each standard error that it trails."""
    moves = [(m.total / m.count, math.sqrt(m.count) / deviation, m) for m in view.moves.values()]
    main = max([value - CAUTION / precision for value, precision, _ in moves])
    weights = total = 0.0
    for value, precision, move in moves:
        weight = move.count * math.exp((value - main) * precision) if value < main else move.count
        weights += weight
        total += weight * value
    return total / weights


def open_mean(view: InformationSet) -> float:
    """The mean return of the moves that are not proven, unless a proven move has more."""
    count = 0
    total = 0.0
    proven = -math.inf
    for move in view.moves.values():
        if move.proof:
            proven = max(proven, move.total / move.count)
        else:
            count += move.count
            total += move.total
    return max(total / count, proven) if count else proven


def proven_value(view: InformationSet) -> float:
    return max([move.total / move.count for move in view.moves.values() if move.proof])


def entry_of(
    view: InformationSet, spread: Spread, deviation: float, rave: Rave | None, caution: float
) -> Entry:
    """The view's entry in the policy table. `caution` is in standard errors."""
    sqrt = math.sqrt
    reach = EXPLORATION * sqrt(math.log(view.visits + 2)) * deviation
    caution *= deviation
    statistics: dict[Name, ActionStatistics] = {}
    weight = 0.0
    if rave is not None and view.legal and spread.variance:
        trust = rave.trust(spread.variance)
        weight = weight_from(trust, min(rave.episodes, MOST_BORROWED + RAVE_GROWTH * view.visits))
        advantages = rave.advantages(view.legal)
        base = view.value - trust * _centre(view, advantages)
        bonus = reach / sqrt(1.0 / UNTRIED**2 + weight)
        margin = caution / sqrt(weight + 0.1)
        statistics = {
            name: (guess := base + trust * advantage, bonus, guess - margin)
            for name, advantage in advantages.items()
        }
    for name, move in view.moves.items():
        count = move.count
        if move.proof:
            statistics[name] = _proven(view, move, reach)
        elif weight and name in statistics:
            value = (move.total + weight * statistics[name][0]) / (count + weight)
            root = sqrt(count + weight)
            statistics[name] = value, reach / root, value - caution / root
        else:
            value = move.total / count
            root = sqrt(count)
            # A win at once beats a line that has only won so far.
            wins = move.follows == END and not move.varies and value >= spread.best
            statistics[name] = value, reach / root, value if wins else value - caution / root
    if view.favourite is not None and view.favourite in view.moves:
        value, bonus, merit = statistics[view.favourite]
        statistics[view.favourite] = value, bonus, value + abs(value - merit)
    return statistics, (view.value, UNTRIED * reach, 0.0)


def with_tactics(view: InformationSet, entry: Entry, killer: Name | None) -> Entry:
    """Try the killer move first, and then any move that RAVE has no opinion of."""
    statistics, (value, bonus, _) = entry
    if killer is not None and killer not in view.moves and killer in view.legal:
        guess, _, merit = statistics.get(killer, (value, 0.0, value - bonus))
        statistics[killer] = guess, FIRST * FIRST * bonus, merit
    return statistics, (value, FIRST * bonus, 0.0)


def propagate(view: InformationSet, entry: Entry, onward_bonuses: dict[Name, float]) -> None:
    """Raise each move's bonus to nearly that of its next views, and pass the view's own on."""
    statistics = entry[0]
    for name, onward_bonus in onward_bonuses.items():
        value, bonus, merit = statistics[name]
        if PROPAGATION * onward_bonus > bonus > 0.0:
            statistics[name] = value, PROPAGATION * onward_bonus, merit
    view.propagated_bonus = max([value + bonus for value, bonus, _ in statistics.values()])
    view.propagated_bonus -= view.value


def _centre(view: InformationSet, advantages: dict[Name, float]) -> float:
    """The mean advantage of the moves that make up the view's value, and of one random move."""
    visited = sum([move.count * advantages.get(name, 0.0) for name, move in view.moves.items()])
    return (visited + sum(advantages.values()) / len(advantages)) / (view.visits + 1)


def _proven(view: InformationSet, move: Edge, reach: float) -> ActionStatistics:
    """A proven move is explored only to see that it repeats. Wins go quickly, and losses slowly."""
    value = move.total / move.count
    is_due = view.proof or 2 * REPLAY_EVERY * move.count**2 < view.visits
    haste = 1e-9 * (abs(value) + 1.0) / move.proof
    merit = value + haste if math.isclose(value, view.ceiling) else value - haste
    return value, (view.value - value + reach / math.sqrt(move.count)) * bool(is_due), merit
