"""The scout that users keep, and what it remembers from one search to the next."""

import threading
import weakref
from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol

from ..common.errors import InputError, brief
from ..common.numbers import whole
from ..engine.records import NOBODY, ROOT
from ..episodes.information_sets import InformationSets
from ..identity.games import NAMING, changed, traits
from ..identity.objects import attributes, type_name
from ..identity.values import digest, text_of
from ..identity.witnesses import Witness
from ..tree.rules import Rules
from .compiled_positions import CompiledPositions
from .graph import Graph
from .lookahead import DEEPEST
from .plain_positions import PlainPositions
from .positions import Positions

_claims = threading.RLock()


class Scout:
    """A Monte Carlo tree search that runs before a question is certified, and keeps what it learns.

    For a game it is UCT with transpositions, MCTS-Solver, RAVE and virtual loss. For episodes it
    learns a policy over information sets. Its policy is then frozen, and the question is certified
    on fresh rollouts that follow that policy. So the guarantee does not rest on the scout.

    Pass one as `scout=`, and keep it for the next move and the next question. It serves one game,
    one rollout and one search at a time.

    Args:
        rollouts: The most rollouts that each search spends on scouting. It stops sooner if the
            question is solved, or if three quarters of the search's budget is gone and the rest
            might certify an answer. With None, the budget alone decides.
        lookahead: How many moves, from 0 to 2, are tried for a finished game at each new position
            before a rollout is paid for. With None it is the game's `lookahead` attribute, or 0.
        max_positions: About the most positions that it holds, from 100 to 100,000,000. At the
            limit it goes on with more rollouts for the positions that it has.

    Raises:
        InputError: If an argument is not a whole number within its range.

    Example:
        Players take one to three stones in turn, and whoever takes the last wins.
        The scout solves the game, although the tree is only two moves deep.

        >>> from tmcts_async import Scout, Tree, find_best_action_sync
        >>> class Nim:  # a state is (stones, player to move)
        ...     def turn(self, state):
        ...         return state[1]
        ...
        ...     def actions(self, state):
        ...         return [take for take in (1, 2, 3) if take <= state[0]]
        ...
        ...     def play(self, state, take):
        ...         return state[0] - take, 1 - state[1]
        ...
        ...     def outcome(self, state):  # the first player's score
        ...         return None if state[0] else state[1]
        ...
        ...     def key(self, state):
        ...         return state
        >>> def rollout(state, seed):
        ...     return seed % 2
        >>> tree = Tree.from_game(Nim(), (14, 0), depth=2)
        >>> result = find_best_action_sync(tree, rollout, scout=Scout(1000), seed=0)
        >>> result.action, result.exact
        (2, True)
    """

    def __init__(
        self,
        rollouts: int | None = 20_000,
        *,
        lookahead: int | None = None,
        max_positions: int = 1_000_000,
    ) -> None:
        self._memory = Memory(
            None if rollouts is None else whole("rollouts", rollouts),
            None if lookahead is None else whole("lookahead", lookahead, 0, DEEPEST),
            whole("max_positions", max_positions, 100, 100_000_000),
        )

    @property
    def positions(self) -> int:
        """The number of positions that it holds; with episodes, of views (information sets)."""
        if self._memory.table is not None:
            return len(self._memory.table)
        return self._memory.positions.graph.size if self._memory.positions else 0

    def __repr__(self) -> str:
        return f"<Scout of {self._memory.rollouts} rollouts, holding {self.positions:,} positions>"


class Holder(Protocol):
    """A search that uses a scout."""

    @property
    def over(self) -> bool: ...

    def close(self) -> None: ...


class Served(NamedTuple):
    """The rollout that a scout has learnt from."""

    kind: str
    names: set[str]
    """Its names at the start of the latest search and at the end, as a name may show a counter."""


@dataclass(eq=False)
class Memory:
    """A `Scout`'s private state: its settings, what it has learnt, and the search that holds it."""

    rollouts: int | None
    lookahead: int | None
    most_positions: int
    positions: Positions | None = None
    table: InformationSets | None = None
    """In place of positions, where it serves episodes."""
    searches: int = 0
    """How many it has served. Each draws its seeds from its own number, so none is used twice."""
    evaluations: dict[Hashable, Any] = field(default_factory=dict)
    """What a deterministic rollout gave, by position."""
    witnesses: list[Witness] = field(default_factory=list)
    """A few of those calls, to be made again when the rollout may have changed."""
    digests: list[str] = field(default_factory=list)
    """Hashes of that deterministic rollout, which show whether it has changed."""
    rollout: Served | None = None
    _deterministic: bool = False
    _holder: "weakref.ref[Holder] | None" = None

    def claim(
        self, holder: Holder, game: Any, state: Any, rollout: Served | None, deterministic: bool
    ) -> None:
        """Take the scout for a search, or refuse and change nothing. `rollout` may be unknown."""
        with _claims:
            former = self._former(other_kind=self.table is not None)
            if self.positions is not None:
                self._check_game(self.positions.rules.game, game, state)
                self._check_rollout(rollout, deterministic)
            self.lookahead_for(game)
            if former is not None:
                former.close()
            elif self.positions is not None:  # a search may have been dropped with rollouts out
                self.positions.graph.kernels.wind_up(self.positions.graph.state)
            if rollout and self.rollout and rollout.names.isdisjoint(self.rollout.names):
                self.forget()  # it has other settings
            self.rollout = rollout or self.rollout
            self._deterministic = deterministic
            self.hand_to(holder)

    def forget(self) -> None:
        """Drop the graph and the cached evaluations."""
        self.positions = None
        self.evaluations.clear()
        self.witnesses = []

    def claim_for_episodes(self, holder: Holder) -> None:
        """Take the scout for a search of episodes.

        The rollout is not checked: each move has another closure, and old entries cost no
        correctness.
        """
        with _claims:
            if (former := self._former(other_kind=self.positions is not None)) is not None:
                former.close()
            self.hand_to(holder)

    def _former(self, other_kind: bool) -> Holder | None:
        """The finished search that still holds the scout, if any. Refuses if one is running."""
        former = self._holder() if self._holder else None
        if former is not None and not former.over:
            raise InputError(
                "this scout is in use by another search; give each its own Scout, or let "
                "that one end first (a Search ends early with close())"
            )
        if other_kind:
            served = "a game's trees" if self.table is None else "episodes"
            raise InputError(f"this scout serves {served}; make a new Scout")
        return former

    def hand_to(self, holder: Holder) -> None:
        """Record who holds the scout, weakly, so that a dropped search lets go of it."""
        self._holder = weakref.ref(holder)

    def is_held_by(self, holder: Holder) -> bool:
        return self._holder is not None and self._holder() is holder

    def let_go(self, holder: Holder) -> None:
        if self.is_held_by(holder):
            self._holder = None

    @staticmethod
    def _check_game(served: Any, game: Any, state: Any) -> None:
        """Refuse a game other than the one that the graph was grown for."""
        if type(game) is not type(served):
            differences = [f"a {type_name(served)}, not a {type_name(game)}"]
        elif game is served or digest(attributes(game)) == digest(attributes(served)):
            return
        else:
            names = changed(
                *(traits(one, state, NAMING, with_state=False) for one in (served, game))
            )
            differences = [f"another {name}" for name in names]
        if differences:
            raise InputError(f"this scout serves another game ({differences[0]}); make a new Scout")

    def _check_rollout(self, rollout: Served | None, deterministic: bool) -> None:
        """Refuse another rollout. Old statistics cost only quality, so a name is enough."""
        served = self.rollout
        if rollout and served and not {served.kind, *served.names} & {rollout.kind, *rollout.names}:
            raise InputError(
                f"this scout serves the rollout {served.kind}, not {rollout.kind}; make a new "
                "Scout, or if the two give the same rewards, give them one name"
            )
        if deterministic != self._deterministic:
            kind = "deterministic" if self._deterministic else "random"
            raise InputError(f"this scout serves a {kind} rollout; make a new Scout")

    def lookahead_for(self, game: Any) -> int:
        """The scout's own look-ahead if it was given one, and otherwise the game's."""
        if self.lookahead is not None:
            return self.lookahead
        return whole("the game's lookahead", getattr(game, "lookahead", 0), 0, DEEPEST)

    def blank(self, rules: Rules) -> Positions:
        """An empty graph for these rules."""
        kind = PlainPositions if rules.compiled is None else CompiledPositions
        return kind(rules, Graph(self.most_positions), self.lookahead_for(rules.game))

    def move_to(self, rules: Rules, state: Any, seconds: float | None) -> Positions:
        """Make `state` the root, and expand all its moves. `seconds` is the search's time limit."""
        positions = self.positions
        node = NOBODY if positions is None else positions.locate(state)
        if positions is not None and node != NOBODY and len(positions.graph.edges_of(node)):
            # Moves go by their place, and a transposition may list them in another order.
            same = positions.fits(node, state)
            same &= text_of(positions.actions(node)) == text_of(rules.options(state))
            node = node if same else NOBODY
        if positions is None or node == NOBODY:
            former = positions
            positions = self.blank(rules)
            if former is not None:
                positions.deferred_freeing.add(*former.stores(), *former.graph.state)
        positions.move_root(node, state, seconds)
        graph = positions.graph
        if rules.outcome(state) is None:
            if len(graph.edges_of(ROOT)) == 0:
                positions.list_edges(ROOT)
            root = graph.state.nodes[ROOT]
            for ordinal, child in enumerate(graph.edges_of(ROOT)["child"].tolist()):
                if child == NOBODY:
                    graph.reserve(nodes=1)
                    positions.make(ROOT, int(root["first"]) + ordinal)
            # The answer must name a move, so the root's bounds are proved again from its children.
            root = graph.state.nodes[ROOT]
            root["lower"] = 0.0
            root["upper"] = 1.0
            graph.kernels.back_up(graph.state, ROOT)
        self.positions = positions
        return positions


def memory_of(scout: Scout) -> Memory:
    if not isinstance(scout, Scout):
        raise InputError(f"scout must be a Scout(), not {brief(scout)}")
    return scout._memory
