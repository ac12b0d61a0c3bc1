"""A review's sentences and figures say no more than it has shown."""

import math

import anyio
import pytest

from tmcts_async.config.flags import Flags
from tmcts_async.plugin import GamePlugin, Record
from tmcts_async.review.commentary import Commentary
from tmcts_async.review.findings import Evaluation, Review, Suspect
from tmcts_async.review.suspects import SuspectFinder


class Counting:
    def turn(self, state):
        return state % 2

    def play(self, state, action):
        return state + 1


class Plugin(GamePlugin):
    game = Counting()
    playouts = {"random": None}  # noqa: RUF012


RECORD = Record(line=1, state=0, played="b")


def commentary(suspect):
    return Commentary(
        Plugin(), Flags(), Review([RECORD], [0], [1, 1], [suspect], 0, False, False), 0.03
    )


def missed_win(proved):
    return Suspect(RECORD, 0, ("a",), (), 1.0, 0.99, False, True, proved_miss=proved, verdict="win")


def test_the_footer_promises_no_margin_for_a_proved_win():
    assert commentary(missed_win(False)).guarantee.startswith(
        "Each certified move loses at least 3%"
    )
    footer = commentary(missed_win(True)).guarantee
    assert "promises no loss of chances. Any other certified move loses at least 3%" in footer


@pytest.mark.parametrize(
    ("proved", "sentence"),
    [(True, "It misses a forced win in 1: 1.a."), (False, "It likely misses a forced win.")],
)
def test_only_a_proved_win_is_stated_as_a_fact(proved, sentence):
    suspect = missed_win(proved)
    assert commentary(suspect).facts(suspect).endswith(sentence)


def test_a_long_proved_win_keeps_its_length():
    class NoWins:
        async def forced_win(self, state, winner):
            return None

    here = Evaluation(1.0, ("a",) * 11, forced=1, proved=True)
    suspect = anyio.run(
        SuspectFinder(Plugin(), NoWins(), 0.03).suspect, RECORD, here, Evaluation(0.5)
    )
    assert "a forced win in 6:" in commentary(suspect).facts(suspect)


@pytest.mark.parametrize("turn", [0, 1])
@pytest.mark.parametrize(
    ("before", "after", "accuracy"),
    [(math.inf, 1000, 100), (-1000, -2000, 100), (100, 0, 67.2), (0, 0, 100), (900, -900, 0)],
)
def test_a_moves_accuracy_is_lichesss(before, after, accuracy, turn):
    scores = [abs(turn - 1 / (1 + math.exp(-0.00368208 * lead))) for lead in (before, after)]
    review = Review([RECORD], [turn], scores, [], 0, True, True)
    assert review.accuracy(turn) == pytest.approx(accuracy, abs=0.05)
