"""A value and policy network, as AlphaZero has them, turned into a deterministic rollout."""

import inspect
import math
import operator
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, Literal, NamedTuple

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

_ROUNDING = 1e-3
"""How far past its range a value may be, as one computed in half precision can."""


class _Term(NamedTuple):
    """One term of the expectation that is a state's reward."""

    outcome: float | None
    """That of a finished game, or None if the network is to be asked."""
    probability: float


class Evaluator(Playout):
    """A deterministic rollout that asks a value network, and a policy network if there is one.

    A policy becomes the scout's priors. A chance node is worth the mean over its outcomes.

    Args:
        evaluate: `evaluate(states)` gives a value for each state, or a pair of the values and the
            policies. Lists, numpy arrays and tensors will do, and the function may be async.
            A policy is a dict by action, or a row of numbers.
        game: The rules, which give the player to move and the legal actions.
        values: The lowest and the highest value that the network gives.
        side: Whom a value scores: the player to move ("mover") or the first player ("first").
        index: `index(state, action)` is an action's place in a policy's row. By default the action
            is its own place.
        logits: Whether a policy goes through a softmax over the legal actions.
        size: The most states in one call.
        wdl: For a head that gives the probabilities of a win, a draw and a loss, their order, such
            as "wdl" or "wld".
        wdl_logits: Whether that head goes through a softmax.
        name: Stands for the network and these settings in a checkpoint or a kept scout.

    Raises:
        InputError: An argument is of the wrong type or out of range.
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
            self.wdl = wdl
            self.wdl_logits = wdl_logits
        self._name = name
        self._evaluate = evaluate
        self._rules = Rules(game)
        self._index = index
        self.function = rollout_name(evaluate)
        self.values = ends
        self.side = side
        self.logits = logits
        self.batch_size = self.min_batch_size = whole("size", size, 1)

    @property
    def name(self) -> str:  # type: ignore[override]
        """The name that was given, or else one made of the function's name and the settings."""
        return self._name or super().name

    def __makeup__(self) -> Makeup | None:
        if self._name or inspect.getattr_static(self, "name") is not vars(Evaluator)["name"]:
            return None
        return Makeup(type_name(self), self._evaluate, (public_attributes(self), self._index))

    def _positions(self, state: Any) -> list[tuple[Any, float]]:
        """The first states past any chance nodes, each with its probability."""
        rules = self._rules
        if rules.outcome(state) is not None or rules.turn(state) is not None:
            return [(state, 1.0)]
        outcomes = zip(*rules.chances(state), strict=True)
        return [(s, p * q) for a, p in outcomes for s, q in self._positions(rules.play(state, a))]

    def _expand_chance(self, states: Sequence[Any]) -> tuple[list[list[_Term]], list[Any]]:
        """The terms of each state's reward, and the states to ask about, in the same order."""
        groups = []
        asked = []
        for state in states:
            group = []
            for position, probability in self._positions(state):
                # No search asks about a finished game, but `check_rollout` does, to see the side.
                as_given = position is state and self._rules.turn(state) is not None
                outcome = None if as_given else self._rules.outcome(position)
                group.append(_Term(outcome, probability))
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

    def _chunks(self, asked: list[Any]) -> list[list[Any]]:
        """The states of each call. A chance node is many states, so one batch may need several."""
        size = self.batch_size
        return [asked[start : start + size] for start in range(0, len(asked), size)]

    def _scores(self, asked: list[Any], output: Any) -> Iterator[Reward]:
        rows, policies = split(output, len(asked), bool(self.wdl))
        head = expected_scores(rows, self.wdl, self.wdl_logits) if self.wdl else rows.ravel()
        policies = [None] * len(asked) if policies is None else policies
        return map(self._score, asked, head.tolist(), policies)

    def _rewards(self, groups: list[list[_Term]], scores: Iterator[Reward]) -> Rewards:
        rewards = []
        for group in groups:
            parts = [next(scores) if term.outcome is None else term.outcome for term in group]
            mean = (
                np.average(parts, weights=[term.probability for term in group])
                if parts[1:]
                else None
            )
            rewards.append(parts[0] if mean is None else min(float(mean), 1.0))
        return rewards

    def play(self, state: Any, seed: int) -> float:
        """Evaluate one state in this thread.

        Args:
            state: The state to evaluate.
            seed: Not used, as the network is deterministic.

        Returns:
            The first player's score from 0 to 1, with the priors if there is a policy.

        Raises:
            InputError: The network's output has the wrong shape, is out of range, or is NaN.
        """
        return self.play_many([state], seed_array([seed]))[0]

    def play_many(self, states: list[Any], seeds: Seeds) -> Rewards:
        """Evaluate several states in this thread. `evaluate` must not be async.

        Args:
            states: The states to evaluate.
            seeds: Not used, as the network is deterministic.

        Returns:
            The first player's score at each state, with the priors if there is a policy.

        Raises:
            InputError: The network's output has the wrong shape, is out of range, or is NaN.
        """
        groups, asked = self._expand_chance(states)
        scores: list[Reward] = []
        for call in self._chunks(asked):
            output = self._evaluate(list(call))
            if inspect.iscoroutine(output):
                output.close()
                raise InputError(
                    "an async evaluator runs on the event loop; pass the Evaluator directly"
                )
            scores += self._scores(call, output)
        return self._rewards(groups, iter(scores))

    async def batch(self, states: list[Any], seeds: Seeds) -> Rewards:
        """Evaluate several states. Unlike other playouts, it leaves `batch_size` as it is.

        Args:
            states: The states to evaluate.
            seeds: Not used, as the network is deterministic.

        Returns:
            The first player's score at each state, with the priors if there is a policy.

        Raises:
            InputError: The network's output has the wrong shape, is out of range, or is NaN.
        """
        if not is_async(self._evaluate):
            return (await self._run(states, seed_array(seeds)))[0]
        groups, asked = self._expand_chance(states)
        scores: list[Reward] = []
        for call in self._chunks(asked):
            scores += self._scores(call, await self._evaluate(list(call)))
        return self._rewards(groups, iter(scores))
