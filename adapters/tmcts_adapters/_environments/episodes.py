"""Episodes in copies of an environment. Each adapter adds its own package's step.

An episode is a determinization: a copy in which `redeal` has drawn again all that is hidden.
"""

import abc
import contextlib
import functools
import hashlib
import importlib.util
import itertools
import math
import numbers
import pickle
from collections.abc import Callable, Iterable, Mapping, Sequence
from copy import deepcopy
from typing import Any

import numpy as np

from tmcts_async import Guide, InputError, Tree
from tmcts_async.families import Bounded, Observed

from .contents import contents, transition_table
from .copying import OwnCopies, Snapshot
from .moves import allowed, moves_in
from .open_loop import OpenLoopGuide, view_after
from .trials import Subject, record, run_trials

Redeal = Callable[[Any, np.random.Generator], Any]
Moves = Iterable[Any] | Callable[..., Iterable[Any]]

_ROUNDING = 2.0**-22
"""The relative error of a reward after a few operations in single precision."""


def require(package: str, title: str) -> None:
    if importlib.util.find_spec(package) is None:
        raise InputError(f'{title} is missing; add the extra: pip install ".[{package}]"')


def _number(reward: Any, what: str = "a step's reward") -> float:
    try:
        return float(reward.item() if isinstance(reward, np.ndarray) else reward)
    except (TypeError, ValueError):
        raise InputError(f"{what} must be one number, not {reward!r}") from None


def _digest(*things: Any) -> str:
    return hashlib.sha256(repr([*things]).encode(errors="backslashreplace")).hexdigest()[:16]


class CopiedEpisodes(abc.ABC):
    """A rollout that plays each episode in a new copy of an environment."""

    tree: Tree
    """The moves, the player, the view and the range of the scores."""
    _carried: Any = None
    """What is carried into the first step beside the environment, such as its observation."""
    _needs_process_check = False
    _by_moves = False
    _value: Callable[..., Any] | None = None
    _discount = 1.0
    """These three also serve an object that an earlier release pickled."""

    def __init__(
        self,
        env: Any,
        redeal: Redeal | None,
        horizon: int | None,
        moves: Moves | None,
        view: Callable[..., Any] | str | None,
        default: Callable[..., Any] | None,
        copy: Callable[[Any], Any] | None,
        value: Callable[..., Any] | None,
        discount: float,
    ) -> None:
        self._by_moves = isinstance(view, str) and view == "moves"
        if not (view is None or callable(view) or self._by_moves):
            raise InputError(f'view must be a function or None, or else "moves", not {view!r}')
        is_number = isinstance(discount, numbers.Real) and not isinstance(discount, bool)
        if not (is_number and 0 < discount <= 1):
            raise InputError(f"discount must be a number above 0 and at most 1, not {discount!r}")
        hooks = {"redeal": redeal, "default": default, "copy": copy, "value": value}
        for name, hook in hooks.items():
            if hook is not None and not callable(hook):
                raise InputError(f"{name} must be a function or None, not {hook!r}")
        if horizon is not None and (not isinstance(horizon, int | np.integer) or horizon < 1):
            raise InputError(f"horizon must be a whole number of steps, from 1, not {horizon!r}")
        if isinstance(moves, str) or not (moves is None or callable(moves) or np.iterable(moves)):
            raise InputError(f"moves must be a list of actions or a function, not {moves!r}")
        self._redeal = redeal
        self._horizon = horizon
        self._view = view if callable(view) else None
        self._value = value
        self._discount = float(discount)
        self._default = default
        self._moves = moves if moves is None or callable(moves) else list(moves)
        self._spaces: dict[Any, tuple[list[Any], Any]] = {}
        self._copy = copy
        self._copies = OwnCopies(env, copy) if copy else Snapshot(env, share_table=not redeal)

    @abc.abstractmethod
    def _step(self, guide: Any, env: Any, carried: Any) -> tuple[Mapping[Any, Any], Any, bool]:
        """Gives the rewards by agent, what the next step needs, and whether the episode is over."""

    @abc.abstractmethod
    def _unfinished(self, env: Any, carried: Any) -> Mapping[Any, tuple[Any, ...]]:
        """The hooks' arguments for each agent that is still in the episode at the horizon."""

    def __call__(self, guide: Guide, seed: int) -> Any:
        """Play one episode in a new copy.

        Args:
            guide: Chooses each move.
            seed: Fixes the copy's generators and what `redeal` draws.

        Returns:
            The sum of the rewards, or with several agents, a dict of each one's sum.
            It is discounted, and includes the `value`, if those were given.

        Raises:
            InputError: A reward is not a number, no action is legal, or the environment plays
                differently in this worker process.
        """
        if self._needs_process_check:
            self._check_process()
        asked = OpenLoopGuide(guide, self._start) if self._by_moves else guide
        totals = self._play(asked, *self._determinize(int(seed)), self._horizon)[0]
        return totals.get(None, totals)

    def view_after(self, moves: Iterable[Any]) -> str:
        """With `view="moves"`, the view to give to `Plan.choose`.

        Args:
            moves: The actions that one agent has taken since this `Episodes` was made, in order.
                Include those that were forced, and leave out those of other agents.

        Returns:
            That agent's view at its next choice.

        Raises:
            InputError: The view is not "moves", or `moves` is not a sequence of actions.
        """
        if not self._by_moves:
            raise InputError('view_after needs view="moves"; this plan goes by observations')
        if isinstance(moves, str) or not np.iterable(moves):
            raise InputError(f"moves must be a list of the actions taken, not {moves!r}")
        return functools.reduce(view_after, moves, self._start)

    def _play(self, guide: Any, env: Any, carried: Any, steps: int | None) -> tuple[Any, Any, bool]:
        """Play at most `steps` steps. Returns the same as `_step`, with the rewards summed."""
        totals = dict.fromkeys(self._agents(env), 0.0)
        size = 0.0
        over = False
        weight = 1.0
        last = steps if self._value is not None and steps == self._horizon else None
        for step in itertools.count(1) if steps is None else range(1, steps + 1):
            rewards, carried, over = self._step(guide, env, carried)
            if step == last and not over:
                rewards = self._with_values(rewards, self._unfinished(env, carried))
            for agent, reward in rewards.items():
                amount = weight * _number(reward)
                guide.earn(amount, agent)
                totals[agent] = totals.get(agent, 0.0) + amount
                size += abs(amount)
            if over:
                break
            weight *= self._discount
        for agent, total in totals.items():
            nearest = min(max(total, self._scores[0]), self._scores[1])
            if abs(total - nearest) < _ROUNDING * size:
                totals[agent] = float(nearest)
        return totals, carried, over

    def _with_values(
        self, rewards: Mapping[Any, Any], stopped: Mapping[Any, tuple[Any, ...]]
    ) -> Mapping[Any, Any]:
        """A step's rewards, plus the discounted value for each agent whose play it cut short."""
        if self._value is None:
            return rewards
        rewards = dict(rewards)
        for agent, seen in stopped.items():
            value = _number(self._value(*seen), "what value= returns")
            if not math.isfinite(value):
                raise InputError(f"what value= returns must be finite, not {value!r}")
            rewards[agent] = _number(rewards.get(agent, 0.0)) + self._discount * value
        return rewards

    def _agents(self, env: Any) -> Any:
        return [None]

    def _determinize(self, seed: int) -> tuple[Any, Any]:
        """A copy with all that is hidden drawn again, and what its first step needs."""
        env = self._copies(seed)
        return env, self._deal(env, self._carried, seed)

    def _deal(self, env: Any, carried: Any, seed: int) -> Any:
        if self._redeal is None:
            return carried
        return self._redealt(
            env, carried, self._redeal(env, np.random.Generator(np.random.Philox(seed)))
        )

    def _redealt(self, env: Any, carried: Any, drawn: Any) -> Any:
        return carried

    def _legal(self, space: Callable[[], Any], mask: Any, *seen: Any) -> list[Any]:
        """`seen` is the hooks' arguments: an observation, and then its agent if there are many."""
        if callable(self._moves):
            return list(self._moves(*seen))
        if seen[1:] not in self._spaces:
            actions = space()
            listed = moves_in(actions) if self._moves is None else self._moves
            self._spaces[seen[1:]] = listed, actions
        moves, actions = self._spaces[seen[1:]]
        return moves if mask is None else allowed(moves, actions, mask)

    def _ask(self, guide: Any, moves: list[Any], *seen: Any) -> Any:
        if not moves:
            raise InputError("no action is legal, yet the environment has not ended the episode")
        move = guide.choose(
            moves,
            self._view(*seen) if self._view else seen[0],
            player=seen[1] if seen[1:] else None,
            default=self._default(*seen) if self._default else None,
        )
        return move if isinstance(move, int) else deepcopy(move)  # a step may write to its action

    def _begin(
        self, env: Any, moves: list[Any], scores: Any, player: Any, observation: Any
    ) -> None:
        """Make the tree, and try the copies."""
        is_observed = isinstance(scores, Observed)
        if not (is_observed or (isinstance(scores, Sequence) and len(scores) == 2)):
            raise InputError(
                "scores must be the lowest and the highest total, or Observed() if those are "
                f"unknown, not {scores!r}"
            )
        if not moves:
            raise InputError("no action is legal here, so there is nothing to choose")
        family = scores if is_observed else Bounded(*scores)
        self._scores = (-math.inf, math.inf) if is_observed else tuple(scores)
        self._trial_record, assumed = run_trials(self._subject(), env)
        view = sorted(map(repr, contents(observation).items()))
        if self._by_moves:
            # Equal observations may belong to different positions, so the copy's state counts too.
            self._start = _digest(view, contents(self._determinize(0)[0]), self._horizon)
        self.tree = Tree.from_moves(
            moves, player=player, view=view, family=family, assumptions=assumed + self._scoring()
        )

    def _scoring(self) -> list[str]:
        """What a result must say if the score is not the plain sum of the rewards."""
        if self._value is None and self._discount == 1.0:
            return []
        score = "the sum of the rewards"
        if self._horizon is not None:
            score += f" up to step {self._horizon}"
        if self._value is not None:
            score += ", plus what value= gives where an episode is cut short"
        if self._discount != 1.0:
            score += f", discounted by {self._discount} a step"
        return [f"The claim is about this score, not the environment's own return: {score}."]

    def _subject(self) -> Subject:
        return Subject(
            self._copies, self._copy, self._carried, self._horizon, self._deal, self._play
        )

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _needs_process_check=True)

    def _check_process(self) -> None:
        """A copy leaves the globals of its modules behind, so repeat the trial where it arrives."""
        for attempt in range(2):
            with contextlib.suppress(Exception):
                if attempt:  # this runs the constructor of an EzPickle class, which may set them
                    pickle.loads(pickle.dumps(self._copies(0).unwrapped))
                if record(self._subject(), 0)[0] == self._trial_record:
                    self._needs_process_check = False
                    return
        raise InputError(
            "the environment plays differently in this worker process, so it depends on something "
            "that it does not hold, such as a module's globals or the order of a set; use Threads"
        )

    @functools.cached_property
    def name(self) -> str:
        """Identifies the state and settings to a checkpoint, apart from what `redeal` draws."""
        env = self._determinize(0)[0]
        settings: list[Any] = [self._horizon, self._moves, self._redeal, self._view, self._default]
        if self._by_moves or self._scoring():  # stored checkpoints have names without these
            settings += [self._by_moves, self._value, self._discount]
        digest = _digest(contents(env), transition_table(env), contents(settings))
        return f"episodes of {type(env.unwrapped).__name__} {digest}"
