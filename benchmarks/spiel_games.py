"""Which of OpenSpiel's games are answered, at their first decision and ten moves in."""

import json
import random
import subprocess
import sys
import warnings
from argparse import Namespace
from collections import defaultdict
from typing import Any

from measure import header, row

EPISODES = 100
SECONDS = 90
LATER = 10


def _position(game: Any, moves: int) -> Any:
    """The decision after so many random moves of the players; None if 50 games end sooner."""
    from tmcts_adapters.openspiel.playing import step

    for seed in range(50):
        state = game.new_initial_state()
        rng = random.Random(seed)
        left = moves
        while not state.is_terminal():
            if not state.is_chance_node() and (left := left - 1) < 0:
                return state
            step(state, rng)
    return None


def _answer(name: str, moves: int) -> str:
    from tmcts_adapters.openspiel import Episodes
    from tmcts_adapters.openspiel.episodes import objection
    from tmcts_adapters.openspiel.loading import load
    from tmcts_async import InputError, Scout, check_episode_sync, find_best_action_sync

    game = load(name)
    if reason := objection(game):
        return f"refused: {reason}"
    if (state := _position(game, moves)) is None:
        return "over"
    try:
        episodes = Episodes(state)
    except InputError as error:
        return "refused: " + str(error).partition(f" of {game}")[0].partition(";")[0]
    tree = episodes.tree
    if len(state.legal_actions(max(state.current_player(), 0))) <= 16:
        check_episode_sync(episodes, tree, samples=2, varies=False)
    found = find_best_action_sync(tree, episodes, scout=Scout(), max_rollouts=EPISODES, seed=0)
    legal = found.action in state.legal_actions(max(state.current_player(), 0))
    return "answered" if legal else f"failed: the move {found.action}"


def _in_a_process(name: str) -> list[str]:
    """Some games crash, or take minutes."""
    command = [sys.executable, __file__, name]
    try:
        run = subprocess.run(command, capture_output=True, timeout=SECONDS, check=False)
        last = run.stderr.decode().strip().rpartition("\n")[2]
        printed = run.stdout
        failure = f"failed: {last:.200}" if run.returncode > 0 else "crashed"
    except subprocess.TimeoutExpired as late:
        printed = late.stdout or b""
        failure = f"not done in {SECONDS} s"
    lines = [json.loads(line)[1] for line in printed.splitlines() if line.startswith(b'["@"')]
    return [*lines, failure, failure][:2]


def _loads(name: str) -> bool:
    import pyspiel

    try:
        pyspiel.load_game(name)
    except Exception:  # C++ errors arrive as many types
        return False
    return True


def table(arguments: Namespace) -> None:
    import pyspiel

    from tmcts_adapters.openspiel.loading import register_python_games

    register_python_games()
    kinds = [kind for kind in pyspiel.registered_games() if kind.default_loadable]
    names = arguments.spiel or sorted(filter(_loads, [kind.short_name for kind in kinds]))
    groups = defaultdict(list)
    for name in names:
        first, later = _in_a_process(name)
        outcome = first, "the same" if later == first != "answered" else later
        groups[outcome].append(name)
        print(name, *outcome, sep="; ", file=sys.stderr)
    header("first decision", "ten moves in", "games", "which")
    for outcome, members in sorted(groups.items()):
        row(*outcome, len(members), ", ".join(members))
    for column, when in enumerate(("at the first decision", "ten moves in")):
        count = sum(len(members) for key, members in groups.items() if key[column] == "answered")
        print(f"\n{count} of {len(names)} are answered {when}.")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for played in (0, LATER):
        print(json.dumps(["@", _answer(sys.argv[1], played)]), flush=True)
