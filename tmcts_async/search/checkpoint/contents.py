"""What a checkpoint holds: the question, and each stage that the search has begun."""

import os
from dataclasses import fields, replace
from typing import Any

from ...common.errors import InputError
from ...result.answer import Faults
from ...tree.identity import action_name, unmarked
from ...tree.policy import Policy
from ...tree.traits import changed
from ..core import Core
from ..stage import Run, Snapshot
from . import file

Path = str | os.PathLike[str]
_VERSION_1 = {"deterministic": None, "than": None, "margin": None, "scouted": False}
"""It had no scout, and sampled a deterministic rollout like any other."""


def _question(core: Core, rollout: str | None, version_1: bool = False) -> dict[str, Any]:
    """All that must be the same for saved results to count."""
    settings = core.settings
    return {
        "position": core.run.source.name(version_1),
        "rollout": unmarked(rollout) if rollout and version_1 else rollout,
        **{name: getattr(settings, name) for name in ("goal", "threshold", "delta", "tolerance")},
        "than": None if settings.than is None else action_name(settings.than),
        "margin": settings.margin,
        "method": settings.method,
        "family": repr(settings.family),
        "deterministic": None if core.ignores_determinism else settings.deterministic,
        "scouted": settings.scouted,
        "reproducible": bool(settings.reproducible),
    }


def capture(core: Core, rollout: Policy | None) -> Snapshot:
    run = core.run
    if run.memory is not None and not run.memory.is_held_by(core):
        raise InputError("this search has given up its scout, so it can no longer be saved")
    header = {
        "question": _question(core, rollout.name if rollout else None),
        "rollout": rollout.record() if rollout else None,
        "traits": core.traits,
        "seed": run.seed,
        "windows": list(run.windows),
        "faults": dict(run.faults),
    }
    snapshot = Snapshot(header, {})
    latest = core.stage
    for part in (stage.save() for stage in [*core.stages[:-1], latest]):
        snapshot.header.update(part.header)
        snapshot.arrays.update(part.arrays)
    return snapshot


def restore(fresh: Core, path: Path, rollout: Policy | None) -> Core:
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


def _compare(fresh: Core, header: dict[str, Any], rollout: Policy | None) -> None:
    settings = fresh.settings
    saved = {**_VERSION_1, **header["question"]}
    saved |= {"seed": header["seed"], "window": header["windows"][0]}
    record = header.get("rollout")  # older files have only its name
    question = _question(
        fresh, rollout.name if rollout and not record else None, version_1=header["version"] == 1
    )
    asked = {**question, "seed": settings.seed, "window": settings.window}
    differences = [
        f"{name} {saved[name]}, not {value}"
        for name, value in asked.items()
        if value is not None and saved[name] is not None and value != saved[name]
    ]
    if rollout and record and (other := rollout.follow_record(record)):
        same = f"if it gives the same rewards, set its name to {record['kind']!r}"
        differences.append(f"rollout {other} ({same})")
    if not differences and header["version"] > 1:
        differences = [f"another {name}" for name in changed(header["traits"], fresh.traits)][:5]
    if differences:
        raise InputError("it was saved with " + "; ".join(differences))


def _rebuild(fresh: Core, snapshot: Snapshot) -> Core:
    header, settings = snapshot.header, fresh.settings
    least, most = map(int, header["windows"])
    file.require(1 <= least <= most, "windows")
    ignores_determinism = header["question"].get("deterministic") is None
    if ignores_determinism:
        settings = replace(settings, deterministic=False)
    windows = (least, most) if settings.reproducible else fresh.run.windows
    run = Run(fresh.run.source, settings, int(header["seed"]), windows, fresh.run.memory)
    run.memo = fresh.run.memo.anew() if fresh.run.memo and settings.deterministic else None
    run.faults.update({f.name: int(header["faults"].get(f.name, 0)) for f in fields(Faults)})
    core = Core(run, fresh.opening)
    core.traits, core.ignores_determinism = fresh.traits, ignores_determinism
    core.stages = core.opening(run, snapshot)
    if run.memory is not None:
        fresh.release()
        run.memory.hand_to(core)
    return core
