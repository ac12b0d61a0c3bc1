"""PettingZoo's two loops, played in copies."""

import contextlib
import random
from collections.abc import Callable, Hashable, Iterable, Mapping
from copy import deepcopy
from typing import Any, Literal, NamedTuple

from tmcts_async import InputError
from tmcts_async.families import Observed

from .._environments.contents import contents, framework_classes, layers
from .._environments.episodes import CopiedEpisodes, Moves, Redeal, require
from .._environments.moves import mask_in
from .._environments.trials import TRIAL_STEPS, Recorder, record

_REDEALS_TRIED = 8
_STORE_A_SEED = {"MultiEpisodeEnv", "MultiEpisodeParallelEnv"}


class _Round(NamedTuple):
    """What one step of a parallel environment carries to the next."""

    observations: Any
    infos: Any
    out: set[Any]
    """The agents that are terminated or truncated, yet still listed."""


class Episodes(CopiedEpisodes):
    """The rest of a game from where `env` stands now, for the agent to move. `env` is only read.

    Every agent is guided, and plays for its own score.

    Args:
        env: A turn-based or parallel environment, after a `reset`.
        observations: In parallel, those of its last `reset` or `step`.
        scores: The lowest and the highest sum of any agent's rewards still to come, with any
            `discount` and `value`. Pass `Observed()` if those are unknown.
        redeal: `redeal(copy, rng)` draws again all that the agent cannot see. None says that
            nothing is hidden. In parallel it returns the new observations and infos.
        agent: In parallel, the agent who asks.
        infos: In parallel, the infos that came with the observations.
        horizon: The most steps of an episode.
        moves: The actions to consider, or a function of an observation and its agent.
        view: A function of the same two: the summary that the plan goes by.
            With "moves" each agent goes by its own actions since the start; see `view_after`.
        default: A function of the same two: the action where the plan has none.
        copy: `copy(env)` replaces our way of copying.
        value: A function of an observation and its agent, such as a critic: the worth of the rest
            of the game to an agent that reaches the horizon or is truncated. One that is
            terminated gets none.
        discount: Each step multiplies the later rewards, and the value, by this.

    Raises:
        InputError: An argument is wrong, or a trial shows that the copies cannot be trusted.
    """

    def __init__(
        self,
        env: Any,
        observations: Mapping[Any, Any] | None = None,
        *,
        scores: tuple[float, float] | Observed,
        redeal: Redeal | None,
        agent: Hashable = None,
        infos: Mapping[Any, Any] | None = None,
        horizon: int | None = None,
        moves: Moves | None = None,
        view: Callable[[Any, Any], Any] | Literal["moves"] | None = None,
        default: Callable[[Any, Any], Any] | None = None,
        copy: Callable[[Any], Any] | None = None,
        value: Callable[[Any, Any], Any] | None = None,
        discount: float = 1.0,
    ) -> None:
        require("pettingzoo", "PettingZoo")
        self._parallel = "ParallelEnv" in framework_classes(env)
        if not self._parallel and "AECEnv" not in framework_classes(env):
            raise InputError(f"env must be an AECEnv or a ParallelEnv, not a {type(env).__name__}")
        if not getattr(env, "agents", None) or not (
            self._parallel or hasattr(env, "_cumulative_rewards")
        ):
            raise InputError("the game has not begun, or is over; call env.reset() first")
        if self._parallel:
            _check_parallel(env, observations, agent, redeal)
        else:
            _check_turn(env, observations, agent, redeal)
        super().__init__(env, redeal, horizon, moves, view, default, copy, value, discount)
        self._agent = agent if self._parallel else env.agent_selection
        self._carried = (
            deepcopy(_Round(observations, infos or {}, set())) if self._parallel else False
        )
        self._stores_seed = any(framework_classes(layer) & _STORE_A_SEED for layer in layers(env))
        self._lacks_infos = infos is None
        true = self._copies(0)
        observation, info = self._seen(true, self._carried)
        first = self._legal_moves(true, observation, info, self._agent)
        for seed in range(_REDEALS_TRIED if redeal else 0):
            if contents(self._seen(*self._determinize(seed))[0]) != contents(observation):
                raise InputError(
                    f"redeal changed what {self._agent!r} observes; draw only what it cannot see"
                )
        if redeal and self._parallel:
            self._carried = _Round(None, {}, set())  # the others' observations are hidden too
        self._begin(env, first, scores, self._agent, observation)
        if not self._parallel:
            # Learn whether the game pays only through `last()`. The cumulative rewards start from
            # zero, so that even a reward that never varies shows as a change.
            with contextlib.suppress(Exception):
                world = self._determinize(0)[0]
                world._cumulative_rewards.update(dict.fromkeys(world.agents, 0))
                self._carried = self._play(Recorder(), world, False, TRIAL_STEPS)[1]
                self._trial_record = record(self._subject(), 0)[0]

    def _seen(self, env: Any, carried: Any) -> tuple[Any, Any]:
        """The observation and info of the agent who asks."""
        if self._parallel:
            return carried.observations[self._agent], carried.infos.get(self._agent)
        return env.observe(self._agent), env.infos.get(self._agent)

    def _agents(self, env: Any) -> Any:
        return env.agents

    def _deal(self, env: Any, carried: Any, seed: int) -> Any:
        for layer in layers(env) if self._stores_seed else ():
            if framework_classes(layer) & _STORE_A_SEED and layer._seed is not None:
                layer._seed = random.Random(seed).getrandbits(31)  # it seeds every later round
        return super()._deal(env, carried, seed)

    def _redealt(self, env: Any, carried: Any, drawn: Any) -> Any:
        if not self._parallel:
            return carried
        is_pair = isinstance(drawn, tuple) and [isinstance(d, Mapping) for d in drawn] == [True] * 2
        if not (is_pair and all(agent in drawn[0] for agent in env.agents)):
            raise InputError(
                "in a parallel environment, redeal must return (observations, infos) for every "
                "agent, as reset does: the true observations would give the hidden state away"
            )
        observations, infos = drawn
        return _Round(observations, infos, carried.out)

    def _legal_moves(self, env: Any, observation: Any, info: Any, agent: Any) -> list[Any]:
        mask = mask_in(observation, info)
        return self._legal(lambda: env.action_space(agent), mask, observation, agent)

    def _step(self, guide: Any, env: Any, carried: Any) -> tuple[Mapping[Any, Any], Any, bool]:
        if self._parallel:
            return self._step_together(guide, env, carried.observations, carried.infos, carried.out)
        return self._step_in_turn(guide, env, carried)

    def _step_in_turn(self, guide: Any, env: Any, by_last: bool) -> tuple[Any, bool, bool]:
        """`by_last` says that the game was seen to pay through `last()`, with `rewards` empty."""
        mover = env.agent_selection
        observation = env.observe(mover)
        moves = self._legal_moves(env, observation, env.infos.get(mover), mover)
        before = dict(env._cumulative_rewards)
        was_paid = any(env.rewards.values())
        env.step(self._ask(guide, moves, observation, mover))
        rewards: Mapping[Any, Any] = dict(env.rewards)
        after = env._cumulative_rewards
        if not (by_last or was_paid or any(rewards.values())):
            by_last = any(owed and owed != before.get(agent) for agent, owed in after.items())
        if by_last:
            before[mover] = 0  # it collected that before it moved
            rewards = {agent: owed - before.get(agent, 0) for agent, owed in after.items()}
        while env.agents and _is_out(env, env.agent_selection):
            agent = env.agent_selection
            if self._value is not None and not env.terminations[agent]:
                rewards = self._with_values(rewards, {agent: (env.observe(agent), agent)})
            env.step(None)
        return rewards, by_last, not env.agents

    def _step_together(
        self, guide: Any, env: Any, seen: Any, infos: Any, out: set[Any]
    ) -> tuple[Any, Any, bool]:
        """One step of a parallel environment."""
        offers = {
            agent: self._legal_moves(env, seen[agent], infos.get(agent), agent)
            for agent in env.agents
            if agent in seen or agent not in out
        }
        someone_moves = any(offers.values())
        actions = {
            agent: None
            if someone_moves and not moves
            else self._ask(guide, moves, seen[agent], agent)
            for agent, moves in offers.items()
        }
        seen, rewards, ended, cut, infos = env.step(actions)
        if self._lacks_infos and not callable(self._moves):
            agent = self._agent
            if mask_in(infos.get(agent)) is not None and mask_in(seen.get(agent)) is None:
                raise InputError(
                    "this environment puts its action masks in the infos; pass infos=, as its "
                    "last reset or step gave them"
                )
        now_out = {
            agent for agent in env.agents if ended.get(agent, agent in out) or cut.get(agent)
        }
        rewards = {agent: pay for agent, pay in rewards.items() if agent not in out & now_out}
        if self._value is not None:
            truncated = [each for each in cut if cut[each] and not (ended.get(each) or each in out)]
            rewards = self._with_values(rewards, _last_seen(seen, truncated))
        return rewards, _Round(seen, infos, now_out), now_out.issuperset(env.agents)

    def _unfinished(self, env: Any, carried: Any) -> Mapping[Any, tuple[Any, ...]]:
        if self._parallel:
            playing = [agent for agent in env.agents if agent not in carried.out]
            return _last_seen(carried.observations, playing)
        return {
            each: (env.observe(each), each) for each in env.agents if not env.terminations[each]
        }


def _last_seen(observations: Any, agents: Iterable[Any]) -> dict[Any, tuple[Any, ...]]:
    try:
        return {agent: (observations[agent], agent) for agent in agents}
    except KeyError as error:
        raise InputError(
            f"value= needs the observation of {error}, which the last step did not give"
        ) from None


def _is_out(env: Any, agent: Any) -> bool:
    return bool(env.terminations[agent] or env.truncations[agent])


def _check_parallel(env: Any, observations: Any, agent: Any, redeal: Redeal | None) -> None:
    if agent not in env.agents:
        raise InputError(f"pass agent=, the one of {list(env.agents)} who asks, not {agent!r}")
    needed = [agent] if redeal else env.agents
    if not isinstance(observations, Mapping) or any(each not in observations for each in needed):
        raise InputError(
            "a parallel environment needs the observations of its last reset or step, by agent: "
            "Episodes(env, observations, agent=...)"
        )


def _check_turn(env: Any, observations: Any, agent: Any, redeal: Redeal | None) -> None:
    mover = env.agent_selection
    if observations is not None or agent not in (None, mover):
        raise InputError(
            f"a turn-based environment is searched for the agent to move, {mover!r}; "
            "leave out observations and agent="
        )
    if _is_out(env, mover):
        raise InputError(f"{mover!r} is out of the game, so it has no move but env.step(None)")
    if redeal and any("parallel_to_aec_wrapper" in framework_classes(each) for each in layers(env)):
        raise InputError(
            "this wrapper keeps the others' true observations, whatever redeal draws; "
            "pass the parallel environment inside it"
        )
    in_rounds = getattr(env, "metadata", {}).get("is_parallelizable")
    if in_rounds and not redeal and mover != env.agents[0]:
        raise InputError(
            f"the agents move at once, so {mover!r} cannot see what those before it have chosen; "
            "pass the parallel form of the environment, or a redeal that draws those moves again"
        )
