"""The engine's evidence in a checkpoint: the tallies, but nothing that can be derived from them.

Nodes go by their number in order of creation, so the format does not depend on the engine's layout.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from ...common.errors import InputError
from ...engine.engine import Engine
from ...engine.joint import STEPS
from ...engine.moving_thresholds import MovingThresholds, Value
from ...engine.records import (
    FRONTIER,
    LOSE,
    NOBODY,
    ROOT,
    SAMPLED,
    SLOT,
    TALLY,
    WIN,
    Array,
    Question,
    State,
)
from ..expansion import ExpandedTree
from ..stage import Snapshot
from .file import require

_TALLY_FIELDS = ("count", "faults", "total", "squares", "win_evidence", "lose_evidence", "mass")
_SLOT_FIELDS = ("index", "reward", "arrived", "ends_run")
_MIXTURE = ("knots", "bets", "win_weights", "lose_weights")
_SCALARS = ("beta_growth", "leader_line", "rival_line", "planned_at", "run_left")
_LEVELS = ("leader_level", "rival_level")
_NOISE = ("seen_low", "seen_high", "noise_total", "noise_count")
"""These only steer sampling, and files before version 4 lack them."""
_RENAMED = {
    "knots": "grid",
    "leader_line": "leader_threshold",
    "rival_line": "rival_threshold",
    "planned_at": "moved_at",
}
"""The engine's field for each stored key that differs from it."""


def _field(key: str) -> str:
    return _RENAMED.get(key, key)


def _indices(expanded: ExpandedTree) -> Array:
    """The engine's index of each node, by number. It is ascending."""
    expansions = expanded.expansions
    firsts, widths = np.array([(one.first, len(one.actions)) for one in expansions]).T
    shifts = np.repeat(firsts - (np.cumsum(widths) - widths), widths)
    return np.concatenate([[ROOT], shifts + np.arange(len(shifts))])


def _queued(state: State) -> list[int]:
    """The slots in use, each queue in its order."""
    following = state.slots["next"].tolist()
    order = []
    heads = state.tallies["head"][: state.control[0]["tally_count"]]
    for slot in heads[heads != NOBODY].tolist():
        while slot != NOBODY:
            order.append(slot)
            slot = following[slot]
    return order


def capture(engine: Engine, expanded: ExpandedTree, thresholds: MovingThresholds) -> Snapshot:
    state = engine.state
    control = engine.control
    expansions = expanded.expansions
    indices = _indices(expanded)
    leaves = np.flatnonzero(state.nodes["tally"][indices])
    tallies = state.tallies[state.nodes["tally"][indices[leaves]]]
    slots = state.slots[_queued(state)]

    def number(index: int) -> int | None:
        return None if index == NOBODY else int(indices.searchsorted(index))

    header = {
        "actions": expanded.actions_digest(),
        "test": {name: getattr(engine.question, name) for name in ("joint", "merges")},
        "step": [thresholds.step, thresholds.proved_at, thresholds.margin],
        "issued": int(control["issued"]),
        "refund": int(control["budget"]) - engine.question.budget,
        "leader": number(control["leader"]),
        "sole_rival": number(control["sole_rival"]),
        "from_above": bool(control["from_above"]),
        "run_leaf": number(control["run_node"] if control["run_left"] else NOBODY),
        **{name: repr(control[_field(name)].item()) for name in _SCALARS + _LEVELS + _NOISE},
    }
    arrays = {
        "expanded": indices.searchsorted([expansion.parent for expansion in expansions]),
        "rows": expanded.all_rows(),
        "leaf": leaves,
        "leaf_status": state.nodes["status"][indices[leaves]],
        "leaf_spent": state.nodes["spent"][indices[leaves]],
        **{f"leaf_{name}": tallies[name] for name in _TALLY_FIELDS},
        "slot_leaf": indices.searchsorted(slots["node"]),
        "slot_reach": slots["reach"],
        **{f"slot_{name}": slots[name] for name in _SLOT_FIELDS},
        **{name: control[_field(name)].copy() for name in _MIXTURE},
    }
    return Snapshot(header, arrays)


def _migrate(header: dict[str, Any], arrays: dict[str, Array]) -> None:
    """Version 1 tested each side of a best action alone, and each leaf had a tally of its own."""
    pending = np.searchsorted(arrays["leaf"], arrays["slot_leaf"])
    spent = arrays["leaf_count"] + np.bincount(pending, minlength=len(arrays["leaf"]))
    header |= {"test": {"joint": False, "merges": False}, "step": [0, NOBODY, 0], "refund": 0}
    header |= {"issued": int(spent.sum()), **dict.fromkeys(_LEVELS, "0")}
    header |= {"sole_rival": None, "from_above": False}
    arrays["leaf_spent"] = spent
    for side, name in ((WIN, "leaf_win_evidence"), (LOSE, "leaf_lose_evidence")):
        arrays[name] = np.where(arrays["leaf_status"] == side, arrays["leaf_evidence"], -np.inf)


def begun(question: Question, snapshot: Snapshot) -> tuple[Question, Array]:
    """The question with the test that the file began, and the rows that fixed its shares."""
    header, arrays = snapshot
    if header["version"] == 1:
        _migrate(header, arrays)
    rows = np.ascontiguousarray(arrays["rows"], np.float64)
    require((rows[:, 2] > 0) & (rows[:, 2] <= 1), "shares")
    test = header["test"]
    return replace(question, joint=bool(test["joint"]), merges=bool(test["merges"])), rows


def restore(
    engine: Engine, expanded: ExpandedTree, thresholds: MovingThresholds, snapshot: Snapshot
) -> tuple[int, list[tuple[int, int, int]]]:
    """Returns how many results cost no rollout, and the rollouts to ask again, last first."""
    header, arrays = snapshot
    expansions = expanded.expansions
    indices = [ROOT]
    for number in arrays["expanded"].tolist():
        if number:
            require(engine.state.nodes[indices[number]]["kind"] == FRONTIER, "expansion")
            expanded.expand(indices[number])
        indices += range(expansions[-1].first, expansions[-1].first + len(expansions[-1].actions))
    if len(indices) != len(arrays["rows"]) + 1 or header["actions"] != expanded.actions_digest():
        raise InputError("its tree has other moves, or has them in another order")
    engine.control["budget"] += int(header["refund"])
    for name in _MIXTURE:
        engine.control[_field(name)] = arrays[name]
    thresholds.step, thresholds.proved_at, thresholds.margin = header["step"]
    require(0 <= thresholds.step <= STEPS and thresholds.margin >= 0, "step")
    for name in (*_SCALARS, *_LEVELS, *(name for name in _NOISE if name in header)):
        engine.control[_field(name)] = type(engine.control[_field(name)].item())(header[name])
    if header["leader"] is not None:
        least = 0 if isinstance(thresholds, Value) else 1
        for name in ("leader", "sole_rival"):
            require(header[name] is None or least <= header[name] <= engine.moves, name)
            engine.control[name] = NOBODY if header[name] is None else indices[header[name]]
        engine.control["from_above"] = header["from_above"]
        engine.kernels.adopt_thresholds(engine.state)
    _restore_leaves(engine, np.array(indices), snapshot)
    to_reissue = _restore_queues(engine, np.array(indices), snapshot)
    free = int(header["issued"] - arrays["leaf_spent"].sum())
    require(engine.control["budget"] <= engine.question.budget + free, "budget")
    engine.kernels.refresh_all(engine.state)
    if engine.question.reproducible:  # a smaller budget can make buffered results due
        engine.kernels.drain(engine.state, ROOT)
    return free, to_reissue


def _restore_leaves(engine: Engine, indices: Array, snapshot: Snapshot) -> None:
    arrays = snapshot.arrays
    leaves = indices[arrays["leaf"]]
    nodes = engine.state.nodes
    require(nodes["kind"][leaves] == SAMPLED, "leaves")
    require(np.diff(leaves) > 0, "leaves")
    require((arrays["leaf_status"] >= LOSE) & (arrays["leaf_status"] <= WIN), "statuses")
    owners: list[int] = []  # of twins, the first
    for row, twin in enumerate(leaves.tolist()):
        if nodes["tally"][twin] == 0:
            owners.append(row)
        while nodes["tally"][twin] == 0:
            nodes["tally"][twin] = len(owners)
            twin = nodes["twin"][twin]
    tallies = np.zeros(len(owners) + 1, TALLY)
    tallies["head"] = NOBODY
    for name in _TALLY_FIELDS:
        tallies[name][1:] = arrays[f"leaf_{name}"][owners]
    require((tallies["faults"] >= 0) & (tallies["faults"] <= tallies["count"]), "counts")
    require(tallies["count"][nodes["tally"][leaves]] == arrays["leaf_count"], "twins")
    nodes["spent"][leaves] = arrays["leaf_spent"]
    nodes["status"][leaves] = arrays["leaf_status"]
    if engine.question.deterministic:
        known = leaves[(tallies["count"] > tallies["faults"])[1:]]
        rewards = tallies["total"][nodes["tally"][known]]
        held = np.clip(rewards, nodes["least"][known], nodes["most"][known])
        nodes["least"][known] = nodes["most"][known] = held
    engine.state = engine.state._replace(tallies=tallies)
    engine.control["tally_count"] = len(tallies)
    engine.control["applied"] = tallies["count"].sum()


def _restore_queues(
    engine: Engine, indices: Array, snapshot: Snapshot
) -> list[tuple[int, int, int]]:
    header, arrays = snapshot
    to_reissue = []
    control = engine.control
    nodes = engine.state.nodes
    tallies = engine.state.tallies
    slots = np.zeros(len(arrays["slot_leaf"]), SLOT)
    slots["node"] = indices[arrays["slot_leaf"]]
    slots["next"] = NOBODY
    for name in _SLOT_FIELDS:
        slots[name] = arrays[f"slot_{name}"]
    slots["reach"] = arrays.get("slot_reach", 0.0)
    require(np.isnan(slots["reward"]) | (slots["reward"] >= control["floor"]), "rewards")
    require(np.isnan(slots["reward"]) | (slots["reward"] <= control["ceiling"]), "rewards")
    engine.state = engine.state._replace(slots=slots)
    for number, slot in enumerate(slots):
        owner = nodes[slot["node"]]["tally"]
        tally = tallies[owner]
        queue = tallies[0 if control["global_order"] else owner]
        require(owner and slot["index"] == tally["count"] + tally["pending"], "order of results")
        tally["pending"] += 1
        queue["held"] += slot["arrived"]
        if queue["head"] == NOBODY:
            queue["head"] = number
        else:
            slots[queue["tail"]]["next"] = number
        queue["tail"] = number
        if not slot["arrived"]:
            to_reissue.append(
                (number, int(slot["node"]), engine.kernels.seed_of(engine.state, number))
            )
    to_reissue.reverse()
    if control["run_left"]:
        control["run_node"] = indices[header["run_leaf"]]
        owner = nodes[control["run_node"]]["tally"]
        require(owner and control["run_left"] > 0, "run")
        tallies[owner]["pending"] += control["run_left"]
    control["slot_count"] = len(slots)
    control["in_flight"] = len(to_reissue)
    control["issued"] = control["applied"] + len(slots)
    require(control["issued"] == header["issued"], "count of rollouts")
    return to_reissue
