"""A value and policy network, as AlphaZero has them, turned into a deterministic rollout."""

import inspect
import math
import operator
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, Literal

import numpy as np

from ..common.bridge import is_async
from ..common.errors import InputError, brief
from ..common.numbers import finite, whole
from ..identity.objects import type_name
from ..identity.rollouts import Makeup, rollout_name
from ..rollout import Reward, Rewards, Seeds, seed_array
from ..tree.game import Game
from ..tree.rules import Rules, read_weights
from .heads import as_array, expected_scores, not_a_number, split
from .threads import Playout, public_attributes

_Part = tuple[float | None, float]
"""A finished game's outcome, or None for a value to be asked; and its probability."""
_ROUNDING = 1e-3
"""How far past its range a value may be, as one computed in half precision can."""


class Evaluator(Playout):
    """`evaluate(states)` gives a value for each, or a pair of the values and the policies.

    Lists, numpy arrays and tensors will do, and the function may be async. Values lie in the range
    `values`, and score the player to move or the first player, as `side` says. A policy becomes a
    scout's priors. It is a dict by action, or a row that is read at `index(state, action)`, by
    default the action itself; with `logits` it goes through a softmax over the legal actions.
    Up to `size` states go in one call.

    For a head that gives the odds of a win, a draw and a loss, `wdl` is their order, such as "wdl"
    or "wld", and `wdl_logits` applies a softmax. A `name` stands for the network and these settings
    in a checkpoint or a kept scout.
    """

    deterministic = True
    wdl: str | None = None
    wdl_logits = False
    _name: str | None = None

    def __init__(
        self,
        evaluate: Callable[[list[Any]], Any],
        game: Game[Any, Any],
        *,
        values: tuple[float, float] = (-1, 1),
        side: Literal["mover", "first"] = "mover",
        index: Callable[[Any, Any], int] | None = None,
        logits: bool = False,
        size: int = 16,
        wdl: str | None = None,
        wdl_logits: bool = False,
        name: str | None = None,
    ) -> None:
        if not callable(evaluate):
            raise InputError(f"expected a function of a list of states, not {brief(evaluate)}")
        if side not in ("mover", "first"):
            raise InputError(f'side must be "mover" or "first", not {brief(side)}')
        ends = [finite("values", end) for end in values] if isinstance(values, tuple | list) else []
        if len(ends) != 2 or ends[0] >= ends[1]:
            raise InputError(f"values must be a range like (-1, 1) or (0, 1), not {brief(values)}")
        if name is not None and not (isinstance(name, str) and name):
            raise InputError(f"name must be some text, not {brief(name)}")
        if wdl is not None or wdl_logits:  # only then are they part of its name
            if not isinstance(wdl, str) or sorted(wdl) != sorted("wdl"):
                raise InputError(
                    f'wdl must be the order of win, draw and loss, like "wdl", not {brief(wdl)}'
                )
            self.wdl, self.wdl_logits = wdl, wdl_logits
        self._name = name
        self._evaluate, self._rules, self._index = evaluate, Rules(game), index
        self.function, self.values, self.side, self.logits = (
            rollout_name(evaluate),
            ends,
            side,
            logits,
        )
        self.batch_size = self.min_batch_size = whole("size", size, 1)

    @property
    def name(self) -> str:  # type: ignore[override]
        return self._name or super().name

    def __makeup__(self) -> Makeup | None:
        if self._name or inspect.getattr_static(self, "name") is not vars(Evaluator)["name"]:
            return None
        return Makeup(type_name(self), self._evaluate, (public_attributes(self), self._index))

    def _positions(self, state: Any) -> list[tuple[Any, float]]:
        """Where a player is next to move, or the game is over, with the odds of each."""
        rules = self._rules
        if rules.outcome(state) is not None or rules.turn(state) is not None:
            return [(state, 1.0)]
        outcomes = zip(*rules.chances(state), strict=True)
        return [(s, p * q) for a, p in outcomes for s, q in self._positions(rules.play(state, a))]

    def _plan(self, states: Sequence[Any]) -> tuple[list[list[_Part]], list[Any]]:
        """What each state's reward is the mean of, and the states to ask about, in that order."""
        groups, asked = [], []
        for state in states:
            group = []
            for position, odds in self._positions(state):
                # No search asks about a finished game, but `check_rollout` does, to see the side.
                as_given = position is state and self._rules.turn(state) is not None
                outcome = None if as_given else self._rules.outcome(position)
                group.append((outcome, odds))
                asked += [position] if outcome is None else []
            groups.append(group)
        return groups, asked

    def _score(self, state: Any, value: float, policy: Any) -> Reward:
        if not math.isfinite(value):
            raise not_a_number(f"the value {value}", state)
        low, high = (0.0, 1.0) if self.wdl else self.values
        score = (value - low) / (high - low)
        if not -_ROUNDING <= score <= 1 + _ROUNDING:
            raise InputError(
                f"the evaluator gave {value:g}, outside {low:g} to {high:g}; pass its values="
            )
        score = min(max(score, 0.0), 1.0)
        flips = self.side == "mover" and self._rules.turn(state) == 1
        evaluation = Reward(1.0 - score if flips else score)
        if policy is not None and self._rules.outcome(state) is None:
            evaluation.priors = self._priors(state, policy)
        return evaluation

    def _priors(self, state: Any, policy: Any) -> list[float] | None:
        actions = self._rules.actions(state)
        if isinstance(policy, list) and policy and isinstance(policy[0], tuple):
            policy = dict(policy)
        if isinstance(policy, Mapping) and not self.logits:
            return read_weights(policy, actions, state)
        if isinstance(policy, Mapping):
            weights = np.array([float(policy.get(action, -np.inf)) for action in actions])
        else:
            row = as_array(policy).ravel()
            try:
                places = [self._index(state, a) if self._index else a for a in actions]
                weights = row[[operator.index(place) for place in places]]
            except (IndexError, TypeError):
                raise InputError(
                    f"a policy of {len(row)} numbers cannot be read at the actions "
                    f"{brief(actions)}; pass index=, to give each action's place"
                ) from None
        if not (largest := weights.max()) < math.inf:
            raise not_a_number(f"a policy with {largest}", state)
        if self.logits and largest == -math.inf:
            raise InputError(f"the policy's logits rule out every legal action at {brief(state)}")
        if self.logits:
            weights = np.exp(weights - largest)
        elif weights.min() < 0:
            raise InputError(
                "the policy has a negative number; if those are logits, pass logits=True"
            )
        return read_weights(weights.tolist(), actions, state)

    def _calls(self, asked: list[Any]) -> list[list[Any]]:
        """The states of each call. A chance node is many states, so one batch may need several."""
        size = self.batch_size
        return [asked[start : start + size] for start in range(0, len(asked), size)]

    def _scores(self, asked: list[Any], output: Any) -> Iterator[Reward]:
        rows, policies = split(output, len(asked), bool(self.wdl))
        head = expected_scores(rows, self.wdl, self.wdl_logits) if self.wdl else rows.ravel()
        policies = [None] * len(asked) if policies is None else policies
        return map(self._score, asked, head.tolist(), policies)

    def _rewards(self, groups: list[list[_Part]], scores: Iterator[Reward]) -> Rewards:
        rewards = []
        for group in groups:
            parts = [next(scores) if outcome is None else outcome for outcome, _ in group]
            mean = np.average(parts, weights=[odds for _, odds in group]) if parts[1:] else None
            rewards.append(parts[0] if mean is None else min(float(mean), 1.0))
        return rewards

    def play(self, state: Any, seed: int) -> float:
        return self.play_many([state], seed_array([seed]))[0]

    def play_many(self, states: list[Any], seeds: Seeds) -> Rewards:
        groups, asked = self._plan(states)
        scores: list[Reward] = []
        for call in self._calls(asked):
            output = self._evaluate(list(call))
            if inspect.iscoroutine(output):
                output.close()
                raise InputError(
                    "an async evaluator runs on the event loop; pass the Evaluator directly"
                )
            scores += self._scores(call, output)
        return self._rewards(groups, iter(scores))

    async def batch(self, states: list[Any], seeds: Seeds) -> Rewards:
        """Unlike other playouts', its batches keep their size."""
        if not is_async(self._evaluate):
            return (await self._run(states, seed_array(seeds)))[0]
        groups, asked = self._plan(states)
        scores: list[Reward] = []
        for call in self._calls(asked):
            scores += self._scores(call, await self._evaluate(list(call)))
        return self._rewards(groups, iter(scores))
