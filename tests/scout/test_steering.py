"""What steers a scout: ties, the moves of playouts, and whether a certificate is within reach."""

import pickle
import random
from collections import Counter

import numpy as np
import pytest

from games import Endless, coin, connect4, drive
from tmcts_adapters.connect4 import ConnectFour, RandomPlayout
from tmcts_async import InputError, Reward, Scout, Search, Tree, decide_sync, find_best_action_sync
from tmcts_async.common.rave import trust_from


class Cells:
    """The players take turns to claim one of 30 cells. Cell 17 is worth far more than any other."""

    def turn(self, state):
        return len(state) % 2

    def actions(self, state):
        return [cell for cell in range(30) if cell not in state]

    def play(self, state, cell):
        return (*state, cell)

    def outcome(self, state):
        return None


def claim_the_rest(state, seed):
    rng = random.Random(seed)
    rest = rng.sample(Cells().actions(state), 30 - len(state))
    won = rng.random() < (0.75 if 17 in (*state, *rest)[::2] else 0.25)
    return Reward(won, moves=[(number % 2, cell) for number, cell in enumerate(rest, len(state))])


def search(tree, scout=100, **options):
    options = {"goal": "best-action", "max_rollouts": scout, "seed": 0, **options}
    return Search(tree, scout=Scout(scout), **options)


def test_the_moves_of_playouts_find_the_cell_that_matters():
    def finds(rollout):
        tree = Tree.from_game(Cells(), (), 1)
        return sum(drive(search(tree, seed=seed), rollout).action == 17 for seed in range(30))

    assert finds(claim_the_rest) >= 20
    assert finds(lambda state, seed: float(claim_the_rest(state, seed))) <= 12


def test_moves_that_predict_nothing_lose_their_trust():
    def trust(rollout):
        running = search(Tree.from_game(Cells(), (), 1), 1500)
        drive(running, rollout)
        control = running._core.stages[0].graph.control
        return trust_from(control["trust_products"], control["trust_squares"])

    def telling(state, seed):
        """Each even cell adds to its owner's score."""
        rest = random.Random(seed).sample(Cells().actions(state), 30 - len(state))
        score = sum(cell % 2 == 0 for cell in (*state, *rest)[::2]) / 15
        return Reward(score, moves=[(n % 2, cell) for n, cell in enumerate(rest, len(state))])

    def misleading(state, seed):
        """The winner is said to have played the even cells, but only late in the playout."""
        rng = random.Random(seed)
        won = rng.random() < 0.5
        early = [(rng.randrange(2), rng.randrange(30)) for _ in range(4)]
        late = [(int(won == cell % 2), cell) for cell in range(30)]
        return Reward(won, moves=early + late)

    assert trust(telling) > 0.5
    assert trust(misleading) < 0.15


def test_moves_are_no_evidence_and_change_nothing_without_a_scout():
    def unreadable():
        raise AssertionError("the moves were read")
        yield

    options = {"goal": "best-action", "seed": 1, "max_rollouts": 300}
    plain, told = (Search(Tree.from_game(Endless(), (), 2), **options) for _ in range(2))
    lazy = drive(told, lambda state, seed: Reward(coin(0.5)(state, seed), moves=unreadable()))
    assert lazy == drive(plain, coin(0.5))


@pytest.mark.parametrize("kept", [False, True])
def test_rave_statistics_are_saved_with_the_graph(tmp_path, kept):
    def start(scout):
        options = {"seed": 1, "reproducible": True, "max_rollouts": 400, "scout": scout}
        return Search(Tree.from_game(Cells(), (17,), 2), goal="best-action", **options)

    scout = Scout(None)
    if kept:
        find_best_action_sync(
            Tree.from_game(Cells(), (), 1), claim_the_rest, scout=scout, max_rollouts=300
        )
    first = start(scout)
    for _ in range(330):
        ticket = first.ask()
        first.tell(ticket, claim_the_rest(ticket.state, ticket.seed))
    first.save(tmp_path / "saved")
    second = start(Scout(None))
    second.resume(tmp_path / "saved")
    assert drive(second, claim_the_rest) == drive(first, claim_the_rest)


def test_compiled_and_plain_rules_learn_alike_from_moves():
    class Plain(ConnectFour):
        compiled_rules = None

    def rollout(state, seed):
        """The first player wins just when said to have played column 6."""
        column = random.Random(seed).randint(1, 7)
        return Reward(column == 6, moves=[(0, column)])

    for game in (ConnectFour(), Plain()):
        running = search(Tree.from_game(game, game.parse("44"), 2), 100)
        drive(running, rollout)
        at_root = running._core.stages[0].graph.state.rave[:7]
        assert at_root["slot"].tolist() == [column + 1 for column in range(1, 8)]
        assert at_root["advantage"].argmax() == 5


@pytest.mark.parametrize(
    ("extras", "words"),
    [
        ({"moves": [3, 4]}, r"\(player, action\) pairs"),
        ({"moves": [(2, 4)]}, "no player 2"),
        ({"priors": [1.0]}, "must be 3 finite weights"),
    ],
)
def test_bad_extras_are_named(extras, words):
    with pytest.raises(InputError, match=words):
        drive(search(Tree.from_game(Endless(), (), 1)), lambda *_: Reward(0.5, **extras))


def test_a_reward_is_a_float_that_pickles_whole():
    reward = pickle.loads(pickle.dumps(Reward(0.25, moves=[(0, "a")], priors={"a": 1})))
    assert (reward + 1, reward.moves, reward.priors) == (1.25, [(0, "a")], {"a": 1})


def test_ties_do_not_go_to_the_first_move_in_every_position():
    running, replies = search(Tree.from_game(Endless(width=10), (), 1), 400), {}
    for _ in range(400):
        ticket = running.ask()
        running.tell(ticket, 0.5)
        replies.setdefault(ticket.state[:-1], ticket.state[-1:])
    assert max(Counter(replies.values()).values()) < len(replies) / 3


def flat_episode(guide, seed):
    guide.choose(range(5), "start")
    guide.choose(range(2), "later")  # with no later choice, scouting would end at once
    return float(random.Random(seed).random() < 0.5)


@pytest.mark.parametrize(
    ("tree", "rollout"),
    [(connect4("44"), RandomPlayout().play), (Tree.from_moves(range(5)), flat_episode)],
)
def test_a_scout_goes_on_where_nothing_could_be_certified(tree, rollout):
    close = find_best_action_sync(tree, rollout, scout=Scout(), max_rollouts=200, seed=0)
    clear = decide_sync(tree, rollout, threshold=0.02, scout=Scout(), max_rollouts=400, seed=0)
    own = find_best_action_sync(tree, rollout, scout=Scout(170), max_rollouts=200, seed=0)
    assert (close.scout_rollouts, close.rollouts, close.stopped_by) == (200, 200, "max_rollouts")
    assert (clear.scout_rollouts, clear.verdict) == (300, "win")
    assert (own.scout_rollouts, own.rollouts) == (170, 200)


@pytest.mark.parametrize(
    ("question", "goes_on"), [({}, True), ({"goal": "decide", "threshold": 0.02}, False)]
)
def test_the_end_of_its_time_stops_a_scout_only_for_a_certificate(question, goes_on):
    running = search(connect4("44"), None, max_rollouts=10**6, **question)
    for _ in range(400):
        ticket = running.ask()
        running.tell(ticket, RandomPlayout().play(ticket.state, ticket.seed))
    running._core.hurry()
    running.ask()
    assert running._core.stage.scouts == goes_on


@pytest.mark.parametrize(("slope", "unsettled"), [(-0.06, True), (0.0, False), (0.06, False)])
def test_a_value_that_is_still_moving_towards_the_threshold_is_named(slope, unsettled):
    """Deeper positions are worth less, the same or more."""
    tree = Tree.from_game(Endless(width=2), (), 1)
    result = decide_sync(
        tree,
        lambda state, _: min(0.9, 0.9 + slope * (len(state) - 9 * (slope > 0))),
        threshold=0.35,
        scout=Scout(300),
    )
    assert (result.verdict, result.unsettled) == ("win", unsettled)
    assert ("Scout for longer" in str(result)) == unsettled


def test_a_scouts_batches_stay_small_beside_what_it_knows(monkeypatch):
    """A slow machine would cut the batches short, so the time slice is made endless."""
    monkeypatch.setattr("tmcts_async.scheduler.driver.TIME_SLICE", 1e9)

    class Sizes(list):
        batch_size = 4096

        async def batch(self, states, seeds):
            self.append(len(states))
            return RandomPlayout().play_many(states, seeds)

    sizes, options = Sizes(), {"scout": Scout(10_000), "max_rollouts": 13_334, "seed": 0}
    find_best_action_sync(connect4("44"), sizes, **options)
    known = np.cumsum(sizes) - sizes
    scouting = np.array(sizes)[known < 10_000]
    assert 90 < scouting.max() <= 100
    assert np.all(scouting**2 <= np.maximum(known[known < 10_000], 1))


def test_rollouts_in_flight_turn_later_ones_to_the_runner_up():
    tree = Tree.from_game(Endless(width=2, players=1), (), 1)
    running = search(tree, 10_000, concurrency=1000)
    for _ in range(1000):
        ticket = running.ask()
        running.tell(ticket, 0.7 if ticket.state[:1] == (0,) else 0.5)
    firsts = Counter(running.ask().state[0] for _ in range(1000))
    assert 12 < firsts[1] < 100  # counted as plain visits, they give it 7


@pytest.mark.parametrize(
    ("tree", "rollout", "question"),
    [
        (connect4("44"), RandomPlayout().play, {}),
        (connect4("4"), RandomPlayout().play, {"goal": "decide", "threshold": 0.5}),
        (connect4("44"), RandomPlayout().play, {"goal": "better-action", "than": 4, "margin": 0.1}),
        (Tree.from_game(Cells(), (), 1), claim_the_rest, {}),
    ],
)
def test_ucb_scores_kept_within_a_batch_choose_as_fresh_ones_do(tree, rollout, question):
    def asked(afresh):
        running, states = search(tree, 2000, reproducible=False, **question), []
        stage = running._core.stage
        while stage.paid < 1400 and not running.done and running._core.stage is stage:
            tickets = []
            while len(tickets) < 40:
                stage.graph.control["era"] += afresh
                if (ticket := running.ask()) is None:
                    break
                tickets.append(ticket)
            for ticket in tickets:
                running.tell(ticket, rollout(ticket.state, ticket.seed))
            states += [ticket.state for ticket in tickets]
        return states

    assert asked(afresh=False) == asked(afresh=True) != []
