"""When the scout climbs from a puzzle's best lines, and when it must not."""

import random

import pytest

from guided import play
from tmcts_async import Scout, Search, Tree
from tmcts_async.episodes.guide import request_of

STEPS = [-1, 1]


def start(episodes):
    tree = Tree.from_moves(STEPS, view="start")
    return Search(tree, goal="best-action", scout=Scout(episodes), seed=1, reproducible=True)


def steps_near_zero(guide, length, ends_early=True):
    """Walks for `length` steps, or until it is 3 from zero."""
    moves = (guide.choose(STEPS, "start"),)
    while len(moves) < length and not (ends_early and abs(sum(moves)) > 2):
        moves += (guide.choose(STEPS, moves),)
    return next((n for n in range(len(moves)) if abs(sum(moves[:n])) > 2), len(moves))


def climbs(search, episode, episodes):
    """Whether any of the next episodes is one of local search."""
    departures = []

    def watched(guide, seed):
        departures.append(request_of(guide).departure)
        return episode(guide, seed)

    play(search, watched, episodes)
    assert len(departures) == episodes
    return any(departures)


@pytest.mark.parametrize("ends_early", [False, True])
def test_local_search_stays_off_where_all_episodes_have_one_length(ends_early):
    def episode(guide, seed):
        return steps_near_zero(guide, 20, ends_early) / 20

    assert climbs(start(100), episode, 100) == ends_early
