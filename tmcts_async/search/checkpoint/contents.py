"""What a checkpoint holds: the facts of a search, and none of what the engine derives from them.

Nodes go by their number in order of creation, so the format does not depend on the engine's layout.
"""

import os
from dataclasses import fields
from typing import Any

import numpy as np

from ...common.errors import InputError
from ...engine.layout import (
    FRONTIER,
    LOSE,
    NOBODY,
    ROOT,
    SAMPLED,
    SLOT,
    TALLY,
    WIN,
    Array,
    State,
)
from ...result.answer import Faults
from ...tree.identity import unmarked
from ..core import Core
from . import file

Path = str | os.PathLike[str]

_TALLY_FIELDS = ("count", "faults", "total", "squares", "evidence", "mass")
_SLOT_FIELDS = ("index", "reward", "arrived", "ends_run")
_MIXTURE = ("knots", "bets", "win_weights", "lose_weights")
_SCALARS = ("beta_growth", "leader_line", "rival_line", "planned_at", "run_left")


def _question(core: Core, rollout: str | None, version_1: bool = False) -> dict[str, Any]:
    """All that must be the same for saved results to count."""
    settings = core.settings
    return {
        "position": core.source.name(version_1),
        "rollout": unmarked(rollout) if rollout and version_1 else rollout,
        **{name: getattr(settings, name) for name in ("goal", "threshold", "delta", "tolerance")},
        "method": settings.method,
        "family": repr(settings.family),
        "reproducible": bool(settings.reproducible),
    }


def _indices(core: Core) -> Array:
    """The engine's index of each node, by number. It is ascending."""
    broods = core.unfolding.broods
    firsts, widths = np.array([(b.first, len(b.actions)) for b in broods]).T
    shifts = np.repeat(firsts - (np.cumsum(widths) - widths), widths)
    return np.concatenate([[ROOT], shifts + np.arange(len(shifts))])


def _queued(state: State) -> list[int]:
    """The slots in use, each queue in its order."""
    following, order = state.slots["next"].tolist(), []
    heads = state.tallies["head"][: state.control[0]["tally_count"]]
    for slot in heads[heads != NOBODY].tolist():
        while slot != NOBODY:
            order.append(slot)
            slot = following[slot]
    return order


def capture(core: Core, rollout: str | None) -> file.Snapshot:
    state, control, broods = core.engine.state, core.engine.control, core.unfolding.broods
    indices = _indices(core)
    leaves = np.flatnonzero(state.nodes["tally"][indices])
    tallies = state.tallies[state.nodes["tally"][indices[leaves]]]
    slots = state.slots[_queued(state)]

    def number(index: int) -> int | None:
        return None if index == NOBODY else int(indices.searchsorted(index))

    header = {
        "question": _question(core, rollout),
        "traits": core.traits,
        "actions": core.unfolding.actions_digest(),
        "seed": core.seed,
        "windows": [int(control["least_window"]), int(control["most_window"])],
        "faults": dict(core.faults),
        "leader": number(control["leader"]),
        "run_leaf": number(control["run_node"] if control["run_left"] else NOBODY),
        **{name: repr(control[name].item()) for name in _SCALARS},
    }
    arrays = {
        "expanded": indices.searchsorted([brood.parent for brood in broods]),
        "rows": np.concatenate([brood.rows for brood in broods]),
        "leaf": leaves,
        "leaf_status": state.nodes["status"][indices[leaves]],
        **{f"leaf_{name}": tallies[name] for name in _TALLY_FIELDS},
        "slot_leaf": indices.searchsorted(slots["node"]),
        **{f"slot_{name}": slots[name] for name in _SLOT_FIELDS},
        **{name: control[name].copy() for name in _MIXTURE},
    }
    return file.Snapshot(header, arrays)


def restore(fresh: Core, path: Path, rollout: str | None) -> Core:
    """The saved search, under the budgets of `fresh`, which must ask the same question."""
    try:
        snapshot = file.read(path)
        try:
            _compare(fresh, snapshot.header, rollout)
            core = _rebuild(fresh, snapshot)
        except InputError:
            raise
        except (LookupError, TypeError, ValueError, AttributeError) as error:
            raise InputError(f"it is damaged ({type(error).__name__}: {error})") from error
    except InputError as error:
        message = f"cannot resume from {path}: {error}. The file is left as it is."
        raise InputError(message) from error.__cause__
    file.sweep_drafts(path)
    return core


def _compare(fresh: Core, header: dict[str, Any], rollout: str | None) -> None:
    settings = fresh.settings
    saved = {**header["question"], "seed": header["seed"], "window": header["windows"][0]}
    question = _question(fresh, rollout, version_1=header["version"] == 1)
    asked = {**question, "seed": settings.seed, "window": settings.window}
    differences = [
        f"{name} {saved[name]}, not {value}"
        for name, value in asked.items()
        if value is not None and saved[name] is not None and value != saved[name]
    ]
    if not differences and header["version"] > 1:
        changed = (
            name for name, it in header["traits"].items() if fresh.traits.get(name, it) != it
        )
        differences = [f"another {name}" for name in changed][:5]
    if differences:
        raise InputError("it was saved with " + "; ".join(differences))


def _require(condition: Any, what: str) -> None:
    """The kernels check no bounds, so nothing unchecked may reach them."""
    if not np.all(condition):
        raise ValueError(f"bad {what}")


def _rebuild(fresh: Core, snapshot: file.Snapshot) -> Core:
    header, arrays = snapshot
    question = fresh.engine.question
    least, most = map(int, header["windows"])
    _require(1 <= least <= most, "windows")
    if not question.reproducible:
        least, most = question.least_window, question.most_window
    rows = np.ascontiguousarray(arrays["rows"], np.float64)
    _require((rows[:, 2] > 0) & (rows[:, 2] <= 1), "shares")
    core = Core(fresh.source, fresh.settings, int(header["seed"]), (least, most), rows)
    core.traits = fresh.traits
    core.faults.update({f.name: int(header["faults"].get(f.name, 0)) for f in fields(Faults)})
    engine, broods, indices = core.engine, core.unfolding.broods, [ROOT]
    for number in arrays["expanded"].tolist():
        if number:
            _require(engine.state.nodes[indices[number]]["kind"] == FRONTIER, "expansion")
            core.unfolding.expand(indices[number])
        indices += range(broods[-1].first, broods[-1].first + len(broods[-1].actions))
    if len(indices) != len(rows) + 1 or header["actions"] != core.unfolding.actions_digest():
        raise InputError("its tree has other moves, or has them in another order")
    for name in _MIXTURE:
        engine.control[name] = arrays[name]
    for name in _SCALARS:
        engine.control[name] = type(engine.control[name].item())(header[name])
    if header["leader"] is not None:
        _require(1 <= header["leader"] <= engine.moves, "leader")
        engine.control["leader"] = indices[header["leader"]]
        engine.kernels.adopt_plan(engine.state)
    _restore_leaves(core, np.array(indices), snapshot)
    _restore_queues(core, np.array(indices), snapshot)
    engine.kernels.refresh_all(engine.state)
    if question.reproducible:  # a smaller budget can make buffered results due
        engine.kernels.drain(engine.state, ROOT)
    return core


def _restore_leaves(core: Core, indices: Array, snapshot: file.Snapshot) -> None:
    engine, arrays = core.engine, snapshot.arrays
    leaves, nodes = indices[arrays["leaf"]], engine.state.nodes
    _require(nodes["kind"][leaves] == SAMPLED, "leaves")
    _require(np.diff(leaves) > 0, "leaves")
    _require((arrays["leaf_status"] >= LOSE) & (arrays["leaf_status"] <= WIN), "statuses")
    tallies = np.zeros(len(leaves) + 1, TALLY)
    tallies["head"] = NOBODY
    for name in _TALLY_FIELDS:
        tallies[name][1:] = arrays[f"leaf_{name}"]
    _require((tallies["faults"] >= 0) & (tallies["faults"] <= tallies["count"]), "counts")
    nodes["tally"][leaves] = np.arange(1, len(tallies))
    nodes["status"][leaves] = arrays["leaf_status"]
    engine.state = engine.state._replace(tallies=tallies)
    engine.control["tally_count"] = len(tallies)
    engine.control["applied"] = tallies["count"].sum()


def _restore_queues(core: Core, indices: Array, snapshot: file.Snapshot) -> None:
    engine, (header, arrays) = core.engine, snapshot
    control, nodes, tallies = engine.control, engine.state.nodes, engine.state.tallies
    slots = np.zeros(len(arrays["slot_leaf"]), SLOT)
    slots["node"], slots["next"] = indices[arrays["slot_leaf"]], NOBODY
    for name in _SLOT_FIELDS:
        slots[name] = arrays[f"slot_{name}"]
    _require(np.isnan(slots["reward"]) | (slots["reward"] >= control["floor"]), "rewards")
    _require(np.isnan(slots["reward"]) | (slots["reward"] <= control["ceiling"]), "rewards")
    engine.state = engine.state._replace(slots=slots)
    for number, slot in enumerate(slots):
        owner = nodes[slot["node"]]["tally"]
        tally, queue = tallies[owner], tallies[0 if control["global_order"] else owner]
        _require(owner and slot["index"] == tally["count"] + tally["pending"], "order of results")
        tally["pending"] += 1
        queue["held"] += slot["arrived"]
        if queue["head"] == NOBODY:
            queue["head"] = number
        else:
            slots[queue["tail"]]["next"] = number
        queue["tail"] = number
        if not slot["arrived"]:
            core.owed.append(
                (number, int(slot["node"]), engine.kernels.seed_of(engine.state, number))
            )
    core.owed.reverse()
    if control["run_left"]:
        control["run_node"] = indices[header["run_leaf"]]
        owner = nodes[control["run_node"]]["tally"]
        _require(owner and control["run_left"] > 0, "run")
        tallies[owner]["pending"] += control["run_left"]
    control["slot_count"], control["flying"] = len(slots), len(core.owed)
    control["issued"] = control["applied"] + len(slots)
