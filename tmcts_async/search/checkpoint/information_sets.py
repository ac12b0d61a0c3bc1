"""A scout's information sets in a checkpoint. Players and moves are indices into a list of names.

The policy table is saved as it stands, not recomputed, so a later release follows the same plan.
A table of version 3 has no proofs, RAVE or record of luck, and is resumed as a world with luck.
"""

from collections.abc import Iterator
from dataclasses import asdict, astuple
from typing import Any

import numpy as np

from ...engine.records import Array
from ...episodes.information_sets import InformationSets
from ...episodes.local_search import BestLine
from ...episodes.nodes import Edge, InformationSet, Spread
from ...episodes.rave import Rave
from ...episodes.root_bandit import RootBandit
from ...episodes.solver import Determinism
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
    # Version 3 has none of these. The first two have a row for each view, and for each move.
    "view_detail": "legal:u4 untried:u4 proof:u4 ceiling:f8 propagated_bonus:f8",
    "move_detail": "has_follows:? follows:i8 gain:f8 varies:? proof:u4",
    "legal_move": "name:u4",
    "untried_move": "name:u4 value:f8 bonus:f8 merit:f8",
    "rave_move": "name:u4 count:f8 total:f8",
}
_COUNTS = ("episodes", "recurrences")
_BANDIT_FIELDS = ("root", "learnt", "steps", "later_choices", "offset")
_RAVE_SUMS = ("episodes", "count", "total", "count_squares", "products", "squares")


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
        guesses = [
            (number(name), *one) for name, one in statistics.items() if name not in view.moves
        ]
        details = view.proof, view.ceiling, view.propagated_bonus
        rows["view_detail"].append((len(view.legal), len(guesses), *details))
        rows["legal_move"] += [(number(name),) for name in view.legal]
        rows["untried_move"] += guesses
        for name, move in view.moves.items():
            sums = len(move.links), move.count, move.total
            rows["move"].append((number(name), *sums, *statistics[name]))
            follows = move.follows is not None, move.follows or 0
            rows["move_detail"].append((*follows, move.gain, move.varies, move.proof))
            rows["link"] += [(onward, *link) for onward, link in move.links.items()]
    for key, (name, earned, onward, value, source, source_move) in table.sightings.items():
        ahead = earned, onward is not None, onward or 0, value
        behind = source is not None, source or 0, number(source_move)
        rows["sighting"].append((key, number(name), *ahead, *behind))
    for rave in table.raves.values():
        rows["rave_move"] += [(number(name), *sums) for name, sums in rave.moves.items()]
    header = {
        "spreads": [[player, *map(repr, astuple(one))] for player, one in table.spreads.items()],
        "raves": [
            [player, len(rave.moves), *(getattr(rave, name) for name in _RAVE_SUMS)]
            for player, rave in table.raves.items()
        ],
        "killers": [[player, number(name)] for player, name in table.killers.items()],
        "determinism": asdict(table.determinism),
        "has_cycles": table.has_cycles,
        "names": list(names),
        "by_repr": table.by_repr,
        "scores": [list(sums) for sums in bandit.scores],
        "lengths": list(bandit.local_search.lengths),
        "own_playouts": bandit.local_search.own_playouts,
        "best_lines": [[move, *astuple(line)] for move, line in bandit.local_search.lines.items()],
        **{name: getattr(table, name) for name in _COUNTS},
        **{name: getattr(bandit, name) for name in _BANDIT_FIELDS},
    }
    arrays = {f"table_{kind}s": np.array(rows[kind], _dtype(kind)) for kind in _KINDS}
    return Snapshot({"table": header | own}, arrays)


def _rows(snapshot: Snapshot, kind: str) -> Iterator[Any]:
    rows: Array = snapshot.arrays[f"table_{kind}s"]
    require(rows.dtype == _dtype(kind), f"{kind}s")
    for name in rows.dtype.names or ():
        is_unbounded = name == "ceiling" and rows[name] == np.inf
        require(np.isfinite(rows[name]) | is_unbounded, f"{kind}s")
    require("count" not in _KINDS[kind] or rows["count"] > 0, "counts")
    listed: list[Any] = rows.tolist()
    return iter(listed)


def _take(rows: Iterator[Any], count: int) -> list[Any]:
    taken = [row for _, row in zip(range(count), rows, strict=False)]
    require(len(taken) == count, "views")
    return taken


def _require_no_more(*rows: Iterator[Any]) -> None:
    require([next(each, None) is None for each in rows], "views")


def restore_table(table: InformationSets, snapshot: Snapshot) -> None:
    header = snapshot.header["table"]
    names = header["names"]
    table.by_repr = bool(header.get("by_repr", True))
    for name in _COUNTS:
        setattr(table, name, int(header[name]))
    for player, count, mean, variance, noise, transitions, best, *worst in header["spreads"]:
        moments = float(mean), float(variance), float(noise), int(transitions)
        extremes = float(best), float(worst[0] if worst else mean)
        require(np.isfinite(moments + extremes) & (min(moments[1:]) >= 0), "scores")
        require(int(count) > 0, "scores")
        table.spreads[player] = Spread(int(count), *moments, *extremes)
    _restore_views(table, snapshot)
    for key, name, earned, leads, onward, value, led, source, by in _rows(snapshot, "sighting"):
        ahead = earned, onward if leads else None, value
        table.sightings[key] = (names[name], *ahead, source if led else None, names[by])
    if "determinism" in header:
        _restore_details(table, snapshot)
        _restore_heuristics(table, snapshot)
    else:
        table.determinism = Determinism(table.episodes, surprises=table.episodes)
    table.classify()


def _restore_views(table: InformationSets, snapshot: Snapshot) -> None:
    names = snapshot.header["table"]["names"]
    moves = _rows(snapshot, "move")
    links = _rows(snapshot, "link")
    for key, player, favourite, width, visits, met_at, *rest in _rows(snapshot, "view"):
        value, noise, on_cycle, untried, bonus = rest
        view = InformationSet(
            names[player], {}, visits, value, noise, names[favourite], met_at, on_cycle
        )
        require(width > 0 and visits > 0 and noise >= 0 and view.player in table.spreads, "views")
        statistics = {}
        for name, linked, count, total, *own_statistics in _take(moves, width):
            own_links = {onward: link for onward, *link in _take(links, linked)}
            view.moves[names[name]] = Edge(count, total, own_links)
            statistics[names[name]] = tuple(own_statistics)
            table.links += linked
        view.propagated_bonus = max(one[0] + one[1] for one in statistics.values()) - untried
        table.views[key] = view
        table.has_cycles |= on_cycle
        table.policy.put(key, (statistics, (untried, bonus, 0.0)))
    _require_no_more(moves, links)


def _restore_details(table: InformationSets, snapshot: Snapshot) -> None:
    """Add to the views their proofs, their legal moves and the statistics of untried moves."""
    names = snapshot.header["table"]["names"]
    moves = _rows(snapshot, "move_detail")
    legal_moves = _rows(snapshot, "legal_move")
    untried_moves = _rows(snapshot, "untried_move")
    for (key, view), row in zip(table.views.items(), _rows(snapshot, "view_detail"), strict=True):
        legal, untried, view.proof, view.ceiling, view.propagated_bonus = row
        view.legal = tuple(names[name] for (name,) in _take(legal_moves, legal))
        for move, details in zip(view.moves.values(), _take(moves, len(view.moves)), strict=True):
            has_follows, follows, move.gain, move.varies, move.proof = details
            move.follows = follows if has_follows else None
        require(not view.proof or any(move.proof for move in view.moves.values()), "proofs")
        statistics, assumed = table.policy.entries[key]
        guesses = {names[name]: tuple(one) for name, *one in _take(untried_moves, untried)}
        table.policy.put(key, (guesses | statistics, assumed))
    _require_no_more(moves, legal_moves, untried_moves)


def _restore_heuristics(table: InformationSets, snapshot: Snapshot) -> None:
    """Restore RAVE, the killer moves and what is known of the kind of world."""
    header = snapshot.header["table"]
    names = header["names"]
    moves = _rows(snapshot, "rave_move")
    for player, width, *sums in header["raves"]:
        figures = dict(zip(_RAVE_SUMS, map(float, sums), strict=True))
        rave = Rave({names[name]: own for name, *own in _take(moves, width)}, **figures)
        require(np.isfinite([*figures.values()]) & (min(rave.episodes, rave.squares) >= 0), "RAVE")
        table.raves[player] = rave
    _require_no_more(moves)
    table.killers = {player: names[name] for player, name in header["killers"]}
    table.has_cycles = bool(header["has_cycles"])
    seen = header["determinism"]
    table.determinism = Determinism(
        int(seen["episodes"]),
        int(seen["surprises"]),
        bool(seen["is_zero_sum"]),
        None if seen["score_sum"] is None else float(seen["score_sum"]),
    )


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
    # Version 3 does not say, so its episodes are taken to have had later choices.
    bandit.later_choices = int(header.get("later_choices", bandit.learnt))
    bandit.offset = float(header["offset"])
    for sums, (count, total) in zip(bandit.scores, header.get("scores", ()), strict=False):
        sums[:] = int(count), float(total)
        require(sums[0] >= 0 and np.isfinite(sums[1]), "scores")
    bandit.local_search.lengths = [*map(int, header.get("lengths", ()))]
    bandit.local_search.own_playouts = int(header.get("own_playouts", 0))
    for move, score, length, failures, playouts, total in header.get("best_lines", ()):
        line = BestLine(float(score), int(length), int(failures), int(playouts), float(total))
        require(0 <= move < len(bandit.moves) and line.length > 0, "best lines")
        require(np.isfinite([line.score, line.total]) & (line.playouts >= 0), "best lines")
        bandit.local_search.lines[int(move)] = line
    return header
