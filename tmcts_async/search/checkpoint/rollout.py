"""The rollout in a checkpoint: its names, its digests and its witnesses."""

import re
from typing import Any, NoReturn

from ...common.errors import InputError
from ...episodes.guide import Guide, GuideContext
from ...episodes.information_sets import InformationSets
from ...identity.legacy import unmarked
from ...identity.names import player_name
from ...identity.witnesses import Witness
from ...tree.moves import MovesSource
from ...tree.source import Source
from ..stage import Snapshot
from ..watch import Watch
from .information_sets import restore_table


def record(watch: Watch, shares_seeds: bool) -> dict[str, Any] | None:
    """None while only the name can tell the rollout."""
    if watch.has_older_evidence and not watch.witnesses:
        return None
    return {
        "kind": watch.kind,
        "digests": watch.digests(),
        "shares_seeds": shares_seeds,
        "witnesses": [[one.leaf, one.seed, one.reward] for one in watch.witnesses.values()],
    }


def is_watched(snapshot: Snapshot) -> bool:
    """Whether witnesses were kept of its rollouts."""
    return "witnesses" in (snapshot.header.get("rollout") or {})


def refuse_rollout(snapshot: Snapshot, difference: str) -> NoReturn:
    name = snapshot.header["question"]["rollout"]
    raise InputError(
        f"it was saved with rollout {name}, {difference}; if this one is as good as that, "
        f"set its name to {name!r}"
    )


def compare_names(snapshot: Snapshot, watch: Watch) -> None:
    """A name may show a counter or a port, so where witnesses can judge, the kind is enough."""
    saved_name = snapshot.header["question"]["rollout"]
    saved = snapshot.header.get("rollout") or {}
    name = unmarked(watch.name) if snapshot.header["version"] == 1 else watch.name
    if saved_name in (None, name) or saved.get("kind") == name:
        return
    if saved.get("kind") != watch.kind or _shows_another_parameter(saved_name, name, saved):
        refuse_rollout(snapshot, f"not {name}")


def _shows_another_parameter(saved_name: str, name: str, saved: dict[str, Any]) -> bool:
    """Version 3 has no witnesses, but lists which of a `Playout`'s attributes counted."""
    if "parameters" not in saved:
        return False
    before, now = (
        set(re.findall(r"(\w+)=([^=]*)(?=, \w+=|\))", one)) for one in (saved_name, name)
    )
    changed = {f"rollout.{attribute}" for attribute, _ in before ^ now}
    return not changed or not changed.isdisjoint(saved["parameters"])


def witnesses_in(snapshot: Snapshot, source: Source) -> list[Witness]:
    """With their states, which for episodes are guides that follow the saved plan."""
    saved = snapshot.header.get("rollout") or {}
    rows = [(tuple(leaf), int(seed), float(x)) for leaf, seed, x in saved.get("witnesses", ())]
    if not (rows and isinstance(source, MovesSource)):
        return [Witness(leaf, source.state_at(leaf), seed, reward) for leaf, seed, reward in rows]
    table = InformationSets(0)
    if "table" in snapshot.header:
        restore_table(table, snapshot)
    names, full_names = source.names(table.by_repr)
    asker = player_name(source.player)
    shared = GuideContext(
        table.policy, asker, False, saved["shares_seeds"], table.by_repr, full_names
    )
    return [
        Witness(leaf, Guide(shared, names[leaf[0]] if leaf else None, seed), seed, reward)
        for leaf, seed, reward in rows
    ]
