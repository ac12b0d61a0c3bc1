"""The guide that one episode asks for its moves: the tree policy and the default policy.

While scouting, a guide selects by UCB among the moves of an information set (a *view*), with a
randomised bonus. While certifying, and in one scouting episode in 16, it plays the plan. Outside
the policy table it plays the user's default, or else a random move. In a puzzle it may be told to
follow the plan only up to a given depth, and to ignore the table from there (`local_search.py`).

Invariant: a guide only reads the policy table, and draws only from streams that its seed fixes. It
records its trajectory, and the search alone learns from that. So, once the table is frozen,
episodes of different seeds are independent and identically distributed.

JITTER, UNIFORM_PART and DEFAULT_WEIGHT are judgements with no recorded fit.
They steer only scouting.
"""

import itertools
import math
import random
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence, Sized
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from ..common.errors import InputError, brief
from ..common.numbers import finite
from ..common.splitmix import mixed
from ..identity.names import Name, full_name_of, key_of, listed, name_of, player_name
from ..tree.rules import read_weights
from .dice import Dice
from .paired_draws import MoveClocks
from .policy_table import Entry, PolicyTable, planned
from .solver import follows_plan

MOST_CHOICES = 100_000
"""The most calls of `choose` and `roll` in one episode, so that an endless one is an error."""
JITTER = 0.5
"""The fraction of a UCB bonus that is random, so that concurrent episodes try different moves."""
UNIFORM_PART = 0.1
"""The weight of the uniform distribution that is mixed into priors, so that no move is shut out."""
DEFAULT_WEIGHT = 3.0
"""With no priors, the default move is explored as if its prior were this many times another's."""
FEW_MOVES = 8
"""Naming this many moves that are objects costs about as much as one full name. A judgement."""

_INDEXED = frozenset({list, tuple, range})
_FROM_A_COPY = "; does each episode start from a copy of the tree's position?"

Step = tuple[int, Name, Name, Name | None, Sequence[Name] | None, float, float]
"""One choice: the view's key, its player, the move played, the move that the user favours, the
legal moves unless the episode had left the table, and what that player and the asker had earned
before it. It is a plain tuple because episodes make many."""


@dataclass(frozen=True)
class GuideContext:
    """What all the guides of a stage share."""

    policy: PolicyTable
    asker: Name
    """The player whose first move the search is about."""
    exploring: bool
    """True while scouting. Otherwise the guides follow the plan."""
    shares_seeds: bool
    """Whether other episodes have the same seed."""
    by_repr: bool = False
    """Whether the plan came from a checkpoint of version 3, and so names values as that did."""
    full_names: Mapping[Name, str] = field(default_factory=dict)
    """The full names of those of the tree's moves that are not plain numbers or text."""
    places: Mapping[Name | None, int] = field(default_factory=dict)
    """Where the tree lists each move, and so where to look first for the move under test.

    It is empty while scouting, which records the names of all the moves.
    """
    luck_limit: float | None = math.inf
    """As `Dice.limit`."""


class EpisodeRequest(NamedTuple):
    """An episode to play: the arguments of its `Guide`."""

    context: GuideContext
    move: Name | None
    seed: int
    salt: int
    departure: int | None


class Trajectory(NamedTuple):
    """What a guide has seen of its episode."""

    steps: list[Step]
    """The choices made. They are recorded only while scouting."""
    first: int | None
    """The step that played the move under test, or 0 if steps are not kept. None if none did."""
    offered: Sequence[Name]
    """The moves that were legal there. They are recorded only while scouting."""
    players: dict[Name, Any]
    """The guided players, each as `player=` gave it. That may be None for the asker."""
    strayed: bool
    """Whether the plan was ever without an answer."""
    addressed: bool
    """Whether a view held an object that can be told apart only by its memory address."""
    views_hash: int
    """A hash of the views that offered a choice, in order. It is the same in every process."""
    recorded: dict[Name, list[Name]] | None
    """By player, the moves that the episode made by itself and reported to a scout."""
    beyond_at: int | None
    """How many steps it had when it first read that it was `beyond`. None if it never did."""
    dice: Dice | None
    """Its rolls and their luck, or None if it never called `roll`."""


class Guide:
    """Chooses the moves of one episode, for a tree made by `Tree.from_moves`.

    The search calls your rollout as `episode(guide, seed)`. Draw all luck and hidden information
    from `seed` or by `roll`, call `choose` at each decision, and return the score. A guide
    serves only that one episode. The search makes the guides, so you never pass these arguments.

    Args:
        context: The policy table and settings that all guides of a stage share.
        move: The name of the first move under test, or None if the tree has no moves.
        seed: The episode's seed, which also fixes the guide's own random draws.
        salt: Sets apart the draws of scouting episodes that have the same seed.
        departure: If given, the episode follows the plan for this many choices, and then leaves it.

    Example:
        The left door leads to a second choice, which the scout must learn to get right.

        >>> from tmcts_async import Scout, Tree, find_best_action_sync
        >>> def episode(guide, seed):
        ...     if guide.choose(["left", "right"], view="hall") == "right":
        ...         return 0.6
        ...     return float(guide.choose(["red", "green", "blue"], view="cellar") == "green")
        >>> tree = Tree.from_moves(["left", "right"])
        >>> result = find_best_action_sync(tree, episode, scout=Scout(100), seed=1)
        >>> result.action
        'left'
        >>> result.plan.choose(["red", "green", "blue"], view="cellar")
        'green'
    """

    __slots__ = (
        *("_addressed", "_context", "_choices_left", "_earned", "_first", "_move", "_offered"),
        *("_players", "_clocks", "_random", "_salt", "_seed", "_steps", "_strayed", "_views_hash"),
        *("_beyond_at", "_departure", "_dice", "_recorded"),
    )

    def __init__(
        self,
        context: GuideContext,
        move: Name | None,
        seed: int,
        salt: int = 0,
        departure: int | None = None,
    ) -> None:
        self._context = context
        self._move = move
        self._seed = seed
        self._salt = salt
        self._departure = departure
        self._choices_left = MOST_CHOICES
        self._first: int | None = None
        self._offered: Sequence[Name] = ()
        self._steps: list[Step] = []
        self._players: dict[Name, Any] = {}
        self._earned: dict[Name, float] | None = None
        self._clocks: dict[Name, MoveClocks] | None = None
        self._random: Any = None
        self._strayed = self._addressed = False
        self._views_hash = 0
        self._recorded: dict[Name, list[Name]] | None = None
        self._beyond_at: int | None = None
        self._dice: Dice | None = None

    @property
    def beyond(self) -> bool:
        """Whether the episode has reached a view for which the plan has no move.

        It is never true before the move under test is played. Once it is true, you may finish
        the episode by any policy of your own, without asking the guide.
        """
        is_beyond = self._strayed and (self._first is not None or self._move is None)
        if is_beyond and self._beyond_at is None:
            self._beyond_at = len(self._steps)
        return is_beyond

    def choose(
        self,
        moves: Iterable[Any],
        view: Any,
        *,
        player: Hashable = None,
        default: Any = None,
        priors: Sequence[float] | Mapping[Any, float] | None = None,
    ) -> Any:
        """Choose a move for a player who knows `view` and nothing else.

        The first call for the tree's player returns the move under test.

        Args:
            moves: The legal moves.
            view: The player's information set: all that they know, and nothing hidden from them.
                The plan is learnt for each view, so equal situations should have equal views.
            player: Who is to move. None means the player given to `Tree.from_moves`.
            default: The move to play where the plan has none. A scout also explores it more.
            priors: A weight for each move, as a sequence or by move. They steer a scout. Where
                the plan has no move and there is no default, the move is drawn by them, or
                uniformly if there are none.

        Returns:
            One of `moves`.

        Raises:
            InputError: If the moves or priors are not valid, if the default or the move under
                test is not among the moves, if the episode is over, or after 100,000 choices.
        """
        if self._choices_left <= 0:
            raise self._refusal()
        self._choices_left -= 1
        context = self._context
        mover = context.asker if player is None else player_name(player)
        is_tested = self._first is None and self._move is not None and mover == context.asker
        if is_tested and default is None and priors is None and type(moves) in _INDEXED:
            move = self._at_its_place(moves)
            if move is not None:
                key = key_of(mover, view, context.by_repr)
                self._players[mover] = player
                self._first = 0
                self._addressed |= key is None
                self._views_hash = hash((self._views_hash, key or 0))
                return move
        moves, names = listed(moves, context.by_repr)
        key = key_of(mover, view, context.by_repr)
        favoured = None if default is None else self._place_of_default(default, moves, names)
        weights = None if priors is None else read_weights(priors, moves, view)
        self._players[mover] = player
        is_in_table = not self._strayed
        if is_tested and self._move is not None:
            place = self._place_under_test(self._move, moves, names)
            if context.exploring:
                names = self._offered = (*names[:place], self._move, *names[place + 1 :])
            self._first = len(self._steps)
            self._addressed |= key is None
            key = key or 0
        elif len(names) == 1:
            return moves[0]
        elif self._departure is not None and len(self._steps) >= self._departure:
            # The first move off the plan is random, because the default may be the plan's own.
            usual = favoured if self._strayed else None
            place = self._draw(mover, names, weights) if usual is None else usual
            self._strayed = True
        else:
            entry = None if key is None else context.policy.entries.get(key)
            explores = context.exploring and self._departure is None
            if entry is not None and explores and not follows_plan(self._salt):
                place = self._explore(entry, names, favoured, weights)
            elif (known := planned(entry, names)) is not None:
                place = known
            else:
                self._strayed = True
                place = self._draw(mover, names, weights) if favoured is None else favoured
        self._views_hash = hash((self._views_hash, key or 0))
        if key is None:
            self._addressed = True
        elif context.exploring:
            if favoured is None and weights is not None and max(weights) > 0.5:
                favoured = weights.index(max(weights))
            earned = self._earned
            favourite = None if favoured is None else names[favoured]
            self._steps.append(
                (
                    key,
                    mover,
                    names[place],
                    favourite,
                    tuple(names) if is_in_table else None,
                    earned.get(mover, 0.0) if earned else 0.0,
                    earned.get(context.asker, 0.0) if earned else 0.0,
                )
            )
        return moves[place]

    def roll(self, outcomes: Iterable[Any], odds: Any = None, values: Any = None) -> Any:
        """Draw the outcome of a chance event, and subtract its luck from the episode's score.

        The luck is the outcome's value less the mean of all the values. It has mean zero, so poor
        values cost episodes and leave the mean alone. The episode still returns its raw score.
        Paired moves meet the same luck, roll by roll. Under `Observed()`, the assumed range widens
        with the luck that rolls offer, and a rare outcome beyond it is still not covered.

        Args:
            outcomes: What can happen, in a fixed order.
            odds: A weight for each outcome, as a sequence or by outcome. They need not sum to 1.
                None makes all equally likely.
            values: For each outcome, an estimate of the asker's final score after it, as a sequence
                or by outcome. Each may instead have one for every player, as the score may. They
                need `Observed()`, or a tree with a `luck_limit`. With None, nothing is subtracted.

        Returns:
            One of `outcomes`.

        Raises:
            InputError: If the outcomes, odds or values are not valid, if the search cannot take
                values, if the episode is over, or after 100,000 choices and rolls.

        Example:
            The values here are exact, so all the noise is removed.

            >>> from tmcts_async import Tree, estimate_value_sync
            >>> def episode(guide, seed):
            ...     return guide.roll([0, 1], odds=[3, 1], values=[0, 1])
            >>> result = estimate_value_sync(Tree.from_moves(luck_limit=1), episode, seed=1)
            >>> round(result.estimate, 9), round(result.luck.adjusted_spread, 9)
            (0.25, 0.0)
        """
        if self._choices_left <= 0:
            raise self._refusal()
        self._choices_left -= 1
        context = self._context
        dice = self._dice = self._dice or Dice(self._seed, context.luck_limit)
        outcome, luck = dice.roll(outcomes, odds, values, context.asker)
        if context.exploring:  # so that a choice is credited less only the luck that follows it
            earned = self._earned = self._earned or {}
            for player, amount in luck.items():
                earned[player] = earned.get(player, 0.0) - amount
        return outcome

    def earn(self, amount: float, player: Hashable = None) -> None:
        """Tell the scout of a step's reward, so that it credits the right choices sooner.

        This is optional, and is never evidence. The episode must still return its whole score.

        Args:
            amount: The reward earned since the last call.
            player: Who earned it. None means the player given to `Tree.from_moves`.

        Raises:
            InputError: If `amount` is not a finite number, or the episode is over.
        """
        if self._choices_left < 0:
            raise self._refusal()
        if type(amount) is not float or not math.isfinite(amount):
            amount = finite("the amount earned", amount + 0 if amount in (True, False) else amount)
        earner = self._context.asker if player is None else player_name(player)
        self._earned = self._earned or {}
        self._earned[earner] = self._earned.get(earner, 0.0) + amount

    @property
    def scouting(self) -> bool:
        """Whether a scout learns from this episode. If not, `earn` and `record` do nothing."""
        return self._context.exploring

    def record(self, moves: Iterable[Any], player: Hashable = None) -> None:
        """Tell the scout of moves that were made without asking, as in a playout of your own.

        This is optional, and is never evidence. It lets RAVE judge a move by all the episodes in
        which it was made, which helps most in games with many moves, such as Hex.

        Args:
            moves: One player's moves, in order. There may be none.
            player: Who made them. None means the player given to `Tree.from_moves`.

        Raises:
            InputError: If `moves` is not a collection of moves, or the episode is over.
        """
        if self._choices_left < 0:
            raise self._refusal()
        context = self._context
        if isinstance(moves, Iterator):
            moves = list(moves)
        if context.exploring and not (isinstance(moves, Sized) and len(moves) == 0):
            mover = context.asker if player is None else player_name(player)
            self._recorded = self._recorded or {}
            self._recorded.setdefault(mover, []).extend(listed(moves, context.by_repr)[1])

    def _at_its_place(self, moves: Any) -> Any:
        """The move under test if it is where the tree lists it, and otherwise None.

        This spares naming every move, so its cost does not grow with their number.
        """
        name = self._move
        context = self._context
        place = context.places.get(name)
        if place is None or place >= len(moves):
            return None
        move = moves[place]
        if type(move) is type(name) and name not in context.full_names:
            return move if move == name else None
        if name is None or len(moves) <= FEW_MOVES or name_of(move, context.by_repr) != name:
            return None
        return move if full_name_of(move, context.by_repr) == context.full_names.get(name) else None

    def _place_of_default(self, move: Any, moves: Sequence[Any], names: Sequence[Name]) -> int:
        name = name_of(move, self._context.by_repr)
        if name in names:
            return names.index(name)
        full_name = full_name_of(move, self._context.by_repr)
        return self._place_among_equals(name, full_name, moves, "the default")

    def _place_under_test(self, name: Name, moves: Sequence[Any], names: Sequence[Name]) -> int:
        if name in names:
            return names.index(name)
        full_name = self._context.full_names.get(name) or full_name_of(name)
        return self._place_among_equals(name, full_name, moves, "the move under test", _FROM_A_COPY)

    def _place_among_equals(
        self, name: Name, full_name: str, moves: Sequence[Any], what: str, advice: str = ""
    ) -> int:
        """The move that is like it in every detail, or else the first that equals it."""
        for naming, wanted in ((full_name_of, full_name), (name_of, name)):
            names = [naming(move, self._context.by_repr) for move in moves]
            if wanted in names:
                return names.index(wanted)
        shown = name.strip("\0").partition("\0")[0] if isinstance(name, str) else name
        raise InputError(
            f"{what}, {brief(shown)}, is not among the moves offered, {brief(list(moves))}{advice}"
        )

    def _refusal(self) -> InputError:
        if self._choices_left < 0:
            return InputError("this guide's episode is over; each episode is given its own guide")
        calls = "choices" if self._dice is None else "choices and rolls"
        return InputError(
            f"the episode has made {MOST_CHOICES:,} {calls}, which is the limit; "
            "end it at a horizon, and score it there"
        )

    def _start_stream(self) -> Any:
        self._random = random.Random(mixed(self._seed, self._salt)).random
        return self._random

    def _explore(
        self, entry: Entry, names: Sequence[Name], favoured: int | None, weights: list[float] | None
    ) -> int:
        """UCB selection: the index of the move with the highest value plus randomised bonus."""
        tried, untried = entry
        draw = self._random or self._start_stream()
        statistics = [*map(tried.get, names, itertools.repeat(untried))]
        if weights is not None:
            parts = [(1 - UNIFORM_PART) * weight * len(names) + UNIFORM_PART for weight in weights]
            statistics = [
                (value, bonus * part**0.5, 0)
                for (value, bonus, _), part in zip(statistics, parts, strict=True)
            ]
        elif favoured is not None:
            value, bonus, _ = statistics[favoured]
            statistics[favoured] = value, bonus * DEFAULT_WEIGHT**0.5, 0
        scores = [value + bonus * (1.0 - JITTER * draw()) for value, bonus, _ in statistics]
        return scores.index(max(scores))

    def _draw(self, mover: Name, names: Sequence[Name], weights: list[float] | None) -> int:
        """The default policy: the index of a random move, drawn by `weights` or uniformly."""
        if self._context.shares_seeds:
            self._clocks = self._clocks or {}
            if mover not in self._clocks:
                self._clocks[mover] = MoveClocks(self._seed, mover)
            return self._clocks[mover].draw(names, weights)
        chance = (self._random or self._start_stream())()
        if weights is None:
            return int(chance * len(names))
        for place, weight in enumerate(weights):
            if (chance := chance - weight) < 0.0:
                return place
        return weights.index(max(weights))  # what rounding left over

    def __repr__(self) -> str:
        return "<Guide>"


def request_of(guide: Guide) -> EpisodeRequest:
    """The arguments that make a guide for the same episode, from its start."""
    return EpisodeRequest(guide._context, guide._move, guide._seed, guide._salt, guide._departure)


def trajectory_of(guide: Guide) -> Trajectory:
    return Trajectory(
        guide._steps,
        guide._first,
        guide._offered,
        guide._players,
        guide._strayed,
        guide._addressed,
        guide._views_hash,
        guide._recorded,
        guide._beyond_at,
        guide._dice,
    )


def adopt(guide: Guide, trajectory: Trajectory) -> None:
    """Take the trajectory of a replica that played the episode elsewhere."""
    guide._steps = trajectory.steps
    guide._first = trajectory.first
    guide._offered = trajectory.offered
    guide._players = trajectory.players
    guide._strayed = trajectory.strayed
    guide._addressed = trajectory.addressed
    guide._views_hash = trajectory.views_hash
    guide._recorded = trajectory.recorded
    guide._beyond_at = trajectory.beyond_at
    guide._dice = trajectory.dice


def dismiss(guide: Guide) -> None:
    """End the guide's episode, so that any further use is an error."""
    guide._choices_left = -1


def all_plain(guides: Iterable[Guide]) -> bool:
    """Whether each has played its move under test, or has none, and has rolled no dice."""
    return not [
        g for g in guides if g._dice is not None or (g._first is None and g._move is not None)
    ]


def dismiss_all(guides: Iterable[Guide], players: dict[Name, Any]) -> int:
    """End these episodes, add their guided players to `players`, and count those that strayed."""
    strayed = 0
    for guide in guides:
        guide._choices_left = -1
        players |= guide._players
        strayed += guide._strayed
    return strayed
