"""The three kinds of world, the solver, RAVE and the early end of scouting."""

import copy
import pickle
import random

import numpy as np
import pytest

from games import drive
from guided import play
from tmcts_async import (
    InputError,
    Scout,
    Search,
    Tree,
    decide_sync,
    find_best_action_sync,
)
from tmcts_async.episodes.information_sets import InformationSets
from tmcts_async.episodes.nodes import Transition
from tmcts_async.families import Observed
from tmcts_async.scout.scout import memory_of
from tmcts_async.search.checkpoint import file
from tmcts_async.workers import Processes

TAKES = [1, 2, 3]
CELLS = range(16)


def nim(guide, seed):
    """Whoever takes the last of 10 stones wins, so the winner leaves multiples of four."""
    stones = 10
    player = 1
    while stones:
        player = 1 - player
        stones -= guide.choose(TAKES[:stones], stones, player=player)
    return float(player == 0)


def lock(guide, seed):
    """Each right digit of the code 2, 1, 3, 2 scores a quarter."""
    digits = []
    for _ in range(4):
        digits.append(guide.choose(TAKES, tuple(digits)))
    return sum(digit == right for digit, right in zip(digits, (2, 1, 3, 2), strict=True)) / 4


def maze(guide, seed):
    """Only a 3 moves on, so views recur within an episode."""
    cell = 0
    for _ in range(6):
        cell += guide.choose(TAKES, cell) == 3
    return cell / 6


def table_of_three(guide, seed):
    """The asker, player 0, moves second. Each player scores by their own move."""
    moves = {}
    for player in (2, 0, 1):
        moves[player] = guide.choose(TAKES, tuple(moves.values()), player=player)
    return {player: float(move == player + 1) for player, move in moves.items()}


def claiming(guide, seed, reports=True):
    """Two players claim cells in turn, and whoever has cell 11 wins. It plays its own playouts."""
    claimed = [guide.choose(TAKES, "start") - 1]
    while len(claimed) < len(CELLS) and not guide.beyond:
        free = [cell for cell in CELLS if cell not in claimed]
        claimed.append(guide.choose(free, tuple(claimed), player=len(claimed) % 2))
    asked = len(claimed)
    free = [cell for cell in CELLS if cell not in claimed]
    claimed += random.Random(seed).sample(free, len(free))
    if reports and guide.scouting:
        for player in (0, 1):
            guide.record(claimed[asked + (asked + player) % 2 :: 2], player)
    return float(claimed.index(11) % 2 == 0)


def only_the_first_move(guide, seed):
    return float(random.Random(seed).random() < guide.choose(TAKES, "start") / 4)


def start(scout, family=None, **options):
    tree = Tree.from_moves(TAKES, view="start", family=family)
    return Search(tree, goal="best-action", scout=scout, seed=1, **options)


def scouted(episode, episodes, scout=None):
    """The scout's table and the result, after so many scouting episodes."""
    scout = scout or Scout(episodes)
    search = start(scout)
    play(search, episode, episodes)
    search.close()
    return memory_of(scout).table, search.result()


def test_the_solver_finds_a_forced_win_and_nothing_is_exact():
    scout = Scout(300)
    result = drive(start(scout), nim)
    table = memory_of(scout).table
    assert table.is_game
    assert max(view.proof for view in table.views.values()) >= 4
    assert (result.verdict, result.action, result.exact) == ("best", 2, False)
    assert [result.plan.choose(TAKES, stones) for stones in (7, 6, 5, 3)] == [3, 2, 1, 3]
    assert result.rows[1].lower < 1.0


def test_a_proof_lapses_when_luck_shows_up():
    def spoilt(guide, seed):
        return nim(guide, seed) * random.Random(seed).random()

    scout = Scout(200)
    table, _ = scouted(nim, 200, scout)
    root = max(table.views.values(), key=lambda view: view.visits)
    assert root.proof
    scouted(spoilt, 200, scout)
    assert not table.is_game
    assert not root.proof


def test_a_puzzle_is_planned_by_its_best_result():
    table, result = scouted(lock, 80)
    assert table.is_puzzle
    assert (result.action, result.estimate) == (2, 1.0)
    assert [result.plan.choose(TAKES, view) for view in [(2,), (2, 1), (2, 1, 3)]] == [1, 3, 2]


def test_a_puzzle_gives_every_first_move_a_plan_before_it_drops_one():
    """Random play does worst after a 3, and the best play does best."""

    def episode(guide, seed):
        first = guide.choose(TAKES, "start")
        if first != 3:
            return 0.5
        second = guide.choose(TAKES, "second")
        return float((second, guide.choose(TAKES, second)) == (3, 2))

    table, result = scouted(episode, 200)
    assert table.is_puzzle
    assert result.action == 3


@pytest.mark.parametrize("forgiving", TAKES)
def test_a_tie_in_a_puzzle_goes_to_the_better_mean(forgiving):
    def episode(guide, seed):
        first = guide.choose(TAKES, "start")
        return 1.0 if guide.choose(TAKES, first) == 1 else 0.9 * (first == forgiving)

    assert scouted(episode, 60)[1].action == forgiving


@pytest.mark.parametrize("safest", TAKES[:2])
def test_a_long_puzzle_is_climbed_to_the_top_and_its_safest_move_leads(safest):
    """A walk must stay near zero for 60 steps. Both a 1 and a 2 can, from different starts."""

    def episode(guide, seed):
        moves = (guide.choose(TAKES, "start"),)
        if moves == (3,):
            return 0.0
        place = 0 if moves == (safest,) else 3
        while abs(place) <= 3 and len(moves) < 60:
            moves += (guide.choose([-1, 1], moves),)
            place += moves[-1]
        return len(moves) / 60

    _, result = scouted(episode, 250)
    assert result.action == safest
    assert [row.estimate for row in result.rows] == pytest.approx([1.0, 1.0, 0.0])


def test_a_noisy_final_reward_is_not_mistaken_for_a_puzzle():
    """The highest scores follow a 1, and the highest mean follows a 2."""

    def episode(guide, seed):
        first = guide.choose(TAKES, "start")
        guide.choose(TAKES, first)
        luck = random.Random(seed).random()
        return {1: luck**3, 2: 0.5 + luck / 5, 3: luck / 2}[first]

    table, result = scouted(episode, 150)
    assert not table.is_puzzle
    assert result.action == 2
    assert result.estimate == pytest.approx(0.6, abs=0.05)


def test_with_luck_a_last_move_keeps_all_its_rewards():
    rewards = []

    def episode(guide, seed):
        guide.choose(TAKES, "start")
        rewards.append(random.Random(len(rewards)).random())
        guide.choose([0, 1], int(len(rewards) * 0.2), default=0, priors=[1, 0])
        return rewards[-1]

    table, _ = scouted(episode, 64)
    assert table.determinism.has_luck
    last_views = [view for view in table.views.values() if len(view.legal) == 2][-10:]
    totals = [move.total for view in last_views for move in view.moves.values()]
    assert sum(totals) == pytest.approx(sum(rewards[14:]))


def test_an_edge_keeps_its_first_playout_when_its_view_is_expanded():
    """In a game, a playout leaves no sighting. So view 3 starts with the second playout alone."""

    def step(key, player):
        return Transition(key, player, "move", None, ("move", "other"), 0.0, key + 1, 0.0)

    table = InformationSets(100)
    path = [step(1, 0), step(2, 1), step(3, 0)]
    for steps, score in ((path[:2], 1.0), (path[:2], 1.0), (path, -1.0)):
        table.learn(steps, {0: score, 1: -score}, {0: 1.0, 1: 1.0})
    assert table.is_game
    assert [table.views[key].value for key in (1, 2, 3)] == pytest.approx([1 / 3, -1 / 3, -1])


def replies(result):
    """The opponent's planned reply to each first move."""
    free = [[cell for cell in CELLS if cell != first] for first in range(3)]
    return [result.plan.choose(free[first], (first,), player=1) for first in range(3)]


def test_recorded_moves_teach_rave_below_the_root():
    """Each reply has had under one episode, so only RAVE can know the best."""
    assert replies(scouted(claiming, 40)[1]) == [11, 11, 11]
    table, _ = scouted(lambda guide, seed: claiming(guide, seed, reports=False), 40)
    assert not table.raves


def test_recorded_moves_come_back_from_another_process():
    def search(rollout):
        scout = Scout(40)
        options = {"scout": scout, "seed": 1, "reproducible": True, "max_rollouts": 60}
        result = find_best_action_sync(Tree.from_moves(TAKES), rollout, window=4, **options)
        return result.rows, memory_of(scout).table.raves

    rows, raves = search(claiming)
    assert raves[0].episodes > 20
    assert search(Processes(claiming, 1)) == (rows, raves)


def test_record_takes_any_collection_of_moves():
    search = start(Scout(10))
    ticket = search.ask()
    guide = ticket.state
    for moves in ([], (), range(0), np.zeros(0), iter([]), iter([1]), np.arange(2)):
        guide.record(moves)
    with pytest.raises(InputError, match="must be a list"):
        guide.record(3)
    search.tell(ticket, lock(guide, 0))
    with pytest.raises(InputError, match="episode is over"):
        guide.record([1])


def test_rave_keeps_to_the_scouts_limit():
    def episode(guide, seed):
        guide.record(range(seed, seed + 100))
        return lock(guide, seed)

    table, _ = scouted(episode, 50, Scout(50, max_positions=100))
    assert 0 < len(table.raves[0].moves) <= 800


def test_scouting_never_reaches_the_evidence():
    """Every scouting episode wins, and is proven to. Every other episode loses."""

    def episode(guide, seed):
        lock(guide, seed)
        return float(guide.scouting)

    result = decide_sync(Tree.from_moves(TAKES), episode, threshold=0.5, scout=Scout(100), seed=0)
    assert (result.verdict, result.scout_rollouts) == ("lose", 100)
    assert [row.lower for row in result.rows] == [0.0] * 3


def test_many_first_moves_do_not_starve_the_plan():
    """Played on the same seeds, 100 first moves would meet only six of the 20 signals."""

    def episode(guide, seed):
        guide.choose(range(100), "start")
        signal = random.Random(seed).randrange(20)
        return float(guide.choose([0, 1], signal) == signal % 2)

    search = Search(Tree.from_moves(range(100)), goal="best-action", scout=Scout(600), seed=0)
    play(search, episode, 600)
    plan = search.result().plan
    assert [plan.choose([0, 1], signal) for signal in range(20)] == [0, 1] * 10


def test_a_scout_with_nothing_to_learn_leaves_the_budget_to_the_evidence():
    def episode(guide, seed):
        return float(random.Random(seed).random() < 0.75)

    def results(make_scout):
        options = {"threshold": 0.6, "max_rollouts": 200}
        searches = [
            Search(Tree.from_moves(), scout=make_scout(), seed=n, **options) for n in range(20)
        ]
        return [drive(search, episode) for search in searches]

    plain = sum(result.certified for result in results(lambda: None))
    with_scout = results(Scout)
    assert {result.scout_rollouts for result in with_scout} == {8}
    assert sum(result.certified for result in with_scout) >= 0.9 * plain > 10


def test_a_slow_episode_with_a_later_choice_keeps_the_scout_going():
    search = start(Scout(100))
    slow = search.ask()
    play(search, only_the_first_move, 8)
    assert search.ask() is None
    search.tell(slow, lock(slow.state, slow.seed))
    assert drive(search, lock).scout_rollouts == 100


def test_an_early_end_survives_a_resume(tmp_path):
    search = start(Scout(100))
    search.ask()
    play(search, only_the_first_move, 8)
    search.save(tmp_path / "saved")
    search = start(Scout(100))
    search.resume(tmp_path / "saved")
    assert drive(search, only_the_first_move).scout_rollouts == 9


def state_of(scout):
    table = memory_of(scout).table
    return {**vars(table), "policy": table.policy.entries}


@pytest.mark.parametrize(
    ("episode", "family"),
    [
        *((episode, None) for episode in (nim, lock, maze, claiming, table_of_three)),
        (only_the_first_move, None),
        (nim, Observed()),
    ],
)
def test_a_resumed_scout_is_the_same_scout(tmp_path, episode, family):
    options = {"reproducible": True, "window": 3, "max_rollouts": 150, "tolerance": 0.05}
    straight = Scout(90)
    expected = drive(start(straight, family, **options), episode)
    search = start(scout := Scout(90), family, **options)
    for episodes in (3, 4, 20, 40):
        play(search, episode, episodes)
        search.save(tmp_path / "saved")
        before = state_of(scout)
        search = start(scout := Scout(90), family, **options)
        search.resume(tmp_path / "saved")
        assert state_of(scout) == before
    assert drive(search, episode) == expected
    assert state_of(scout) == state_of(straight)


@pytest.mark.parametrize(
    ("array", "field", "value"),
    [
        ("table_view_details", "legal", 99),
        ("table_view_details", "proof", 1),
        ("table_view_details", "ceiling", np.nan),
        ("table_untried_moves", "name", 999),
        ("table_rave_moves", "count", 0),
    ],
)
def test_damaged_proofs_and_rave_statistics_are_refused(tmp_path, array, field, value):
    search = start(Scout(100))
    play(search, claiming, 20)
    search.save(tmp_path / "saved")
    snapshot = file.read(tmp_path / "saved")
    snapshot.arrays[array][field] = value
    file.write(tmp_path / "saved", snapshot)
    with pytest.raises(InputError, match="damaged"):
        start(Scout(100)).resume(tmp_path / "saved")


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda scout: pickle.loads(pickle.dumps(scout))])
def test_a_copied_scout_goes_on_as_the_original_does(clone):
    scout = Scout(40)
    scouted(claiming, 40, scout)
    twin = clone(scout)
    assert scouted(claiming, 40, twin)[1].rows == scouted(claiming, 40, scout)[1].rows
    assert state_of(twin) == state_of(scout)


def test_each_of_three_players_plans_for_their_own_score():
    table, result = scouted(table_of_three, 150)
    assert (table.is_game, table.is_puzzle) == (False, False)
    assert result.action == 1
    assert result.plan.choose(TAKES, (), player=2) == 3
    assert result.plan.choose(TAKES, (3, 1), player=1) == 2


@pytest.mark.parametrize("seed", range(12))
def test_in_a_drawn_game_the_plan_refutes_every_losing_first_move(seed):
    """Tic-tac-toe, in which player 1 must block at 2."""
    lines = ["012", "345", "678", "036", "147", "258", "048", "246"]

    def episode(guide, seed):
        held = [{"0", "1"}, {"4"}]
        player = 1
        while free := sorted(set("012345678") - held[0] - held[1]):
            held[player].add(guide.choose(free, held, player=player))
            if any(held[player] >= set(line) for line in lines):
                return float(player)
            player = 1 - player
        return 0.5

    tree = Tree.from_moves(list("235678"), player=1)
    result = find_best_action_sync(tree, episode, scout=Scout(1000), seed=seed)
    assert result.action == "2"
    for move in "35678":
        free = sorted(set("235678") - {move})
        value = next(row.estimate for row in result.rows if row.action == move)
        reply = result.plan.choose(free, [{"0", "1"}, {"4", move}], player=0)
        assert reply == "2" or value < 0.1
