"""Episodes from an OpenSpiel state, of any number of players and with anything hidden."""

import math
import numbers
import operator
import pickle
import random
from collections.abc import Callable
from typing import Any

import cloudpickle

from tmcts_async import Guide, InputError, Tree
from tmcts_async.families import Bounded

from .loading import is_native, load, register_python_games
from .playing import CHANCE, NO_ACTION, SIMULTANEOUS, TERMINAL, by_odds, finish_natively
from .views import hides, viewer
from .worlds import worlds_of

_ROUNDING = 1e-9
"""Of the range: how far a sum of rewards may pass the game's own bound."""
_RANDOM_FINISH = (
    "From the first view for which the plan has no move, every player moves at random, "
    "so the result says nothing about opponents who play better than that."
)


def objection(game: Any) -> str | None:
    """Why `Episodes` cannot play this game, or None if it can."""
    kind = game.get_type()
    if kind.dynamics.name == "MEAN_FIELD":
        return "it is a mean-field game, whose crowd is not part of a state"
    if kind.chance_mode.name == "SAMPLED_STOCHASTIC":
        return "it draws its own luck, which a seed cannot draw again"
    if kind.short_name == "crossword":
        return "it does not list its moves"
    if not 0 < game.max_utility() - game.min_utility() < math.inf:
        return f"its scores run from {game.min_utility()} to {game.max_utility()}"
    return None if viewer(game) else "it hides information, and does not say what a player sees"


def _asker(state: Any, player: Any) -> int:
    if player is None:
        return max(int(state.current_player()), 0)
    seats = range(state.num_players())
    if isinstance(player, bool) or not hasattr(player, "__index__") or player not in seats:
        raise InputError(f"player must be a number from 0 to {seats[-1]}, not {player!r:.40}")
    return operator.index(player)


class Episodes:
    """The rollout for an OpenSpiel state, to be searched with its `tree`.

    Each episode is a determinization: it draws again all that the player has not seen.

    Args:
        state: An unfinished `pyspiel.State`. It is only read.
        player: The player who asks. By default it is the one to move, or player 0 where chance or
            everyone moves.
        evaluator: Estimates the returns of a state: one for each player, or only the asker's.
            With it, the guide draws each chance outcome and subtracts its luck (`Guide.roll`). It
            is called for every outcome that does not end the game.
        luck_limit: With an evaluator, the tree's limit on that luck. By default it is the width of
            the game's range of returns.

    Raises:
        InputError: The game is not supported or is over, `player` is not one of its players, or
            the hidden part of the state cannot be drawn again, or the evaluator is no function.
    """

    _evaluator: Callable[[Any], Any] | None = None
    _luck_limit: float | None = None
    """The values for episodes that an earlier release pickled."""

    def __init__(
        self,
        state: Any,
        *,
        player: int | None = None,
        evaluator: Callable[[Any], Any] | None = None,
        luck_limit: float | None = None,
    ) -> None:
        if evaluator is not None and not callable(evaluator):
            raise InputError(
                f"evaluator must be a function of a state, not {evaluator!r:.60}; "
                "for one of OpenSpiel's evaluators, pass its evaluate method"
            )
        if evaluator is None and luck_limit is not None:
            raise InputError("luck_limit needs an evaluator, which says how lucky each outcome is")
        if not hasattr(state, "get_game"):
            raise InputError(
                f"expected a pyspiel.State, such as game.new_initial_state(), not {state!r:.60}"
            )
        game = load(state.get_game())
        if reason := objection(game):
            raise InputError(f"{game} is not supported: {reason}")
        if state.is_terminal():
            raise InputError(f"the game is over, with the returns {state.returns()}")
        self._player = _asker(state, player)
        on_move = state.current_player() in (self._player, SIMULTANEOUS)
        self._moves = (state.legal_actions(self._player) if on_move else None) or None
        view = viewer(game)
        assert view is not None
        self._view = view
        self._range = game.min_utility(), game.max_utility()
        self._has_step_rewards = game.get_type().reward_model.name == "REWARDS"
        # A lone player's episodes stay guided, as they often return to a view that the plan knows.
        self._finishes_natively = is_native(state) and game.num_players() > 1
        kind = game.get_type()
        if evaluator is not None and kind.chance_mode.name != "DETERMINISTIC":
            self._evaluator = evaluator
            self._luck_limit = self._range[1] - self._range[0] if luck_limit is None else luck_limit
            self._finishes_natively = False  # that would leave the luck of the playout in
        # RAVE seldom pays for reading the playout back where cards are hidden.
        self._records = not hides(game) and kind.dynamics.name == "SEQUENTIAL"
        self._worlds = worlds_of(state, self._player, self._view)
        self._position = str(game), self._worlds.known
        self.name = f"OpenSpiel's episodes of {game}"

    @property
    def tree(self) -> Tree:
        """The tree to search: the player's moves, or none if it is not their turn."""
        family = Bounded(*self._range)
        assumed = self._worlds.assumptions + ([_RANDOM_FINISH] if self._finishes_natively else [])
        return Tree.from_moves(
            self._moves,
            player=self._player,
            view=self._position,
            family=family,
            assumptions=assumed,
            luck_limit=self._luck_limit,
        )

    def __call__(self, guide: Guide, seed: int) -> list[float]:
        """Play one episode.

        Args:
            guide: Chooses each move.
            seed: Fixes what is hidden, and every chance move.

        Returns:
            Each player's return, in the game's own units.
        """
        rng = random.Random(seed)
        state = self._worlds.draw(rng)
        finishes_natively = self._finishes_natively
        earned = [0.0] * state.num_players()
        while (mover := state.current_player()) != TERMINAL:
            if finishes_natively and guide.beyond:
                start = len(state.history()) if self._records and guide.scouting else None
                finish_natively(state, seed)
                if start is not None:
                    _record_playout(guide, state, start)
                finishes_natively = False
            elif mover == CHANCE and self._evaluator is not None:
                state.apply_action(self._roll(guide, state, self._evaluator))
            elif mover == CHANCE:
                state.apply_action(by_odds(state.chance_outcomes(), rng.random()))
            else:
                if self._has_step_rewards:
                    earned = _report_earnings(guide, earned, state.returns())
                if mover == SIMULTANEOUS:
                    seats = range(state.num_players())
                    state.apply_actions([self._choose(guide, state, seat) for seat in seats])
                else:
                    state.apply_action(self._choose(guide, state, mover))
        return self._scores(state.returns())

    def _roll(self, guide: Guide, state: Any, evaluator: Callable[[Any], Any]) -> Any:
        outcomes, odds = zip(*state.chance_outcomes(), strict=True)
        children = map(state.child, outcomes)
        values = [one.returns() if one.is_terminal() else evaluator(one) for one in children]
        if any(isinstance(value, numbers.Real) for value in values):
            # The evaluator gives the asker's value alone, but a finished game lists all returns.
            values = [one[self._player] if isinstance(one, list) else one for one in values]
        return guide.roll(outcomes, odds, values)

    def _choose(self, guide: Guide, state: Any, player: int) -> Any:
        moves = state.legal_actions(player)
        if not moves:
            return NO_ACTION
        if len(moves) == 1 and player != self._player:
            return moves[0]
        return guide.choose(moves, self._view(state, player), player=player)

    def _scores(self, returns: list[float]) -> list[float]:
        low, high = self._range
        if low <= min(returns) and max(returns) <= high:
            return returns
        slack = _ROUNDING * (high - low)
        return [min(max(r, low), high) if low - slack <= r <= high + slack else r for r in returns]

    def view(self, state: Any, player: int) -> Any:
        """Give the view that `Result.plan.choose` needs in a later state.

        Args:
            state: A `pyspiel.State` of this game.
            player: The player who is to choose.

        Returns:
            That player's information state or observation, as the episodes show it.
        """
        return self._view(state, player)

    def __getstate__(self) -> bytes:
        pickled: bytes = cloudpickle.dumps(vars(self))  # an evaluator may be a lambda
        return pickled

    def __setstate__(self, attributes: bytes) -> None:
        register_python_games()  # a game is unpickled by its name
        vars(self).update(pickle.loads(attributes))


def _record_playout(guide: Guide, state: Any, start: int) -> None:
    """Report each player's moves from move number `start` on."""
    moves: list[list[int]] = [[] for _ in range(state.num_players() + 1)]  # the last is for chance
    for made in state.full_history()[start:]:
        moves[made.player].append(made.action)
    for player, own in enumerate(moves[:-1]):
        guide.record(own, player)


def _report_earnings(guide: Guide, before: list[float], now: list[float]) -> list[float]:
    for player, (old, new) in enumerate(zip(before, now, strict=True)):
        if new != old:
            guide.earn(new - old, player)
    return now
