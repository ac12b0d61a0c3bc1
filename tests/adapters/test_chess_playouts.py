"""The compiled playouts, against the policies written plainly with python-chess."""

import collections
import json
import pickle
import random
import subprocess
import sys

import anyio
import chess
import numpy as np
import pytest

from tmcts_adapters.chess import Chess, MaterialPlayout, RandomPlayout, SearchPlayout
from tmcts_async import InputError, Tree, check_rollout_sync, find_best_action_sync
from tmcts_async.workers import Threads

game = Chess()
WORTH = {None: 0, 1: 1, 2: 3, 3: 3, 4: 5, 5: 9, 6: 0}
SHUFFLE = "Kh1 Kh8 Kg1 Kg8 "


def best_capture(board):
    def gain(move):
        if board.color_at(move.to_square) != (not board.turn):
            return 0
        won = WORTH[board.piece_type_at(move.to_square)] + WORTH[move.promotion or 1] - 1
        risked = WORTH[move.promotion or board.piece_type_at(move.from_square)]
        return won - risked * board.is_attacked_by(not board.turn, move.to_square)

    best = max(board.legal_moves, key=gain)
    return best if gain(best) > 0 else None


def material(board):
    lead = sum(WORTH[p.piece_type] * (2 * p.color - 1) for p in board.piece_map().values())
    return 1 / (1 + 10 ** (-min(lead, 40) / 4))


def distribution(board, plies, greed):
    """The exact odds of each reward."""
    outcome = game.outcome(board)
    if outcome is not None or plies == 0:
        return {round(material(board) if outcome is None else outcome, 12): 1.0}
    odds, moves, best = collections.Counter(), list(board.legal_moves), best_capture(board)
    for move in moves:
        chance = (1 - greed) / len(moves) + greed * (move == best) if best else 1 / len(moves)
        for reward, p in distribution(game.play(board, move), plies - 1, greed).items():
            odds[reward] += chance * p
    return odds


def assert_drawn_from(odds, playout, board, count=40_000):
    seen = collections.Counter(playout.play_many([board] * count, np.arange(count)).tolist())
    seen = {round(reward, 12): times for reward, times in seen.items()}
    assert seen.keys() <= odds.keys()
    for reward, p in odds.items():
        assert abs(seen.get(reward, 0) - count * p) <= 4.5 * abs(count * p * (1 - p)) ** 0.5 + 2


@pytest.mark.parametrize(
    ("position", "plies"),
    [
        ("r3k2r/p1ppqpb1/bn2pnp1/3PN3/1p2P3/2N2Q1p/PPPBBPPP/R3K2R w KQkq -", 2),
        ("r1r1k3/1P6/8/8/8/8/6p1/4K2R w K -", 2),  # promotions that capture
        ("4k3/8/8/2p1p3/3P4/8/1r6/4K3 w", 3),  # two captures tie
        ("k7/8/8/8/8/2Q5/1b6/K1n5 w", 2),  # in check, where the king comes first
        ("4k3/8/8/3pP3/8/8/8/4K3 w - d6", 3),
        ("1k5r/8/8/8/8/8/8/RK6 w A -", 2),
        ("7k/8/6K1/8/8/8/8/R7 w - - 98 90", 3),
        ("7k/8/8/8/8/2b5/1n6/K1B5 w", 3),  # captures leave nothing to mate with
        (f"6k1/p7/P7/8/8/8/P7/6K1 w {SHUFFLE} Kh1", 4),
        (f"6k1/p7/P7/8/8/8/P7/6K1 w {SHUFFLE * 2}", 0),
        ("r3k3/8/8/8/8/8/8/4K3 b q - Rb8 Kd1 Ra8 Ke1 Rb8 Kd1 Ra8", 2),  # the right was lost
        ("6k1/8/8/8/1p6/8/P6P/6K1 w a4 Kh8 Kh1 Kg8 Kg1 Kh8 Kh1 Kg8", 2),  # so was en passant
    ],
)
def test_material_has_the_exact_distribution(position, plies):
    board = game.parse(position)
    assert_drawn_from(distribution(board, plies, 0.9), MaterialPlayout(plies), board)


def test_random_games_have_the_exact_distribution_near_their_end():
    board = game.parse("7k/5K2/8/8/8/8/8/R7 b - - 96 90")
    assert_drawn_from(distribution(board, 4, 0), RandomPlayout(), board)


def test_whole_random_games_end_as_plain_ones_do():
    start, rng, plain = game.parse("7k/8/5K2/8/8/8/8/QQ6 w - - 80 90"), random.Random(0), []
    for _ in range(400):
        board = start.copy()
        while (outcome := game.outcome(board)) is None:
            board.push(rng.choice(list(board.legal_moves)))
        plain.append(outcome)
    ours = RandomPlayout().play_many([start] * 10_000, np.arange(10_000))
    assert ours.mean() == pytest.approx(np.mean(plain), abs=0.04)


@pytest.mark.parametrize("playout", [MaterialPlayout(), RandomPlayout(), SearchPlayout(500)])
def test_a_reward_depends_on_its_state_and_seed_alone(playout):
    repeated = game.parse(f"6k1/p7/P7/8/8/8/P7/6K1 w {SHUFFLE * 2}")
    boards = [game.parse("e4 d5 Nf3"), repeated, repeated.copy(stack=False), game.parse()]
    states = [board for board in boards * 2 for _ in range(5)]
    seeds = np.arange(len(states)) << 40
    singly = [playout.play(state, seed) for state, seed in zip(states, seeds, strict=True)]
    assert playout.play_many(states, seeds).tolist() == singly
    copy = pickle.loads(pickle.dumps(playout))
    assert copy.play_many(states[::-1], seeds[::-1]).tolist() == singly[::-1]
    with pytest.raises(InputError, match="as many seeds"):
        playout.play_many(states, seeds[1:])


def test_names_stay_for_checkpoints():
    names = [playout().name for playout in (MaterialPlayout, RandomPlayout, SearchPlayout)]
    assert names == ["MaterialPlayout(plies=6)", "RandomPlayout()", "SearchPlayout(nodes=20000)"]


def test_a_subclass_keeps_its_own_play_in_batches():
    class Halved(MaterialPlayout):
        def play(self, state, seed):
            return super().play(state, seed) / 2

    async def batch(rollout):
        async with rollout:
            return list(await rollout.batch([game.parse()] * 3, np.arange(3)))

    assert anyio.run(batch, Halved(0)) == anyio.run(batch, Threads(Halved(0))) == [0.25] * 3
    assert (Halved.inline_up_to, Halved.min_batch_size) == (0, 1)


@pytest.mark.parametrize(
    "fen", ["8/8/8/8/8/8/8/K7 w", "k7/8/8/8/8/8/8/RK6 w", "k6P/8/8/8/8/8/8/K7 w"]
)
def test_a_board_that_cannot_be_played_is_refused(fen):
    with pytest.raises(InputError, match="illegal position"):
        MaterialPlayout().play(chess.Board(fen), 0)


@pytest.mark.parametrize(
    ("position", "reward"),
    [
        ("f3 e5 g4 Qh4#", 0),
        ("f3 e5 g4", 0.001),
        ("k7/8/2K5/8/8/8/8/7R w", 0.997),
        ("7k/5Q2/6K1/8/8/8/8/8 b", 0.5),
        ("7k/8/8/8/8/8/8/KR6 w - - 99 90", 0.5),
        ("7k/8/6K1/8/8/8/8/R7 w - - 99 90", 0.999),
        (f"6k1/p7/P7/8/8/8/P7/6K1 w {SHUFFLE * 2}", 0.5),
    ],
)
def test_the_search_knows_mates_and_draws(position, reward):
    assert SearchPlayout().play(game.parse(position), 1) == pytest.approx(reward)


def test_a_search_of_any_size_scores_a_finished_game_exactly():
    assert SearchPlayout(1).play(game.parse("f3 e5 g4 Qh4#"), 0) == 0
    assert SearchPlayout(1).play(game.parse("7k/5Q2/6K1/8/8/8/8/8 b"), 0) == 0.5
    with pytest.raises(InputError, match="nodes must be"):
        SearchPlayout(0)


def test_the_search_passes_the_checks_and_sees_a_fork():
    board = game.parse("q3k3/7p/8/3N4/8/8/7P/4K3 w")
    check_rollout_sync(SearchPlayout(2000), board, game=game, samples=12)
    tree = Tree.from_game(game, board, 1)
    result = find_best_action_sync(tree, SearchPlayout(2000), max_rollouts=200, seed=0)
    assert result.action.uci() == "d5c7"


@pytest.mark.parametrize("playout", ["material", "search"])
def test_from_the_command_line_with_a_timeout(tmcts, playout):
    flags = f"--playout={playout} --depth=0 --threshold=0.2 --timeout=60 --workers=2 --json"
    run = tmcts("decide", "chess", "k7/8/8/8/8/8/PPPP4/K7 w", *flags.split())
    assert json.loads(run.stdout)["verdict"] == "win"


def test_a_second_process_loads_only_what_it_plays_and_compiles_nothing():
    for playout in (MaterialPlayout(), SearchPlayout(1)):
        playout.play(game.parse(), 0)
    script = """
from tmcts_adapters.chess.compiled.rollout import playout_batch, search_batch
from tmcts_adapters.chess import Chess, MaterialPlayout, SearchPlayout
playouts = {playout_batch: MaterialPlayout(), search_batch: SearchPlayout(1)}
for kernel, playout in playouts.items():
    assert not kernel.signatures
    playout.play(Chess().parse(), 0)
    assert kernel.stats.cache_hits and not kernel.stats.cache_misses
"""
    subprocess.run([sys.executable, "-c", script], check=True)
