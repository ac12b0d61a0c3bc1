"""Episodes in OpenSpiel's card games: against its ISMCTSBot, and with and without pairing."""

import math
import random
import statistics
import time
import warnings
from argparse import Namespace
from collections.abc import Callable, Iterator
from typing import Any

from measure import header, one_core, row, runs
from tmcts_adapters.openspiel import Episodes
from tmcts_adapters.openspiel.loading import load
from tmcts_adapters.openspiel.playing import by_odds, parse, step
from tmcts_async import Scout, find_best_action_sync

GAMES = {
    "Leduc": "leduc_poker",
    # The whole deck is dealt, as the bot's resampler would know which cards are not.
    "Oh Hell": "oh_hell(players=3,num_suits=4,num_cards_per_suit=4,num_tricks_fixed=5)",
    "Euchre": "euchre",
    "Hearts": "hearts",
}
OPENINGS = {"Hearts": "0"}
"""No passing: there the bot's resampler sees the cards that are on their way to it, and crashes."""
EPISODES = 300
DEALS = {"Leduc": 1200, "Oh Hell": 100, "Euchre": 100, "Hearts": 40}
CONSTANTS = (0.05, 0.15, 0.4, 1.0)
"""The bot's exploration constants, as shares of the game's range."""
TUNING = 10**6
"""The first deal on which the constant is chosen."""
POSITIONS = 12
"""On which searches with and without pairing are compared."""
TOLERANCE = 0.02
"""Of those searches, as a share of the game's range."""

warnings.filterwarnings("ignore", "no view recurred")  # whole hands of cards seldom do

Player = Callable[[Any, int], int]
"""From a state and a seed to a move."""


def start(name: str) -> Any:
    return parse(load(GAMES[name]), OPENINGS.get(name, ""))


def ours(state: Any, seed: int, episodes: int = EPISODES) -> int:
    rollout = Episodes(state)
    result = find_best_action_sync(
        rollout.tree, rollout, scout=Scout(None), max_rollouts=episodes, seed=seed
    )
    return int(result.action)


def bot(constant: float, simulations: int = EPISODES) -> Player:
    import pyspiel

    def choose(state: Any, seed: int) -> int:
        game = state.get_game()
        final = pyspiel.ISMCTSFinalPolicyType.MAX_VISIT_COUNT
        reach = constant * (game.max_utility() - game.min_utility())
        playout = pyspiel.RandomRolloutEvaluator(1, seed)
        searcher = pyspiel.ISMCTSBot(seed + 1, playout, reach, simulations, -1, final, False, True)
        return int(searcher.step(state))

    return choose


class Deal:
    """One shuffle, to be played by several tables. A player's move at a history is found once."""

    def __init__(self, name: str, number: int) -> None:
        self._start = start(name)
        self._number = number
        self._game = self._start.get_game()
        self._moves: dict[tuple[Player, str], int] = {}

    def play(self, seats: list[Player]) -> list[float]:
        state = self._start.clone()
        luck = random.Random(self._number)
        while not state.is_terminal():
            if state.is_chance_node():
                state.apply_action(by_odds(state.chance_outcomes(), luck.random()))
            elif len(moves := state.legal_actions()) == 1:
                state.apply_action(moves[0])
            else:
                key = player, _ = seats[state.current_player()], state.history_str()
                if key not in self._moves:
                    seed = random.Random(f"{self._number} {state.move_number()}").getrandbits(30)
                    self._moves[key] = player(state, seed)
                state.apply_action(self._moves[key])
        returns: list[float] = state.returns()
        return returns

    def gain(self, newcomer: Player, field: Player) -> float:
        """What the newcomer scores over the field's own player in the same seat, on average."""
        players = self._game.num_players()
        # Euchre's partners share a score, so they change together.
        sides = 2 if self._game.get_type().short_name == "euchre" else players
        usual = self.play([field] * players)
        return statistics.mean(
            self.play([newcomer if seat % sides == side else field for seat in range(players)])[
                side
            ]
            - usual[side]
            for side in range(sides)
        )


def _shown(gains: list[float]) -> str:
    error = statistics.stdev(gains) / math.sqrt(len(gains))
    return f"{statistics.mean(gains):+.3f} ± {error:.3f}"


def best_constant(name: str, deals: int) -> float:
    """Each constant plays bots that use the second one, on deals that the match does not use."""
    bots = {constant: bot(constant) for constant in CONSTANTS}
    gains: dict[float, list[float]] = {constant: [] for constant in CONSTANTS}
    for number in range(TUNING, TUNING + deals):
        deal = Deal(name, number)
        for constant, player in bots.items():
            gains[constant].append(deal.gain(player, bots[CONSTANTS[1]]))
    print(f"{name}:", ", ".join(f"{c} gains {_shown(g)}" for c, g in gains.items()), flush=True)
    return max(gains, key=lambda constant: statistics.mean(gains[constant]))


def matches(arguments: Namespace) -> None:
    counts = {name: max(runs(arguments, DEALS[name]), 4) for name in arguments.spiel or GAMES}
    constants = {name: best_constant(name, min(count // 2, 200)) for name, count in counts.items()}
    print()
    header("game", "the bot's constant", "deals", "our gain, points a hand")
    for name, count in counts.items():
        field = bot(constants[name])
        gains = [Deal(name, number).gain(ours, field) for number in range(count)]
        row(name, constants[name], count, _shown(gains))


def positions(name: str, first: int = 0) -> Iterator[Any]:
    """Random play to a card, in the first half of the hand, with three or more to choose from."""
    opening = {"Oh Hell": 3, "Euchre": 6, "Hearts": 1}[name]
    for seed in range(first, first + 10**6):
        state = start(name)
        rng = random.Random(seed)
        left = opening + rng.randrange(24 if name == "Hearts" else 7)
        while not state.is_terminal() and (state.is_chance_node() or (left := left - 1) >= 0):
            step(state, rng)
        if len(state.legal_actions()) >= 3:
            yield state


def speed(arguments: Namespace) -> None:
    header("Hearts, episodes a decision", "ours a second", "the bot's", "ratio")
    for episodes, count in ((EPISODES, 40), (10 * EPISODES, 10)):
        seconds = [0.0, 0.0]
        spent = 0
        rival = bot(CONSTANTS[1], episodes)
        states = [*zip(range(runs(arguments, count)), positions("Hearts"), strict=False)]
        ours(states[0][1], 0)  # loads what is compiled
        with one_core():
            for seed, state in states:
                started = time.process_time()
                rollout = Episodes(state)
                spent += find_best_action_sync(
                    rollout.tree, rollout, scout=Scout(None), max_rollouts=episodes, seed=seed
                ).rollouts
                between = time.process_time()
                rival(state, seed)
                seconds[0] += between - started
                seconds[1] += time.process_time() - between
        rates = spent / seconds[0], episodes * len(states) / seconds[1]
        row(episodes, round(rates[0]), round(rates[1]), rates[0] / rates[1])


def to_certify(state: Any, seed: int, **settings: Any) -> int:
    game = state.get_game()
    rollout = Episodes(state)
    tolerance = TOLERANCE * (game.max_utility() - game.min_utility())
    result = find_best_action_sync(
        rollout.tree, rollout, tolerance=tolerance, seed=seed, **settings
    )
    assert result.certified
    return result.rollouts


def pairing(arguments: Namespace) -> None:
    header("game", "positions", "episodes, unpaired", "paired", "ratio")
    mean = statistics.geometric_mean
    ratios = []
    for name in ("Oh Hell", "Euchre", "Hearts"):
        states = [*zip(range(runs(arguments, POSITIONS)), positions(name), strict=False)]
        apart = mean(to_certify(state, seed, paired=False) for seed, state in states)
        paired = mean(to_certify(state, seed) for seed, state in states)
        ratios.append(apart / paired)
        row(name, len(states), round(apart), round(paired), ratios[-1])
    row("all", "", "", "", mean(ratios))
