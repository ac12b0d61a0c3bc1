"""A game's scout in a checkpoint: its graph without the states, and its pending rollouts.

The weights are saved as they stand, so a later release replays the same policy.
The keys are part of the file format, so some differ from the names of the fields.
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
_RAVE_KEYS = {"trust_products": "foretold", "trust_squares": "claimed", "mark": "mark"}
_CHECKED_NODES = 2000


def _actions_digest(positions: Positions) -> str:
    """A hash of the first nodes' actions, which shows whether the game lists them as it did."""
    listed = np.flatnonzero(positions.graph.state.nodes["width"][: positions.graph.size])
    names = [[*map(action_name, positions.actions(s))] for s in listed[:_CHECKED_NODES].tolist()]
    return hashlib.sha256(ascii(names).encode()).hexdigest()


def _path(graph: Graph, step: int) -> list[tuple[int, int]]:
    """The nodes and edges, from the root, of the path that ends in `step`."""
    path = []
    while step != NOBODY:
        node, edge, step = graph.state.steps[step][["node", "edge", "previous"]].item()
        path.append((node, edge))
    return path[::-1]


def _rollouts(graph: Graph) -> Array:
    """The pending rollouts, in the order in which they will be backed up."""
    rollouts = graph.state.rollouts
    queued = []
    number = int(graph.control["head"])
    while number != NOBODY:
        queued.append(number)
        number = int(rollouts["next"][number])
    in_use = np.flatnonzero(rollouts["in_use"][: graph.control["rollout_count"]])
    found: Array = rollouts[[*queued, *np.setdiff1d(in_use, queued).tolist()]]
    found["arrived"] &= ~found["has_extras"]  # extras are not saved, so those are asked again
    return found


def capture(positions: Positions, own: dict[str, Any]) -> Snapshot:
    """Take a snapshot of the scout. `own` is what the stage adds to the header."""
    graph = positions.graph
    control = positions.graph.control
    tables = {
        "node": graph.state.nodes[: graph.size],
        "edge": graph.state.edges[: control["edge_count"]],
        "rollout": _rollouts(graph),
    }
    # The last path is that of the selection under way.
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
        header |= {key: control[field].item() for field, key in _RAVE_KEYS.items()}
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
    """Refuse a damaged graph, as the kernels check no index."""
    first = nodes["first"].astype(np.int64)
    width = nodes["width"]
    numbers = np.arange(len(nodes))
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
    """Refuse damaged RAVE slots. Either all of a node's moves have one, or none has."""
    require((slots >= 0) & (slots <= 2 * CODES), "slots")
    given = np.append(0, np.cumsum(slots > 0))
    counts = given[nodes["first"] + nodes["width"]] - given[nodes["first"]]
    require((counts == 0) | (counts == nodes["width"]), "slots")


def restore_positions(positions: Positions, root: Any, snapshot: Snapshot) -> None:
    """Fill blank positions with the saved graph."""
    header = snapshot.header["scout"]
    arrays = snapshot.arrays
    graph = positions.graph
    nodes = _fill(graph, "node", arrays)
    edges = _fill(graph, "edge", arrays)
    _check(nodes, edges)
    require(graph.edges_of(ROOT)["child"] != NOBODY, "root")
    if "clues" in arrays:
        graph.reserve_rave()
        graph.state.rave[: len(edges)] = arrays["clues"]
        graph.state.action_totals[:] = arrays["tallies"]
        _check_slots(nodes, graph.state.rave["slot"])
        for field, key in _RAVE_KEYS.items():
            graph.control[field] = header[key]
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
    laid["node"] = nodes
    laid["edge"] = edges
    laid["previous"] = np.arange(len(steps)) + first - 1
    laid["previous"][:1] = NOBODY
    graph.state.edges["pending"][edges] += 1
    graph.control["step_count"] += len(steps)
    return first + len(steps) - 1 if len(steps) else NOBODY


def restore_search(graph: Graph, snapshot: Snapshot) -> list[tuple[int, int, int]]:
    """Put back what belongs to one search, such as its pending rollouts and virtual losses.

    Returns the (record, node, seed) of each rollout to ask for again, last first.
    """
    header = snapshot.header["scout"]
    arrays = snapshot.arrays
    control = graph.control
    graph.state.spent[:] = arrays["spent"]
    for name in (*_COUNTS, *["least_window"] * bool(control["reproducible"])):
        control[name] = header[name]
    owed: list[tuple[int, int, int]] = []
    rollouts = _fill(graph, "rollout", arrays)
    moves = len(graph.state.spent)
    require(len(rollouts) == control["issued"] - control["applied"], "rollouts")
    require((rollouts["move"] >= NOBODY) & (rollouts["move"] < moves), "moves")
    require(
        ~rollouts["arrived"] | ~((rollouts["reward"] < 0) | (rollouts["reward"] > 1)), "rewards"
    )
    *paths, under_way = np.split(arrays["path_steps"], np.cumsum(arrays["path_lengths"])[:-1])
    for number, (rollout, path) in enumerate(zip(rollouts, paths, strict=True)):
        rollout["step"] = _lay_path(graph, path, rollout["node"])
        rollout["next"] = NOBODY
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
        control["at"] = header["at"]
        control["step"] = _lay_path(graph, under_way, header["at"])
        graph.state.nodes["stamp"][under_way[:, 0]] = control["stamp"] = 1
    return owed
