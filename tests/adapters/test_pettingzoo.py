"""Episodes in PettingZoo's classic games, turn-based and parallel."""

import pickle
import sys

import cloudpickle
import pettingzoo
import pytest
from gymnasium.spaces import Discrete
from pettingzoo.utils import parallel_to_aec

from tmcts_adapters.pettingzoo import Episodes
from tmcts_async import InputError, Scout, check_episode_sync, find_best_action_sync

ENDING = "6005046501603301464562512364521512"
"""Eight cells are left, and all but one column lose at once."""


def after(name, actions=(), seed=0, **settings):
    env = pettingzoo.make("aec", f"classic/{name}", **settings)
    env.reset(seed=seed)
    for action in actions:
        env.step(int(action))
    return env


def best(episodes, scouting=100, tolerance=0.2):
    scout = Scout(scouting) if scouting else None
    return find_best_action_sync(
        episodes.tree, episodes, scout=scout, tolerance=tolerance, seed=1, reproducible=True
    )


@pytest.mark.parametrize(
    ("name", "actions", "answer", "scouting"),
    [
        pytest.param("tictactoe_v3", "0314", 2, 200, id="tic-tac-toe wins"),
        pytest.param(
            "tictactoe_v3", "041", 2, 500, id="tic-tac-toe blocks", marks=pytest.mark.long
        ),
        pytest.param("connect_four_v3", "010101", 0, 100, id="connect four wins"),
        pytest.param("connect_four_v3", ENDING, 3, 300, id="connect four blocks"),
        pytest.param(
            "connect_four_v3",
            "30313",
            3,
            1000,
            id="connect four blocks in the opening",
            marks=pytest.mark.long,
        ),
    ],
)
def test_a_win_in_one_is_taken_and_a_loss_in_one_is_blocked(name, actions, answer, scouting):
    result = best(Episodes(after(name, actions), scores=(-1, 1), redeal=None), scouting)
    assert (result.action, result.certified) == (answer, True)


def deal_again(copy, rng):
    game = copy.unwrapped.env.game
    rival = game.players[1 - game.game_pointer]
    unseen = sorted([rival.hand, *game.dealer.deck], key=str)
    rng.shuffle(unseen)
    rival.hand, *game.dealer.deck = unseen


def leducs(redeal, actions=()):
    """Two that differ in the rival's card, the deck and rlcard's generator."""
    envs = [after("leduc_holdem_v4", actions, seed=1) for _ in range(2)]
    game = envs[1].unwrapped.env.game
    rival, deck = game.players[1 - game.game_pointer], game.dealer.deck
    place = next(n for n, card in enumerate(deck) if card.rank != rival.hand.rank)
    rival.hand, deck[place] = deck[place], rival.hand
    deck.reverse()
    game.np_random.seed(99)
    return [Episodes(env, scores=(-7, 7), redeal=redeal) for env in envs]


@pytest.mark.parametrize("actions", ["", pytest.param("1", marks=pytest.mark.long), "10"])
def test_leduc_does_not_see_the_rivals_card_or_the_deck(actions):
    one, other = leducs(deal_again, actions)
    check_episode_sync(one, one.tree, alike=other)
    assert best(one, 30, tolerance=6) == best(other, 30, tolerance=6)


def test_without_a_redeal_the_check_finds_leducs_cards():
    one, other = leducs(None)
    with pytest.raises(AssertionError, match="sees what its player cannot"):
        check_episode_sync(one, one.tree, alike=other, varies=False)


def test_rlcards_own_generator_comes_from_the_seed():
    def by_the_dealer(copy, rng):
        game = copy.unwrapped.env.game
        rival = game.players[1 - game.game_pointer]
        game.dealer.deck = sorted([rival.hand, *game.dealer.deck], key=str)
        game.dealer.shuffle()
        rival.hand = game.dealer.deal_card()

    one, other = leducs(by_the_dealer)
    check_episode_sync(one, one.tree, alike=other)


def test_a_redeal_may_not_change_the_askers_own_card():
    def careless(copy, rng):
        game = copy.unwrapped.env.game
        game.players[game.game_pointer].hand = rng.choice(game.dealer.deck)

    with pytest.raises(InputError, match="redeal changed what 'player_"):
        leducs(careless)


def test_the_game_is_never_touched_and_its_position_travels():
    env = after("leduc_holdem_v4", "10")
    before = pickle.dumps(vars(env.unwrapped))
    episodes = Episodes(env, scores=(-7, 7), redeal=deal_again)
    check_episode_sync(episodes, episodes.tree, alike=pickle.loads(cloudpickle.dumps(episodes)))
    assert pickle.dumps(vars(env.unwrapped)) == before


class Defaults:
    """A guide with no plan."""

    def choose(self, moves, view, *, player, default):
        return default

    def earn(self, amount, player):
        pass


@pytest.mark.parametrize(("horizon", "won"), [(3, 0), (4, 1)])
def test_a_horizon_counts_each_agents_move(horizon, won):
    episodes = Episodes(
        after("connect_four_v3", "010"),
        scores=(-1, 1),
        redeal=None,
        horizon=horizon,
        default=lambda observation, agent: int(agent == "player_1"),
    )
    assert episodes(Defaults(), 1) == {"player_0": won, "player_1": -won}


class Guess(pettingzoo.ParallelEnv):
    """Each step, `guesser` is paid for naming the coin that only `holder` sees, and `holder` for
    playing it. `early` leaves after one step. Action 2 is masked."""

    metadata = {}  # noqa: RUF012
    render_mode = None
    possible_agents = ("guesser", "holder", "early")

    def __init__(self, coin):
        self.coin = coin

    def action_space(self, agent):
        return Discrete(3)

    def seen(self):
        observations = {agent: self.coin if agent == "holder" else -1 for agent in self.agents}
        return observations, {agent: {"action_mask": [1, 1, 0]} for agent in self.agents}

    def reset(self, seed=None, options=None):
        self.agents = list(self.possible_agents)
        return self.seen()

    def step(self, actions):
        assert set(actions) == set(self.agents)
        assert 2 not in actions.values()
        (observations, infos), last = self.seen(), "early" not in self.agents
        rewards = {agent: float(action == self.coin) for agent, action in actions.items()}
        ended = {agent: last or agent == "early" for agent in self.agents}
        self.agents = [agent for agent in self.agents if not ended[agent]]
        return observations, rewards, ended, dict.fromkeys(ended, False), infos


def toss(copy, rng):
    copy.coin = int(rng.integers(2))
    return copy.seen()


def guess(coin, **options):
    observations, infos = (env := Guess(coin)).reset()
    given = {"observations": observations, "agent": "guesser", "redeal": toss, "infos": infos}
    return Episodes(env, scores=(0, 2), **given | options)


def test_a_parallel_episode_never_shows_the_others_true_observations():
    one, other = guess(0), guess(1)
    check_episode_sync(one, one.tree, alike=other)
    result = best(one, 300, tolerance=0.5)
    assert result == best(other, 300, tolerance=0.5)
    assert [result.plan.choose([0, 1], coin, "holder") for coin in (0, 1)] == [0, 1]
    assert best(guess(1, agent="holder", redeal=None)).action == 1


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"agent": None}, "pass agent="),
        ({"observations": None}, "needs the observations"),
        ({"infos": None, "redeal": None}, "pass infos="),
        ({"redeal": lambda copy, rng: None}, r"must return \(observations, infos\)"),
    ],
)
def test_what_a_parallel_environment_needs(options, message):
    with pytest.raises(InputError, match=message):
        guess(0, **options)


def test_a_simultaneous_move_that_is_already_made_is_not_seen():
    with pytest.raises(InputError, match="cannot see what those before it have chosen"):
        Episodes(after("rps_v2", "0"), scores=(-15, 15), redeal=None)
    env = parallel_to_aec(Guess(0))
    env.reset()
    with pytest.raises(InputError, match="pass the parallel environment"):
        Episodes(env, scores=(0, 2), redeal=toss)


def test_agents_leave_a_turn_based_game_one_by_one():
    env = parallel_to_aec(Guess(1))
    env.reset()
    episodes = Episodes(env, scores=(0, 2), redeal=None, default=lambda observation, agent: 1)
    assert episodes(Defaults(), 1) == {"guesser": 2, "holder": 2, "early": 1}


def test_bad_environments(monkeypatch):
    options = {"scores": (-1, 1), "redeal": None}
    for env, message in [
        (pettingzoo.make("aec", "classic/tictactoe_v3"), "has not begun"),
        (pettingzoo.make("aec", "classic/tictactoe_v3").unwrapped, "has not begun"),
        (after("tictactoe_v3", "03142"), "out of the game"),
        ("tictactoe_v3", "must be an AECEnv or a ParallelEnv"),
    ]:
        with pytest.raises(InputError, match=message):
            Episodes(env, **options)
    env = after("tictactoe_v3")
    with pytest.raises(InputError, match="the agent to move, 'player_1'"):
        Episodes(env, agent="player_2", **options)
    with pytest.raises(TypeError, match="redeal"):
        Episodes(env, scores=(-1, 1))
    monkeypatch.setitem(sys.modules, "pettingzoo", None)
    with pytest.raises(InputError, match=r"PettingZoo is missing.*\[pettingzoo\]"):
        Episodes(env, **options)
