"""Answers against perfect play, on solved Connect Four positions and in Pig."""

import functools
import random
import runpy
from argparse import Namespace
from collections import deque
from pathlib import Path
from typing import Any

import numpy as np

import uct
from measure import header, on_all_cores, row, runs
from tmcts_adapters.connect4 import ConnectFour, RandomPlayout
from tmcts_adapters.connect4.playouts import random_playout
from tmcts_async import Result, Scout, Search, Ticket, Tree, decide_sync, find_best_action_sync

BUDGET = 20_000
CONSTANTS = (0.15, 0.25, 0.35, 0.5, 0.7, 1.0, 1.4, 2.0)
game = ConnectFour()
playout = RandomPlayout()
_dice = runpy.run_path(str(Path(__file__).parents[1] / "examples" / "dice.py"))


def _lines(arguments: Namespace, name: str) -> list[list[str]]:
    if arguments.solved is None:
        print("Skipped: this needs --solved FOLDER, with Pascal Pons's test sets.")
        return []
    lines = [line.split() for line in (arguments.solved / name).read_text().splitlines()]
    return [line for line in lines if line[1] != "0" or not name.startswith(("Test_L1", "Test_L2"))]


def _ask(depth: int | None, budget: int, moves: str, best: bool = False, seed: int = 0) -> Result:
    """With no depth, a scout at depth 2."""
    tree = Tree.from_game(game, game.parse(moves), depth or 2)
    options: Any = {"max_rollouts": budget, "seed": seed, "scout": None if depth else Scout(None)}
    if best:
        return find_best_action_sync(tree, playout, **options)
    return decide_sync(tree, playout, threshold=0.5, **options)


def _verdict(depth: int | None, budget: int, line: list[str]) -> tuple[bool, bool]:
    """Whether it is certified, and whether it goes against perfect play."""
    result = _ask(depth, budget, line[0])
    return result.certified, (result.leaning == "win") != (int(line[1]) > 0)


def _uct_verdict(constant: float, budget: int, line: list[str]) -> tuple[bool, bool]:
    value = uct.connect4(game.parse(line[0]), budget, constant, int(line[0]) % 2**31)[1]
    return False, (value >= 0.5) != (int(line[1]) > 0)


def _is_wrong(column: int, line: list[str]) -> bool:
    values = ["-LDW".index(value) for value in "".join(line[1:])]
    return values[column - 1] < max(values)


def _move(depth: int | None, seed: int, line: list[str]) -> tuple[bool, bool]:
    result = _ask(depth, BUDGET, line[0], best=True, seed=seed)
    return result.certified, _is_wrong(result.action, line)


def _uct_move(constant: float, seed: int, line: list[str]) -> tuple[bool, bool]:
    column = uct.connect4(game.parse(line[0]), BUDGET, constant, (int(line[0]) + seed) % 2**31)[0]
    return False, _is_wrong(column, line)


def _run(lines: list[list[str]], function: Any, *settings: Any) -> Any:
    return np.array(on_all_cores(functools.partial(function, *settings), lines)).T


def _report(name: str, certified: Any, wrong: Any) -> None:
    among = f"{wrong[certified].mean():.1%}" if certified.any() else ""
    row(name, f"{certified.mean():.1%}" if certified.any() else "", among, f"{wrong.mean():.1%}")


def solved(arguments: Namespace) -> None:
    if not (lines := _lines(arguments, "Test_L2_R2")):
        return
    header(f"{len(lines)} wins and losses", "certified", "of those, wrong", "all wrong")
    _report("scout", *_run(lines, _verdict, None, BUDGET))
    _report("depth 4", *_run(lines, _verdict, 4, BUDGET))
    peers = {c: _run(lines, _uct_verdict, c, BUDGET) for c in CONSTANTS}
    constant = min(peers, key=lambda c: peers[c][1].mean())
    _report(f"UCT at {constant}", *peers[constant])
    lines = _lines(arguments, "Moves_L2_R2")

    def over_seeds(function: Any, setting: float | None) -> Any:
        """One seed's rate is good only to about a point."""
        return np.hstack([_run(lines, function, setting, seed) for seed in range(5)])

    print()
    header(f"{len(lines)} choices of move, 5 seeds", "certified", "of those, wrong", "all wrong")
    _report("scout", *over_seeds(_move, None))
    _report("depth 2", *over_seeds(_move, 2))
    peers = {c: over_seeds(_uct_move, c) for c in CONSTANTS}
    constant = min(peers, key=lambda c: peers[c][1].mean())
    _report(f"UCT at {constant}", *peers[constant])
    endgames = _lines(arguments, "Test_L3_R1")
    results = [(_ask(None, BUDGET, moves, best=True), int(score)) for moves, score in endgames]
    exact = [2 * r.lower - 1 == np.sign(score) for r, score in results if r.lower == r.upper]
    print(f"\nOf {len(results)} endgames, {len(exact)} are valued exactly, {sum(exact)} rightly.")


def _opening(line: list[str]) -> tuple[bool, bool, bool]:
    result = _ask(None, BUDGET, line[0])
    return result.certified, (result.leaning == "win") != (int(line[1]) > 0), result.unsettled


def openings(arguments: Namespace) -> None:
    for name in ("Test_L1_R2", "Test_L1_R3"):
        if not (lines := _lines(arguments, name)):
            return
        header(
            f"{name}'s {len(lines)} wins and losses", "certified", "of those, wrong", "all wrong"
        )
        certified, wrong, unsettled = _run(lines, _opening)
        _report("scout", certified, wrong)
        _report("those of its verdicts that are called unsettled", unsettled, wrong)
        peers = {c: _run(lines, _uct_verdict, c, BUDGET) for c in CONSTANTS}
        constant = min(peers, key=lambda c: peers[c][1].mean())
        _report(f"UCT at {constant}", *peers[constant])
        print()


def curve(arguments: Namespace) -> None:
    from matplotlib.figure import Figure

    if not (lines := _lines(arguments, "Test_L2_R2")):
        return
    budgets = (1000, 10_000, 100_000)
    header("answers against perfect play", *(f"{budget:,}" for budget in budgets))
    axes = Figure(figsize=(6.4, 4), layout="constrained").subplots()
    players: dict[str, Any] = {"scout": [(_verdict, None)]}
    players["UCT"] = [(_uct_verdict, constant) for constant in (0.35, 1.0)]
    players |= {f"depth {depth}": [(_verdict, depth)] for depth in (2, 4, 6)}
    for name, choices in players.items():
        errors = [min(_run(lines, *each, n)[1].mean() for each in choices) for n in budgets]
        row(name, *(f"{error:.1%}" for error in errors))
        axes.semilogx(budgets, 100 * np.array(errors), marker="o", label=name)
    axes.set(xlabel="rollouts allowed", ylabel="answers against perfect play, %", ylim=(0, None))
    axes.legend()
    arguments.out.mkdir(parents=True, exist_ok=True)
    axes.figure.savefig(arguments.out / "error-by-rollouts.png", dpi=100)  # type: ignore[union-attr]


def _in_flight(count: int, line: list[str]) -> tuple[bool, bool]:
    """Every rollout takes equally long, so the oldest returns first."""
    tree = Tree.from_game(game, game.parse(line[0]), 2)
    options: Any = {"max_rollouts": BUDGET, "seed": 0, "concurrency": count}
    search = Search(tree, threshold=0.5, scout=Scout(), **options)
    flying: deque[Ticket] = deque()
    while True:
        while len(flying) < count and (ticket := search.ask()):
            flying.append(ticket)
        if not flying:
            result = search.result()
            return result.certified, (result.leaning == "win") != (int(line[1]) > 0)
        ticket = flying.popleft()
        search.tell(ticket, random_playout(np.array(ticket.state), ticket.seed))


def in_flight(arguments: Namespace) -> None:
    if lines := _lines(arguments, "Test_L2_R2"):
        header("in flight", "certified", "of those, wrong", "all wrong")
        for count in (1, 64):
            _report(str(count), *_run(lines, _in_flight, count))


@functools.cache
def _pig_values(goal: int) -> tuple[Any, Any]:
    """The mover's chances after rolling and after holding, by own score, other's and turn total."""
    value = np.ones((goal, goal, goal + 6))
    own, other, total = np.indices((goal, goal, goal))
    live = own + total < goal
    change = 1.0
    while change > 1e-12:
        lost = 1 - value[other, own, 0]
        roll = (lost + sum(value[:, :, face : face + goal] for face in range(2, 7))) / 6
        hold = 1 - value[other, np.minimum(own + total, goal - 1), 0]
        better = np.where(live, (np.maximum(roll, hold) + value[:, :, :goal]) / 2, 1.0)
        change = np.abs(better - value[:, :, :goal]).max()
        value[:, :, :goal] = better
    return roll, hold


def _pig_regret(player: float | str, number: int) -> float:
    pig = _dice["Pig"](50)
    rng = random.Random(number)
    own = rng.randrange(48)
    other = rng.randrange(50)
    total = rng.randrange(2, min(31, 50 - own))
    state = _dice["State"]((own, other), total)
    if isinstance(player, str):
        scout = Scout(None) if player == "scout" else None
        options: Any = {"max_rollouts": 2000, "seed": number, "scout": scout}
        action = find_best_action_sync(
            Tree.from_game(pig, state, 2), pig.random_play, **options
        ).action
    else:
        action = uct.plain(pig, state, pig.random_play, 2000, player, number)
    roll, hold = (values[own, other, total] for values in _pig_values(50))
    return float(max(roll, hold) - (roll if action == "roll" else hold))


def pig(arguments: Namespace) -> None:
    count = runs(arguments, 200)
    _pig_values(50)
    header(f"Pig to 50, {count} random positions", "mean regret", "standard error")
    for player in ("scout", "depth 2", 0.35, 0.7, 1.4):
        regrets = on_all_cores(functools.partial(_pig_regret, player), range(count))
        name = player if isinstance(player, str) else f"UCT at {player}"
        row(name, f"{np.mean(regrets):.4f}", f"{np.std(regrets) / count**0.5:.4f}")
