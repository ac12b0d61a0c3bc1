"""Episodes in copies of an environment: all but the loop, which each package has its own of."""

import abc
import functools
import hashlib
import importlib.util
import itertools
import random
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from tmcts_async import Guide, InputError, Tree
from tmcts_async.families import Bounded

from .contents import contents, lineage, transition_table
from .copying import OwnCopies, Snapshot

Redeal = Callable[[Any, np.random.Generator], Any]
Moves = Iterable[Any] | Callable[..., Iterable[Any]]

_TRIAL_STEPS = 12
_MOST_MOVES = 4096


def require(package: str, title: str) -> None:
    if importlib.util.find_spec(package) is None:
        raise InputError(f'{title} is missing; add the extra: pip install ".[{package}]"')


def moves_in(space: Any) -> list[Any]:
    names = lineage(space)
    if "Discrete" in names:
        return list(range(int(space.start), int(space.start + space.n)))
    if "MultiDiscrete" in names and np.prod(space.nvec, dtype=float) <= _MOST_MOVES:
        steps = itertools.product(*map(range, space.nvec.flat))
        return [space.start + np.reshape(step, space.shape).astype(space.dtype) for step in steps]
    raise InputError(f"the actions of {space} cannot be listed; pass moves=, the ones to consider")


def mask_in(*holders: Any) -> Any:
    for holder in holders:
        if isinstance(holder, Mapping) and "action_mask" in holder:
            return holder["action_mask"]
    return None


class _Rehearsal:
    """Stands in for a guide, and notes what it is shown."""

    def __init__(self) -> None:
        self.shown: list[Any] = []
        self._rng = random.Random(0)

    def choose(self, moves: Sequence[Any], view: Any, **_: Any) -> Any:
        self.shown.append(contents(view))
        return self._rng.choice(moves)

    def earn(self, amount: float, player: Any = None) -> None:
        self.shown.append(repr(amount))


class CopiedEpisodes(abc.ABC):
    tree: Tree
    """The moves, the player, the view and the range of the scores."""

    def __init__(
        self,
        env: Any,
        redeal: Redeal | None,
        horizon: int | None,
        moves: Moves | None,
        view: Callable[..., Any] | None,
        default: Callable[..., Any] | None,
        copy: Callable[[Any], Any] | None,
    ) -> None:
        hooks = {"redeal": redeal, "view": view, "default": default, "copy": copy}
        for name, hook in hooks.items():
            if hook is not None and not callable(hook):
                raise InputError(f"{name} must be a function or None, not {hook!r}")
        if horizon is not None and (not isinstance(horizon, int | np.integer) or horizon < 1):
            raise InputError(f"horizon must be a whole number of steps, from 1, not {horizon!r}")
        if isinstance(moves, str) or not (moves is None or callable(moves) or np.iterable(moves)):
            raise InputError(f"moves must be a list of actions or a function, not {moves!r}")
        self._redeal, self._horizon, self._view, self._default = redeal, horizon, view, default
        self._moves = moves if moves is None or callable(moves) else list(moves)
        self._spaces: dict[Any, tuple[list[Any], int | None]] = {}
        self._copies = OwnCopies(env, copy) if copy else Snapshot(env, share_table=not redeal)

    @abc.abstractmethod
    def _play(self, guide: Any, seed: int, steps: Iterable[int]) -> Any:
        """One episode, for at most these steps."""

    def __call__(self, guide: Guide, seed: int) -> Any:
        steps = itertools.count() if self._horizon is None else range(self._horizon)
        return self._play(guide, int(seed), steps)

    def _deal(self, seed: int) -> tuple[Any, Any]:
        """A copy with all that is hidden drawn again, and what `redeal` returned."""
        env = self._copies(seed)
        if self._redeal is None:
            return env, None
        return env, self._redeal(env, np.random.Generator(np.random.Philox(seed)))

    def _legal(self, space: Callable[[], Any], mask: Any, *seen: Any) -> list[Any]:
        """`seen` is the hooks' arguments: an observation, and then its agent if there are many."""
        if callable(self._moves):
            return list(self._moves(*seen))
        if seen[1:] not in self._spaces:
            actions = space()
            start = int(actions.start) if "Discrete" in lineage(actions) else None
            listed = moves_in(actions) if self._moves is None else self._moves
            self._spaces[seen[1:]] = listed, start
        moves, start = self._spaces[seen[1:]]
        if mask is None:
            return moves
        if start is None:
            raise InputError(
                "an action mask is read only for Discrete actions; pass moves=, a function that "
                "gives the legal ones"
            )
        allowed = np.asarray(mask).tolist()
        return [move for move in moves if allowed[move - start]]

    def _ask(self, guide: Any, moves: list[Any], *seen: Any) -> Any:
        if not moves:
            raise InputError("no action is legal, yet the environment has not ended the episode")
        move = guide.choose(
            moves,
            self._view(*seen) if self._view else seen[0],
            player=seen[1] if seen[1:] else None,
            default=self._default(*seen) if self._default else None,
        )
        return move.copy() if isinstance(move, np.ndarray) else move

    def _begin(self, moves: list[Any], scores: Any, player: Any, observation: Any) -> None:
        """Make the tree, and try the copies."""
        if not (isinstance(scores, Sequence) and len(scores) == 2):
            raise InputError(f"scores must be the lowest and the highest total, not {scores!r}")
        if not moves:
            raise InputError("no action is legal here, so there is nothing to choose")
        view = sorted(map(repr, contents(observation).items()))
        self.tree = Tree.from_moves(moves, player=player, view=view, family=Bounded(*scores))
        before = _global_luck()
        first, second = self._rehearse(), self._rehearse()
        if first != second or _global_luck() != before:
            random.setstate(before[0])
            np.random.set_state(before[1])
            raise InputError(
                "one seed does not fix an episode. Draw all luck from a generator that the "
                "environment holds, such as self.np_random, or in redeal from its rng; a global "
                "generator, a clock or state that copies share will not do"
            )

    def _rehearse(self) -> list[Any]:
        guide = _Rehearsal()
        try:
            self._play(guide, 0, range(min(self._horizon or _TRIAL_STEPS, _TRIAL_STEPS)))
        except InputError:
            raise
        except Exception as error:
            raise InputError(
                f"a trial episode in a copy raised {error!r}. If the environment's steps need "
                "what a copy leaves out, such as pygame's surfaces, pass copy="
            ) from error
        return guide.shown

    @functools.cached_property
    def name(self) -> str:
        """Tells a checkpoint the world and the settings. What `redeal` draws again is no part."""
        env = self._deal(0)[0]
        settings = self._horizon, self._moves, self._redeal, self._view, self._default
        text = repr([contents(env), transition_table(env), contents(settings)])
        digest = hashlib.sha256(text.encode(errors="backslashreplace")).hexdigest()
        return f"episodes of {type(env.unwrapped).__name__} {digest[:16]}"


def _global_luck() -> tuple[Any, Any]:
    kind, key, *rest = np.random.get_state()
    return random.getstate(), (kind, list(map(int, key)), *rest)
