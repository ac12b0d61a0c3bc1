"""A scout's information sets in a checkpoint. Players and moves are indices into a list of names.

The policy table is saved as it stands, not recomputed, so a later release follows the same plan.
"""

from collections.abc import Iterator
from dataclasses import astuple
from typing import Any

import numpy as np

from ...engine.records import Array
from ...episodes.information_sets import Edge, InformationSet, InformationSets, Spread
from ...episodes.root_bandit import RootBandit
from ...identity.names import Name
from ..stage import Snapshot
from .file import require

_KINDS = {
    "view": "key:i8 player:i4 favourite:i4 width:i4 visits:i8 met_at:i8 value:f8 noise:f8 "
    "on_cycle:? untried_value:f8 untried_bonus:f8",
    "move": "name:i4 links:i4 count:i8 total:f8 value:f8 bonus:f8 merit:f8",
    "link": "onward:i8 count:i8 total:f8",
    "sighting": "key:i8 move:i4 earned:f8 has_onward:? onward:i8 value:f8 has_source:? source:i8 "
    "source_move:i4",
}
_COUNTS = ("episodes", "recurrences")
_BANDIT_FIELDS = ("root", "learnt", "steps", "offset")


def _dtype(kind: str) -> np.dtype[Any]:
    return np.dtype([tuple(field.split(":")) for field in _KINDS[kind].split()])


def capture(bandit: RootBandit, own: dict[str, Any]) -> Snapshot:
    """`own` is what the stage adds to the header."""
    table = bandit.table
    names = dict[Name | None, int]()

    def number(name: Name | None) -> int:
        return names.setdefault(name, len(names))

    rows: dict[str, list[tuple[Any, ...]]] = {kind: [] for kind in _KINDS}
    for key, view in table.views.items():
        statistics, untried = table.policy.entries[key]
        shape = key, number(view.player), number(view.favourite), len(view.moves)
        figures = view.visits, view.met_at, view.value, view.noise, view.on_cycle
        rows["view"].append((*shape, *figures, *untried[:2]))
        for name, move in view.moves.items():
            sums = len(move.links), move.count, move.total
            rows["move"].append((number(name), *sums, *statistics[name]))
            rows["link"] += [(onward, *link) for onward, link in move.links.items()]
    for key, (name, earned, onward, value, source, source_move) in table.sightings.items():
        ahead = earned, onward is not None, onward or 0, value
        behind = source is not None, source or 0, number(source_move)
        rows["sighting"].append((key, number(name), *ahead, *behind))
    header = {
        "spreads": [[player, *map(repr, astuple(one))] for player, one in table.spreads.items()],
        "names": list(names),
        "by_repr": table.by_repr,
        "scores": [list(tally) for tally in bandit.rave.first],
        "later_scores": [list(tally) for tally in bandit.rave.later],
        **{name: getattr(table, name) for name in _COUNTS},
        **{name: getattr(bandit, name) for name in _BANDIT_FIELDS},
    }
    arrays = {f"table_{kind}s": np.array(rows[kind], _dtype(kind)) for kind in _KINDS}
    arrays["table_ends"] = np.array([move.ends for move in _moves(table)], bool)
    return Snapshot({"table": header | own}, arrays)


def _moves(table: InformationSets) -> Iterator[Edge]:
    return (move for view in table.views.values() for move in view.moves.values())


def _rows(snapshot: Snapshot, kind: str) -> Any:
    rows: Array = snapshot.arrays[f"table_{kind}s"]
    require(rows.dtype == _dtype(kind), f"{kind}s")
    for name in rows.dtype.names or ():
        require(np.isfinite(rows[name]), f"{kind}s")
    require("count" not in _KINDS[kind] or rows["count"] > 0, "counts")
    return rows.tolist()


def restore_table(table: InformationSets, snapshot: Snapshot) -> None:
    header = snapshot.header["table"]
    names = header["names"]
    moves = _rows(snapshot, "move")
    links = _rows(snapshot, "link")
    table.by_repr = bool(header.get("by_repr", True))
    table.links = len(links)
    moves = moves[::-1]
    links = links[::-1]
    for player, count, mean, variance, noise, transitions, best in header["spreads"]:
        figures = float(mean), float(variance), float(noise), int(transitions), float(best)
        require(np.isfinite(figures) & (min(figures[1:4]) >= 0) & (int(count) > 0), "scores")
        table.spreads[player] = Spread(int(count), *figures)
    for key, player, favourite, width, visits, met_at, value, noise, *rest in _rows(
        snapshot, "view"
    ):
        on_cycle, untried, bonus = rest
        view = InformationSet(
            names[player], {}, visits, value, noise, names[favourite], met_at, on_cycle
        )
        require(width > 0 and visits > 0 and noise >= 0 and view.player in table.spreads, "views")
        statistics = {}
        for _ in range(width):
            name, linked, count, total, *own_statistics = moves.pop()
            own = [links.pop() for _ in range(linked)]
            view.moves[names[name]] = Edge(count, total, {onward: link for onward, *link in own})
            statistics[names[name]] = tuple(own_statistics)
        view.propagated_bonus = (
            max(value + bonus for value, bonus, _ in statistics.values()) - untried
        )
        table.views[key] = view
        table.has_cycles |= on_cycle
        table.policy.put(key, (statistics, (untried, bonus, 0.0)))
    for key, name, earned, leads, onward, value, led, source, by in _rows(snapshot, "sighting"):
        ahead = earned, onward if leads else None, value
        table.sightings[key] = (names[name], *ahead, source if led else None, names[by])
    require(not moves and not links, "views")
    for move, ends in zip(_moves(table), snapshot.arrays.get("table_ends", ()), strict=False):
        move.ends = bool(ends)
    for name in _COUNTS:
        setattr(table, name, int(header[name]))


def restore_bandit(bandit: RootBandit, snapshot: Snapshot) -> dict[str, Any]:
    """Returns the header, for the stage's own part of it."""
    header: dict[str, Any] = snapshot.header["table"]
    spent = header["spent"]
    out = header["out"]
    require(len(spent) == len(bandit.pending) and min(spent) >= 0, "moves")
    require([0 <= slot < sum(spent) and 0 <= move < len(spent) for slot, move, _ in out], "moves")
    require(header["learnt"] >= 0 and header["least_window"] > 0, "counts")
    bandit.root = None if header["root"] is None else int(header["root"])
    bandit.learnt = int(header["learnt"])
    bandit.steps = int(header["steps"])
    bandit.offset = float(header["offset"])
    for tallies, name in ((bandit.rave.first, "scores"), (bandit.rave.later, "later_scores")):
        for tally, (count, total) in zip(tallies, header.get(name, ()), strict=False):
            tally[:] = int(count), float(total)
            require(tally[0] >= 0 and np.isfinite(tally[1]), "scores")
    return header
