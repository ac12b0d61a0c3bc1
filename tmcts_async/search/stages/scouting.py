"""The life cycle that the two scouting stages share.

1. Scout: hand out rollouts and learn from them, until the scouting budget is spent.
2. Freeze: from then on, nothing that this search does changes what the scout knows.
3. Hand over to a certifying stage, which has fresh seeds and the rest of the budget.
4. Stay among the search's stages, to add the scout's estimates to each result.

Invariant: no scouting rollout is evidence, and the scout is frozen before the first rollout that
is. So the scout may use any heuristic without weakening the guarantee.
"""

import abc
from dataclasses import replace
from typing import Any

from ...engine.records import Question
from ..question import question_for, stream_key
from ..stage import Run, Snapshot, Stage, Windows
from .scouting_budget import ScoutingBudget
from .trend import Trend


class Scouting(Stage):
    """A stage that learns how to play before any evidence is gathered."""

    scouts = True

    def __init__(self, run: Run, moves: int) -> None:
        """`moves` is how many the root has."""
        super().__init__(run)
        self.budget = ScoutingBudget(run, self._rollouts_needed)
        if moves == 1 and run.settings.goal in ("best-action", "better-action"):
            self.budget.quota = 0  # there is nothing to compare
        self._trend = Trend()
        self._frozen = False
        self._handed_over = False

    @abc.abstractmethod
    def _rollouts_needed(self) -> float:
        """The fewest rollouts that a certificate could take, by the scout's own estimates."""

    @abc.abstractmethod
    def _certifier(self, saved: Snapshot | None) -> Stage:
        """The stage that gathers evidence on what the frozen scout has learnt."""

    def hurry(self) -> None:
        self.budget.hurry(self.paid)

    def freeze(self) -> None:
        """Stop learning. Rollouts that are still in flight will be ignored."""
        self._frozen = True

    def release(self) -> None:
        self.freeze()

    def successor(self, saved: Snapshot | None = None) -> Stage:
        self.freeze()
        self._handed_over = True
        return self._certifier(saved)

    def _certifying_question(self) -> Question:
        """The search's question, with seeds of its own and what the scout left of the budget."""
        run = self.run
        least, most = run.windows
        key = stream_key(run.seed, "certifying", run.number)
        question = question_for(
            run.settings, key, Windows(min(least, self.window), most), run.scale
        )
        return replace(question, budget=max(question.budget - self.paid, 0))

    def _saved_progress(self) -> dict[str, Any]:
        """For a checkpoint: how far the life cycle has come."""
        return {
            "search": self.run.number,
            "frozen": self._handed_over,
            "scouts_on": self.budget.saved,
        }

    def saved_stages(self, progress: dict[str, Any], saved: Snapshot) -> list[Stage]:
        """The stages of a resumed search: this one, and its successor if that had begun."""
        return [self, self.successor(saved)] if progress["frozen"] else [self]
