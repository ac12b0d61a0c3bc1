"""The scout in a checkpoint: its graph without the states, and its rollouts in flight.

The weights are saved as they stand, so a later release replays the same policy.
"""

import hashlib
from typing import Any

import numpy as np

from ...common.errors import InputError
from ...engine.records import NOBODY, ROOT, Array, record
from ...identity.values import action_name
from ...scout.graph import Graph
from ...scout.positions import Positions
from ...scout.records import CODES
from ..stage import Snapshot
from .file import require

_KEYS = {
    "node": {
        "value": "spot_value",
        "lower": "spot_least",
        "upper": "spot_most",
        "visits": "spot_visits",
        "first": "spot_first",
        "width": "spot_width",
        "asked": "spot_asked",
        "player": "spot_player",
        "reward_sum": "spot_own",
        "samples": "spot_samples",
        "stop_weight": "spot_stop",
        "parent": "spot_parent",
        "parent_edge": "spot_via",
        "distance": "spot_distance",
    },
    "edge": {
        "child": "edge_child",
        "count": "edge_count",
        "prior": "edge_prior",
        "weight": "edge_weight",
    },
    "rollout": {
        "node": "flight_spot",
        "move": "flight_move",
        "index": "flight_index",
        "reward": "flight_reward",
        "arrived": "flight_arrived",
    },
}
"""For each kind of record, the fields that are saved and their keys, which the format fixes."""
_STORED_RAVE = record(slot="i4", count="f4", total="f4", hint="f4", heft="f4")
"""`records.RAVE` under the format's names. NumPy converts between the two by position."""
_COUNTS = ("issued", "applied", "idle", "move")
_TRUST = ("foretold", "claimed", "mark")
_CHECKED_NODES = 2000


def _actions_digest(positions: Positions) -> str:
    listed = np.flatnonzero(positions.graph.state.nodes["width"][: positions.graph.size])
    names = [[*map(action_name, positions.actions(s))] for s in listed[:_CHECKED_NODES].tolist()]
    return hashlib.sha256(ascii(names).encode()).hexdigest()


def _path(graph: Graph, step: int) -> list[tuple[int, int]]:
    """Its nodes and edges, from the root."""
    path = []
    while step != NOBODY:
        node, edge, step = graph.state.steps[step].item()
        path.append((node, edge))
    return path[::-1]


def _rollouts(graph: Graph) -> Array:
    """Those in use, in the order in which they will be applied."""
    rollouts, queued, number = graph.state.rollouts, [], int(graph.control["head"])
    while number != NOBODY:
        queued.append(number)
        number = int(rollouts["next"][number])
    in_use = np.flatnonzero(rollouts["in_use"][: graph.control["rollout_count"]])
    found: Array = rollouts[[*queued, *np.setdiff1d(in_use, queued).tolist()]]
    found["arrived"] &= ~found["has_extras"]  # extras are not saved, so those are asked again
    return found


def capture(positions: Positions, own: dict[str, Any]) -> Snapshot:
    """`own` is what the stage adds to the header."""
    graph, control = positions.graph, positions.graph.control
    tables = {
        "node": graph.state.nodes[: graph.size],
        "edge": graph.state.edges[: control["edge_count"]],
        "rollout": _rollouts(graph),
    }
    # The last path is that of the descent under way.
    ends = [
        *tables["rollout"]["step"].tolist(),
        NOBODY if control["at"] == NOBODY else control["step"],
    ]
    paths = [_path(graph, step) for step in ends]
    header = {
        **own,
        "lookahead": positions.lookahead,
        "actions": _actions_digest(positions),
        **{name: int(control[name]) for name in (*_COUNTS, "at", "least_window")},
    }
    arrays = {
        key: table[field].copy()
        for kind, table in tables.items()
        for field, key in _KEYS[kind].items()
    }
    arrays |= {
        "path_lengths": np.array([len(path) for path in paths]),
        "path_steps": np.array([step for path in paths for step in path], np.int64).reshape(-1, 2),
        "spent": graph.state.spent.copy(),
    }
    if len(graph.state.rave):
        header |= {name: control[name].item() for name in _TRUST}
        arrays["clues"] = graph.state.rave[: control["edge_count"]].astype(_STORED_RAVE)
        arrays["tallies"] = graph.state.action_totals.copy()
    if (ranks := positions.ranks()) is not None:
        arrays["edge_rank"] = ranks
    return Snapshot({"scout": header}, arrays)


def _fill(graph: Graph, kind: str, arrays: dict[str, Array]) -> Array:
    """Load the saved records of one kind into the graph, and return them."""
    first_key, *_ = _KEYS[kind].values()
    count = len(arrays[first_key])
    graph.reserve(**{f"{kind}s": count})
    table: Array = getattr(graph.state, f"{kind}s")[:count]
    for field, key in _KEYS[kind].items():
        table[field] = arrays[key]
    graph.control[f"{kind}_count"] = count
    return table


def _check(nodes: Array, edges: Array) -> None:
    first, width, numbers = nodes["first"].astype(np.int64), nodes["width"], np.arange(len(nodes))
    require((first >= 0) & (width >= 0) & (first + width <= len(edges)), "edges")
    require((edges["child"] >= NOBODY) & (edges["child"] < len(nodes)), "children")
    require(
        (nodes["parent"] < numbers) & (nodes["parent"] >= np.minimum(numbers - 1, 0)), "parents"
    )
    require((edges["count"] >= 0) & (edges["weight"] >= 0) & (edges["prior"] > 0), "weights")
    require(
        (nodes["lower"] >= 0) & (nodes["lower"] <= nodes["upper"]) & (nodes["upper"] <= 1), "bounds"
    )
    require(~((nodes["value"] < 0) | (nodes["value"] > 1)), "values")
    require((np.abs(nodes["player"]) <= 1) & (nodes["visits"] >= 0), "nodes")


def _check_slots(nodes: Array, slots: Array) -> None:
    """A node's moves have slots all together, or none has."""
    require((slots >= 0) & (slots <= 2 * CODES), "slots")
    given = np.append(0, np.cumsum(slots > 0))
    counts = given[nodes["first"] + nodes["width"]] - given[nodes["first"]]
    require((counts == 0) | (counts == nodes["width"]), "slots")


def restore_positions(positions: Positions, root: Any, snapshot: Snapshot) -> None:
    """Fill blank positions with the saved graph."""
    header, arrays = snapshot.header["scout"], snapshot.arrays
    graph = positions.graph
    nodes, edges = _fill(graph, "node", arrays), _fill(graph, "edge", arrays)
    _check(nodes, edges)
    require(graph.edges_of(ROOT)["child"] != NOBODY, "root")
    if "clues" in arrays:
        graph.reserve_rave()
        graph.state.rave[: len(edges)], graph.state.action_totals[:] = (
            arrays["clues"],
            arrays["tallies"],
        )
        _check_slots(nodes, graph.state.rave["slot"])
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
    nodes, edges = steps.T
    require(np.append(nodes, end) == np.append(ROOT, graph.state.edges["child"][edges]), "paths")
    require((edges >= 0) & (edges < graph.control["edge_count"]) & (end >= 0), "paths")
    graph.reserve(steps=len(steps))
    first = int(graph.control["step_count"])
    laid = graph.state.steps[first : first + len(steps)]
    laid["node"], laid["edge"], laid["previous"] = nodes, edges, np.arange(len(steps)) + first - 1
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
    rollouts, moves = _fill(graph, "rollout", arrays), len(graph.state.spent)
    require(len(rollouts) == control["issued"] - control["applied"], "rollouts")
    require((rollouts["move"] >= NOBODY) & (rollouts["move"] < moves), "moves")
    require(
        ~rollouts["arrived"] | ~((rollouts["reward"] < 0) | (rollouts["reward"] > 1)), "rewards"
    )
    *paths, under_way = np.split(arrays["path_steps"], np.cumsum(arrays["path_lengths"])[:-1])
    for number, (rollout, path) in enumerate(zip(rollouts, paths, strict=True)):
        rollout["step"], rollout["next"] = _lay_path(graph, path, rollout["node"]), NOBODY
        rollout["in_use"] = True
        if control["reproducible"] or rollout["arrived"]:
            if control["head"] == NOBODY:
                control["head"] = number
            else:
                rollouts[control["tail"]]["next"] = number
            control["tail"] = number
        if not rollout["arrived"]:
            seed = graph.kernels.seed_of(graph.state, number)
            owed.insert(0, (number, int(rollout["node"]), seed))
    if header["at"] != NOBODY:
        require(len(under_way) == 0 or 0 <= control["move"] < moves, "moves")
        control["at"], control["step"] = header["at"], _lay_path(graph, under_way, header["at"])
        graph.state.nodes["stamp"][under_way[:, 0]] = control["stamp"] = 1
    return owed
