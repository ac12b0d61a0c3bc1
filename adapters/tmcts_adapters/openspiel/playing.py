"""Moving an OpenSpiel state on: by a list of actions, or at random from a seed."""

import hashlib
import random
import re
import struct
from collections.abc import Sequence
from typing import Any

from tmcts_async import InputError

from .loading import refusing

# What `current_player` gives where no one player moves.
CHANCE = -1
SIMULTANEOUS = -2
TERMINAL = -4
NO_ACTION = -1
"""Of a player who has none at a simultaneous move."""
_TRIAL_MOVES = 20
_DRAWS = struct.Struct("<3i6Q")
"""A seed, hashed: seeds for two players and for chance, then draws for the first choices."""


def choices(state: Any) -> list[list[int]]:
    """The legal actions of each player at a simultaneous move; otherwise, of the one who moves."""
    if state.is_simultaneous_node():
        return [state.legal_actions(seat) or [NO_ACTION] for seat in range(state.num_players())]
    return [state.legal_actions()]


def apply(state: Any, actions: Sequence[int]) -> None:
    """One action from each of `choices(state)`."""
    if state.is_simultaneous_node():
        state.apply_actions(actions)
    else:
        state.apply_action(actions[0])


def parse(game: Any, actions: str = "") -> Any:
    """The state after a list of action numbers, as in `state.history()`."""
    state = game.new_initial_state()
    joint: list[int] = []
    for number, word in enumerate(re.findall(r"[^\s,;]+", actions), 1):
        offered = choices(state)
        legal = {str(action): action for action in offered[len(joint)]}
        if word not in legal:
            choice = f"the legal ones are {' '.join(legal):.200}" if legal else "the game is over"
            raise InputError(f"action {number}, {word[:40]!r}, is illegal: {choice}")
        joint.append(legal[word])
        if len(joint) == len(offered):
            apply(state, joint)
            joint = []
    if joint:
        raise InputError(
            f"the last move is simultaneous, so it needs an action for each of the "
            f"{state.num_players()} players, and has {len(joint)}"
        )
    return state


def by_odds(outcomes: Sequence[tuple[int, float]], fraction: float) -> int:
    """The outcome on which a uniform number from 0 to 1 falls."""
    for outcome, odds in outcomes:
        if (fraction := fraction - odds) < 0:
            return outcome
    return max(outcomes, key=lambda pair: pair[1])[0]  # what rounding left over


def step(state: Any, rng: random.Random) -> None:
    """Make one random move in place."""
    if state.is_chance_node():
        outcomes, odds = zip(*state.chance_outcomes(), strict=True)
        state.apply_action(rng.choices(outcomes, odds)[0])
    elif state.is_simultaneous_node():
        state.apply_actions([rng.choice(actions) for actions in choices(state)])
    else:
        state.apply_action(rng.choice(state.legal_actions()))


def try_out(game: Any) -> None:
    """Play a few moves, as many games check their parameters only when they are played."""
    with refusing(str(game)):
        state = game.new_initial_state()
        rng = random.Random(0)
        for _ in range(_TRIAL_MOVES):
            if state.is_terminal():
                break
            if not all(choices(state)):
                raise ValueError("it reaches a position with no move and no result")
            step(state, rng)


def finish_natively(state: Any, seed: int) -> None:
    """Finish the game in C++, if it shows early on that it draws from more than one generator.

    Each player, and chance, has a generator there with a 32-bit seed. A game in which only one of
    them chooses would repeat itself in a long search, so it is left unfinished. There must be two
    players or more.
    """
    import pyspiel

    digest = hashlib.blake2b(b"%d" % seed, digest_size=_DRAWS.size).digest()
    first, second, chance, *draws = _DRAWS.unpack(digest)
    chooser = None
    while draws and (player := state.current_player()) != TERMINAL:
        together = player == SIMULTANEOUS
        if together and sum(len(actions) > 1 for actions in choices(state)) < 2:
            return
        actions: list[int] = [] if together else state.legal_actions()
        if len(actions) == 1:
            state.apply_action(actions[0])
        elif actions and chooser in (None, player):
            chooser = player
            draw = draws.pop()
            if player == CHANCE:
                state.apply_action(by_odds(state.chance_outcomes(), draw / 2**64))
            else:
                state.apply_action(actions[draw % len(actions)])
        else:
            bot = pyspiel.make_uniform_random_bot
            bots = [bot(0, first), bot(1, second)]
            if more := state.num_players() - 2:
                seeds = struct.unpack(f"<{more}i", hashlib.shake_128(digest).digest(4 * more))
                bots += map(bot, range(2, 2 + more), seeds)
            pyspiel.evaluate_bots(state, bots, chance)
            return
