"""How much of a search's budget its scout may take."""

from collections.abc import Callable

from ..question import SCOUTS_PART, UNLIMITED, budget_of, quota_for
from ..stage import Run


class ScoutingBudget:
    """A scout's quota: three quarters of the budget, or all of it if the rest could not certify.

    It is never more than the `rollouts` of the `Scout`.
    Whether to go on is decided once, by `needed`, the fewest rollouts that could certify.
    The decision uses only the scout's own estimates, so it cannot bias the evidence.
    """

    def __init__(self, run: Run, needed: Callable[[], float]) -> None:
        assert run.memory is not None
        self._budget = budget_of(run.settings)
        own = run.memory.rollouts
        self._most = self._budget if own is None else min(own, self._budget)
        self._needed = needed
        self.quota = quota_for(own, run.settings)
        self.goes_on: bool | None = False if run.settings.deterministic else None

    def _decide(self, paid: int, left: float) -> bool:
        if self.goes_on is None and paid:
            self.goes_on = bool(self._needed() > left)
        return bool(self.goes_on)

    def hurry(self, paid: int) -> None:
        """The scout's share of the time is up. End its quota, unless the rest could not certify."""
        if not self._decide(paid, paid * (1 - SCOUTS_PART) / SCOUTS_PART):
            self.quota = 0

    def extend(self, paid: int) -> bool:
        """Call with no rollout in flight. Returns whether a spent quota has now been raised."""
        raised = 0 < self.quota <= paid < self._most and self._decide(paid, self._budget - paid)
        self.quota = self._most if raised else self.quota
        return raised

    @property
    def saved(self) -> int | None:
        """For a checkpoint: the quota, if it was raised."""
        return self.quota if self.goes_on and self.quota == self._most < UNLIMITED else None

    def resume(self, saved: int | None) -> None:
        """Restore a raised quota. Under another budget, the decision is made again."""
        if saved == self._most:
            self.goes_on = True
            self.quota = self._most
