"""What is hidden is drawn again fairly, and from what the player knows alone."""

import itertools
import random
from collections import Counter

import pytest

from tmcts_adapters.openspiel import Episodes, replay
from tmcts_adapters.openspiel.loading import load
from tmcts_adapters.openspiel.playing import apply, choices, parse, step
from tmcts_adapters.openspiel.views import viewer
from tmcts_adapters.openspiel.worlds import worlds_of
from tmcts_async import InputError, Scout, check_episode_sync, find_best_action_sync

pyspiel = pytest.importorskip("pyspiel")
pytestmark = pytest.mark.filterwarnings("ignore:no view recurred")  # as with whole hands of cards


def after(name, moves, seed):
    """A decision, after so many random moves of the players."""
    state, rng = parse(load(name)), random.Random(seed)
    while state.is_chance_node() or (moves := moves - 1) >= 0:
        step(state, rng)
    return state


def drawn(state, count, player=None):
    player = state.current_player() if player is None else player
    worlds = worlds_of(state, player, viewer(state.get_game()))
    return [worlds.draw(random.Random(seed)) for seed in range(count)]


def assert_alike(one, other):
    assert one.history() != other.history()
    first, second = Episodes(one), Episodes(other)
    player = one.current_player()
    assert first.view(one, player) == first.view(other, player)
    check_episode_sync(first, first.tree, alike=second, varies=False)
    results = [
        find_best_action_sync(e.tree, e, scout=Scout(), max_rollouts=40, seed=1, reproducible=True)
        for e in (first, second)
    ]
    assert results[0].rows == results[1].rows
    assert [s.history() for s in drawn(one, 9)] == [s.history() for s in drawn(other, 9)]


@pytest.mark.parametrize(
    ("name", "one", "other"),
    [
        ("leduc_poker", "2 0", "2 5"),
        ("leduc_poker", "0 2 2 1 3 1", "5 2 2 1 3 1"),
        ("leduc_poker(suit_isomorphism=true)", "1 0", "1 1"),
        ("blackjack", "9 5 0 21", "9 5 38 21"),
        ("phantom_ttt", "4 0", "4 4 8"),  # the other player's failed try is not seen
        ("colored_trails", "0 3952", "0 4439"),
    ],
)
def test_states_that_look_alike_give_one_result(name, one, other):
    assert_alike(parse(load(name), one), parse(load(name), other))


@pytest.mark.parametrize("moves", [0, 4, 10, 13, 30])
def test_hearts_as_openspiel_deals_it_again_gives_one_result(moves):
    state = after("hearts", moves, 0)
    assert state.history()[0] != 0  # cards are passed
    twin = drawn(state, 1)[0]
    if moves in (0, 13):  # this also deals the player's own cards in another order
        twin = state.resample_from_infostate(state.current_player(), random.Random(1).random)
    assert_alike(state, twin)


@pytest.mark.parametrize("name", ["euchre", "oh_hell(num_tricks_fixed=5)", "spades"])
def test_other_trick_games_give_one_result(name):
    state = after(name, 9, 1)
    assert_alike(state, drawn(state, 1)[0])


@pytest.mark.parametrize(
    "name",
    [
        *("hearts", "hearts(can_lead_hearts_instead_of_qs=true,can_lead_any_club=true)"),
        *("euchre", "euchre(allow_lone_defender=true)", "oh_hell(players=5)", "spades"),
    ],
)
@pytest.mark.parametrize("seeds", [[1], pytest.param([0, 2], marks=pytest.mark.long)], ids=str)
def test_every_deal_is_legal_and_looks_the_same_all_through_a_game(name, seeds):
    for seed in seeds:
        state, rng = after(name, 0, seed), random.Random(seed)
        game, view = state.get_game(), viewer(state.get_game())
        while not state.is_terminal():
            player = rng.choice([state.current_player(), 0])
            for world in drawn(state, 2, player):
                legal = parse(game, " ".join(map(str, world.history())))
                assert view(legal, player) == view(state, player)
                assert legal.current_player() == state.current_player()
            step(state, rng)


def test_undealt_cards_and_the_discard_are_drawn_again():
    state = after("euchre", 0, 0)
    state.apply_action(state.legal_actions()[-1])  # the dealer is ordered up
    state.apply_action(state.legal_actions()[0])
    histories = [world.history() for world in drawn(state, 300)]
    assert len({card for history in histories for card in history[1:21]}) == 23
    assert len({history[-1] for history in histories}) == 18


def assert_shares(counts, shares):
    total = sum(counts.values())
    assert counts.keys() == shares.keys()
    for key, share in shares.items():
        assert abs(counts[key] / total - share) < 4 * (share / total) ** 0.5, key


def test_deals_are_even_among_those_that_allow_the_play():
    game = load("oh_hell(num_suits=3,num_cards_per_suit=4,num_tricks_fixed=3)")
    state = after(str(game), 6, 2)
    history, player = state.history(), state.current_player()
    slots = [slot for slot in range(2, 11) if (slot - 2) % 3 != player]
    slots = [slot for slot in slots if history[slot] not in history[12:]]
    unseen = set(range(12)) - {card for n, card in enumerate(history[2:12], 2) if n not in slots}

    def hands(history):
        return tuple(frozenset(history[2 + seat : 11 : 3]) for seat in range(3))

    every, allowed = set(), set()
    for cards in itertools.permutations(unseen, len(slots)):
        other = [dict(zip(slots, cards, strict=True)).get(n, a) for n, a in enumerate(history)]
        every.add(hands(other))
        try:
            allowed.add(hands(parse(game, " ".join(map(str, other))).history()))
        except InputError:
            continue
    assert 1 < len(allowed) < len(every)
    counts = Counter(hands(world.history()) for world in drawn(state, 2000))
    assert_shares(counts, dict.fromkeys(allowed, 1 / len(allowed)))


def posterior(state, player):
    """The odds of each history that the player cannot tell from this one, under random play."""
    odds = {}

    def turns(history):
        """What the player saw and did at each of their turns; the last has no move yet."""
        node, found = state.get_game().new_initial_state(), []
        while not node.is_terminal():
            count = len(choices(node))
            actions, history = history[:count], history[count:]
            if count > 1 or node.current_player() == player:
                found += [node.information_state_string(player), *actions[player % count :][:1]]
            if not actions:
                break
            apply(node, actions)
        return found

    def walk(node, reach):
        so_far = turns(node.history())
        if node.is_terminal() or so_far != seen[: len(so_far)]:
            return
        if so_far == seen:
            odds[tuple(node.history())] = reach
            return
        options = [*itertools.product(*choices(node))]
        chances = dict(node.chance_outcomes()) if node.is_chance_node() else {}
        for actions in options:
            child = node.clone()
            apply(child, actions)
            walk(child, reach * chances.get(actions[0], 1 / len(options)))

    seen = turns(state.history())
    walk(state.get_game().new_initial_state(), 1.0)
    return {history: reach / sum(odds.values()) for history, reach in odds.items()}


def skip_methods(monkeypatch, count):
    for limit in ("ENUMERATION_SHARE", "REJECTION_SHARE", "SHORT_CUT_SHARE")[:count]:
        monkeypatch.setattr(replay, limit, 0)


GOOFSPIEL = "goofspiel(imp_info=true,num_cards=5,points_order=descending)", "4 0 0 1 1 2"


@pytest.mark.parametrize("skipped", [0, 1, 2], ids=["enumeration", "rejection", "short cuts"])
@pytest.mark.parametrize(
    ("name", "actions"),
    [
        GOOFSPIEL,
        ("dark_hex(num_rows=3,num_cols=2)", "1 4 0 2"),  # some stones would have won
        ("leduc_poker(suit_isomorphism=true)", "2 0 1 1 1"),
    ],
)
@pytest.mark.parametrize("count", [600, pytest.param(2000, marks=pytest.mark.long)])
def test_a_replay_has_the_odds_of_random_play(monkeypatch, name, actions, skipped, count):
    skip_methods(monkeypatch, skipped)
    state = parse(load(name), actions)
    odds = posterior(state, 0)
    counts = Counter(tuple(world.history()) for world in drawn(state, count, 0))
    assert counts.keys() <= odds.keys()
    chi_square = sum((counts[key] - count * p) ** 2 / (count * p) for key, p in odds.items())
    assert chi_square < len(odds) + 4 * (2 * len(odds)) ** 0.5


def assumed(state):
    episodes = Episodes(state)
    result = find_best_action_sync(episodes.tree, episodes, max_rollouts=5, seed=0)
    return " ".join(result.assumptions)


@pytest.mark.parametrize("skipped", range(4))
def test_a_replay_says_when_it_is_not_exact(monkeypatch, skipped):
    skip_methods(monkeypatch, skipped)
    text = assumed(parse(load(GOOFSPIEL[0]), GOOFSPIEL[1]))
    assert "had so far moved at random" in text
    assert ("short cuts" in text) == (skipped >= 2)
    assert ("only approximate" in text) == (skipped == 3)


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("amazons", "every player moves at random"),
        ("kuhn_poker", "OpenSpiel's resampler"),
        ("spades", "equally likely"),
    ],
)
def test_a_result_says_what_was_assumed_of_the_other_players(name, words):
    assert words in assumed(after(name, 0, 0))


@pytest.mark.parametrize("name", ["blackjack", "python_tic_tac_toe"])
def test_nothing_is_assumed_where_every_player_is_guided_and_the_odds_are_exact(name):
    assert not assumed(after(name, 0, 0))


def test_a_replay_weighs_hidden_cards_by_the_odds_of_the_seen_ones():
    # Two each of three ranks. The player holds a 0 and the board shows a 1.
    state = parse(load("leduc_poker(suit_isomorphism=true)"), "2 0 1 1 1 1")
    counts = Counter(world.history()[0] for world in drawn(state, 2000))
    assert_shares(counts, {0: 0.25, 1: 0.25, 2: 0.5})


def test_a_replay_keeps_back_the_cards_that_are_seen_later():
    if viewer(load("cribbage")) is None:
        pytest.skip("this OpenSpiel does not say what a player of cribbage sees")
    state = after("cribbage", 0, 0)
    own = state.history()[:6]
    others = Counter(card for world in drawn(state, 200) for card in world.history()[6:])
    assert_shares(others, {card: 1 / 46 for card in range(52) if card not in own})


def test_hangman_hides_its_word_though_it_says_that_nothing_is_hidden():
    assert len({world.history()[0] for world in drawn(after("python_hangman", 0, 0), 30)}) > 1


def test_at_the_limit_it_refuses_and_never_uses_the_true_state(monkeypatch):
    monkeypatch.setattr(replay, "TRIAL_STEPS", 3000)
    with pytest.raises(InputError, match=r"too few histories .* 3,000 steps"):
        Episodes(after("skat", 0, 0))


def test_a_hidden_state_that_was_set_up_is_refused():
    other = after("gin_rummy", 0, 0)
    other = other.resample_from_infostate(1 - other.current_player(), random.Random(0).random)
    with pytest.raises(InputError, match="does not follow from its history"):
        Episodes(other)
