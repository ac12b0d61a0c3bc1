"""What a checkpoint holds: the question, and each stage that the search has begun."""

import contextlib
import os
from collections.abc import Iterator
from dataclasses import fields, replace
from typing import Any

from ...common.errors import InputError
from ...identity.games import NAMING, changed
from ...identity.values import action_name
from ...result.answer import Faults
from ..core import Core
from ..stage import Run, Snapshot, Windows
from ..watch import Watch
from . import file, rollout

Path = str | os.PathLike[str]
_VERSION_1 = {"deterministic": None, "than": None, "margin": None, "scouted": False}
"""The settings that version 1 lacks. It had no scout, and sampled a deterministic rollout like
any other."""


def _question(core: Core, version: int) -> dict[str, Any]:
    """All that must be the same for saved results to count."""
    settings = core.settings
    return {
        "position": core.run.source.name(version),
        **{name: getattr(settings, name) for name in ("goal", "threshold", "delta", "tolerance")},
        "than": None if settings.than is None else action_name(settings.than),
        "margin": settings.margin,
        "method": settings.method,
        "family": repr(settings.family),
        "luck_limit": settings.luck_limit or 0.0,
        "deterministic": None if core.ignores_determinism else settings.deterministic,
        "scouted": settings.scouted,
        "reproducible": bool(settings.reproducible),
    }


def capture(core: Core, watch: Watch | None) -> Snapshot:
    run = core.run
    if run.memory is not None and not run.memory.is_held_by(core):
        raise InputError("this search has given up its scout, so it can no longer be saved")
    header = {
        "question": _question(core, file.VERSION) | {"rollout": watch and watch.name},
        "rollout": watch and rollout.record(watch, core.stage.shares_seeds),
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


@contextlib.contextmanager
def refusing(path: Path) -> Iterator[None]:
    """Turn any failure inside into an InputError that says why the file cannot be resumed."""
    try:
        try:
            yield
        except InputError:
            raise
        except (LookupError, TypeError, ValueError, AttributeError) as error:
            raise InputError(f"it is damaged ({type(error).__name__}: {error})") from error
    except InputError as error:
        message = f"cannot resume from {path}: {error}. The file is left as it is."
        raise InputError(message) from error.__cause__


def load(fresh: Core, path: Path, watch: Watch | None) -> Snapshot:
    """The file's contents, if they are about the question that `fresh` asks."""
    with refusing(path):
        snapshot = file.read(path)
        _compare(fresh, snapshot.header)
        if watch is not None:
            rollout.compare_names(snapshot, watch)
    return snapshot


def rebuild(fresh: Core, path: Path, snapshot: Snapshot) -> Core:
    """The saved search, under the budgets of `fresh`."""
    with refusing(path):
        core = _rebuild(fresh, snapshot)
    file.sweep_drafts(path)
    return core


def _compare(fresh: Core, header: dict[str, Any]) -> None:
    settings = fresh.settings
    version = header["version"]
    saved = {**_VERSION_1, "luck_limit": 0.0, **header["question"]}
    saved |= {"seed": header["seed"], "window": header["windows"][0]}
    asked = {**_question(fresh, version), "seed": settings.seed, "window": settings.window}
    differences = [
        f"{name} {saved[name]}, not {value}"
        for name, value in asked.items()
        if value is not None and saved[name] is not None and value != saved[name]
    ]
    if not differences and version > 1:
        traits = fresh.traits if version >= NAMING else fresh.run.source.traits(version)
        differences = [f"another {name}" for name in changed(header["traits"], traits)][:5]
    if differences:
        raise InputError("it was saved with " + "; ".join(differences))


def _rebuild(fresh: Core, snapshot: Snapshot) -> Core:
    header = snapshot.header
    settings = fresh.settings
    least, most = map(int, header["windows"])
    file.require(1 <= least <= most, "windows")
    ignores_determinism = header["question"].get("deterministic") is None
    if ignores_determinism:
        settings = replace(settings, deterministic=False)
    windows = Windows(least, most) if settings.reproducible else fresh.run.windows
    run = Run(fresh.run.source, settings, int(header["seed"]), windows, fresh.run.memory)
    run.cache = fresh.run.cache.anew() if fresh.run.cache and settings.deterministic else None
    run.faults.update({f.name: int(header["faults"].get(f.name, 0)) for f in fields(Faults)})
    core = Core(run, fresh.opening)
    core.traits = fresh.traits
    core.ignores_determinism = ignores_determinism
    core.stages = core.opening(run, snapshot)
    if run.memory is not None:
        fresh.release()
        run.memory.hand_to(core)
    return core
