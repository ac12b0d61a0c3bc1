"""Networks as they come."""

import anyio
import numpy as np
import pytest

from games import Pig, PigState, connect4
from tmcts_adapters.connect4 import ConnectFour, RandomPlayout
from tmcts_async import (
    InputError,
    RolloutError,
    Scout,
    Tree,
    check_rollout_sync,
    decide_sync,
    find_best_action_sync,
)
from tmcts_async.workers import Evaluator

game, START = ConnectFour(), ConnectFour().parse("4")


def for_first(states):
    """A fair evaluator, from 0 to 1."""
    return np.array([RandomPlayout().play_many([s] * 32, np.arange(32)).mean() for s in states])


def for_mover(states):
    return (2 * for_first(states) - 1) * [1 - 2 * game.turn(state) for state in states]


class Tensor:
    """As much of torch's as is used."""

    def __init__(self, array):
        self.shape, self.numpy = array.shape, lambda: array
        self.detach = self.cpu = self.double = lambda: self

    def __len__(self):
        return self.shape[0]


def column(state, action):
    return action - 1


def odds(states):
    """Of the mover's win, draw and loss."""
    scores = (for_mover(states) + 1) / 2
    return np.column_stack([scores - 0.05, np.full(len(states), 0.1), 0.95 - scores])


SIXTH = np.eye(7)[5]
FORMS = {
    "values first": (lambda s: (for_mover(s), np.tile(SIXTH, (len(s), 1))), {"index": column}),
    "policies first": (lambda s: ([{6: 1}] * len(s), list(for_mover(s))), {}),
    "pairs": (lambda s: (for_first(s), [[(6, 1.0)]] * len(s)), {"values": (0, 1), "side": "first"}),
    "a list of two heads": (
        lambda s: [np.tile(SIXTH, (len(s), 1)), for_mover(s)[:, None]],
        {"index": column},
    ),
    "squeezed": (
        lambda s: (np.tile(SIXTH, (len(s), 1)).squeeze(), for_mover(s).squeeze()),
        {"index": column},
    ),
    "squeezed tensors": (
        lambda s: (Tensor(for_mover(s).squeeze()), Tensor(np.tile(SIXTH, (len(s), 1)).squeeze())),
        {"index": column},
    ),
    "by name": (lambda s: {"policy": [{6: 1}] * len(s), "value": for_mover(s)}, {}),
    "win, draw, loss": (
        lambda s: (np.tile(SIXTH, (len(s), 1)).squeeze(), odds(s).squeeze()),
        {"index": column, "wdl": "wdl"},
    ),
    "logits of loss, win, draw": (
        lambda s: (np.log(odds(s)[:, [2, 0, 1]]) + 5, [{6: 1}] * len(s)),
        {"wdl": "lwd", "wdl_logits": True},
    ),
    "tensors": (
        lambda s: (Tensor(np.tile(50 * SIXTH - 60, (len(s), 1))), Tensor(for_mover(s)[:, None])),
        {"index": column, "logits": True},
    ),
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("count", [1, 2, 3, 7])
def test_every_form_gives_the_first_players_score_and_the_priors(form, count):
    evaluate, options = FORMS[form]
    rewards = Evaluator(evaluate, game, **options).play_many([START] * count, np.zeros(count))
    assert rewards == pytest.approx(for_first([START] * count))
    assert rewards[-1].priors == pytest.approx(SIXTH)


@pytest.mark.parametrize("count", [1, 2, 3])
def test_a_list_of_one_head(count):
    for head, wdl in (for_mover, None), (lambda s: for_mover(s)[:, None], None), (odds, "wdl"):
        rollout = Evaluator(lambda states, head=head: [head(states)], game, wdl=wdl)
        assert rollout.play_many([START] * count, None) == pytest.approx(for_first([START] * count))


@pytest.mark.parametrize("count", [1, 2, 3])
def test_three_numbers_are_never_guessed_at(count):
    def read(output, **options):
        rollout = Evaluator(lambda _: output, game, index=lambda _, a: a % 3, **options)
        return rollout.play_many([START] * count, None)

    head, policy = odds([START] * count), np.tile([1.0, 0, 0], (count, 1))
    for undeclared in head, [head], head.squeeze(), (policy, head):
        with pytest.raises(InputError, match='wdl="wdl"'):
            read(undeclared)
    for either in (policy, head), (head.squeeze(), policy.squeeze()):
        with pytest.raises(InputError, match="either could be"):
            read(either, wdl="wdl")
    with pytest.raises(InputError, match="a win, a draw and a loss for each"):
        read(np.full(count, 1 / 3), wdl="wdl")
    with pytest.raises(InputError, match="pass wdl_logits=True"):
        read(np.log(head), wdl="wdl")
    rewards = read({"policy": policy, "value": head}, wdl="wdl")
    assert rewards == pytest.approx(for_first([START] * count))
    assert rewards[0].priors == [0, 0, 0.5, 0, 0, 0.5, 0]


@pytest.mark.parametrize(
    ("output", "options"),
    [
        ([np.nan], {}),
        ([np.inf], {}),
        ([[np.nan, 0, 1]], {"wdl": "wdl"}),
        ([[np.inf, 0, 1]], {"wdl": "wdl", "wdl_logits": True}),
        (([0], np.full((1, 8), np.nan)), {}),
        (([0], np.full((1, 8), np.nan)), {"logits": True}),
    ],
)
def test_a_nan_is_blamed_on_the_network(output, options):
    with pytest.raises(InputError, match="NaN in the network's weights"):
        Evaluator(lambda _: output, game, **options).play(START, 0)


@pytest.mark.parametrize(
    "options", [{"wdl": True}, {"wdl": "wwl"}, {"wdl_logits": True}, {"name": 3}, {"name": ""}]
)
def test_bad_keywords(options):
    with pytest.raises(InputError, match="must be"):
        Evaluator(for_mover, game, **options)


def test_its_name_is_the_given_one_or_the_one_that_stored_checkpoints_hold():
    assert Evaluator(for_mover, game, name="run 7").name == "run 7"
    assert Evaluator(for_mover, game).name == (
        "Evaluator(function='for_mover', values=[-1.0,1.0], side='mover', logits=False)"
    )


def test_the_policy_steers_the_scout_and_states_come_in_batches():
    sizes = []

    async def evaluate(states):
        sizes.append(len(states))
        return np.zeros(len(states)), [{6: 0.9, 1: 0.1}] * len(states)

    result = find_best_action_sync(connect4("", 1), Evaluator(evaluate, game), scout=Scout(300))
    assert result.rows[5].rollouts > 150
    assert (max(sizes), sum(sizes)) == (16, result.rollouts)
    assert len(sizes) < 40


def test_at_a_chance_node_it_averages_over_the_dice():
    pig = Pig(goal=10)
    rollout = Evaluator(lambda states: [s.total / 10 for s in states], pig, values=(0, 1))
    # A 1 leaves the other player to move with nothing, and a 5 or a 6 wins.
    expected = np.mean([1, 0.7, 0.8, 0.9, 1, 1])
    assert rollout.play(PigState(total=5, rolling=True), 0) == pytest.approx(expected)
    assert decide_sync(
        Tree.from_game(pig, PigState(), 2), rollout, threshold=0.2, scout=Scout(50)
    ).certified


def test_the_check_accepts_a_correct_or_an_untrained_one():
    check_rollout_sync(Evaluator(for_mover, game), START, game=game)
    check_rollout_sync(Evaluator(for_first, game, values=(0, 1), side="first"), START, game=game)
    untrained = Evaluator(lambda states: [np.sin(s.mover % 1009) / 3 for s in states], game)
    check_rollout_sync(untrained, START, game=game)


@pytest.mark.parametrize(
    ("evaluate", "options"),
    [
        (for_mover, {"side": "first"}),
        (for_first, {"values": (0, 1)}),
        (lambda states: -for_mover(states), {}),
        (lambda states: [-float(game.outcome(s) in (0, 1)) for s in states], {"side": "first"}),
    ],
)
def test_the_check_catches_the_wrong_side(evaluate, options):
    with pytest.raises(AssertionError, match="the wrong side"):
        check_rollout_sync(Evaluator(evaluate, game, **options), START, game=game)


@pytest.mark.parametrize(
    ("evaluate", "message"),
    [
        (lambda s: np.full(len(s), 2.0), "outside -1 to 1"),
        (lambda s: np.zeros(len(s) + 1), "one value for each"),
        (lambda s: (np.zeros(len(s)), np.ones((len(s), 7))), "pass index="),
        (lambda s: (np.zeros(len(s)), -np.ones((len(s), 8))), "pass logits=True"),
    ],
)
def test_bad_output_is_explained(evaluate, message):
    with pytest.raises(RolloutError, match=message):
        decide_sync(connect4(), Evaluator(evaluate, game), threshold=0.5)


class Die:
    """One roll, after which a player is to move."""

    def turn(self, face):
        return 0 if face else None

    def chances(self, face):
        return [(rolled, rolled / 21) for rolled in range(1, 7)]

    def actions(self, face):
        return [1]

    def play(self, face, action):
        return face + action

    def outcome(self, face):
        return None


@pytest.mark.parametrize("is_async", [False, True])
def test_no_call_has_more_than_size_states_at_a_chance_node(is_async):
    def network(faces):
        sizes.append(len(faces))
        buffer[: len(faces)] = np.array(faces) / 6
        return buffer[: len(faces)]

    async def remote(faces):
        return network(faces)

    sizes = []
    buffer = np.zeros(12)
    evaluator = Evaluator(remote if is_async else network, Die(), values=(0, 1), size=4)
    assert anyio.run(evaluator.batch, [0, 3], [0, 0]) == pytest.approx([91 / 126, 0.5])
    assert sizes == [4, 3]
