"""PettingZoo's two loops, played in copies."""

from collections.abc import Callable, Hashable, Iterable, Mapping
from copy import deepcopy
from typing import Any

from tmcts_async import InputError

from .._environments.contents import contents, layers, lineage
from .._environments.episodes import CopiedEpisodes, Moves, Redeal, mask_in, require

_REDEALS_TRIED = 8


class Episodes(CopiedEpisodes):
    """The rest of a game from where `env` stands now, for the agent to move. `env` is only read.

    `scores` is the lowest and the highest sum of any agent's rewards still to come.
    `redeal(copy, rng)` draws again all that the agent cannot see; None is your word that nothing
    is hidden. Every agent is guided, and plays for its own score.

    A parallel environment also needs the `agent` who asks, and the `observations` and `infos` of
    its last `reset` or `step`. Its `redeal` returns those two for the world that it has drawn.

    `horizon` ends an episode after so many steps. `moves` lists the actions to consider, or is a
    function of an observation and its agent, as are `view`, the summary that the plan goes by, and
    `default`, the action where the plan has none. `copy(env)` replaces our way of copying.
    """

    def __init__(
        self,
        env: Any,
        observations: Mapping[Any, Any] | None = None,
        *,
        scores: tuple[float, float],
        redeal: Redeal | None,
        agent: Hashable = None,
        infos: Mapping[Any, Any] | None = None,
        horizon: int | None = None,
        moves: Moves | None = None,
        view: Callable[[Any, Any], Any] | None = None,
        default: Callable[[Any, Any], Any] | None = None,
        copy: Callable[[Any], Any] | None = None,
    ) -> None:
        require("pettingzoo", "PettingZoo")
        self._parallel = "ParallelEnv" in lineage(env)
        if not self._parallel and "AECEnv" not in lineage(env):
            raise InputError(f"env must be an AECEnv or a ParallelEnv, not a {type(env).__name__}")
        if not getattr(env, "agents", None) or not (
            self._parallel or hasattr(env, "_cumulative_rewards")
        ):
            raise InputError("the game has not begun, or is over; call env.reset() first")
        if self._parallel:
            _check_parallel(env, observations, agent, redeal)
        else:
            _check_turn(env, observations, agent, redeal)
        super().__init__(env, redeal, horizon, moves, view, default, copy)
        self._agent = agent if self._parallel else env.agent_selection
        self._known = deepcopy((observations, infos or {}))
        self._lacks_infos = infos is None
        true = self._copies(0)
        observation, info = self._seen(true, self._known)
        first = self._offered(true, observation, info, self._agent)
        for seed in range(_REDEALS_TRIED if redeal else 0):
            if contents(self._seen(*self._world(seed))[0]) != contents(observation):
                raise InputError(
                    f"redeal changed what {self._agent!r} observes; draw only what it cannot see"
                )
        if redeal and self._parallel:
            self._known = None, {}  # the others' observations are hidden too
        self._begin(first, scores, self._agent, observation)

    def _seen(self, env: Any, known: Any) -> tuple[Any, Any]:
        """The asker's observation and info."""
        if self._parallel:
            return known[0][self._agent], known[1].get(self._agent)
        return env.observe(self._agent), env.infos.get(self._agent)

    def _world(self, seed: int) -> tuple[Any, Any]:
        """A copy, and if it is parallel, all the observations and infos."""
        env, drawn = self._deal(seed)
        if not (self._parallel and self._redeal):
            return env, self._known
        is_pair = isinstance(drawn, tuple) and [isinstance(d, Mapping) for d in drawn] == [True] * 2
        if not (is_pair and all(agent in drawn[0] for agent in env.agents)):
            raise InputError(
                "in a parallel environment, redeal must return (observations, infos) for every "
                "agent, as reset does: the true observations would give the hidden state away"
            )
        return env, drawn

    def _offered(self, env: Any, observation: Any, info: Any, agent: Any) -> list[Any]:
        mask = mask_in(observation, info)
        return self._legal(lambda: env.action_space(agent), mask, observation, agent)

    def _move(self, guide: Any, env: Any, observation: Any, info: Any, agent: Any) -> Any:
        return self._ask(guide, self._offered(env, observation, info, agent), observation, agent)

    def _play(self, guide: Any, seed: int, steps: Iterable[int]) -> dict[Any, float]:
        env, known = self._world(seed)
        totals = dict.fromkeys(env.agents, 0.0)
        for _ in steps:
            if self._parallel:
                rewards, known = self._step_together(guide, env, *known)
            else:
                rewards = self._step_in_turn(guide, env)
            for agent, reward in rewards.items():
                totals[agent] = totals.get(agent, 0.0) + float(reward)
                if reward:
                    guide.earn(float(reward), agent)
            while not self._parallel and env.agents and _is_out(env, env.agent_selection):
                env.step(None)
            if not env.agents:
                break
        return totals

    def _step_in_turn(self, guide: Any, env: Any) -> Any:
        agent = env.agent_selection
        env.step(self._move(guide, env, env.observe(agent), env.infos.get(agent), agent))
        return env.rewards

    def _step_together(self, guide: Any, env: Any, seen: Any, infos: Any) -> tuple[Any, Any]:
        actions = {
            agent: self._move(guide, env, seen[agent], infos.get(agent), agent)
            for agent in env.agents
        }
        seen, rewards, _, _, infos = env.step(actions)
        if self._lacks_infos and not callable(self._moves):
            agent = self._agent
            if mask_in(infos.get(agent)) is not None and mask_in(seen.get(agent)) is None:
                raise InputError(
                    "this environment puts its action masks in the infos; pass infos=, as its "
                    "last reset or step gave them"
                )
        return rewards, (seen, infos)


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
    if redeal and any("parallel_to_aec_wrapper" in lineage(each) for each in layers(env)):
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
