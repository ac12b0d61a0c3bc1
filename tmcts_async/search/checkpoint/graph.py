"""The scout in a checkpoint: its graph without the states, and its rollouts in flight.

The weights are saved as they stand, so a later release replays the same policy.
"""

import hashlib
from typing import Any

import numpy as np

from ...common.errors import InputError
from ...engine.records import NOBODY, ROOT, Array
from ...identity.values import action_name
from ...scout.graph import Graph
from ...scout.positions import Positions
from ...scout.records import CODES
from ..stage import Snapshot
from .file import require

_FIELDS = {
    "spot": (
        *("value", "least", "most", "visits", "first", "width", "asked", "player"),
        *("own", "samples", "stop", "parent", "via", "distance"),
    ),
    "edge": ("child", "count", "prior", "weight"),
    "flight": ("spot", "move", "index", "reward", "arrived"),
}
_COUNTS = ("issued", "applied", "idle", "move")
_TRUST = ("foretold", "claimed", "mark")
_CHECKED_SPOTS = 2000


def _actions_digest(positions: Positions) -> str:
    listed = np.flatnonzero(positions.graph.state.spots["width"][: positions.graph.size])
    names = [[*map(action_name, positions.actions(s))] for s in listed[:_CHECKED_SPOTS].tolist()]
    return hashlib.sha256(ascii(names).encode()).hexdigest()


def _path(graph: Graph, step: int) -> list[tuple[int, int]]:
    """Its spots and edges, from the root."""
    path = []
    while step != NOBODY:
        spot, edge, step = graph.state.steps[step].item()
        path.append((spot, edge))
    return path[::-1]


def _flights(graph: Graph) -> Array:
    """Those in use, in the order in which they will be applied."""
    flights, queued, number = graph.state.flights, [], int(graph.control["head"])
    while number != NOBODY:
        queued.append(number)
        number = int(flights["next"][number])
    in_use = np.flatnonzero(flights["in_use"][: graph.control["flight_count"]])
    found: Array = flights[[*queued, *np.setdiff1d(in_use, queued).tolist()]]
    found["arrived"] &= ~found["has_extras"]  # extras are not saved, so those are asked again
    return found


def capture(positions: Positions, own: dict[str, Any]) -> Snapshot:
    """`own` is what the stage adds to the header."""
    graph, control = positions.graph, positions.graph.control
    tables = {
        "spot": graph.state.spots[: graph.size],
        "edge": graph.state.edges[: control["edge_count"]],
        "flight": _flights(graph),
    }
    # The last path is that of the descent under way.
    ends = [
        *tables["flight"]["step"].tolist(),
        NOBODY if control["at"] == NOBODY else control["step"],
    ]
    paths = [_path(graph, step) for step in ends]
    header = {
        **own,
        "lookahead": positions.lookahead,
        "actions": _actions_digest(positions),
        **{name: int(control[name]) for name in (*_COUNTS, "at", "least_window")},
    }
    arrays = {f"{k}_{name}": tables[k][name].copy() for k in tables for name in _FIELDS[k]}
    arrays |= {
        "path_lengths": np.array([len(path) for path in paths]),
        "path_steps": np.array([step for path in paths for step in path], np.int64).reshape(-1, 2),
        "spent": graph.state.spent.copy(),
    }
    if len(graph.state.clues):
        header |= {name: control[name].item() for name in _TRUST}
        arrays["clues"] = graph.state.clues[: control["edge_count"]].copy()
        arrays["tallies"] = graph.state.tallies.copy()
    if (ranks := positions.ranks()) is not None:
        arrays["edge_rank"] = ranks
    return Snapshot({"scout": header}, arrays)


def _fill(graph: Graph, kind: str, arrays: dict[str, Array]) -> Array:
    count = len(arrays[f"{kind}_{_FIELDS[kind][0]}"])
    graph.reserve(**{f"{kind}s": count})
    table: Array = getattr(graph.state, f"{kind}s")[:count]
    for name in _FIELDS[kind]:
        table[name] = arrays[f"{kind}_{name}"]
    graph.control[f"{kind}_count"] = count
    return table


def _check(spots: Array, edges: Array) -> None:
    first, width, numbers = spots["first"].astype(np.int64), spots["width"], np.arange(len(spots))
    require((first >= 0) & (width >= 0) & (first + width <= len(edges)), "edges")
    require((edges["child"] >= NOBODY) & (edges["child"] < len(spots)), "children")
    require(
        (spots["parent"] < numbers) & (spots["parent"] >= np.minimum(numbers - 1, 0)), "parents"
    )
    require((edges["count"] >= 0) & (edges["weight"] >= 0) & (edges["prior"] > 0), "weights")
    require(
        (spots["least"] >= 0) & (spots["least"] <= spots["most"]) & (spots["most"] <= 1), "bounds"
    )
    require(~((spots["value"] < 0) | (spots["value"] > 1)), "values")
    require((np.abs(spots["player"]) <= 1) & (spots["visits"] >= 0), "spots")


def _check_slots(spots: Array, slots: Array) -> None:
    """A spot's moves have slots all together, or none has."""
    require((slots >= 0) & (slots <= 2 * CODES), "slots")
    given = np.append(0, np.cumsum(slots > 0))
    counts = given[spots["first"] + spots["width"]] - given[spots["first"]]
    require((counts == 0) | (counts == spots["width"]), "slots")


def restore_positions(positions: Positions, root: Any, snapshot: Snapshot) -> None:
    """Fill blank positions with the saved graph."""
    header, arrays = snapshot.header["scout"], snapshot.arrays
    graph = positions.graph
    spots, edges = _fill(graph, "spot", arrays), _fill(graph, "edge", arrays)
    _check(spots, edges)
    require(graph.edges_of(ROOT)["child"] != NOBODY, "root")
    if "clues" in arrays:
        graph.keep_clues()
        graph.state.clues[: len(edges)], graph.state.tallies[:] = arrays["clues"], arrays["tallies"]
        _check_slots(spots, graph.state.clues["slot"])
        for name in _TRUST:
            graph.control[name] = header[name]
    if header["lookahead"] != positions.lookahead:
        raise InputError(
            f"it was saved with lookahead {header['lookahead']}, not {positions.lookahead}"
        )
    if not positions.rebuild(root, arrays.get("edge_rank")) or header["actions"] != _actions_digest(
        positions
    ):
        raise InputError("its scout has other moves, or has them in another order")


def _lay_path(graph: Graph, steps: Array, end: int) -> int:
    """Put a path back, which must lead from the root to `end`; return its last step."""
    spots, edges = steps.T
    require(np.append(spots, end) == np.append(ROOT, graph.state.edges["child"][edges]), "paths")
    require((edges >= 0) & (edges < graph.control["edge_count"]) & (end >= 0), "paths")
    graph.reserve(steps=len(steps))
    first = int(graph.control["step_count"])
    laid = graph.state.steps[first : first + len(steps)]
    laid["spot"], laid["edge"], laid["previous"] = spots, edges, np.arange(len(steps)) + first - 1
    laid["previous"][:1] = NOBODY
    graph.state.edges["pending"][edges] += 1
    graph.control["step_count"] += len(steps)
    return first + len(steps) - 1 if len(steps) else NOBODY


def restore_search(graph: Graph, snapshot: Snapshot) -> list[tuple[int, int, int]]:
    """Put back what belongs to one search. Returns the rollouts to ask again, last first."""
    header, arrays, control = snapshot.header["scout"], snapshot.arrays, graph.control
    graph.state.spent[:] = arrays["spent"]
    for name in (*_COUNTS, *["least_window"] * bool(control["reproducible"])):
        control[name] = header[name]
    owed: list[tuple[int, int, int]] = []
    flights, moves = _fill(graph, "flight", arrays), len(graph.state.spent)
    require(len(flights) == control["issued"] - control["applied"], "flights")
    require((flights["move"] >= NOBODY) & (flights["move"] < moves), "moves")
    require(~flights["arrived"] | ~((flights["reward"] < 0) | (flights["reward"] > 1)), "rewards")
    *paths, under_way = np.split(arrays["path_steps"], np.cumsum(arrays["path_lengths"])[:-1])
    for number, (flight, path) in enumerate(zip(flights, paths, strict=True)):
        flight["step"], flight["next"] = _lay_path(graph, path, flight["spot"]), NOBODY
        flight["in_use"] = True
        if control["reproducible"] or flight["arrived"]:
            if control["head"] == NOBODY:
                control["head"] = number
            else:
                flights[control["tail"]]["next"] = number
            control["tail"] = number
        if not flight["arrived"]:
            seed = graph.kernels.seed_of(graph.state, number)
            owed.insert(0, (number, int(flight["spot"]), seed))
    if header["at"] != NOBODY:
        require(len(under_way) == 0 or 0 <= control["move"] < moves, "moves")
        control["at"], control["step"] = header["at"], _lay_path(graph, under_way, header["at"])
        graph.state.spots["stamp"][under_way[:, 0]] = control["stamp"] = 1
    return owed
