"""Is this position worth at least a threshold, and with which move? Certified from rollouts.

The public names are those in `__all__` here, in `families`, `workers`, `analysis` and `plugin`,
and in the modules of `tmcts_adapters`. Everything else may change.
"""

import importlib
from typing import TYPE_CHECKING

from .common.errors import InputError, WorkerDiedError
from .episodes.guide import Guide
from .episodes.plan import Plan
from .result.answer import AssumedRange, Faults, Luck, Proof, Row, Verdict
from .result.errors import RewardError, RolloutError
from .result.result import Result
from .result.settings import Settings
from .rollout import BatchRollout, Reward, Rollout
from .tree import Game, Tree

if TYPE_CHECKING:
    from .checks import (
        check_episode,
        check_episode_sync,
        check_game,
        check_rollout,
        check_rollout_sync,
    )
    from .jit.compiling import compiled
    from .review.api import review_games, review_games_sync
    from .scheduler import (
        decide,
        decide_sync,
        estimate_value,
        estimate_value_sync,
        find_best_action,
        find_best_action_sync,
        find_better_action,
        find_better_action_sync,
        find_good_action,
        find_good_action_sync,
    )
    from .scout.scout import Scout
    from .search import Search, Ticket
    from .tree.compiled import CompiledRules
else:

    def __getattr__(name: str) -> object:
        """Load numba on first use, so that worker processes and `--help` start without it."""
        if name in ("analysis", "plugin", "workers"):
            return importlib.import_module(f"{__name__}.{name}")
        if name not in __all__:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        home = {"compiled": "jit.compiling", "Scout": "scout.scout"}
        home["CompiledRules"] = "tree.compiled"
        home |= dict.fromkeys(("Search", "Ticket"), "search")
        home |= dict.fromkeys(("review_games", "review_games_sync"), "review.api")
        home |= {name: "checks"} if name.startswith("check_") else {}
        module = importlib.import_module(f"{__name__}.{home.get(name, 'scheduler')}")
        return globals().setdefault(name, getattr(module, name))

    def __dir__() -> list[str]:
        return __all__


__all__ = [
    "AssumedRange",
    "BatchRollout",
    "CompiledRules",
    "Faults",
    "Game",
    "Guide",
    "InputError",
    "Luck",
    "Plan",
    "Proof",
    "Result",
    "Reward",
    "RewardError",
    "Rollout",
    "RolloutError",
    "Row",
    "Scout",
    "Search",
    "Settings",
    "Ticket",
    "Tree",
    "Verdict",
    "WorkerDiedError",
    "check_episode",
    "check_episode_sync",
    "check_game",
    "check_rollout",
    "check_rollout_sync",
    "compiled",
    "decide",
    "decide_sync",
    "estimate_value",
    "estimate_value_sync",
    "find_best_action",
    "find_best_action_sync",
    "find_better_action",
    "find_better_action_sync",
    "find_good_action",
    "find_good_action_sync",
    "review_games",
    "review_games_sync",
]
