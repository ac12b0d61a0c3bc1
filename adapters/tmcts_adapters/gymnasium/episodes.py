"""Gymnasium's loop, played in copies."""

from collections.abc import Callable, Mapping
from copy import deepcopy
from typing import Any, Literal

from tmcts_async import InputError
from tmcts_async.families import Observed

from .._environments.contents import framework_classes, layers
from .._environments.episodes import CopiedEpisodes, Moves, Redeal, require
from .._environments.moves import mask_in


class Episodes(CopiedEpisodes):
    """The rest of an episode from where `env` stands now. `env` itself is only read.

    Args:
        env: The environment, after a `reset`.
        observation: What its last `reset` or `step` gave.
        scores: The lowest and the highest sum of the rewards still to come, with any
            `discount` and `value`. Pass `Observed()` if those are unknown.
        redeal: `redeal(copy, rng)` draws again all that is hidden. None says that nothing is.
        info: The info that came with the observation.
        horizon: The most steps of an episode.
        moves: The actions to consider, or a function of the observation that gives them.
        view: A function of the observation: the summary that the plan goes by.
            With "moves" it goes by the actions since the start; see `view_after`.
        default: A function of the observation: the action where the plan has none.
        copy: `copy(env)` replaces our way of copying.
        value: A function of the observation, such as a critic: the worth of the rest of an
            episode that reaches the horizon or is truncated. One that terminates gets none.
        discount: Each step multiplies the later rewards, and the value, by this.

    Raises:
        InputError: An argument is wrong, or a trial shows that the copies cannot be trusted.
    """

    def __init__(
        self,
        env: Any,
        observation: Any,
        *,
        scores: tuple[float, float] | Observed,
        redeal: Redeal | None,
        info: Mapping[str, Any] | None = None,
        horizon: int | None = None,
        moves: Moves | None = None,
        view: Callable[[Any], Any] | Literal["moves"] | None = None,
        default: Callable[[Any], Any] | None = None,
        copy: Callable[[Any], Any] | None = None,
        value: Callable[[Any], Any] | None = None,
        discount: float = 1.0,
    ) -> None:
        require("gymnasium", "Gymnasium")
        if "Env" not in framework_classes(env):
            raise InputError(f"env must be a single gymnasium.Env, not a {type(env).__name__}")
        left = _steps_left(env)
        super().__init__(env, redeal, horizon, moves, view, default, copy, value, discount)
        self._horizon = min(filter(None, (left, horizon)), default=None)
        if isinstance(observation, tuple) and _is_with_info(observation, env.observation_space):
            raise InputError("reset gives (observation, info); pass the first, and info= apart")
        self._observation = deepcopy(observation)
        self._lacks_info = info is None
        self._has_masks = any(
            hasattr(type(layer), "action_masks") or callable(vars(layer).get("action_masks"))
            for layer in layers(env)
        )
        first = self._legal_moves(self._determinize(0)[0], self._observation, info)
        self._carried = self._observation, first
        self._begin(env, first, scores, 0, self._observation)

    def _legal_moves(self, env: Any, observation: Any, info: Any) -> list[Any]:
        mask = mask_in(observation, info)
        if mask is None and self._has_masks:
            masks = env.get_wrapper_attr("action_masks")
            mask = masks() if callable(masks) else masks
        return self._legal(lambda: env.action_space, mask, observation)

    def _step(self, guide: Any, env: Any, carried: Any) -> tuple[Mapping[Any, Any], Any, bool]:
        observation, moves = carried
        observation, reward, ended, cut, info = env.step(self._ask(guide, moves, observation))
        if self._lacks_info and "action_mask" in info and self._needs_info():
            raise InputError(
                "this environment puts its action mask in the info; pass info=, as its last "
                "reset or step gave it"
            )
        over = bool(ended or cut)
        moves = [] if over else self._legal_moves(env, observation, info)
        rewards: Mapping[Any, Any] = {None: reward}
        if cut and not ended:
            rewards = self._with_values(rewards, {None: (observation,)})
        return rewards, (observation, moves), over

    def _unfinished(self, env: Any, carried: Any) -> Mapping[Any, tuple[Any, ...]]:
        return {None: carried[:1]}

    def _needs_info(self) -> bool:
        return not (self._has_masks or callable(self._moves)) and mask_in(self._observation) is None


def _is_with_info(pair: tuple[Any, ...], space: Any) -> bool:
    """Whether the user passed all of `reset`'s result in place of the observation."""
    inner: Any = space.spaces if "Tuple" in framework_classes(space) else ()
    fits = len(inner) == 2 and "Dict" in framework_classes(inner[1])
    return len(pair) == 2 and isinstance(pair[1], dict) and not fits


def _steps_left(env: Any) -> int | None:
    left = []
    for held in map(vars, layers(env)):
        if held.get("_has_reset") is False or held.get("_elapsed_steps", 0) is None:
            raise InputError("the environment has not begun; call env.reset() first")
        if "_max_episode_steps" in held and "_elapsed_steps" in held:
            left.append(int(held["_max_episode_steps"] - held["_elapsed_steps"]))
    if left and min(left) < 1:
        raise InputError("the environment has reached its time limit; call env.reset() first")
    return min(left, default=None)
