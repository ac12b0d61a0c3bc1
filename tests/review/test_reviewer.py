"""Reviewing from Python, and what a review's marks promise."""

import random
from collections import Counter
from dataclasses import replace

import anyio
import pytest

from tmcts_async import InputError, review_games_sync
from tmcts_async.plugin import GamePlugin, Record
from tmcts_async.review import searches
from tmcts_async.review.findings import Review, Suspect
from tmcts_async.review.line_comparison import LineRollout
from tmcts_async.review.reviewer import Reviewer
from tmcts_async.review.settings import ReviewSettings


def test_a_three_that_is_not_blocked_is_a_blunder(capsys):
    [review] = review_games_sync(
        "connect4", "121317", seed=1, time=600, scout=2000, max_rollouts=6000
    )
    mistake = review["mistakes"][-1]
    assert (mistake["move"], mistake["better_line"][0], mistake["allows_win"]) == (
        "6. 7??",
        1,
        True,
    )
    assert capsys.readouterr().out == ""


@pytest.mark.parametrize(
    ("text", "keywords", "error", "message"),
    [
        ("44\n48", {}, InputError, "line 2: .*not a column"),
        ("", {}, InputError, "no game"),
        (b"44", {}, InputError, "must be text"),
        ("44", {"threshold": 0.5}, TypeError, "threshold"),
    ],
)
def test_bad_input_from_python(text, keywords, error, message):
    with pytest.raises(error, match=message):
        review_games_sync("connect4", text, **keywords)


@pytest.mark.parametrize("bad", [{"depth": 0}, {"margin": 2}, {"delta": 1}, {"time_limit": -1}])
def test_bad_settings_are_refused_at_once(bad):
    with pytest.raises(InputError, match=next(iter(bad))):
        ReviewSettings(**{"depth": 1, **bad})


class Words:
    """A state is the moves so far, each "a" or "b"."""

    def turn(self, state):
        return len(state) % 2

    def actions(self, state):
        return "ab"

    def play(self, state, action):
        return state + action

    def outcome(self, state):
        return None


class WordsPlugin(GamePlugin):
    game = Words()

    def engine(self, command, workers):
        return {"advises": Adviser(), "hangs": Hanging()}[command]

    def games(self, text):
        yield records(len(text))


def records(count):
    return [Record(1, "b" * ply, played="b", ply=ply) for ply in range(count)]


class Looking:
    """The look says that each "b" turns the mover's 0.6 into 0.4, which is then the window.

    A rollout is won or lost, and whoever played the last "a" wins it with odds of (1 + lead) / 2.
    The refutation is an "a" too. So within the window the better move leads by a fifth of `lead`.
    """

    def __init__(self, lead):
        self.lead, self.seeds = lead, []

    async def review_look(self, state, closely, seconds):
        assert not self.seeds, "the look is over before the first rollout"
        return 0.4 if len(state) % 2 else 0.6, ("a",), 0

    def __call__(self, state, seed):
        self.seeds.append(seed)
        wins = random.Random(f"{state} {seed}").random() < (1 + self.lead) / 2
        return float(wins == (state.rindex("a") % 2 == 0))


class Treacherous(Looking):
    """The better move leads by 0.4 of the window in most rounds, and in the rest trails by all."""

    def __call__(self, state, seed):
        usual = random.Random(seed).random() < (1 + self.lead) / 1.4
        score = 0.54 if usual else 0.0
        return abs(state.rindex("a") % 2 - score)


def reviewed(rollout, seed, delta, count=3):
    settings = ReviewSettings(
        depth=1, seed=seed, delta=delta, time_limit=600, search={"reproducible": True}
    )
    return anyio.run(Reviewer(WordsPlugin(), rollout, settings).review, records(count))


def share_marked(kind, games, delta):
    """Of games in which every move loses just under the margin."""
    reviews = (reviewed(kind(0.1499), seed, delta) for seed in range(games))
    return sum(any(suspect.glyph for suspect in review.suspects) for review in reviews) / games


@pytest.mark.parametrize("kind", [Looking, Treacherous])
@pytest.mark.parametrize("games", [20, pytest.param(100, marks=pytest.mark.long)])
def test_where_every_mark_would_be_wrong_marks_come_within_delta(kind, games):
    assert share_marked(kind, games=games, delta=0.3) <= 0.3


def test_real_losses_are_marked_for_both_players_on_seeds_that_only_a_pair_shares():
    rollout = Looking(0.9)
    review = reviewed(rollout, 1, 0.05)
    assert [suspect.glyph for suspect in review.suspects] == ["?"] * 3
    assert review.suspects[1].clip_range == pytest.approx((0.4, 0.6))
    assert max(Counter(rollout.seeds).values()) == 2


def test_the_line_comparisons_share_delta_and_each_shows_the_whole_margin(monkeypatch):
    asked, search = [], searches.answer

    async def recording(*question):
        *_, options, _, margin = question
        asked.append((options["delta"], 0.2 * (margin - options["tolerance"])))
        return await search(*question)

    monkeypatch.setattr(searches, "answer", recording)
    reviewed(Looking(0.9), 1, 0.06)
    assert asked == [pytest.approx((0.02, 0.03))] * 3


def test_a_rollout_follows_a_part_of_its_line_and_is_held_to_the_window():
    ends = []

    def rollout(state, seed):
        ends.append(state)
        return {4: 0.1, 5: 0.45, 6: 0.9}[len(state)]

    suspect = Suspect(records(1)[0], 0, tuple("aaaaaa"), tuple("ababa"), 0.6, 0.4, False, False)
    line_rollout = LineRollout(Words(), rollout, suspect, (0.4, 0.6))
    rewards = {
        round(anyio.run(line_rollout, leaf, seed), 9) for seed in range(20) for leaf in (0, 1)
    }
    assert rewards == {0, 0.25, 1}
    assert set(ends) == {"aaaa", "aaaaa", "aaaaaa", "baba", "babab", "bababa"}


class Adviser:
    """An engine with `advise` alone. The first player's "b" loses 0.2."""

    concurrency = 1

    async def advise(self, state):
        return 0.4 if state else 0.6, ("a",), 0

    def __call__(self, state, seed):
        return {"a": 0.9, "b": 0.1}[state]


class Hanging(Adviser):
    async def advise(self, state):
        await anyio.sleep_forever()


def test_a_plugin_that_only_advises_keeps_its_scale_and_its_plain_certificate():
    [review] = review_games_sync(WordsPlugin(), "b", engine="advises", seed=1, time=600)
    [mistake] = review["mistakes"]
    assert (mistake["glyph"], mistake["window"], review["scores"]) == ("?", None, [0.6, 0.4])


def test_time_bounds_advice():
    with pytest.raises(InputError, match="raise --time"):
        review_games_sync(WordsPlugin(), "b", engine="hangs", time=0.01)


def test_accuracy_is_the_mean_over_a_players_own_moves():
    review = Review(records(3), [0, 1, 0], [0.5, 0.3, 0.2, 0.2], [], 0, False, False)
    assert [review.accuracy(0), review.accuracy(1)] == pytest.approx([70.5, 100], abs=0.1)
    assert replace(review, records=records(1)).accuracy(1) is None
