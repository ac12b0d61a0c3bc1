"""A rollout's identity through one search."""

import functools
from typing import Any

from ..identity import rollout_name
from ..traits import changed
from .parameters import Reading, read, without


class Policy:
    """Nothing is read until a scout or a checkpoint asks, which each does before any rollout."""

    def __init__(self, rollout: object) -> None:
        self._rollout = rollout
        self._moving: set[str] = set()
        """The paths that have changed during a search, this one or one that it continues."""

    @functools.cached_property
    def name(self) -> str:
        """All that a checkpoint had of a rollout before it had its parameters."""
        return rollout_name(self._rollout)

    @functools.cached_property
    def quick(self) -> Reading:
        return read(self._rollout, thorough=False)

    @functools.cached_property
    def _thorough(self) -> Reading:
        return read(self._rollout, thorough=True)

    def _note_changes(self) -> None:
        before, now = self.quick.parts, read(self._rollout, thorough=False).parts
        for path in {*before, *now}:
            if before.get(path) != now.get(path):
                self._moving.add(path.rpartition("[")[0] if path.endswith("]") else path)

    def end(self) -> None:
        """What changes from now on is the user's doing. A scout does not keep the rollout alive."""
        if "quick" in vars(self):
            self._note_changes()
        self._rollout = None

    def record(self) -> dict[str, Any]:
        """For a checkpoint's header."""
        kind, parts = self._thorough
        self._note_changes()
        moving = sorted(self._moving)
        return {"kind": kind, "parameters": without(parts, moving), "moving": moving}

    def _follow(self, before: Reading, moving: set[str], now: Reading) -> str | None:
        if before.kind != now.kind:
            return f"{before.kind}, not {now.kind}"
        if others := changed(without(before.parts, moving), now.parts):
            what = others[0].removeprefix("rollout").removeprefix(".")
            what = "function of that name" if what in ("", "code") else what
            return f"{before.kind} with another {what}"
        self._moving |= moving
        return None

    def follow(self, former: "Policy") -> str | None:
        """Go on from an earlier search's rollout, or else say what that was and this is not."""
        return self._follow(former.quick, former._moving, self.quick)

    def follow_record(self, record: dict[str, Any]) -> str | None:
        """The same, from a checkpoint."""
        saved = Reading(record["kind"], record["parameters"])
        return self._follow(saved, set(record["moving"]), self._thorough)
