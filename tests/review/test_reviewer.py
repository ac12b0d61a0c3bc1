"""A review needs a game, a rollout and settings, and nothing of the command line."""

import anyio
import pytest

from tmcts_adapters.connect4 import ConnectFour, RandomPlayout
from tmcts_async import InputError, Scout
from tmcts_async.plugin import Record
from tmcts_async.review.reviewer import Reviewer
from tmcts_async.review.settings import ReviewSettings


def test_a_three_that_is_not_blocked_is_a_blunder(capsys):
    game = ConnectFour()
    records = [Record(1, game.parse("12131"), played=7, ply=5)]
    search = {"reproducible": True, "scout": Scout(2000)}
    settings = ReviewSettings(depth=2, seed=1, time_limit=600, search=search)
    review = anyio.run(Reviewer(game, RandomPlayout(), settings).review, records)
    [mistake] = review.suspects
    assert (mistake.glyph, mistake.line[0], mistake.allows_win) == ("??", 1, True)
    assert capsys.readouterr().out == ""


@pytest.mark.parametrize("bad", [{"depth": 0}, {"margin": 2}, {"delta": 1}, {"time_limit": -1}])
def test_bad_settings_are_refused_at_once(bad):
    with pytest.raises(InputError, match=next(iter(bad))):
        ReviewSettings(**{"depth": 1, **bad})
