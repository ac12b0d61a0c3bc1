"""Matches against UCT: at equal rollouts, and at equal time against OpenSpiel's C++ bot."""

import functools
import random
import runpy
import time
from argparse import Namespace
from collections import Counter
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import anyio
import numpy as np

import uct
from measure import header, on_all_cores, one_core, row, runs, timed
from tmcts_adapters import openspiel
from tmcts_adapters.connect4 import ConnectFour, RandomPlayout
from tmcts_async import Guide, Scout, Tree, find_best_action_sync
from tmcts_async.families import Bounded

ROLLOUTS = 1000
MOVE_SECONDS = 0.05
SPIEL_CONSTANTS = (0.5, 1.0, 2.0)
"""OpenSpiel's utilities span 2, so these exploration constants are twice ours."""
TWELVE = (
    *("y(board_size=9)", "clobber", "mancala", "othello"),
    *("hex(board_size=7)", "breakthrough(rows=6,columns=6)", "havannah(board_size=4)"),
    *("dots_and_boxes(num_rows=3,num_cols=3)", "go(board_size=5)", "ultimate_tic_tac_toe"),
    *("oware", "pentago"),
)
"""The scout was tuned on the first four games. The rest are held out."""
SIX = (
    *("connect_four", "mancala", "breakthrough(rows=6,columns=6)"),
    *("hex(board_size=7)", "clobber(rows=6,columns=6)", "mnk(m=7,n=7,k=4)"),
)
"""The episode scout was tuned on the first three games, Y and Othello. The rest are held out."""
BEST_CONSTANTS = dict(zip(TWELVE, (0.5, 2, 1, 0.5, 0.5, 0.5, 0.5, 0.5, 1, 1, 1, 2), strict=True))
"""The bot's constants at 300 simulations, as the `bot-constants` benchmark finds them."""
BEST_CONSTANTS |= {SIX[0]: 2, SIX[4]: 0.5, SIX[5]: 0.5}

Searcher = Callable[[Any, Any, Scout, int, int], Any]
"""Gives our move from the game, the state, a kept scout, a seed and a number of rollouts."""


def mcts_bot(
    game: Any,
    constant: float,
    seed: int,
    simulations: int = 10**9,
    seconds: float = -1,
    solve: bool = True,
) -> Any:
    """OpenSpiel's C++ bot, with one random rollout a simulation."""
    import pyspiel

    limits = {"max_simulations": simulations, "max_wall_clock_time": seconds, "max_memory_mb": 1000}
    evaluator = pyspiel.RandomRolloutEvaluator(1, seed)
    return pyspiel.MCTSBot(
        game, evaluator, constant, solve=solve, seed=seed, verbose=False, **limits
    )


def _opening(number: int) -> str:
    """Two games in a row have the same opening, with the colours exchanged."""
    return f"{number // 2 % 7 + 1}{number // 14 % 7 + 1}"


def _score(scores: list[float]) -> str:
    tally = Counter(scores)
    error = np.std(scores) / len(scores) ** 0.5
    return f"{np.mean(scores):.1%} ± {error:.1%} (+{tally[1]} ={tally[0.5]} -{tally[0]})"


def _our_move(
    game: Any, state: Any, playout: Any, scout: Scout, seed: int, rollouts: int = ROLLOUTS
) -> Any:
    options: Any = {"scout": scout, "max_rollouts": rollouts, "seed": seed}
    return find_best_action_sync(Tree.from_game(game, state, 2), playout, **options).action


def _connect4_game(constant: float, number: int) -> float:
    game = ConnectFour()
    scout = Scout()
    position = game.parse(_opening(number))
    while (outcome := game.outcome(position)) is None:
        if game.turn(position) == number % 2:
            move = _our_move(game, position, RandomPlayout(), scout, number)
        else:
            seed = 64 * number + position.filled.bit_count()
            move = uct.connect4(position, ROLLOUTS, constant, seed)[0]
        position = game.play(position, move)
    return abs(number % 2 - outcome)


def connect4(arguments: Namespace) -> None:
    header("UCT's constant", "our score")
    for constant in (0.35, 0.5, 0.7, 1.0):
        games = range(runs(arguments, 400))
        row(constant, _score(on_all_cores(functools.partial(_connect4_game, constant), games)))


def by_rules(game: Any, state: Any, scout: Scout, seed: int, rollouts: int) -> Any:
    return _our_move(game, state, openspiel.RandomPlayout().play, scout, seed, rollouts)


def _episodes_move(tree: Tree, episode: Any, scout: Scout, seed: int, rollouts: int) -> Any:
    options: Any = {"scout": scout, "max_rollouts": rollouts, "seed": seed}
    return find_best_action_sync(tree, episode, **options).action


def by_episodes(game: Any, state: Any, scout: Scout, seed: int, rollouts: int) -> Any:
    episodes = openspiel.Episodes(state)
    return _episodes_move(episodes.tree, episodes, scout, seed, rollouts)


def by_hand(game: Any, state: Any, scout: Scout, seed: int, rollouts: int) -> Any:
    """An episode as a user would write it, which asks the guide for every move."""

    def episode(guide: Guide, seed: int) -> Any:
        copy = state.clone()
        while not copy.is_terminal():
            player = copy.current_player()
            copy.apply_action(guide.choose(copy.legal_actions(), copy.history_str(), player=player))
        return copy.returns()

    mover = state.current_player()
    tree = Tree.from_moves(state.legal_actions(), player=mover, family=Bounded(-1, 1))
    return _episodes_move(tree, episode, scout, seed, rollouts)


def _spiel_game(
    name: str, players: tuple[Searcher | float, float], simulations: int, number: int
) -> float:
    """The first player's score. A number is the bot's constant.

    A pair of games has one opening and one seed.
    """
    game = openspiel.OpenSpiel(name)
    scout = Scout()
    rng = random.Random(number // 2)
    state = game.parse()
    moves = 0
    bots = [
        None
        if callable(player)
        else mcts_bot(state.get_game(), player, 2 * number + i, simulations)
        for i, player in enumerate(players)
    ]
    while (outcome := game.outcome(state)) is None:
        if (turn := game.turn(state)) is None:
            [action] = rng.choices(*zip(*game.chances(state), strict=True))
        elif (moves := moves + 1) <= 2:
            action = rng.choice(game.actions(state))
        elif bot := bots[turn != number % 2]:
            action = bot.step(state)
        else:
            assert callable(players[0])
            action = players[0](game, state, scout, number, simulations)
        state = game.play(state, action)
    return abs(number % 2 - outcome)


def _best_constant(name: str, simulations: int, games: int) -> float:
    """The constant that does best against the bot at 1, on seeds that no match of ours has."""

    def strength(constant: float) -> float:
        play = functools.partial(_spiel_game, name, (constant, 1.0), simulations)
        numbers = range(10**6, 10**6 + games)
        return 0.5 if constant == 1.0 else float(np.mean(on_all_cores(play, numbers)))

    return max(SPIEL_CONSTANTS, key=strength)


def _matches(
    arguments: Namespace,
    names: Sequence[str],
    rollouts: int,
    games: int,
    searchers: Sequence[Searcher] = (by_rules,),
) -> None:
    titles = (searcher.__name__.replace("_", " ") for searcher in searchers)
    header(f"{rollouts:,} rollouts a move", "the bot's constant", *titles)
    means = []
    for name in arguments.spiel or names:
        constant = BEST_CONSTANTS.get(name) or _best_constant(name, rollouts, runs(arguments, 60))
        numbers = range(runs(arguments, games))
        scores = [
            on_all_cores(functools.partial(_spiel_game, name, (each, constant), rollouts), numbers)
            for each in searchers
        ]
        means.append(np.mean(scores, axis=1))
        row(name, f"{constant:g}", *map(_score, scores))
    row("mean", "", *(f"{mean:.1%}" for mean in np.mean(means, axis=0)))


def constants(arguments: Namespace) -> None:
    header("game", "the bot's best constant")
    for name in arguments.spiel or BEST_CONSTANTS:
        row(name, f"{_best_constant(name, 300, runs(arguments, 60)):g}")


def twelve_games(arguments: Namespace) -> None:
    _matches(arguments, TWELVE, 300, 200)


def longer_searches(arguments: Namespace) -> None:
    _matches(arguments, [TWELVE[place] for place in (1, 2, 4, 5, 6, 7)], 3000, 40)


def six_games(arguments: Namespace) -> None:
    _matches(arguments, SIX, 300, 200, (by_episodes, by_hand))


def twelve_by_episodes(arguments: Namespace) -> None:
    """The other three of the twelve are in `six_games`."""
    _matches(arguments, [name for name in TWELVE if name not in SIX], 300, 100, (by_episodes,))


def longer_episodes(arguments: Namespace) -> None:
    _matches(arguments, [TWELVE[place] for place in (1, 4, 5)], 3000, 20, (by_episodes,))


def pig(arguments: Namespace) -> None:
    _matches(arguments, ["pig(winscore=30)"], ROLLOUTS, 200)


def bot(arguments: Namespace) -> None:
    example = runpy.run_path(str(Path(__file__).parents[1] / "examples" / "connect4_bot.py"))
    rules = example["game"]
    spiel = openspiel.OpenSpiel("connect_four")
    constant = _best_constant("connect_four", 3000, runs(arguments, 100))
    scores = []
    ours = []
    theirs = []

    async def play(number: int) -> float:
        position = rules.parse(_opening(number))
        scout = Scout(rollouts=None)
        state = spiel.parse(" ".join(str(int(move) - 1) for move in _opening(number)))
        rival = mcts_bot(state.get_game(), constant, number, seconds=MOVE_SECONDS)
        while (outcome := rules.outcome(position)) is None:
            if rules.turn(position) == number % 2:
                started = time.perf_counter()
                move = (await example["think"](position, scout, MOVE_SECONDS)).action
                ours.append(time.perf_counter() - started)
            else:
                action, seconds = timed(lambda: rival.step(state))
                move = action + 1
                theirs.append(seconds)
            position = rules.play(position, move)
            state.apply_action(move - 1)
        return float(abs(number % 2 - outcome))

    async def match() -> None:
        async with example["playout"]:
            await play(0)  # load the compiled code
            ours.clear()
            scores.extend([await play(number) for number in range(runs(arguments, 400))])

    with one_core():
        anyio.run(match)
    overruns = 1000 * (np.array(ours) - MOVE_SECONDS)
    print(f"Our score against it at {constant}: {_score(scores)}")
    print(f"Mean ms a move: ours {1000 * np.mean(ours):.1f}, theirs {1000 * np.mean(theirs):.1f}.")
    print(
        f"Overrun at most 10 ms in {np.mean(overruns <= 10):.2%} of {len(ours):,} moves; "
        f"99th percentile {np.percentile(overruns, 99):.1f} ms, longest {overruns.max():.1f} ms."
    )
