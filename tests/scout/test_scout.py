"""Scouting, then certifying: answers, budgets, memory and bad input."""

import gc
import json
import random

import anyio
import numpy as np
import pytest
import trio.testing

from games import Endless, Heap, Pig, PigState, coin, connect4, drive
from tmcts_adapters.connect4 import ConnectFour, RandomPlayout, TacticalPlayout
from tmcts_async import (
    InputError,
    RolloutError,
    Scout,
    Search,
    Tree,
    decide,
    decide_sync,
    estimate_value_sync,
    find_best_action,
    find_best_action_sync,
    find_good_action_sync,
)
from tmcts_async.tree.tree import tree_of_moves
from tmcts_async.workers import Processes, Threads

game, play = ConnectFour(), RandomPlayout().play
FAIR = coin(0.5)


def endless(state=(), depth=2):
    return Tree.from_game(Endless(), state, depth)


@pytest.mark.parametrize("method", ["proof", "rd-tracking"])
@pytest.mark.parametrize("stones", range(28, 33))
@pytest.mark.parametrize("player", [0, 1])
def test_it_solves_what_lies_far_past_the_depth(stones, player, method):
    tree = Tree.from_game(Heap(), (stones, player), 2)
    result = find_good_action_sync(tree, FAIR, threshold=0.5, method=method, scout=Scout())
    assert (result.action, result.exact) == (stones % 4 or None, True)
    assert result.rollouts == result.scout_rollouts == sum(r.rollouts for r in result.rows) + 1 < 64
    assert sum(result.line) == stones
    assert "This is exact" in str(result)


@pytest.mark.parametrize("lookahead", [0, 1, 2])
def test_the_line_of_a_win_is_short_and_runs_to_the_end(lookahead):
    scout = Scout(lookahead=lookahead)
    result = find_best_action_sync(connect4("4455"), RandomPlayout(), scout=scout, seed=0)
    assert (result.action in (3, 6), result.exact, len(result.line)) == (True, True, 3)
    assert game.outcome(game.parse("4455" + "".join(map(str, result.line)))) == 1


def test_its_exact_answers_agree_with_perfect_play(shared):
    solved = 0
    for line in (shared / "data/connect4/Test_L3_R1").read_text().splitlines():
        moves, score = line.split()
        result = find_best_action_sync(connect4(moves), RandomPlayout(), scout=Scout(), tolerance=0)
        if result.lower == result.upper:
            solved += 1
            assert (result.lower, result.exact) == ((1 + np.sign(int(score))) / 2, True)
    assert solved > 400


def test_the_result_says_what_was_certified():
    result = decide_sync(connect4("44"), RandomPlayout(), threshold=0.3, scout=Scout(500), seed=0)
    assert (result.verdict, result.exact, result.scout_rollouts) == ("win", False, 500)
    assert result.line[0] == result.leader
    for part in ("every reply to depth 2", "the scout's play", "(500 scouting)", "Expected line: "):
        assert part in str(result)


@pytest.mark.parametrize(("rollouts", "scouted"), [(None, 300), (20_000, 300), (70, 70), (0, 0)])
def test_both_stages_share_the_budget(rollouts, scouted):
    seeds = []
    result = decide_sync(
        endless(),
        lambda state, seed: seeds.append(seed) or 0.5,
        threshold=0.5,
        max_rollouts=400,
        scout=Scout(rollouts),
    )
    assert (result.stopped_by, result.scout_rollouts) == ("max_rollouts", scouted)
    assert result.rollouts == len(set(seeds)) == len(seeds) == 400


def test_it_scouts_for_three_quarters_of_the_time_or_with_no_hope_for_all():
    async def slow(state, seed):
        await anyio.sleep(1)
        return 0.5

    async def run(threshold):
        options = {"threshold": threshold, "time_limit": 100.5, "scout": Scout(None)}
        return await decide(endless(), slow, **options)

    clear, tied = (
        trio.run(run, threshold, clock=trio.testing.MockClock(autojump_threshold=0))
        for threshold in (0.05, 0.5)
    )
    assert (clear.verdict, clear.scout_rollouts) == ("win", 76)
    assert (tied.stopped_by, tied.scout_rollouts, tied.rollouts) == ("time_limit", 101, 101)


def test_with_nothing_certified_the_guesses_are_the_scouts():
    def rollout(state, seed):
        return 0.8 if state[:1] == (2,) else 0.3

    options = {"max_rollouts": 40, "delta": 1e-30}
    best = find_best_action_sync(endless(), rollout, scout=Scout(), **options)
    assert (best.certified, best.action, best.rows[2].estimate) == (False, 2, pytest.approx(0.8))
    assert decide_sync(endless(), rollout, threshold=0.6, scout=Scout(), **options).leaning == "win"


def test_replays_that_cost_no_rollout_are_bounded():
    class Bet(Endless):
        """A throw of the dice ends the game, but for one outcome in a million."""

        def turn(self, state):
            return 0 if state else None

        def chances(self, state):
            return [("win", 0.4999995), ("lose", 0.4999995), ("on", 0.000001)]

        def outcome(self, state):
            return {("win",): 1, ("lose",): 0}.get(state)

    tree = Tree.from_game(Bet(), (), 2)
    result = decide_sync(tree, FAIR, threshold=0.5, delta=1e-9, scout=Scout(5), max_rollouts=100)
    assert (result.stopped_by, result.rollouts) == ("max_rollouts", 5)


def test_a_graph_that_cycles_with_nothing_new_left():
    pig = Pig(goal=4)
    tree = Tree.from_game(pig, PigState(), 2)
    result = find_best_action_sync(tree, pig.random_play, scout=Scout(), seed=0)
    assert (result.action, result.certified) == ("roll", True)
    assert result.scout_rollouts < 50


def test_dice_end_the_tree_only_without_a_scout():
    pig, notice = Pig(), "Depth ends at the first roll"
    options = {"threshold": 0.1, "seed": 0}
    tree = Tree.from_game(pig, PigState(), 3)
    assert notice in str(decide_sync(tree, pig.random_play, **options))
    assert notice not in str(decide_sync(tree, pig.random_play, scout=Scout(50), **options))
    assert notice not in str(decide_sync(connect4(), RandomPlayout(), **options))


def test_rollouts_in_flight_go_to_different_positions():
    search = Search(connect4(), threshold=0.5, scout=Scout())
    tickets = [search.ask() for _ in range(200)]
    assert len({ticket.state for ticket in tickets}) == 200
    assert all(t.state == game.parse("4453" + "".join(map(str, t.path))) for t in tickets)
    assert len({ticket.path[:1] for ticket in tickets}) == 8


def test_a_question_about_one_move_scouts_that_move():
    tree = tree_of_moves(game, game.parse("4455"), 2, [1])
    result = decide_sync(tree, RandomPlayout(), threshold=0.95, scout=Scout(300), seed=0)
    assert (result.verdict, result.line[0], result.scout_rollouts) == ("lose", 1, 300)


@pytest.mark.parametrize("goal", ["good-action", "best-action"])
def test_every_kind_of_worker_gives_the_same_result(goal):
    async def jittery(state, seed):
        await anyio.sleep(random.random() ** 8 / 1000)
        return play(state, seed)

    options = {"seed": 3, "reproducible": True, "window": 8, "max_rollouts": 450}
    options |= {"threshold": 0.4} if goal == "good-action" else {}
    ask = find_good_action_sync if goal == "good-action" else find_best_action_sync
    tree = connect4("4453376")
    expected = drive(Search(tree, goal=goal, scout=Scout(150), **options), play)
    rollouts = [jittery, RandomPlayout(), Threads(play, 3)]
    if goal == "best-action":  # processes are slow to start, and know nothing of the goal
        rollouts.append(Processes(RandomPlayout(), 2))
    assert expected.rollouts > expected.scout_rollouts > 0
    for rollout in rollouts:
        assert ask(tree, rollout, scout=Scout(150), concurrency=3, **options) == expected


@pytest.mark.parametrize("policy", ["retry", "worst-case"])
def test_faults_in_both_stages(policy):
    failed = set()

    def flaky(state, seed):
        if seed % 10 == 0 and seed not in failed:
            failed.add(seed)
            raise OSError
        return 0.9

    result = decide_sync(endless(), flaky, threshold=0.5, on_fault=policy, scout=Scout(200), seed=0)
    assert (result.verdict, result.faults.errors) == ("win", len(failed))
    assert result.estimate == pytest.approx(0.9)


def test_progress_comes_while_it_scouts():
    seen = []
    options = {"threshold": 0.5, "max_rollouts": 8000, "on_progress": seen.append}
    decide_sync(endless(), FAIR, scout=Scout(), **options)
    assert any(
        0 < r.rollouts == r.scout_rollouts < 6000 and r.stopped_by == "running" for r in seen
    )


@pytest.mark.parametrize("keys", [True, False])
def test_it_keeps_what_lies_below_the_next_root_and_drops_the_rest(keys):
    rules, scout, asked = Endless(), Scout(1000), []
    if keys:
        rules.key = tuple

    def ask(state, budget):
        def rollout(state, seed):
            asked.append(state)
            return FAIR(state, seed)

        tree = Tree.from_game(rules, state, 2)
        return decide_sync(tree, rollout, threshold=0.5, scout=scout, max_rollouts=budget, seed=0)

    first = ask((), 2000).line[:2]
    below = {state for state in asked[:1000] if state[:2] == first}
    assert ask(first, 0).estimate is not None
    assert scout.positions == len(below) > 3
    ask((first[0], first[1] - 1), 0)
    assert scout.positions == 4


def test_a_state_that_its_owner_changes_is_not_taken_for_the_old_root():
    class Lists(Heap):
        key = None

        def play(self, state, take):
            return [*super().play(state, take)]

    state, scout = [9, 0], Scout()
    assert decide_sync(Tree.from_game(Lists(), state, 2), FAIR, threshold=1, scout=scout).lower == 1
    state[0] = 8
    assert decide_sync(Tree.from_game(Lists(), state, 2), FAIR, threshold=1, scout=scout).upper == 0


def test_at_its_limit_it_goes_on_without_growing():
    pig, scout, state, rng = Pig(30), Scout(400, max_positions=300), PigState(), random.Random(0)
    for _ in range(40):
        tree = Tree.from_game(pig, state, 1)
        result = find_best_action_sync(tree, pig.random_play, scout=scout, max_rollouts=200, seed=0)
        assert scout.positions <= 302
        assert result.scout_rollouts in (150, 200) or result.exact
        state = pig.play(state, result.action)
        state = pig.play(state, rng.randint(1, 6)) if state.rolling else state
        state = state if pig.outcome(state) is None else PigState()
    assert scout.positions > 200


@pytest.mark.parametrize(
    ("flaw", "message"),
    [
        ({"key": list}, "cannot be hashed"),
        ({"chances": lambda state: [(1, 0.5), (2, 0.4)]}, "add up to 0.9, not to 1"),
        ({"chances": lambda state: [1, 2]}, r"\(action, probability\) pairs"),
        ({"chances": None}, r"give the game a method chances\(state\)"),
        ({"lookahead": 5}, "lookahead must be at most 2"),
    ],
)
def test_a_flawed_game_is_refused_and_the_scout_stays_usable(flaw, message):
    pig, scout = Pig(), Scout(100)
    vars(pig).update(flaw)
    with pytest.raises(InputError, match=message):
        decide_sync(Tree.from_game(pig, PigState(), 2), FAIR, threshold=0.1, scout=scout)
    for name in flaw:
        delattr(pig, name)
    assert decide_sync(
        Tree.from_game(pig, PigState(), 2), FAIR, threshold=0.1, scout=scout
    ).certified


def test_another_game_or_rollout_is_refused_and_nothing_is_lost():
    scout, options = Scout(100), {"threshold": 0.1}
    decide_sync(Tree.from_game(Pig(), PigState(), 2), FAIR, scout=scout, **options)
    held = scout.positions
    for tree, rollout, message in (
        (connect4(), FAIR, "a Pig, not a ConnectFour"),
        (Tree.from_game(Pig(51), PigState(), 2), FAIR, r"another game\.goal"),
        (Tree.from_game(Pig(), PigState(), 2), TacticalPlayout(), "not TacticalPlayout"),
        (Tree.from_dict({"max": [0.5]}), FAIR, "a scout needs a game"),
    ):
        with pytest.raises(InputError, match=message):
            decide_sync(tree, rollout, scout=scout, **options)
    assert scout.positions == held
    with pytest.raises(InputError, match=r"must be a Scout\(\)"):
        decide_sync(connect4(), FAIR, scout=100, **options)
    with pytest.raises(InputError, match="needs max_rollouts or time_limit"):
        Search(connect4(), scout=Scout(None), max_rollouts=None, **options)


def test_one_search_at_a_time():
    scout = Scout(50)
    first = Search(endless(), threshold=0.1, scout=scout)
    late = first.ask()
    with pytest.raises(InputError, match="in use by another search"):
        Search(endless(), threshold=0.1, scout=scout)
    first.close()
    second = Search(endless(), threshold=0.1, scout=scout)
    second.ask()
    first.tell(late, 0.0)
    assert (first.done, first.result().stopped_by) == (True, "cancelled")
    del second  # with a ticket out
    gc.collect()
    third = Search(endless(), threshold=0.1, scout=scout)
    result = drive(third, lambda state, seed: 1.0)
    assert result.estimate == 1
    drive(Search(endless((0,)), threshold=0.1, scout=scout), FAIR)
    assert third.result().rows == result.rows


@pytest.mark.anyio
async def test_it_stays_usable_after_a_failure_and_a_cancellation():
    scout, calls = Scout(300), []

    async def rollout(state, seed):
        calls.append(state)
        number = len(calls)
        await anyio.lowlevel.checkpoint()
        if number == 40:
            scope.cancel()
        if number == 100:
            raise OSError
        return 0.9 if state[:1] == (1,) else 0.2

    with anyio.CancelScope() as scope:
        await find_best_action(endless(), rollout, scout=scout, concurrency=8)
    with pytest.raises(RolloutError) as failure:
        await find_best_action(endless(), rollout, scout=scout, concurrency=8)
    assert failure.value.path in calls
    assert not scout._memory.positions.graph.state.edges["pending"].any()
    assert (await find_best_action(endless(), rollout, scout=scout)).action == 1


def test_from_the_command_line(tmcts, tmp_path):
    question = ("connect4", "44", "--threshold=0.3", "--scout=1e3", "--seed=1")
    answer = json.loads(tmcts("good-action", *question, "--json").stdout)
    assert (answer["depth"], answer["scout_rollouts"]) == (2, 1000)
    assert answer["expected_line"][0] == answer["action"]
    run = tmcts("good-action", "chess", "f3 e5 g4", "--scout=all", "--workers=1", "--report=r.html")
    assert "Expected line: Qh4#." in run.stdout
    assert "Expected line: Qh4#." in (tmp_path / "r.html").read_text()
    assert "--scout takes a count" in tmcts("decide", "connect4", "--scout=lots").stderr
    (tmp_path / "g.pgn").write_text("1. f3 e5 2. g4 d6 *")
    options = ("--scout=200", "--threshold=0.97", "--workers=1", "--seed=1", "--time=600")
    assert (
        "d6 is worth less than 0.97 and Qh4#" in tmcts("analyse", "chess", "g.pgn", *options).stdout
    )


class Throw:
    """One throw of a fair die ends the game."""

    def __init__(self, scores, player=0):
        self.scores, self.player = scores, player

    def turn(self, state):
        return None if state else self.player

    def actions(self, state):
        return ["throw"]

    def chances(self, state):
        return [(face, 1 / len(self.scores)) for face in range(len(self.scores))]

    def play(self, state, action):
        return (*state, action)

    def outcome(self, state):
        return self.scores[state[1]] if state[1:] else None


@pytest.mark.parametrize("player", [0, 1])
@pytest.mark.parametrize(
    "scores", [[0.9] * 3, [0, 1] * 6, [1] * 10 + [0] * 10, [0] * 18 + [1] * 18]
)
def test_the_mean_over_a_die_meets_its_own_value(scores, player):
    value = abs(player - round(np.mean(scores), 9))
    tree = Tree.from_game(Throw(scores, player), (), 2)
    for threshold, verdict in ((value, "win"), (value + 1e-9, "lose")):
        result = decide_sync(tree, FAIR, threshold=threshold, scout=Scout(), time_limit=60)
        assert (result.verdict, result.exact) == (verdict, True)


def test_a_root_that_lists_its_moves_in_another_order():
    class Turning(Heap):
        def actions(self, state):
            return super().actions(state)[:: state[2]]

        def play(self, state, take):
            return *super().play(state, take), 1

        def key(self, state):
            return state[:2]

    scout = Scout()
    decide_sync(Tree.from_game(Turning(), (5, 0, 1), 2), FAIR, threshold=1, scout=scout)
    only_three = tree_of_moves(Turning(), (5, 0, -1), 2, [3])
    result = decide_sync(only_three, FAIR, threshold=1, scout=scout)
    assert (result.verdict, result.rows[0].action) == ("lose", 3)


def test_replays_that_far_outnumber_the_scouts_rollouts_give_the_estimate():
    result = estimate_value_sync(connect4(), RandomPlayout(), scout=Scout(100), seed=1)
    assert result.lower < result.estimate < result.upper
    assert result.leader == max(result.rows, key=lambda row: row.lower).action
